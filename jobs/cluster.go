package jobs

import (
	"bytes"
	"compress/flate"
	"context"
	"encoding/binary"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"rpkdb/jobs/memory"
	"rpkdb/partition"
	"rpkdb/partition/sqlerr"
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

// A stage is a side, a job or a part. The fields after Part count from 1, and are 0 where they do not apply.
type stage struct {
	Part            int
	Feed, Job, Side int `json:",omitempty"`
}

func (p *Program) jobAt(s stage) *Job {
	if s.Feed > 0 {
		return p.Parts[s.Part].Feeds[s.Feed-1].Job
	}
	return p.Parts[s.Part].Jobs[s.Job-1]
}

func (p *Program) eachJob(yield func(stage, *Job) bool) {
	for i := range p.Parts {
		for f, feed := range p.Parts[i].Feeds {
			if !yield(stage{Part: i, Feed: f + 1}, feed.Job) {
				return
			}
		}
		for j, job := range p.Parts[i].Jobs {
			if !yield(stage{Part: i, Job: j + 1}, job) {
				return
			}
		}
	}
}

func (p *Program) stageOf(job *Job) (at stage) {
	for s, other := range p.eachJob {
		if other == job {
			at = s
		}
	}
	return at
}

type onceByStage[T any] struct {
	mu    sync.Mutex
	known map[stage]func() (T, error)
}

func (o *onceByStage[T]) get(s stage, compute func() (T, error)) (T, error) {
	o.mu.Lock()
	once := o.known[s]
	if once == nil {
		if once = sync.OnceValues(compute); o.known == nil {
			o.known = map[stage]func() (T, error){}
		}
		o.known[s] = once
	}
	o.mu.Unlock()
	return once()
}

// A piece is part of a stage's result, which stays on the node that made it until others ask for it.
type piece struct{ Node, ID int }

// A verb is what a task asks for.
type verb uint8

const (
	mapVerb      verb = iota // run a stage's chain on some of its driver's rows
	reduceVerb               // merge one share of partial groups, and finish them
	exchangeVerb             // run a part's jobs on one share of its feeds
	pullVerb                 // give one share of a piece
	locateVerb               // have the coordinator say where the pieces of a stage are
	endVerb                  // forget the query
)

// A task is a request to a node. The program follows it, unless the node is known to have that.
type task struct {
	Query       uint64
	Coordinator int
	Verb        verb
	Stage       stage
	Profile     bool `json:",omitempty"`
	// Blocks holds the first and the end of each run of the driver's blocks. Else the driver is From's only piece.
	Blocks []int     `json:",omitempty"`
	From   [][]piece `json:",omitempty"`
	Share  int       `json:",omitempty"`
	// With Shares the result is cut into so many, and kept as the piece Keep. Else it is the reply.
	Shares, Keep int `json:",omitempty"`
}

// A report heads a reply.
type report struct {
	// Lost is the node, plus one, that a piece could not be had from.
	Lost      int                `json:",omitempty"`
	Pieces    []piece            `json:",omitempty"`
	RowsRead  map[string]int64   `json:",omitempty"`
	PeakBytes int64              `json:",omitempty"`
	Profile   map[int]StageStats `json:",omitempty"`
}

// A lostError says that what a node kept for a query is gone.
type lostError struct{ node int }

func (e lostError) Error() string { return fmt.Sprintf("node %d was lost during the query", e.node) }

func isUnreachable(err error) bool { return sqlerr.CodeOf(err) == sqlerr.ConnectionFailure }

func frame(head any, body []byte) ([]byte, error) {
	text, err := json.Marshal(head)
	return append(append(binary.AppendUvarint(nil, uint64(len(text))), text...), body...), err
}

func unframe(data []byte, head any) (body []byte, err error) {
	d := decoder{rest: data}
	if json.Unmarshal(d.bytes(d.unsigned()), head) != nil {
		return nil, errMalformed
	}
	return d.rest, nil
}

var compressors = sync.Pool{New: func() any {
	w, _ := flate.NewWriter(nil, flate.BestSpeed) // fails only for a wrong level
	return w
}}

func (p *Program) encode() ([]byte, error) {
	var out bytes.Buffer
	w := compressors.Get().(*flate.Writer)
	defer compressors.Put(w)
	w.Reset(&out)
	err := errors.Join(gob.NewEncoder(w).Encode(p), w.Close())
	return out.Bytes(), err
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

// stages lists the keys of a profile, in an order that every node agrees on.
func (p *Program) stages() (all []any) {
	steps := func(list []Step) {
		for i := range list {
			all = append(all, &list[i])
		}
	}
	for _, job := range p.eachJob {
		for i := range job.Sides {
			all = append(all, &job.Sides[i], &job.Sides[i].Chain)
			steps(job.Sides[i].Chain.Steps)
		}
		all = append(all, &job.Chain, job.Reduce, &job.Finish, &job.Finish.Outputs)
		steps(job.Chain.Steps)
		steps(job.Finish.Steps)
		steps(job.Finish.Late)
	}
	for i := range p.Parts {
		for w := range p.Parts[i].Windows {
			all = append(all, &p.Parts[i].Windows[w])
		}
	}
	return all
}

func (p *Program) numberProfile(profile map[any]StageStats) map[int]StageStats {
	if len(profile) == 0 {
		return nil
	}
	numbered := map[int]StageStats{}
	for i, key := range p.stages() {
		if s, ok := profile[key]; ok {
			numbered[i] = s
		}
	}
	return numbered
}
