package jobs

import (
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// A hashJoin joins each row with the rows of a side's slot.
type hashJoin struct {
	onward
	expansion
	run   *run
	side  *side
	keys  *joinKeys
	added sources
}

func (w *worker) newHashJoin(step *program.Step, to onward) *hashJoin {
	added := w.run.job.Adds(step) & to.live
	return &hashJoin{
		onward: to, expansion: w.newExpansion(to.live, added), run: w.run, side: &w.run.sides[step.Side],
		keys: w.newJoinKeys(step, &w.run.job.Sides[step.Side], step.Keys), added: added,
	}
}

func (m *hashJoin) push(b *batch) error { return m.keys.reader.paced(b, m.pushPiece) }

func (m *hashJoin) pushPiece(b *batch) error {
	s := m.side
	numbers, err := m.keys.eval(b, s.Shift, false)
	if err != nil {
		return err
	}
	sel := vector.SelectMembers(m.keys.sel, numbers, m.keys.unmatched, s.Bits)
	if len(sel) == 0 {
		return nil
	}
	b.keep(sel, m.carried)
	slots := numbers[:len(sel)]
	for i, at := range sel {
		slots[i] = s.Slot(numbers[at])
	}
	if s.Starts == nil {
		m.fetch(b, slots)
		return m.next.push(b)
	}
	m.start(len(slots))
	for i, slot := range slots {
		m.firsts[i], m.lengths[i] = int64(s.Starts[slot]), int64(s.Starts[slot+1]-s.Starts[slot])
	}
	for n := m.fill(b); n > 0; n = m.fill(b) {
		if err := m.run.check(); err != nil {
			return err
		}
		m.carry(b, n)
		m.fetch(&m.out, m.entries[:n])
		if err := m.next.push(&m.out); err != nil {
			return err
		}
	}
	return nil
}

// fetch gives b the positions of the side's rows at the given places.
func (m *hashJoin) fetch(b *batch, places []int64) {
	for source := range program.Each(m.added) {
		out, held := m.vectors[source][:len(places)], m.side.Positions[source]
		for i, place := range places {
			out[i] = held[place]
		}
		b.positions[source] = out
	}
}

// A keyProbe keeps the rows whose keys have their bit set in a hash table.
type keyProbe struct {
	onward
	side *side
	keys *joinKeys
}

func (m *keyProbe) push(b *batch) error { return m.keys.reader.paced(b, m.pushPiece) }

func (m *keyProbe) pushPiece(b *batch) error {
	numbers, err := m.keys.eval(b, m.side.Shift, false)
	if err != nil {
		return err
	}
	return m.pushOnly(b, vector.SelectMembers(m.keys.sel, numbers, m.keys.unmatched, m.side.Bits))
}
