package workload

import (
	"fmt"
	"slices"
)

// A source is one use of a table in a query.
type source struct {
	*table
	alias string
	// repeats is the most times that one of its rows can be in the join.
	repeats float64
	// on holds the conditions that join it to the sources before it.
	on []string
	// derived marks a subquery, which has no primary key to group by.
	derived bool
}

func (s *source) term(c *column) term {
	t := c.term
	t.sql = s.alias + "." + c.sql
	return t
}

// A builder makes one query.
type builder struct {
	dice
	catalog *Catalog
	sources []*source
	// scope is the sources that expressions may read.
	scope []*source
	// focus, unless it is nil, is the only column that they may read.
	focus *term
	// rows is an upper bound on the join's size, which must stay within budget.
	rows, budget float64
}

func (b *builder) newSource(t *table) *source {
	return &source{table: t, alias: fmt.Sprintf("%c", 'a'+len(b.sources)), repeats: 1}
}

func (b *builder) joinTables() {
	first := b.newSource(b.anyTable())
	b.sources, b.rows = []*source{first}, first.rows
	wanted := pick(b.dice, 1, 2, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 5, 6)
	if b.percent(2) {
		wanted = 12 // past the planner's exhaustive search
	}
	for tries := 0; len(b.sources) < wanted && tries < 10*wanted; tries++ {
		switch roll := b.IntN(100); {
		case roll < 68:
			b.joinOnKey()
		case roll < 85:
			b.joinOnColumns()
		default:
			b.joinLoosely()
		}
	}
	if len(b.sources) > 1 && b.percent(15) {
		b.closeCycle()
	}
}

// anyTable prefers the larger of two, since a small table soon makes an empty answer.
func (b *builder) anyTable() *table {
	t, other := pick(b.dice, b.catalog.tables...), pick(b.dice, b.catalog.tables...)
	if other.rows > t.rows {
		return other
	}
	return t
}

// admit adds s if the join stays within budget. Each row so far matches at most
// fanOut of its rows, and each of its rows at most fanIn of those.
func (b *builder) admit(s *source, fanOut, fanIn float64) {
	rows := min(b.rows*fanOut, s.rows*fanIn)
	if rows > b.budget || rows == 0 && b.percent(70) {
		return
	}
	for _, old := range b.sources {
		old.repeats = min(old.repeats*fanOut, rows)
	}
	s.repeats = min(fanIn, b.rows)
	// The floor keeps a plan that joins an empty table last within budget too.
	b.sources, b.rows = append(b.sources, s), max(rows, b.rows)
	for _, old := range b.sources {
		old.repeats = max(old.repeats, 1)
	}
}

// sharing is the most rows of t that have the same values in columns.
func sharing(t *table, columns []*column) float64 {
	if t.primary != nil && !slices.ContainsFunc(t.primary, func(c *column) bool { return !slices.Contains(columns, c) }) {
		return min(1, t.rows)
	}
	return slices.Min(mapped(columns, func(c *column) float64 { return c.repeats }))
}

func (b *builder) equate(old *source, oldColumns []*column, s *source, columns []*column) {
	for i, c := range columns {
		s.on = append(s.on, b.equality(old.term(oldColumns[i]), s.term(c)))
	}
	b.admit(s, sharing(s.table, columns), old.repeats*sharing(old.table, oldColumns))
}

func (b *builder) equality(x, y term) string {
	if b.percent(50) {
		x, y = y, x
	}
	if x.class == integer && y.class == integer && b.percent(4) {
		return x.sql + " + 0 = " + y.sql
	}
	return x.sql + " = " + y.sql
}

// joinOnKey goes along a foreign key in either direction, or between two references to one target, or along part of a key.
func (b *builder) joinOnKey() {
	old := pick(b.dice, b.sources...)
	keys := filtered(b.catalog.keys, func(k foreignKey) bool { return k.reference == old.table || k.target == old.table })
	if len(keys) == 0 {
		return
	}
	key := pick(b.dice, keys...)
	from, to := key.from, key.to
	if len(from) > 1 && b.percent(10) {
		from, to = from[1:], to[1:]
	}
	switch {
	case key.reference != old.table || key.target == old.table && b.percent(50):
		b.equate(old, to, b.newSource(key.reference), from)
	case b.percent(15):
		sibling := pick(b.dice, filtered(b.catalog.keys, func(k foreignKey) bool { return k.target == key.target })...)
		aligned := mapped(to, func(c *column) *column { return sibling.from[slices.Index(sibling.to, c)] })
		b.equate(old, from, b.newSource(sibling.reference), aligned)
	default:
		b.equate(old, from, b.newSource(key.target), to)
	}
}

// overlapping returns a column of each table such that some of their values may be equal, or nils.
func (b *builder) overlapping(s, t *table) (x, y *column) {
	for range 30 {
		x, y = pick(b.dice, s.columns...), pick(b.dice, t.columns...)
		if t.primary != nil && b.percent(40) {
			y = t.primary[0]
		}
		if canCompare(x.term, y.term) && slices.ContainsFunc(x.samples, func(v string) bool { return slices.Contains(y.samples, v) }) {
			return x, y
		}
	}
	return nil, nil
}

// joinOnColumns equates columns that no key relates, though one may be a primary key.
func (b *builder) joinOnColumns() {
	old, s := pick(b.dice, b.sources...), b.newSource(b.anyTable())
	var oldColumns, columns []*column
	for range pick(b.dice, 1, 1, 1, 2) {
		x, y := b.overlapping(old.table, s.table)
		if x == nil {
			return
		}
		oldColumns, columns = append(oldColumns, x), append(columns, y)
	}
	b.equate(old, oldColumns, s, columns)
}

// joinLoosely adds a cross join, or one on a condition that is no equality of columns.
func (b *builder) joinLoosely() {
	old, s := pick(b.dice, b.sources...), b.newSource(pick(b.dice, b.catalog.tables...))
	if x, y := b.overlapping(old.table, s.table); x != nil && b.percent(75) {
		left, right := old.term(x), s.term(y)
		operator := pick(b.dice, "<", "<=", ">", "<>", "IS NOT DISTINCT FROM", "=", "=", "=", "=")
		grownLeft := within(b, []*source{old}, func() term { return b.grow(left, 2) })
		grownRight := within(b, []*source{s}, func() term { return b.grow(right, 2) })
		if canCompare(grownLeft, grownRight) && grownLeft.padded == grownRight.padded {
			left, right = grownLeft, grownRight
		}
		s.on = []string{fmt.Sprintf("(%s %s %s)", left.sql, operator, right.sql)}
	}
	b.admit(s, s.rows, b.rows)
}

// closeCycle joins two sources that are in the join already, along a key if there is one.
func (b *builder) closeCycle() {
	pair, last := shuffled(b.dice, b.sources), b.sources[len(b.sources)-1]
	s, t := pair[0], pair[1]
	if keys := filtered(b.catalog.keys, func(k foreignKey) bool { return k.reference == s.table && k.target == t.table }); len(keys) > 0 {
		key := pick(b.dice, keys...)
		for i := range key.from {
			last.on = append(last.on, b.equality(s.term(key.from[i]), t.term(key.to[i])))
		}
	} else if x, y := b.overlapping(s.table, t.table); x != nil {
		last.on = append(last.on, b.equality(s.term(x), t.term(y)))
	}
}
