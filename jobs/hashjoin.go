package jobs

// A hashJoin joins each row with the rows of a side's slot.
type hashJoin struct {
	onward
	expansion
	run   *run
	side  *side
	keys  *joinKeys
	added sources
}

func (w *worker) newHashJoin(step *Step, to onward) *hashJoin {
	added := w.run.job.adds(step) & to.live
	return &hashJoin{
		onward: to, expansion: w.newExpansion(to.live, added), run: w.run, side: &w.run.sides[step.Side],
		keys: w.newJoinKeys(step, &w.run.job.Sides[step.Side], step.Keys), added: added,
	}
}

func (m *hashJoin) push(b *batch) error {
	s := m.side
	numbers, err := m.keys.eval(b, s.shift, false)
	if err != nil {
		return err
	}
	sel := selectMembers(m.keys.sel, numbers, m.keys.unmatched, s.bits)
	if len(sel) == 0 {
		return nil
	}
	b.keep(sel, m.carried)
	slots := numbers[:len(sel)]
	for i, at := range sel {
		slots[i] = s.slot(numbers[at])
	}
	if s.starts == nil {
		m.fetch(b, slots)
		return m.next.push(b)
	}
	m.start(len(slots))
	for i, slot := range slots {
		m.firsts[i], m.lengths[i] = int64(s.starts[slot]), int64(s.starts[slot+1]-s.starts[slot])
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
	for source := range Each(m.added) {
		out, held := m.vectors[source][:len(places)], m.side.positions[source]
		for i, place := range places {
			out[i] = held[place]
		}
		b.positions[source] = out
	}
}
