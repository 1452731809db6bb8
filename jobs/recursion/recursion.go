// Package recursion runs the rounds of a recursive query.
//
// It takes the first round's rows and a function that makes one round of the one before, and gives the rows of
// all rounds in order. It holds two rounds and, for UNION, the rows so far. Those go to disk when they outgrow the grant.
// It knows no job or table.
package recursion

import (
	"cmp"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/spill"
	"rpkdb/jobs/vector"
)

// SmallBytes is the size up to which rows stay in memory whatever the grant says.
const SmallBytes = 256 << 10

// Working is the rows that a step reads.
type Working interface {
	// Each passes them on in batches. It may be called any number of times.
	Each(emit vector.Emit) error
}

// A Step gives emit the rows that come of some working rows. One is used by one goroutine at a time.
type Step func(working Working, emit vector.Emit) error

// Options describe a recursion.
type Options struct {
	program.Recursion
	Columns []*expr.Expr
	// Threads is the most steps that may run at once. NewStep is called for each that does.
	Threads int
	NewStep func() Step
	// Space has no NewFile if nothing may spill.
	Space spill.Space
}

// A Runner runs a recursion, any number of times. It is for one goroutine.
type Runner struct {
	Options
	// steps holds those that are idle, of which first is the one that runs undivided rounds.
	steps chan Step
	first Step
	// current is the round that is read, and next the one that is made.
	current, next *round
	writer        writer
	seen          *rowSet
	// unsent gathers small rounds into batches.
	unsent *vector.Table
	emit   vector.Emit
}

// New returns a Runner, which holds no rows between its runs.
func New(options Options) *Runner {
	r := &Runner{Options: options, first: options.NewStep(), unsent: vector.NewTable(options.Columns)}
	r.current, r.next = newRound(r.Columns, r.Space), newRound(r.Columns, r.Space)
	if r.Lazy || len(r.Keys) > 0 || !r.Divisible {
		r.Threads = 1
	}
	return r
}

// Run gives emit the rows that seed makes, and then those of each round.
func (r *Runner) Run(seed func(vector.Emit) error, emit vector.Emit) error {
	defer r.forget()
	if r.emit, r.writer = emit, (writer{round: r.next}); len(r.Keys) > 0 {
		r.seen = newRowSet(r.Columns, r.Keys, r.Space)
	}
	add := vector.Emit(r.add)
	err := seed(add)
	for err == nil {
		if err = cmp.Or(r.writer.flush(), r.next.seal(), r.Space.Check()); err != nil || r.next.rows == 0 {
			break
		}
		r.current.clear()
		r.current, r.next = r.next, r.current
		if r.writer.round = r.next; r.Threads > 1 && r.current.rows > program.BatchRows && r.current.paged == nil {
			err = r.divide()
		} else {
			err = r.first(r.current, add)
		}
	}
	if err != nil {
		return err
	}
	return r.sendUnsent()
}

// add takes in rows of the round that is being made.
func (r *Runner) add(rows int, columns []*types.Vector) (err error) {
	if r.seen != nil {
		if rows, columns, err = r.seen.admit(rows, columns); err != nil || rows == 0 {
			return err
		}
	}
	if err := r.writer.add(rows, columns); err != nil {
		return err
	}
	return r.send(rows, columns)
}

// divide makes a round on several threads. Its rows come in the order that one thread would give them, unless it spills.
func (r *Runner) divide() error {
	if r.steps == nil {
		r.steps = make(chan Step, r.Threads)
		for r.steps <- r.first; len(r.steps) < r.Threads; {
			r.steps <- r.NewStep()
		}
	}
	pieces := r.current.pieces()
	err := parallel.Each(r.Threads, len(pieces), func(i int) error {
		step, w := <-r.steps, writer{round: r.next, piece: i}
		defer func() { r.steps <- step }()
		if err := step(pieces[i], w.add); err != nil {
			return err
		}
		return w.flush()
	})
	if err = cmp.Or(err, r.next.seal()); err != nil {
		return err
	}
	slices.SortStableFunc(r.next.chunks, func(a, b *chunk) int { return a.piece - b.piece })
	return r.next.Each(r.send)
}

func (r *Runner) send(rows int, columns []*types.Vector) error {
	const fewRows = program.BatchRows / 8
	if r.Lazy || rows >= fewRows {
		if err := r.sendUnsent(); err != nil {
			return err
		}
		return r.emit(rows, columns)
	}
	if err := r.unsent.Add(rows, columns); err != nil || r.unsent.Rows < program.BatchRows-fewRows && r.unsent.TextBytes < SmallBytes {
		return err
	}
	return r.sendUnsent()
}

func (r *Runner) sendUnsent() error {
	if r.unsent.Rows == 0 {
		return nil
	}
	defer r.unsent.Clear()
	return r.emit(r.unsent.Rows, r.unsent.Columns)
}

// forget drops the rows of a run.
func (r *Runner) forget() {
	if r.writer.open != nil {
		r.writer.round.recycle(r.writer.open)
	}
	r.current.clear()
	r.next.clear()
	if r.unsent.Clear(); r.seen != nil {
		r.seen.close()
	}
}
