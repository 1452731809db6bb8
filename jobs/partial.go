package jobs

import (
	"math"

	"rpkdb/internal/types"
)

// save returns partial groups as a message.
func (g *groups) save() message {
	m := g.table.save(nil)
	for _, state := range g.aggregates {
		m = state.save(m)
	}
	return m
}

// loadGroups returns the groups of a message, which are fit only to be merged into others.
func loadGroups(a *arena, spec *Reduce, m message) *groups {
	g := &groups{table: &groupTable{keys: make([]types.Vector, len(spec.Keys))}}
	g.table.load(&m)
	for _, aggregate := range spec.Aggregates {
		state := newAccumulator(a, aggregate, groupShape{})
		state.load(&m)
		g.aggregates = append(g.aggregates, state)
	}
	return g
}

func (t *groupTable) save(m message) message {
	m = append(m, ints(int64(t.groups)))
	for k := range t.keys {
		m = append(m, &t.keys[k])
	}
	return m
}

func (t *groupTable) load(m *message) {
	t.groups = int(m.next().Ints[0])
	for k := range t.keys {
		t.keys[k] = *m.next()
	}
}

func (c *counter) save(m message) message { return append(m, ints(c.counts...)) }

func (c *counter) load(m *message) { c.counts = m.next().Ints }

func (e *extreme) save(m message) message { return append(m, &e.best) }

func (e *extreme) load(m *message) { e.best = *m.next() }

func (d *distinct) save(m message) message { return d.pairs.save(m) }

func (d *distinct) load(m *message) {
	loaded := &groupTable{keys: make([]types.Vector, len(d.keys))}
	loaded.load(m)
	d.pairs = hashedPairs{groupTable: loaded}
}

func (p *packedPairs) save(m message) message {
	p.compact()
	groups, values := ints(), ints()
	_ = p.each(func(_ int, columns []*types.Vector) error {
		groups.AppendAll(columns[0])
		values.AppendAll(columns[1])
		return nil
	})
	return append(m, ints(int64(p.held)), groups, values)
}

func (s *intSum) save(m message) message {
	return append(s.counter.save(m), ints(s.sums...), ints(s.wraps...))
}

func (s *intSum) load(m *message) {
	s.counter.load(m)
	s.sums, s.wraps = m.next().Ints, m.next().Ints
}

func (s *floatSum) save(m message) message {
	sums := make([]int64, len(s.sums))
	for g, sum := range s.sums {
		sums[g] = floatBits(sum)
	}
	return append(s.counter.save(m), ints(sums...))
}

func (s *floatSum) load(m *message) {
	s.counter.load(m)
	for _, sum := range m.next().Ints {
		s.sums = append(s.sums, floatOf(sum))
	}
}

func floatBits(f float64) int64 { return int64(math.Float64bits(f)) }

func floatOf(n int64) float64 { return math.Float64frombits(uint64(n)) }

func (s *decimalSum) save(m message) message {
	return append(s.counter.save(m), &types.Vector{Kind: types.KindDec, Decs: s.sums})
}

func (s *decimalSum) load(m *message) {
	s.counter.load(m)
	s.sums = m.next().Decs
}

func (s *comoments) save(m message) message {
	var all []int64
	for _, c := range *s {
		all = append(all, floatBits(c.n), floatBits(c.x), floatBits(c.y), floatBits(c.xy))
	}
	return append(m, ints(all...))
}

func (s *comoments) load(m *message) {
	for all := m.next().Ints; len(all) > 0; all = all[4:] {
		*s = append(*s, comoment{floatOf(all[0]), floatOf(all[1]), floatOf(all[2]), floatOf(all[3])})
	}
}

func (c *collector) save(m message) message {
	return append(append(m, ints(c.groups...)), c.inputs.columns...)
}

func (c *collector) load(m *message) {
	c.groups = m.next().Ints
	for i := range c.inputs.columns {
		c.inputs.columns[i] = m.next()
	}
}
