package jobs

import (
	"errors"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/jobs/recursion"
	"rpkdb/jobs/spill"
	"rpkdb/jobs/vector"
)

// recursionOptions describe a recursive part whose steps the workers of newCaller run. outer is the steps' outer row.
func (r *run) recursionOptions(part *program.Part, columns []*expr.Expr, outer []*types.Vector, newCaller func() *worker) recursion.Options {
	options := recursion.Options{Recursion: *part.Recursion, Columns: columns, Threads: r.Threads, Space: r.budget.space(part, r.check)}
	if newFile := options.Space.NewFile; r.budget.Scratch == nil {
		options.Space.NewFile = nil
	} else {
		options.Space.NewFile = func() *spill.File { r.budget.spills(part); return newFile() }
	}
	options.NewStep = func() recursion.Step {
		caller := newCaller()
		step, rows := caller.newNested(part.Recursion.Step), caller.workingRows(part.Recursion.Step)
		var out vector.Emit
		withoutOuter := func(n int, values []*types.Vector) error { return out(n, values[:len(columns)]) }
		return func(working recursion.Working, emit vector.Emit) error {
			*rows, out = working, emit
			return step.call(1, outer, withoutOuter)
		}
	}
	return options
}

// workingRows returns where a thread keeps the rows that the Working steps of a recursion's step read.
func (t *thread) workingRows(step int) *recursion.Working {
	if t.working == nil {
		t.working = map[int]*recursion.Working{}
	}
	if t.working[step] == nil {
		t.working[step] = new(recursion.Working)
	}
	return t.working[step]
}

// newNestedStore returns a store for the groups or windows of a Nested part, which are not spilled.
func (w *worker) newNestedStore() *vector.Store {
	if w.working == nil {
		return w.run.newUnspilledStore()
	}
	store := w.run.newStore()
	store.Allowance = recursion.SmallBytes
	return store
}

// recurse gives emit the rows of a recursive part that is not Nested.
func (x *Execution) recurse(part *program.Part, emit vector.Emit) error {
	seed, host := part.Jobs[0], x.newRun(part.Jobs[0])
	if x.program.HasEffects() {
		host.Threads = 1
	}
	runner := recursion.New(host.recursionOptions(part, part.Outputs(), nil, host.newWorker))
	return runner.Run(func(add vector.Emit) error { return x.streamWithin(seed, add) }, emit)
}

// A nestedRecursion runs a recursive part that is Nested, for one outer row after another.
type nestedRecursion struct {
	seed   *nested
	runner *recursion.Runner
	// isDecided, if not nil, tells whether no more rows are wanted of an outer row.
	isDecided func(row int) bool
	// seedOuter and stepOuter show one outer row.
	seedOuter, stepOuter []*types.Vector
	columns              []*types.Vector
	positions            types.Vector
}

var errDecided = errors.New("no more rows are wanted of the outer row")

func (n *nestedRecursion) open(outerWidth int) {
	part, caller := n.seed.part, n.seed.caller
	n.seedOuter, n.stepOuter = vector.NewVectors(outerWidth), make([]*types.Vector, len(part.Recursion.Outer))
	for c, from := range part.Recursion.Outer {
		if from >= 0 {
			n.stepOuter[c] = n.seedOuter[from]
		}
	}
	options := caller.run.recursionOptions(part, part.Outputs()[:len(part.Outputs())-1], n.stepOuter, func() *worker { return caller })
	options.Lazy = true
	n.runner = recursion.New(options)
}

// call is that of nested.
func (n *nestedRecursion) call(rows int, outer []*types.Vector, emit vector.Emit) error {
	if n.runner == nil {
		n.open(len(outer))
	}
	seed := func(add vector.Emit) error {
		return n.seed.call(1, n.seedOuter, func(rows int, columns []*types.Vector) error { return add(rows, columns[:len(columns)-1]) })
	}
	for row := range rows {
		vector.SliceAll(n.seedOuter, outer, row, row+1)
		err := n.runner.Run(seed, func(rows int, columns []*types.Vector) error {
			vector.Repeat(&n.positions, types.KindInt, types.Value{Int: int64(row)}, rows)
			n.columns = append(append(n.columns[:0], columns...), &n.positions)
			if err := emit(rows, n.columns); err != nil || n.isDecided == nil || !n.isDecided(row) {
				return err
			}
			return errDecided
		})
		if err != nil && !errors.Is(err, errDecided) {
			return err
		}
	}
	return nil
}

// A workingJoin joins each row with the rows of a recursion's last round.
type workingJoin struct {
	onward
	expansion
	source int
	rows   *recursion.Working
	// some is the batch of those that is being joined with in.
	some vector.Table
	in   *batch
	join vector.Emit
}

func (w *worker) newWorkingJoin(step *program.Step, to onward) *workingJoin {
	m := &workingJoin{onward: to, expansion: w.newExpansion(to.live&^(1<<step.Source), 0), source: step.Source, rows: w.workingRows(step.Side)}
	w.relations[step.Source], m.join = &m.some, m.joinWith
	return m
}

func (m *workingJoin) push(b *batch) error {
	m.in = b
	return (*m.rows).Each(m.join)
}

func (m *workingJoin) joinWith(rows int, columns []*types.Vector) error {
	m.some.Rows, m.some.Columns = rows, columns
	m.start(m.in.rows)
	clear(m.firsts)
	vector.FillWith(m.lengths, int64(rows))
	for n := m.fill(m.in); n > 0; n = m.fill(m.in) {
		if err := m.worker.run.check(); err != nil {
			return err
		}
		m.carry(m.in, n)
		m.out.positions[m.source] = m.entries
		if err := m.next.push(&m.out); err != nil {
			return err
		}
	}
	return nil
}
