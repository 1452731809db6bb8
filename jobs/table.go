package jobs

import (
	"math"

	"rpkdb/jobs/expr"
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

// A relation is rows that are not stored. Their positions count from 0.
type relation interface {
	count() int
	read(out *types.Vector, column int, positions []int64) error
}

// A table is a relation held as vectors.
type table struct {
	rows    int
	columns []*types.Vector
}

var errTooManyRows = sqlerr.New(sqlerr.ProgramLimitExceeded, "an intermediate result has %d rows or more", math.MaxInt32)

func newTable(columns []*expr.Expr) *table {
	t := &table{columns: newVectors(len(columns))}
	for c, e := range columns {
		t.columns[c].Kind = e.Type.Kind()
	}
	return t
}

func newVectors(n int) []*types.Vector {
	all, pointers := make([]types.Vector, n), make([]*types.Vector, n)
	for i := range all {
		pointers[i] = &all[i]
	}
	return pointers
}

func (t *table) count() int { return t.rows }

func (t *table) read(out *types.Vector, column int, positions []int64) error {
	types.Take(out, t.columns[column], positions)
	return nil
}

// add is an Emit.
func (t *table) add(rows int, columns []*types.Vector) error {
	if t.rows += rows; t.rows >= math.MaxInt32 {
		return errTooManyRows
	}
	for c, v := range t.columns {
		v.Ints, v.Decs, v.Texts = roomFor(v.Ints, len(columns[c].Ints)), roomFor(v.Decs, len(columns[c].Decs)), roomFor(v.Texts, len(columns[c].Texts))
		v.AppendAll(columns[c])
	}
	return nil
}

// roomFor doubles, where append would copy a long slice many times over.
func roomFor[T any](s []T, more int) []T {
	if len(s)+more <= cap(s) || len(s) == 0 {
		return s
	}
	return append(make([]T, 0, max(2*cap(s), len(s)+more)), s...)
}

func (t *table) clear() {
	t.rows = 0
	for _, v := range t.columns {
		v.Reset(v.Kind, 0)
	}
}

func (t *table) bytes() int64 {
	var n int64
	for _, v := range t.columns {
		n += vectorBytes(v)
	}
	return n
}

// repeat makes v hold one value n times.
func repeat(v *types.Vector, kind types.Kind, value types.Value, n int) {
	switch v.Reset(kind, n); kind {
	case types.KindInt:
		fillWith(v.Ints, value.Int)
	case types.KindDec:
		fillWith(v.Decs, value.Dec)
	default:
		fillWith(v.Texts, value.Text)
	}
	if value.Null {
		v.Nulls = types.Sized(v.Nulls, n)
		fillWith(v.Nulls, true)
	}
}

func fillWith[T any](s []T, value T) {
	for i := range s {
		s[i] = value
	}
}

func countFrom(s []int64, first int) []int64 {
	for i := range s {
		s[i] = int64(first + i)
	}
	return s
}

// rowsOf returns the rows of a part that is not Nested.
func (x *execution) rowsOf(index int) (*table, error) {
	state, part := &x.parts[index], &x.program.Parts[index]
	state.once.Do(func() {
		state.err = contain(func() (err error) {
			switch {
			case x.query != nil:
				state.rows, err = x.pullPart(index)
			case len(part.Feeds) > 0:
				state.rows, err = x.exchange(part, func(feed int, newEmit func() Emit) error {
					r, err := x.start(part.Feeds[feed].Job)
					if err != nil {
						return err
					}
					return r.spread(newEmit)
				})
			default:
				state.rows, err = x.compute(part)
			}
			return err
		})
	})
	return state.rows, state.err
}

func (x *execution) compute(part *Part) (*table, error) {
	all := newTable(part.outputs())
	for _, job := range part.Jobs {
		if job.Finish.Limit == 0 {
			continue
		}
		r, err := x.start(job)
		if err == nil {
			err = r.gather(all)
		}
		if err != nil {
			return nil, err
		}
	}
	return all, x.addWindows(all, part)
}

func (x *execution) addWindows(all *table, part *Part) error {
	if len(part.Windows) == 0 {
		return nil
	}
	var stats Stats
	err := addWindows(all, part, x.ctx.Err, &stats)
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.Profile {
		x.reducers.add(&stats)
	}
	return err
}

// gather adds the job's rows to all. Those of a stored table come in no order, so that every worker can take part.
func (r *run) gather(all *table) error {
	f := &r.job.Finish
	if f.cuts() || r.job.Reduce == nil && !r.isStored(r.job.Chain.Driver) {
		return r.finish(all.add)
	}
	var parts []*table
	err := r.spread(func() Emit {
		if len(parts) == 0 {
			parts = append(parts, all)
		} else {
			parts = append(parts, newTable(f.Outputs))
		}
		return parts[len(parts)-1].add
	})
	for i := 1; i < len(parts) && err == nil; i++ {
		err = all.add(parts[i].rows, parts[i].columns)
	}
	return err
}

// spread finishes a job that has no order or limit. Each worker has its own Emit; newEmit is called under a lock.
func (r *run) spread(newEmit func() Emit) error {
	chain, live := r.job.lastPass()
	return r.execute(&pass{chain: chain, needs: live, threads: r.Threads, stage: &r.job.Finish, newSink: func(w *worker) mapper { return w.result(newEmit()) }})
}
