package batch

import (
	"errors"

	"rpkdb/internal/types"
)

// Work is counted in bytes read or written, or in steps that take about as long.
const (
	// WorkPerPoll is how much is done between two calls of Interrupted.
	WorkPerPoll = 1 << 20
	// maxFoldingWork is the most that is done for a call of constants before it is left to an evaluator.
	maxFoldingWork = 6 << 20
)

var errNotFolded = errors.New("the call takes too long to fold")

// ErrTooHeavy stops the work of a meter that has passed its Limit.
var ErrTooHeavy = errors.New("the batch is too heavy")

// Interruptible is a statement that may be stopped. A meter asks it after every
// few milliseconds of work, even in the middle of one value.
type Interruptible interface {
	// Interrupted returns the error that evaluation must end with, or nil to go on.
	Interrupted() error
}

// A Meter counts work, and stops it on request. It charges every function for one pass
// over its arguments. A function that does more must say so with Row.Spend.
type Meter struct {
	statement Interruptible
	left      int
	// Spent is the work so far. Past Limit, unless that is 0, the next poll stops it.
	Spent, Limit int
	// Err is why the work has stopped. Results mean nothing once it is set.
	Err error
}

// NewMeter returns a meter that never stops if statement is nil.
func NewMeter(statement Interruptible) Meter { return Meter{statement: statement} }

// FoldingMeter returns a meter that allows only the work that a call of constants is worth while planning.
func FoldingMeter() *Meter { return &Meter{statement: folding{}, left: maxFoldingWork} }

type folding struct{}

func (folding) Interrupted() error { return errNotFolded }

// Spend reports whether to go on.
func (m *Meter) Spend(work int) bool {
	m.left, m.Spent = m.left-work, m.Spent+work
	return m.left >= 0 || m.Poll()
}

// Poll asks the statement at once, and reports whether to go on.
func (m *Meter) Poll() bool {
	if m.statement != nil && m.Err == nil {
		m.Err = m.statement.Interrupted()
	}
	if m.Err == nil && m.Limit > 0 && m.Spent > m.Limit {
		m.Err = ErrTooHeavy
	}
	if m.Err == nil {
		m.left = WorkPerPoll
	}
	return m.Err == nil
}

// Run computes a batch, in pieces if its texts are large.
func (m *Meter) Run(f Func, out *types.Vector, args []Operand) error {
	rows := out.Len()
	if work := workOf(args, 0, rows); work <= WorkPerPoll || rows == 1 {
		m.Spend(work)
		return m.Call(f, out, args)
	}
	return m.runPieces(f, out, args)
}

func (m *Meter) runPieces(f Func, out *types.Vector, args []Operand) error {
	vectors, pieces := make([]types.Vector, len(args)), make([]Operand, len(args))
	for from, to := 0, 0; to < out.Len(); from = to {
		work := 0
		for ; to < out.Len() && work < WorkPerPoll; to++ {
			work += workOf(args, to, to+1)
		}
		for i, arg := range args {
			if pieces[i] = arg; !arg.IsConst() {
				vectors[i] = arg.Slice(from, to)
				pieces[i].Vector = &vectors[i]
			}
		}
		part := out.Slice(from, to)
		m.Spend(work)
		if err := m.Call(f, &part, pieces); err != nil {
			return err
		}
		if part.HasNulls() { // f may have made the flags
			NeedNulls(out)
			copy(out.Nulls[from:], part.Nulls)
		}
	}
	return nil
}

// Call computes a batch in one piece, and charges only what f spends.
func (m *Meter) Call(f Func, out *types.Vector, args []Operand) (err error) {
	for i := range args {
		args[i].Meter = m
	}
	if m.Err == nil {
		err = f(out, args)
	}
	if m.Err != nil {
		return m.Err
	}
	return err
}

// workOf is the work of one pass over some rows.
func workOf(args []Operand, from, to int) int {
	work := to - from
	for _, arg := range args {
		switch {
		case arg.Kind != types.KindText:
		case arg.IsConst():
			work += (to - from) * len(arg.Texts[0])
		default:
			for _, text := range arg.Texts[from:to] {
				work += len(text)
			}
		}
	}
	return work
}
