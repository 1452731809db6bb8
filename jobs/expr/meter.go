package expr

import (
	"context"
	"errors"

	"rpkdb/internal/types"
)

// Interruptible is Rows of a statement that may be stopped. An evaluator asks
// it after every few milliseconds of work, even in the middle of one value.
type Interruptible interface {
	// Interrupted returns the error that evaluation must end with, or nil to go on.
	Interrupted() error
}

// Within makes rows Interruptible by a context, unless that is nil.
func Within(ctx context.Context, rows Rows) Rows {
	if ctx == nil {
		return rows
	}
	return rowsWithin{rows, ctx}
}

type rowsWithin struct {
	Rows
	ctx context.Context
}

func (r rowsWithin) Interrupted() error { return r.ctx.Err() }

// Work is counted in bytes read or written, or in steps that take about as long.
const (
	// workPerPoll is how much is done between two calls of Interrupted.
	workPerPoll = 1 << 20
	// maxFoldingWork is the most that is done for a call of constants before it is left to an evaluator.
	maxFoldingWork = 6 << 20
)

var errNotFolded = errors.New("the call takes too long to fold")

// A meter counts work, and stops it on request. It charges every function for one pass
// over its arguments. A function that does more must say so with row.spend.
type meter struct {
	rows Rows // nil while a constant is folded
	left int
	// err is why the work has stopped. Results mean nothing once it is set.
	err error
}

// spend reports whether to go on.
func (m *meter) spend(work int) bool {
	m.left -= work
	return m.left >= 0 || m.poll()
}

func (m *meter) poll() bool {
	if m.rows == nil {
		m.err = errNotFolded
	} else if rows, ok := m.rows.(Interruptible); ok && m.err == nil {
		m.err = rows.Interrupted()
	}
	if m.err == nil {
		m.left = workPerPoll
	}
	return m.err == nil
}

// run computes a batch, in pieces if its texts are large.
func (m *meter) run(f batchFunc, out *types.Vector, args []operand) error {
	rows := out.Len()
	if work := workOf(args, 0, rows); work <= workPerPoll || rows == 1 {
		m.spend(work)
		return m.call(f, out, args)
	}
	return m.runPieces(f, out, args)
}

func (m *meter) runPieces(f batchFunc, out *types.Vector, args []operand) error {
	vectors, pieces := make([]types.Vector, len(args)), make([]operand, len(args))
	for from, to := 0, 0; to < out.Len(); from = to {
		work := 0
		for ; to < out.Len() && work < workPerPoll; to++ {
			work += workOf(args, to, to+1)
		}
		for i, arg := range args {
			if pieces[i] = arg; !arg.isConst() {
				vectors[i] = arg.Slice(from, to)
				pieces[i].Vector = &vectors[i]
			}
		}
		part := out.Slice(from, to)
		m.spend(work)
		if err := m.call(f, &part, pieces); err != nil {
			return err
		}
		if part.HasNulls() { // f may have made the flags
			needNulls(out)
			copy(out.Nulls[from:], part.Nulls)
		}
	}
	return nil
}

func (m *meter) call(f batchFunc, out *types.Vector, args []operand) (err error) {
	for i := range args {
		args[i].meter = m
	}
	if m.err == nil {
		err = f(out, args)
	}
	if m.err != nil {
		return m.err
	}
	return err
}

// workOf is the work of one pass over some rows.
func workOf(args []operand, from, to int) int {
	work := to - from
	for _, arg := range args {
		switch {
		case arg.Kind != types.KindText:
		case arg.isConst():
			work += (to - from) * len(arg.Texts[0])
		default:
			for _, text := range arg.Texts[from:to] {
				work += len(text)
			}
		}
	}
	return work
}
