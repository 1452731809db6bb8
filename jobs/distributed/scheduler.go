// Package distributed is the scheduler of a cluster. The node that is asked a query
// coordinates: it hands tasks to the holders of the rows, and each keeps its result until others pull it.
//
// It takes a program and a Cluster, its one way to other nodes, and gives rows. It
// computes nothing itself: every task is a jobs.Task, run by a jobs.Execution.
package distributed

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
)

// A Cluster is one query's way to the nodes. Each of them can read any row, but holds only some.
type Cluster interface {
	Self() int
	// Live is the nodes that are believed to be up, Self included.
	Live() partition.Nodes
	// Call runs Node.Serve on a node, at the query's version. It fails with 08006 if that node is gone or lacks the version.
	Call(ctx context.Context, node int, request []byte) (reply []byte, err error)
}

// A Scheduler is the jobs.Scheduler of one query on a cluster.
type Scheduler struct {
	Cluster Cluster
	// Node is the one that was asked the query.
	Node *Node
}

// Nodes implements jobs.Scheduler.
func (s Scheduler) Nodes() int { return s.Cluster.Live().Count() }

// Run implements jobs.Scheduler. A query that must spill runs on this node alone, since what goes between nodes is held in memory.
// So does a recursive one, whose rounds read other nodes' rows a batch at a time.
func (s Scheduler) Run(ctx context.Context, v *partition.Version, p *program.Program, options jobs.Options, emit vector.Emit) (jobs.Stats, error) {
	if forecast := options.Memory.Forecast; p.HasEffects() || p.Recurses() || !scattersAny(v, p) || forecast != nil && forecast.Spills != 0 {
		return jobs.Local{}.Run(ctx, v, p, options, emit)
	}
	stats, emitted, err := s.coordinate(ctx, v, p, options, emit)
	if sqlerr.CodeOf(err) == sqlerr.OutOfMemory && !emitted && options.Memory.Scratch != nil {
		wasted := stats
		stats, err = jobs.Local{}.Run(ctx, v, p, options, emit)
		stats.Add(&wasted)
	}
	stats.Complete(v, p.Count())
	return stats, err
}

func scattersAny(v *partition.Version, p *program.Program) bool {
	for _, job := range p.EachJob {
		if jobs.Scatters(v, job, &job.Chain) || slices.ContainsFunc(job.Sides, func(s program.Side) bool { return jobs.Scatters(v, job, &s.Chain) }) {
			return true
		}
	}
	return false
}

// coordinate runs the program on the cluster. If a node is lost with results
// that it kept, it starts again without that node, unless rows have gone out.
func (s Scheduler) coordinate(ctx context.Context, v *partition.Version, p *program.Program, options jobs.Options, emit vector.Emit) (stats jobs.Stats, emitted bool, err error) {
	options.Memory = jobs.Memory{Grant: options.Memory.Grant}
	for dead := uint64(0); ; {
		c := &coordinator{encoded: sync.OnceValues(p.Encode)}
		c.dead.Store(dead)
		q := s.Node.add(&query{id: rand.Uint64(), coordinator: s.Cluster.Self(), program: p, lead: c})
		c.participant = s.Node.participate(ctx, v, s.Cluster, q, options)
		err = parallel.Contain(func() error {
			_, err := c.run(program.Ref{Job: 1}, 0, c.ToClient(func(rows int, columns []*types.Vector) error {
				emitted = true
				return emit(rows, columns)
			}))
			return err
		})
		c.end()
		attempt := c.Close()
		stats.Add(&attempt)
		stats.PeakBytes = max(stats.PeakBytes, attempt.PeakBytes)
		lost, ok := errors.AsType[lostError](err)
		if !ok {
			return stats, emitted, err
		}
		if emitted || partition.Nodes(dead).Has(lost.node) {
			return stats, emitted, sqlerr.New(sqlerr.ConnectionFailure, "%v", lost)
		}
		dead = c.dead.Load() | uint64(partition.Node(lost.node))
	}
}
