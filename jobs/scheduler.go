package jobs

import (
	"context"

	"rpkdb/internal/types"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
)

// A Scheduler decides where the jobs of a program run: Local in this process,
// package distributed on a cluster's nodes, and package hadoop as MapReduce jobs.
type Scheduler interface {
	// Nodes is how many machines the planner should expect to share the work.
	Nodes() int
	// Run runs a program at the version that it was planned for. It calls emit on the caller's goroutine.
	Run(ctx context.Context, v *partition.Version, p *program.Program, options Options, emit vector.Emit) (Stats, error)
}

// Options say how to run a program.
type Options struct {
	Threads int
	// Profile asks for the rows and time of each step.
	Profile bool
	Memory  Memory
	// Imports is nil unless other processes compute some of the program's sides and parts.
	Imports *Imports
}

// Local is the Scheduler that runs everything in this process.
type Local struct{}

// Nodes implements Scheduler.
func (Local) Nodes() int { return 1 }

// Run implements Scheduler.
func (Local) Run(ctx context.Context, v *partition.Version, p *program.Program, options Options, emit vector.Emit) (Stats, error) {
	x := NewExecution(ctx, v, p, options)
	err := parallel.Contain(func() error { return x.Stream(p.Parts[0].Jobs[0], x.ToClient(emit)) })
	stats := x.Close()
	stats.Complete(v, p.Count())
	return stats, err
}

// ToClient returns an Emit that first gives back the memory that is not in use, since the client sets the pace and may be slow.
func (x *Execution) ToClient(emit vector.Emit) vector.Emit {
	return func(rows int, columns []*types.Vector) error {
		x.budget.Grant.Shrink()
		return emit(rows, columns)
	}
}

// SmallTableRows is the size from which a table is not on every node.
const SmallTableRows = 4096

// Scatters tells whether a chain's driver is read by its holders, and not by whichever process needs it.
func Scatters(v *partition.Version, job *program.Job, chain *program.Chain) bool {
	source := &job.Sources[chain.Driver]
	if source.Kind != program.Stored || chain.Seek != nil {
		return false
	}
	t := v.Table(source.Table)
	// The answer must be the same on every node, and nodes may differ in what they know of the holders.
	return t.Blocks() > 0 && t.Rows >= SmallTableRows
}
