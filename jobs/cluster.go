package jobs

import (
	"bytes"
	"compress/flate"
	"context"
	"encoding/gob"
	"errors"
	"sync"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/memory"
	"rpkdb/partition"
)

// A Cluster is one query's way to the nodes. Each of them can read any row, but holds only some.
type Cluster interface {
	Self() int
	// Live is the nodes that are believed to be up, Self included.
	Live() partition.Nodes
	// Call runs Tasks.Serve on a node, at the query's version. It fails with 08006 if that node is gone or lacks the version.
	Call(ctx context.Context, node int, request []byte) (reply []byte, err error)
}

// Tasks is one node's part in all distributed queries. The zero value is ready for use.
type Tasks struct {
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
	program     *Program
	// lead is nil but on the coordinator.
	lead   *coordinator
	expiry *time.Timer

	mu sync.Mutex
	// kept holds the shares of each piece that this node has made.
	kept map[int][][]byte
	// pulled holds the sides and parts that this node has put together.
	pulled onceByStage[any]
}

// Serve answers a Call of another node's Cluster.
func (t *Tasks) Serve(ctx context.Context, v *partition.Version, c Cluster, threads int, request []byte) (reply []byte, err error) {
	var asked task
	program, err := unframe(request, &asked)
	if err != nil {
		return nil, err
	}
	if asked.Verb == endVerb {
		t.forget(asked.Query)
		return frame(report{}, nil)
	}
	q, err := t.find(&asked, program)
	if err != nil {
		return nil, err
	}
	options := Options{Threads: threads, Profile: asked.Profile, Cluster: c, Tasks: t}
	if t.Pool != nil {
		options.Memory.Grant = t.Pool.Take(0)
		defer options.Memory.Grant.Release()
	}
	x := newExecution(ctx, v, q.program, options)
	x.query = q
	var head report
	var body []byte
	err = contain(func() (err error) {
		body, err = x.serve(&asked, &head)
		return err
	})
	var stats Stats
	x.collect(&stats)
	if lost, ok := errors.AsType[lostError](err); ok {
		return frame(report{Lost: lost.node + 1}, nil)
	} else if err != nil {
		return nil, err
	}
	head.RowsRead, head.PeakBytes, head.Profile = stats.RowsRead, stats.PeakBytes, q.program.numberProfile(stats.Profile)
	return frame(head, body)
}

func (t *Tasks) find(asked *task, program []byte) (*query, error) {
	t.mu.Lock()
	q := t.queries[asked.Query]
	t.mu.Unlock()
	switch {
	case q != nil && q.lead == nil:
		q.expiry.Reset(queryPatience)
		return q, nil
	case q != nil:
		return q, nil
	case len(program) == 0:
		return nil, sqlerr.New(sqlerr.ConnectionFailure, "a node no longer knows the query")
	}
	q = &query{id: asked.Query, coordinator: asked.Coordinator, program: &Program{}}
	if gob.NewDecoder(flate.NewReader(bytes.NewReader(program))).Decode(q.program) != nil {
		return nil, errMalformed
	}
	return t.add(q), nil
}

// add returns the query that the node already has by q's id, or else q.
func (t *Tasks) add(q *query) *query {
	t.mu.Lock()
	defer t.mu.Unlock()
	if known := t.queries[q.id]; known != nil {
		return known
	}
	if t.queries == nil {
		t.queries = map[uint64]*query{}
	}
	if t.queries[q.id], q.kept = q, map[int][][]byte{}; q.lead == nil {
		q.expiry = time.AfterFunc(queryPatience, func() { t.forget(q.id) })
	}
	return q
}

func (t *Tasks) forget(id uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if q := t.queries[id]; q != nil && q.expiry != nil {
		q.expiry.Stop()
	}
	delete(t.queries, id)
}

// call sends a task to a node, which may be this one.
func (x *execution) call(ctx context.Context, node int, t task, program []byte) (head report, body []byte, err error) {
	t.Query, t.Coordinator = x.query.id, x.query.coordinator
	data, err := frame(t, program)
	switch {
	case err != nil:
	case node == x.Cluster.Self():
		data, err = x.Tasks.Serve(ctx, x.version, x.Cluster, x.Threads, data)
	default:
		data, err = x.Cluster.Call(ctx, node, data)
	}
	if err == nil {
		body, err = unframe(data, &head)
	}
	if head.Lost > 0 {
		err = lostError{head.Lost - 1}
	}
	return head, body, err
}
