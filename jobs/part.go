package jobs

import (
	"sync"

	"rpkdb/internal/types"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/spill"
	"rpkdb/jobs/vector"
)

// A collection gathers rows from any number of workers. It moves them to disk when they outgrow the grant.
type collection struct {
	budget *budget
	stage  program.Stage
	kinds  []types.Kind
	// allowed is a size that it may have whatever the grant says.
	allowed int64

	mu      sync.Mutex
	holding memory.Holding
	// One of these holds the rows.
	held  *vector.Table
	paged *spill.Table
}

func (x *Execution) newCollection(stage program.Stage, kinds []types.Kind) *collection {
	c := &collection{budget: x.budget, stage: stage, kinds: kinds, holding: x.budget.Grant.Hold(), held: vector.TableOf(kinds)}
	if x.budget.startsSpilling(stage) {
		c.spill()
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	x.collections = append(x.collections, c)
	return c
}

// spill leaves the rows that were held to its caller.
func (c *collection) spill() {
	if c.paged != nil {
		return
	}
	c.budget.spills(c.stage)
	c.held, c.paged = nil, spill.NewTable(c.budget.newFile(c.stage), c.kinds)
	c.holding.Set(0)
}

// add is an Emit.
func (c *collection) add(rows int, columns []*types.Vector) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.paged != nil {
		return c.paged.Add(rows, columns)
	}
	held := c.held
	switch err := held.Add(rows, columns); {
	case err != nil || c.holding.Set(held.Bytes()) || held.Bytes() <= c.allowed:
		return err
	case c.budget.Scratch == nil:
		return memory.ErrOverBudget
	}
	c.budget.failsOver(c.stage, Parts)
	c.spill()
	return held.Emit(c.paged.Add)
}

// rows ends the input.
func (c *collection) rows() (vector.Relation, error) {
	if c.paged != nil {
		return c.paged, c.paged.Flush()
	}
	return c.held, nil
}

func (c *collection) free() {
	if c.holding.Set(0); c.paged != nil && len(c.paged.Columns) > 0 {
		c.paged.Columns[0].File.Close()
	}
	c.held, c.paged = nil, nil
}

// rowsOf returns the rows of a part that is not Nested.
func (x *Execution) rowsOf(index int) (vector.Relation, error) {
	state, part := &x.parts[index], &x.program.Parts[index]
	state.once.Do(func() {
		state.err = parallel.Contain(func() (err error) {
			switch {
			case x.Imports != nil:
				state.rows, err = x.importPart(index)
			case len(part.Feeds) > 0:
				state.rows, err = x.exchange(part, func(feed int, newEmit func() vector.Emit) error {
					r, err := x.start(part.Feeds[feed].Job)
					if err != nil {
						return err
					}
					defer r.free()
					return r.finishInParallel(newEmit)
				})
			default:
				state.rows, err = x.compute(part)
			}
			return err
		})
	})
	return state.rows, state.err
}

func (x *Execution) compute(part *program.Part) (vector.Relation, error) {
	all := x.newCollection(part, program.KindsOf(part.Outputs()))
	for _, job := range part.Jobs {
		if job.Finish.Limit == 0 {
			continue
		}
		r, err := x.start(job)
		if err == nil {
			err = r.gather(all.add)
		}
		if err != nil {
			return nil, err
		}
		r.free()
	}
	x.held(part, all.holding.Bytes())
	if len(part.Windows) > 0 {
		return x.addWindows(all, part)
	}
	return all.rows()
}

// gather gives add, which several workers may call at once, the job's rows. Those of a stored table come in no order.
func (r *run) gather(add vector.Emit) error {
	if r.job.Finish.Cuts() || r.job.Reduce == nil && !r.isStored(r.job.Chain.Driver) {
		return r.finish(add)
	}
	return r.finishInParallel(func() vector.Emit { return add })
}

// finishInParallel finishes a job that has no order or limit. Each worker has its own Emit; newEmit is called under a lock.
func (r *run) finishInParallel(newEmit func() vector.Emit) error {
	chain, live := r.job.LastPass()
	return r.executeLast(&pass{chain: chain, needs: live, threads: r.Threads, stage: &r.job.Finish, newSink: func(w *worker) mapper { return w.result(newEmit()) }})
}
