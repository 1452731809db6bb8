package jobs

import (
	"cmp"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// This file has what a scheduler does with the results of its tasks.

// decode fails if the pieces would outgrow the grant as vectors and tables.
func (x *Execution) decode(pieces [][]byte) (messages []vector.Message, err error) {
	const growth = 4
	var bytes int64
	for _, piece := range pieces {
		bytes += growth * int64(len(piece))
	}
	if bytes > MaxWaveBytes && !x.budget.Grant.Fits(bytes) {
		return nil, memory.ErrOverBudget
	}
	messages = make([]vector.Message, len(pieces))
	for i := 0; i < len(pieces) && err == nil; i++ {
		messages[i], err = vector.Decode(pieces[i])
	}
	return messages, err
}

// DecodeRows returns the rows of one or more pieces of a job's result.
func (x *Execution) DecodeRows(pieces [][]byte) (*vector.Table, error) {
	messages, err := x.decode(pieces)
	if err != nil {
		return nil, err
	}
	all := messages[0].Table()
	for _, m := range messages[1:] {
		if err := all.Join(m.Table()); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// FinishGroups gives emit the rows of a job, all of whose partial groups are in pieces.
func (x *Execution) FinishGroups(job *program.Job, pieces [][]byte, emit vector.Emit) error {
	r := x.newRun(job)
	if err := r.mergeGroups(pieces); err != nil {
		return err
	}
	return r.finish(emit)
}

// mergeGroups makes partial groups the job's groups.
func (r *run) mergeGroups(pieces [][]byte) error {
	partials, err := r.decode(pieces)
	if err != nil {
		return err
	}
	spec, own := r.job.Reduce, r.newStore()
	all := vector.NewGroups(&own.Arena, spec, spec.Method)
	all.Store = own
	for _, m := range partials {
		part := vector.LoadGroups(&own.Arena, spec, m)
		if err := all.Merge(part, 0, 1, r.check); err != nil {
			return err
		}
	}
	return r.seal(all)
}

// Collect holds the rows that fill gives its Emit, which have the given columns. If part is not nil, it adds that part's windows.
func (x *Execution) Collect(outputs *program.Outputs, part *program.Part, fill func(vector.Emit) error) (*vector.Table, error) {
	rows := x.newCollection(outputs, program.KindsOf(*outputs))
	defer rows.free()
	if err := fill(rows.add); err != nil {
		return nil, err
	}
	var stats Stats
	held, err := rows.table()
	if err == nil && part != nil && len(part.Windows) > 0 {
		err = x.windowsInMemory(held, part, &stats)
		if x.Profile {
			x.addReducer(&stats)
		}
	}
	return held, err
}

// Deliver gives emit a job's result, in order and cut to its limit. fetch passes on the rows of
// the job's finished tasks, and must return any error that it is given, as the limit ends it that way.
func (x *Execution) Deliver(f *program.Finish, fetch func(use func(*vector.Table) error) error, emit vector.Emit) error {
	limited := limitRows(f, emit)
	if len(f.OrderBy) == 0 {
		return ignoreEnough(fetch(func(rows *vector.Table) error { return rows.Emit(limited) }))
	}
	var all *vector.Table
	err := fetch(func(rows *vector.Table) error {
		if all == nil {
			all = rows
			return nil
		}
		return cmp.Or(all.Join(rows), x.ctx.Err())
	})
	if err != nil || all == nil {
		return err
	}
	return ignoreEnough(x.emitSorted(all, f, limited))
}

// emitSorted emits the outputs of rows in the order of the sort keys that follow them.
func (x *Execution) emitSorted(rows *vector.Table, f *program.Finish, emit vector.Emit) error {
	o := vector.Ordering{Check: x.ctx.Err, Threads: x.Threads}
	for k, key := range f.OrderBy {
		o.By(rows.Columns[len(f.Outputs)+k], key.Descending, key.NullsFirst)
	}
	sorted, err := o.Sort(rows.Rows)
	if err != nil {
		return err
	}
	taken := vector.NewTable(f.Outputs)
	for some := range slices.Chunk(sorted, batchRows) {
		taken.Take(rows, some)
		if err := emit(taken.Rows, taken.Columns); err != nil {
			return err
		}
	}
	return nil
}

// limitRows applies OFFSET and LIMIT to rows that are already computed. It fails with errEnough at the limit.
func limitRows(f *program.Finish, emit vector.Emit) vector.Emit {
	skip, left, views := f.Offset, f.Limit, vector.NewVectors(len(f.Outputs))
	return func(rows int, columns []*types.Vector) error {
		from := int(min(skip, int64(rows)))
		if skip -= int64(from); left >= 0 {
			rows = from + int(min(left, int64(rows-from)))
			left -= int64(rows - from)
		}
		if rows > from {
			if err := emit(rows-from, vector.SliceAll(views, columns, from, rows)); err != nil {
				return err
			}
		}
		if left == 0 {
			return errEnough
		}
		return nil
	}
}
