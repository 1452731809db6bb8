package jobs

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition/column"
	"rpkdb/rpk"
)

// chain builds this worker's mappers, which end in sink, and returns the first.
func (w *worker) chain(steps []program.Step, sinkNeeds sources, sink mapper) mapper {
	needs := w.run.job.Needs(steps, sinkNeeds)
	if len(w.payloads) > 0 {
		w.addSlots(steps, needs)
	}
	next := sink
	for i := len(steps) - 1; i >= 0; i-- {
		next = w.metered(&steps[i], w.newMapper(&steps[i], onward{next, needs[i+1]}))
	}
	return next
}

// onward is what follows a mapper.
type onward struct {
	next mapper
	live sources
}

// pushOnly passes on the selected rows, if there are any.
func (o onward) pushOnly(b *batch, sel []int32) error {
	if len(sel) == 0 {
		return nil
	}
	b.keep(sel, o.live)
	return o.next.push(b)
}

func (w *worker) newMapper(step *program.Step, to onward) mapper {
	switch step.Kind {
	case program.Filter:
		r := w.newReader(step)
		return &filter{to, r, r.Compile(step.Filter)}
	case program.Follow:
		return &follow{to, step, w.newLinks(step)}
	case program.Probe:
		if step.Key == program.OwnRow {
			return &member{to, step.From, w.run.sides[step.Side].Bits, vector.Borrow[int32](&w.arena, batchRows)}
		}
		return &probe{to, w.newLinks(step), w.run.sides[step.Side].Bits}
	case program.ProbeKeys:
		return &keyProbe{to, &w.run.sides[step.Side], w.newJoinKeys(step, &w.run.job.Sides[step.Side], step.Keys)}
	case program.Walk:
		return w.newWalk(step, to)
	case program.Length:
		return &length{to, step, w.run.lists[step].NewReader(), vector.Borrow[int64](&w.arena, batchRows), vector.Borrow[int32](&w.arena, batchRows)}
	case program.HashJoin:
		if w.run.job.Sides[step.Side].IsSorted() {
			return w.newRangeJoin(step, to)
		}
		if w.run.pagedSideOf(step) != nil {
			return w.newPagedJoin(step, to)
		}
		return w.newHashJoin(step, to)
	case program.Series:
		r := w.newReader(step)
		return &series{to, w.newExpansion(to.live&^(1<<step.Source), 0), step.Source, r, r.Compile(step.Keys[0])}
	case program.Expand:
		return w.newSetJoin(step, to)
	case program.Working:
		return w.newWorkingJoin(step, to)
	case program.Lookup:
		return w.newLookup(step, to)
	case program.Nest, program.NestLeft:
		return w.newNest(step, to)
	case program.Restore:
		r := w.newReader(step)
		return &restore{to, step.Source, r, r.Compile(step.Keys[0]), vector.Borrow[int64](&w.arena, batchRows), vector.Borrow[int32](&w.arena, batchRows)}
	}
	panic("a step of an unknown kind")
}

func (w *worker) newBatch() batch {
	return batch{positions: make([][]int64, len(w.run.tables))}
}

type filter struct {
	onward
	reader    *reader
	predicate *expr.Program
}

func (m *filter) push(b *batch) error { return m.reader.paced(b, m.pushPiece) }

func (m *filter) pushPiece(b *batch) error {
	m.reader.start(b)
	sel, err := m.predicate.Select()
	if err != nil {
		return err
	}
	return m.pushOnly(b, sel)
}

// links reads the targets of a batch's rows.
type links struct {
	column  *column.Column
	from    int
	targets types.Vector
	sel     []int32
}

func (w *worker) newLinks(step *program.Step) links {
	return links{
		column: w.run.tables[step.From].Links[step.Key], from: step.From,
		targets: types.Vector{Ints: vector.Borrow[int64](&w.arena, batchRows)}, sel: vector.Borrow[int32](&w.arena, batchRows),
	}
}

func (l *links) read(b *batch) error {
	if l.column.Nulls > 0 {
		return l.column.Gather(&l.targets, b.of(l.from))
	}
	l.targets.Reset(types.KindInt, b.rows)
	return b.ints(l.targets.Ints, l.column, l.from)
}

type follow struct {
	onward
	step *program.Step
	links
}

func (m *follow) push(b *batch) error {
	if err := m.read(b); err != nil {
		return err
	}
	b.positions[m.step.Source] = m.targets.Ints
	return m.pushKnown(b, m.targets.Nulls, m.sel)
}

// pushKnown passes on the rows that nulls, which may be empty, does not mark.
func (o onward) pushKnown(b *batch, nulls []bool, sel []int32) error {
	if len(nulls) == 0 {
		return o.next.push(b)
	}
	n := 0
	for i, null := range nulls {
		sel[n] = int32(i)
		n += vector.OneIf(!null)
	}
	return o.pushOnly(b, sel[:n])
}

type probe struct {
	onward
	links
	bits []uint64
}

func (m *probe) push(b *batch) error {
	if err := m.read(b); err != nil {
		return err
	}
	return m.pushOnly(b, vector.SelectMembers(m.sel, m.targets.Ints, m.targets.Nulls, m.bits))
}

// A member keeps the rows of a source that are in a bitmap.
type member struct {
	onward
	source int
	bits   []uint64
	sel    []int32
}

func (m *member) push(b *batch) error {
	return m.pushOnly(b, vector.SelectMembers(m.sel, b.of(m.source), nil, m.bits))
}

type length struct {
	onward
	step    *program.Step
	lists   *rpk.Reader
	lengths []int64
	sel     []int32
}

func (m *length) push(b *batch) error {
	if err := m.lists.Lengths(m.lengths, b.of(m.step.From)); err != nil {
		return err
	}
	b.positions[m.step.Source] = m.lengths
	n := 0
	for i, entries := range m.lengths[:b.rows] {
		m.sel[n] = int32(i)
		n += vector.OneIf(entries > 0)
	}
	return m.pushOnly(b, m.sel[:n])
}

type restore struct {
	onward
	source    int
	reader    *reader
	program   *expr.Program
	positions []int64
	sel       []int32
}

func (m *restore) push(b *batch) error { return m.reader.paced(b, m.pushPiece) }

func (m *restore) pushPiece(b *batch) error {
	m.reader.start(b)
	v, err := m.program.Eval()
	if err != nil {
		return err
	}
	copy(m.positions, v.Ints)
	b.positions[m.source] = m.positions
	return m.pushKnown(b, v.Nulls, m.sel)
}

type series struct {
	onward
	expansion
	source int
	reader *reader
	length *expr.Program
}

func (m *series) push(b *batch) error { return m.reader.paced(b, m.pushPiece) }

func (m *series) pushPiece(b *batch) error {
	m.reader.start(b)
	lengths, err := m.length.Eval()
	if err != nil {
		return err
	}
	m.start(b.rows)
	for i, n := range lengths.Ints {
		m.firsts[i], m.lengths[i] = 0, max(0, n)*int64(vector.OneIf(!lengths.IsNull(i)))
	}
	for n := m.fill(b); n > 0; n = m.fill(b) {
		if err := m.worker.run.check(); err != nil {
			return err
		}
		m.carry(b, n)
		m.out.positions[m.source] = m.entries
		if err := m.next.push(&m.out); err != nil {
			return err
		}
	}
	return nil
}
