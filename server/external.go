package server

import (
	"context"

	"rpkdb/jobs"
	"rpkdb/partition/backup"
)

// An ExternalExecutor runs the jobs of queries on an export outside this process, as on Hadoop.
type ExternalExecutor interface {
	Export() *backup.Export
	// Run is jobs.Run. It also says how many jobs it submitted, and how many bytes went from task to task.
	Run(ctx context.Context, program *jobs.Program, options jobs.Options, emit jobs.Emit) (stats jobs.Stats, submitted int, sent int64, err error)
}

// externalNodes stands for an external executor's unknown number of machines, so that the planner counts the cost of reading other splits.
const externalNodes = 4

// OpenExport returns a read-only node whose only version is the executor's export. Scratch is an empty directory for temporary files.
func OpenExport(scratch string, executor ExternalExecutor, options Options) (*Node, error) {
	options.Create = true
	n, err := Open(scratch, options)
	if err != nil {
		return nil, err
	}
	// This stops the vacuum, which would try to store the changes that the export holds.
	n.writes.Close()
	n.store.ServeReadOnly(executor.Export().Version, backup.ErrReadOnly)
	n.external = executor
	return n, nil
}

func (p *planned) runOn(ctx context.Context, executor ExternalExecutor, emit jobs.Emit) (jobs.Stats, error) {
	stats, submitted, sent, err := executor.Run(ctx, p.Program, p.options, emit)
	p.jobs, p.sent = func() int { return submitted }, func() int64 { return sent }
	return stats, err
}
