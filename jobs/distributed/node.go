package distributed

import (
	"context"
	"errors"
	"sync"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
)

// A Node is one node's part in all distributed queries. The zero value is ready for use.
type Node struct {
	// Pool, if not nil, bounds the tasks' memory. They do not queue for it, since their queries may hold that of other nodes.
	Pool *memory.Pool

	mu      sync.Mutex
	queries map[uint64]*query
}

// queryPatience is how long a node keeps what it has of a query of which it hears nothing.
const queryPatience = 10 * time.Minute

// A query is what one node keeps of a distributed query between calls. Nothing in it refers to a version or a call.
type query struct {
	id          uint64
	coordinator int
	program     *program.Program
	// lead is nil but on the coordinator.
	lead      *coordinator
	expiry    *time.Timer
	assembled jobs.Assembled

	mu sync.Mutex
	// kept holds the shares of each piece that this node has made.
	kept map[int][][]byte
}

// Serve answers a Call of another node's Cluster.
func (n *Node) Serve(ctx context.Context, v *partition.Version, c Cluster, threads int, data []byte) ([]byte, error) {
	var asked request
	encoded, err := vector.Unframe(data, &asked)
	if err != nil {
		return nil, err
	}
	if asked.Verb == endVerb {
		n.forget(asked.Query)
		return vector.Frame(reply{}, nil)
	}
	q, err := n.find(&asked, encoded)
	if err != nil {
		return nil, err
	}
	var head reply
	var body []byte
	switch asked.Verb {
	case pullVerb:
		body, err = q.share(asked.Keep, asked.Share)
	case locateVerb:
		head.Pieces, err = q.lead.pieces(asked.Of)
	default:
		options := jobs.Options{Threads: threads, Profile: asked.Profile}
		if n.Pool != nil {
			options.Memory.Grant = n.Pool.Take(0)
			defer options.Memory.Grant.Release()
		}
		p := n.participate(ctx, v, c, q, options)
		body, err = p.runTask(&asked)
		stats := p.Close()
		head.Report = stats.Report(q.program)
	}
	if lost, ok := errors.AsType[lostError](err); ok {
		return vector.Frame(reply{Lost: lost.node + 1}, nil)
	} else if err != nil {
		return nil, err
	}
	return vector.Frame(head, body)
}

func (n *Node) find(asked *request, encoded []byte) (*query, error) {
	n.mu.Lock()
	q := n.queries[asked.Query]
	n.mu.Unlock()
	switch {
	case q != nil && q.lead == nil:
		q.expiry.Reset(queryPatience)
		return q, nil
	case q != nil:
		return q, nil
	case len(encoded) == 0:
		return nil, sqlerr.New(sqlerr.ConnectionFailure, "a node no longer knows the query")
	}
	p, err := program.Decode(encoded)
	if err != nil {
		return nil, err
	}
	return n.add(&query{id: asked.Query, coordinator: asked.Coordinator, program: p}), nil
}

// add returns the query that the node already has by q's id, or else q.
func (n *Node) add(q *query) *query {
	n.mu.Lock()
	defer n.mu.Unlock()
	if known := n.queries[q.id]; known != nil {
		return known
	}
	if n.queries == nil {
		n.queries = map[uint64]*query{}
	}
	if n.queries[q.id], q.kept = q, map[int][][]byte{}; q.lead == nil {
		q.expiry = time.AfterFunc(queryPatience, func() { n.forget(q.id) })
	}
	return q
}

func (n *Node) forget(id uint64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if q := n.queries[id]; q != nil && q.expiry != nil {
		q.expiry.Stop()
	}
	delete(n.queries, id)
}

func (q *query) keep(id int, shares [][]byte) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.kept[id] = shares
}

func (q *query) share(id, share int) ([]byte, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if share >= len(q.kept[id]) {
		return nil, sqlerr.New(sqlerr.ConnectionFailure, "a node no longer has its part of the query")
	}
	return q.kept[id][share], nil
}
