package jobs

import (
	"errors"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
	"rpkdb/partition/column"
)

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
	if column.IsRoomy() {
		all.arena = new(vector.Arena)
	}
	if part.Recursion != nil {
		if err := x.recurse(part, all.add); err != nil {
			return nil, err
		}
		x.held(part, all.holding.Bytes())
		return all.rows()
	}
	for _, job := range part.Jobs {
		if job.Finish.Limit == 0 {
			continue
		}
		r, err := x.start(job)
		if err == nil {
			err = r.gather(all, len(part.Jobs) == 1)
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

// gather adds the job's rows to all, which may borrow columns if it gets no others.
// Unless they are groups or a stored table's, or are cut by their rank, they keep the order of the driver.
func (r *run) gather(all *collection, mayBorrow bool) error {
	defer func() { all.jobs++ }()
	job := r.job
	inOrder := job.Reduce == nil && !r.isStored(job.Chain.Driver) && job.Finish.Top == nil
	if job.Finish.Cuts() || inOrder && (all.paged != nil || r.readsPages() || job.Effects || r.pulledPart(job.Chain.Driver) != nil) {
		return r.finish(all.add)
	}
	outputs := job.Finish.Outputs
	if mayBorrow && job.OnlyProjects() {
		all.borrowed, outputs = r.borrowColumns()
	}
	// Blocks are put in order only in memory.
	all.staysInMemory = inOrder
	err := r.gatherInParallel(all, outputs, inOrder)
	if all.staysInMemory = false; !inOrder || !errors.Is(err, memory.ErrOverBudget) || r.budget.Scratch == nil {
		return err
	}
	r.stopped.Store(false)
	r.forgetPass()
	all.forgetJob()
	if err := all.failOver(); err != nil {
		return err
	}
	return r.finish(all.add)
}

func (r *run) gatherInParallel(all *collection, outputs []*expr.Expr, inOrder bool) error {
	f, lasting := &r.job.Finish, make([]bool, len(outputs))
	for c, e := range outputs {
		lasting[c] = !r.readsPages() && textLasts(r.version, r.program, r.job, e)
	}
	var filters []*topFilter
	chain, live := r.job.LastPass()
	p := &pass{chain: chain, needs: live, threads: r.Threads, keepOrder: inOrder, byBlock: inOrder, stage: f}
	p.newSink = func(w *worker) mapper {
		first, filter := w.cutResult(outputs, func(rows int, columns []*types.Vector) error { return all.addAt(w.block, rows, columns, lasting) })
		filters = append(filters, filter)
		return first
	}
	if err := r.executeLast(p); err != nil || f.Top == nil {
		return err
	}
	return parallel.Each(r.Threads, len(filters), func(i int) error { return filters[i].flush() })
}

// readsPages tells whether any values come to the job's outputs from disk.
func (r *run) readsPages() bool {
	return r.piecewise || r.isPaged(1<<len(r.job.Sources)-1) || slices.ContainsFunc(r.sides, func(s side) bool { return s.paged != nil })
}

// borrowColumns returns the driver's vector for each output that is one of its columns, and the other outputs.
func (r *run) borrowColumns() (borrowed []*types.Vector, others []*expr.Expr) {
	driver := r.relations[r.job.Chain.Driver].(*vector.Table)
	borrowed = make([]*types.Vector, len(r.job.Finish.Outputs))
	for c, e := range r.job.Finish.Outputs {
		if e.Op == expr.OpColumn {
			borrowed[c] = driver.Columns[e.Column]
		} else {
			others = append(others, e)
		}
	}
	return borrowed, others
}

// textLasts tells whether an output's texts are in the program, a dictionary or a part, which outlast the job.
func textLasts(v *partition.Version, p *program.Program, job *program.Job, e *expr.Expr) bool {
	switch {
	case e.Type.Kind() != types.KindText, e.Op == expr.OpConst, e.Op == expr.OpLookup:
		return true
	case e.Op == expr.OpCase, e.Op == expr.OpCall && e.Name == "coalesce":
		return !slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return !textLasts(v, p, job, arg) })
	case e.Op != expr.OpColumn:
		return false
	}
	switch source := &job.Sources[e.Source]; source.Kind {
	case program.Stored:
		return v.Table(source.Table).Columns[e.Column].Coded
	case program.Computed:
		return !p.Parts[source.Index].Pulled
	default:
		return source.Kind == program.Listed || source.Kind == program.Fed
	}
}

// finishInParallel finishes a job that has no order or limit. Each worker has its own Emit; newEmit is called under a lock.
func (r *run) finishInParallel(newEmit func() vector.Emit) error {
	chain, live := r.job.LastPass()
	return r.executeLast(&pass{chain: chain, needs: live, threads: r.Threads, stage: &r.job.Finish, newSink: func(w *worker) mapper { return w.result(newEmit()) }})
}
