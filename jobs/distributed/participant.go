package distributed

import (
	"context"

	"golang.org/x/sync/errgroup"

	"rpkdb/jobs"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
)

// A participant is an execution that can call the other nodes of its query: the coordinator's, or that of one task.
type participant struct {
	*jobs.Execution
	ctx     context.Context
	version *partition.Version
	cluster Cluster
	node    *Node
	query   *query
}

func (n *Node) participate(ctx context.Context, v *partition.Version, c Cluster, q *query, options jobs.Options) *participant {
	p := &participant{ctx: ctx, version: v, cluster: c, node: n, query: q}
	options.Imports = &jobs.Imports{Fetch: p.fetch, Assembled: &q.assembled}
	p.Execution = jobs.NewExecution(ctx, v, q.program, options)
	return p
}

// runTask returns the body of the reply.
func (p *participant) runTask(asked *request) ([]byte, error) {
	for _, pieces := range asked.From {
		input, err := p.pull(pieces, asked.Share)
		if err != nil {
			return nil, err
		}
		asked.Inputs = append(asked.Inputs, input)
	}
	shares, err := p.RunTask(&asked.Task)
	switch {
	case err != nil:
		return nil, err
	case asked.Shares == 0:
		return shares[0], nil
	}
	p.query.keep(asked.Keep, shares)
	return nil, nil
}

// call sends a request to a node, which may be this one.
func (p *participant) call(ctx context.Context, node int, r request, encoded []byte) (head reply, body []byte, err error) {
	r.Query, r.Coordinator = p.query.id, p.query.coordinator
	data, err := vector.Frame(r, encoded)
	switch {
	case err != nil:
	case node == p.cluster.Self():
		data, err = p.node.Serve(ctx, p.version, p.cluster, p.Threads, data)
	default:
		data, err = p.cluster.Call(ctx, node, data)
	}
	if err == nil {
		body, err = vector.Unframe(data, &head)
	}
	if head.Lost > 0 {
		err = lostError{head.Lost - 1}
	}
	return head, body, err
}

// pull fetches one share of each piece.
func (p *participant) pull(pieces []piece, share int) ([][]byte, error) {
	bodies := make([][]byte, len(pieces))
	var calls errgroup.Group
	for i, from := range pieces {
		calls.Go(func() (err error) {
			if _, bodies[i], err = p.call(p.ctx, from.Node, request{Verb: pullVerb, Keep: from.ID, Share: share}, nil); isUnreachable(err) {
				return lostError{from.Node}
			}
			return err
		})
	}
	return bodies, calls.Wait()
}

// fetch pulls all of a side or a part, which the coordinator has computed if it had not yet.
func (p *participant) fetch(of program.Ref) ([][]byte, error) {
	head, _, err := p.call(p.ctx, p.query.coordinator, request{Verb: locateVerb, Task: jobs.Task{Of: of}}, nil)
	if err != nil {
		return nil, err
	}
	return p.pull(head.Pieces, 0)
}
