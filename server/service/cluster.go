package service

import (
	"context"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/api"
)

func errNotServed() error {
	return sqlerr.New(sqlerr.NotInPrerequisiteState, "a database that is opened in-process is in no cluster")
}

func (s *service) GetCluster(ctx context.Context, _ *api.GetClusterRequest) (*api.GetClusterResponse, error) {
	if s.node.Member() == nil {
		return nil, errNotServed()
	}
	status, err := s.node.Member().Status(ctx)
	response := &api.GetClusterResponse{
		Replicas: int32(status.Replicas), ShortSplits: int64(status.Short), MissingSplits: int64(status.Missing), Settled: status.Settled,
	}
	for _, n := range status.Nodes {
		response.Nodes = append(response.Nodes, &api.GetClusterResponse_Node{
			Number: int32(n.Number), Address: n.Address, Leader: n.Leads, Voter: n.Votes, Up: n.Up,
			Version: n.Version, Splits: int64(n.Splits), StoredBytes: n.Bytes, QueryBytes: n.QueryBytes,
		})
	}
	return response, err
}

func (s *service) RemoveNode(ctx context.Context, request *api.RemoveNodeRequest) (*api.RemoveNodeResponse, error) {
	if s.node.Member() == nil {
		return nil, errNotServed()
	}
	return &api.RemoveNodeResponse{}, s.node.Member().Remove(ctx, request.Node)
}
