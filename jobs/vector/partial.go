package vector

import (
	"math"

	"rpkdb/internal/types"
	"rpkdb/jobs/program"
)

// Save returns partial groups as a message.
func (g *Groups) Save() Message {
	m := g.Table.save(nil)
	for _, state := range g.Aggregates {
		m = state.save(m)
	}
	return m
}

// LoadGroups returns the groups of a message, which are fit only to be merged into others.
func LoadGroups(a *Arena, spec *program.Reduce, m Message) *Groups {
	g := &Groups{Table: &GroupTable{keys: make([]types.Vector, len(spec.Keys))}}
	g.Table.load(&m)
	g.Aggregates = newAccumulators(a, spec, GroupShape{}, NewAccumulator)
	for _, state := range g.Aggregates {
		state.load(&m)
	}
	return g
}

func (t *GroupTable) save(m Message) Message {
	m = append(m, Ints(int64(t.Groups)))
	for k := range t.keys {
		m = append(m, &t.keys[k])
	}
	return m
}

func (t *GroupTable) load(m *Message) {
	t.Groups = int(m.Next().Ints[0])
	for k := range t.keys {
		t.keys[k] = *m.Next()
	}
}

func (c *counter) save(m Message) Message { return append(m, Ints(c.counts...)) }

func (c *counter) load(m *Message) { c.counts = m.Next().Ints }

func (e *extreme) save(m Message) Message { return append(m, &e.best) }

func (e *extreme) load(m *Message) { e.best = *m.Next() }

func (d *distinct) save(m Message) Message { return d.pairs.save(m) }

func (d *distinct) load(m *Message) {
	loaded := &GroupTable{keys: make([]types.Vector, len(d.keys))}
	loaded.load(m)
	d.pairs = hashedPairs{GroupTable: loaded}
}

func (p *packedPairs) save(m Message) Message {
	p.compact()
	groups, values := Ints(), Ints()
	_ = p.each(func(_ int, columns []*types.Vector) error {
		groups.AppendAll(columns[0])
		values.AppendAll(columns[1])
		return nil
	})
	return append(m, Ints(int64(p.held)), groups, values)
}

func (s *intSum) save(m Message) Message {
	return append(s.counter.save(m), Ints(s.sums...), Ints(s.wraps...))
}

func (s *intSum) load(m *Message) {
	s.counter.load(m)
	s.sums, s.wraps = m.Next().Ints, m.Next().Ints
}

func (s *floatSum) save(m Message) Message {
	sums := make([]int64, len(s.sums))
	for g, sum := range s.sums {
		sums[g] = floatBits(sum)
	}
	return append(s.counter.save(m), Ints(sums...))
}

func (s *floatSum) load(m *Message) {
	s.counter.load(m)
	for _, sum := range m.Next().Ints {
		s.sums = append(s.sums, floatOf(sum))
	}
}

func floatBits(f float64) int64 { return int64(math.Float64bits(f)) }

func floatOf(n int64) float64 { return math.Float64frombits(uint64(n)) }

func (s *decimalSum) save(m Message) Message {
	return append(s.counter.save(m), &types.Vector{Kind: types.KindDec, Decs: s.sums})
}

func (s *decimalSum) load(m *Message) {
	s.counter.load(m)
	s.sums = m.Next().Decs
}

func (s *comoments) save(m Message) Message {
	var all []int64
	for _, c := range *s {
		all = append(all, floatBits(c.n), floatBits(c.x), floatBits(c.y), floatBits(c.xy))
	}
	return append(m, Ints(all...))
}

func (s *comoments) load(m *Message) {
	for all := m.Next().Ints; len(all) > 0; all = all[4:] {
		*s = append(*s, Comoment{floatOf(all[0]), floatOf(all[1]), floatOf(all[2]), floatOf(all[3])})
	}
}

func (c *collector) save(m Message) Message {
	return append(append(m, Ints(c.groups...)), c.inputs.Columns...)
}

func (c *collector) load(m *Message) {
	c.groups = m.Next().Ints
	for i := range c.inputs.Columns {
		c.inputs.Columns[i] = m.Next()
	}
}
