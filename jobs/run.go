package jobs

import (
	"context"
	"errors"
	"sync/atomic"

	"rpkdb/partition"
	"rpkdb/partition/types"
	"rpkdb/rpk"
)

// An Emit takes the next rows of a result, on the goroutine that called Run.
// The vectors are valid only during the call; their strings may be kept.
type Emit func(rows int, columns []*types.Vector) error

// Options say how to run a job.
type Options struct {
	Threads int
	// Profile asks for the rows and time of each step.
	Profile bool
}

// A run is the state that all of a job's workers share.
type run struct {
	ctx     context.Context
	job     *Job
	threads int
	profile bool
	tables  []*partition.Table // by source
	lists   map[*Step]*rpk.Lists
	sides   []side
	groups  *groups
	stopped atomic.Bool
	// main does what happens between passes.
	main    *worker
	workers []*worker
}

// Run runs a job against the version that it was planned for.
func Run(ctx context.Context, v *partition.Version, job *Job, options Options, emit Emit) (Stats, error) {
	r := &run{
		ctx: ctx, job: job, threads: max(1, options.Threads), profile: options.Profile,
		lists: map[*Step]*rpk.Lists{}, sides: make([]side, len(job.Sides)),
	}
	r.main = r.newWorker()
	defer func() {
		for _, w := range r.workers {
			w.arena.release()
		}
	}()
	err := r.open(v)
	if err == nil && job.Finish.Limit != 0 {
		err = r.passes(emit)
	}
	return r.stats(), err
}

func (r *run) newWorker() *worker {
	w := &worker{run: r, walks: map[*Step]*walk{}, fetched: map[any][]int64{}}
	r.workers = append(r.workers, w)
	return w
}

func (r *run) open(v *partition.Version) (err error) {
	for _, name := range r.job.Tables {
		r.tables = append(r.tables, v.Table(name))
	}
	chains := []*Chain{&r.job.Chain}
	for i := range r.job.Sides {
		chains = append(chains, &r.job.Sides[i].Chain)
	}
	for _, chain := range chains {
		for i := range chain.Steps {
			if step := &chain.Steps[i]; step.Kind == Walk || step.Kind == Length {
				if r.lists[step], err = rpk.Open(v, r.tables[step.Source], step.Key); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (r *run) passes(emit Emit) error {
	for i, live := range r.job.sideNeeds() {
		if err := r.prepare(i, live); err != nil {
			return err
		}
	}
	if r.job.Reduce != nil {
		if err := r.reduce(); err != nil {
			return err
		}
	}
	return r.finish(emit)
}

// sideNeeds returns the sources whose positions each hash table must keep.
func (j *Job) sideNeeds() []sources {
	live := make([]sources, len(j.Sides))
	visit := func(chain *Chain, after sources) {
		needs := j.needs(chain.Steps, after)
		for i := range chain.Steps {
			if step := &chain.Steps[i]; step.Kind == HashJoin {
				live[step.Side] = needs[i+1] & j.adds(step)
			}
		}
	}
	if j.Reduce != nil {
		visit(&j.Chain, j.Reduce.Reads())
	} else {
		_, after := j.lastPass()
		visit(&j.Chain, after|j.Finish.orderNeeds())
	}
	for i := len(j.Sides) - 1; i >= 0; i-- {
		visit(&j.Sides[i].Chain, live[i]|SourcesOf(j.Sides[i].Keys...))
	}
	return live
}

// errStopped ends a worker after another's failure, which is the one reported.
var errStopped = errors.New("the job has stopped")

// check is called between pieces of work, so that a job stops soon.
func (r *run) check() error {
	if r.stopped.Load() {
		return errStopped
	}
	return r.ctx.Err()
}
