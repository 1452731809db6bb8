package server

import (
	"context"

	"rpkdb/jobs"
	"rpkdb/partition"
)

// An Engine runs the queries on an export outside this process.
type Engine interface {
	Export() *partition.Exported
	// Run is jobs.Run. It also says how many jobs it submitted, and how many bytes went from task to task.
	Run(ctx context.Context, program *jobs.Program, options jobs.Options, emit jobs.Emit) (stats jobs.Stats, submitted int, sent int64, err error)
}

// engineNodes stands for an engine's unknown number of machines, so that the planner counts the cost of reading other splits.
const engineNodes = 4

// OpenEngine returns a node whose only version is an engine's export. Scratch is an empty directory for temporary files.
func OpenEngine(scratch string, engine Engine, options Options) (*Node, error) {
	options.Create = true
	n, err := Open(scratch, options)
	if err != nil {
		return nil, err
	}
	// Else the vacuum would go for the export's changes.
	n.writes.Close()
	n.store.Show(engine.Export())
	n.engine = engine
	return n, nil
}

func (p *planned) runOn(ctx context.Context, engine Engine, emit jobs.Emit) (jobs.Stats, error) {
	stats, submitted, sent, err := engine.Run(ctx, p.Program, p.options, emit)
	p.jobs, p.sent = func() int { return submitted }, func() int64 { return sent }
	return stats, err
}
