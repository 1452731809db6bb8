package hadoop

import (
	"context"
	"sync"
	"sync/atomic"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs"
	"rpkdb/jobs/program"
	"rpkdb/partition"
	"rpkdb/partition/backup"
)

// A taskRunner runs a query's tasks in one process: the client's, a mapper's or a reducer's.
// It gets each side or part from an earlier round's files, or else makes it on the spot.
type taskRunner struct {
	ctx       context.Context
	version   *partition.Version
	program   *program.Program
	options   jobs.Options
	files     backup.Files
	results   []stageResult
	assembled jobs.Assembled
	// handed counts the bytes read of results, and on the client those that the rounds have moved too.
	handed atomic.Int64

	mu    sync.Mutex
	stats jobs.Stats
}

func (r *taskRunner) newExecution() *jobs.Execution {
	options := r.options
	options.Imports = &jobs.Imports{Fetch: r.fetch, Assembled: &r.assembled}
	return jobs.NewExecution(r.ctx, r.version, r.program, options)
}

func (r *taskRunner) result(at program.Ref) *stageResult {
	for i := range r.results {
		if r.results[i].Stage == at {
			return &r.results[i]
		}
	}
	return nil
}

// run returns the shares of a task's result.
func (r *taskRunner) run(t jobs.Task) ([][]byte, error) {
	x := r.newExecution()
	shares, err := x.RunTask(&t)
	stats := x.Close()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stats.Add(&stats)
	r.stats.PeakBytes = max(r.stats.PeakBytes, stats.PeakBytes)
	return shares, err
}

func (r *taskRunner) read(path string, use func(body []byte) error) error {
	return readRecords(r.files, path, func(body []byte) error {
		r.handed.Add(int64(len(body)))
		return use(body)
	})
}

func (r *taskRunner) fetch(at program.Ref) (pieces [][]byte, err error) {
	switch result := r.result(at); {
	case result != nil && result.Failure != nil:
		return nil, result.Failure
	case result != nil:
		for i := 0; i < len(result.Files) && err == nil; i++ {
			err = r.read(result.Files[i].Path, func(body []byte) error {
				pieces = append(pieces, body)
				return nil
			})
		}
		return pieces, err
	case at.Side == 0:
		return nil, sqlerr.New(sqlerr.Internal, "internal error: part%d has not run before a job that needs it", at.Part)
	}
	job := r.program.JobAt(at)
	driver := r.version.Table(job.Sources[job.ChainAt(at).Driver].Table)
	return r.run(jobs.Task{Of: at, Blocks: []int{0, driver.Blocks()}})
}
