package server

import (
	"context"

	"rpkdb/jobs"
	"rpkdb/partition"
	"rpkdb/partition/sqlerr"
	"rpkdb/server/cluster"
)

// Attach lets other nodes join this one, or takes up its part in its cluster. It comes before any statement.
func (n *Node) Attach(ctx context.Context, config cluster.Config) (err error) {
	config.Task = func(ctx context.Context, v *partition.Version, q *cluster.Query, request []byte) ([]byte, error) {
		return n.tasks.Serve(ctx, v, q, n.options.Threads, request)
	}
	config.Analyze, config.Log = n.analyzeForOther, n.Log()
	n.member, err = cluster.Start(ctx, n.dir, n.store, n.writes, config)
	return err
}

// Member returns nil before Attach.
func (n *Node) Member() *cluster.Member { return n.member }

// Failure returns why the node must be started again, or nil.
func (n *Node) Failure() error {
	if n.member != nil && n.member.Err() != nil {
		return n.member.Err()
	}
	return n.store.Failure()
}

// Sync returns once the node has every commit that has been acknowledged. A linearizable read starts with it.
func (n *Node) Sync(ctx context.Context) error { return n.writes.Sync(ctx) }

func errMember(dir string) error {
	return sqlerr.New(sqlerr.NotInPrerequisiteState, "the database in %s is one node of a cluster; serve it, and use --addr", dir)
}

// distribute returns v as a query reads it, the cluster if other nodes can run its tasks, and a count of the bytes between nodes.
func (n *Node) distribute(ctx context.Context, v *partition.Version) (view *partition.Version, tasks jobs.Cluster, sent func() int64) {
	if n.member == nil || !n.member.InCluster() {
		return v, nil, func() int64 { return 0 }
	}
	view, q, shared := n.member.NewQuery(ctx, v)
	if !shared {
		return view, nil, q.Sent
	}
	return view, q, q.Sent
}
