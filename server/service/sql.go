package service

import (
	"context"
	"strings"

	"github.com/cespare/xxhash/v2"
	"google.golang.org/protobuf/proto"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/server"
	"rpkdb/server/api"
)

func (s *service) Query(request *api.QueryRequest, stream api.Database_QueryServer) error {
	out := &resultSender{stream: stream}
	err := s.inSession(stream.Context(), request.Session, func(ctx context.Context, session *server.Session) error {
		params, err := paramsOf(request.Parameters)
		if err != nil {
			return err
		}
		out.zone = session.Zone()
		if err := session.Query(ctx, request.Sql, params, out); err != nil {
			return err
		}
		return checkKept(request.Session, out.summary)
	})
	if err != nil {
		return err
	}
	err = out.send(&api.QueryResponse{Part: &api.QueryResponse_Summary{Summary: summaryOf(out.summary)}})
	if !strings.HasPrefix(out.summary.Tag, "SELECT") {
		return server.Undelivered(err)
	}
	return err
}

func (s *service) Execute(ctx context.Context, request *api.ExecuteRequest) (*api.ExecuteResponse, error) {
	response := &api.ExecuteResponse{}
	return response, s.inSession(ctx, request.Session, func(ctx context.Context, session *server.Session) error {
		params, err := paramsOf(request.Parameters)
		if err != nil {
			return err
		}
		once := onceOf(request.RequestId, &api.ExecuteRequest{Sql: request.Sql, Parameters: request.Parameters})
		summaries, repeated, err := session.Batch(ctx, request.Sql, params, once)
		if response.Repeated = repeated; err != nil {
			return err
		}
		for _, summary := range summaries {
			response.Summaries = append(response.Summaries, summaryOf(summary))
		}
		if len(summaries) == 1 {
			return checkKept(request.Session, summaries[0])
		}
		return nil
	})
}

// checkKept refuses a call that only changes a setting, if it has no session in which the setting could last.
func checkKept(session string, only server.Summary) error {
	if session == "" && only.Tag == "SET" {
		return sqlerr.New(sqlerr.NotInPrerequisiteState, "SET has no effect here: only in a session, from OpenSession, does it outlast the call")
	}
	return nil
}

// onceOf returns a request's id and digest, given the part of the request that a retry repeats.
func onceOf(id string, content proto.Message) server.Once {
	if id == "" {
		return server.Once{}
	}
	return server.Once{ID: id, Digest: digestOf(content)}
}

func digestOf(content proto.Message) uint64 {
	// It has just been decoded, and so can be encoded.
	data, _ := proto.MarshalOptions{Deterministic: true}.Marshal(content)
	return xxhash.Sum64(append(data, content.ProtoReflect().Descriptor().Name()...))
}

func summaryOf(s server.Summary) *api.Summary {
	return &api.Summary{Tag: s.Tag, Rows: s.Rows(), Notices: s.Notices, Stats: &api.Stats{
		Microseconds: s.Time.Microseconds(), Jobs: int32(s.Jobs), RowsRead: s.RowsRead,
		EstimatedRows: s.EstimatedRows, EstimatedBytes: s.EstimatedBytes, PeakBytes: s.PeakBytes, SpilledBytes: s.SpilledBytes, BytesSent: s.BytesSent,
	}}
}

// A resultSender is the server.Receiver of one statement. It keeps the summary, for when nothing more can fail.
type resultSender struct {
	stream  api.Database_QueryServer
	zone    *types.Zone
	columns []server.Column
	// header waits for what follows it, so that a short result leaves in one packet.
	header  *api.QueryResponse_Header
	summary server.Summary
}

func (r *resultSender) Columns(columns []server.Column) error {
	r.columns, r.header = columns, &api.QueryResponse_Header{Columns: make([]*api.Column, len(columns))}
	for c, column := range columns {
		r.header.Columns[c] = &api.Column{Name: column.Name, Type: column.Declared.String()}
	}
	return nil
}

func (r *resultSender) send(response *api.QueryResponse) error {
	if header := r.header; header != nil {
		r.header = nil
		if err := r.stream.Send(&api.QueryResponse{Part: &api.QueryResponse_Header_{Header: header}}); err != nil {
			return err
		}
	}
	return r.stream.Send(response)
}

func (r *resultSender) Rows(n int, values []*types.Vector) error {
	for from := 0; from < n; {
		to, _ := rowsWithin(values, from, n, responseBytes)
		rows := &api.Rows{Columns: make([]*api.Values, len(values))}
		for c, vector := range values {
			rows.Columns[c] = valuesOf(r.zone, r.columns[c].Type, vector.Slice(from, to))
		}
		if err := r.send(&api.QueryResponse{Part: &api.QueryResponse_Rows{Rows: rows}}); err != nil {
			return err
		}
		from = to
	}
	return nil
}

func (r *resultSender) Done(summary server.Summary) error {
	r.summary = summary
	return nil
}
