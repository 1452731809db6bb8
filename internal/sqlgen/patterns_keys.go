package sqlgen

import (
	"fmt"
	"slices"
)

// The patterns here follow a foreign key from a child table to its parent.

// A keyed relation has columns that hold a parent's primary key.
type keyed struct {
	relation
	key []term
}

func (g *Generator) keyedBy(t *table, columns []int) keyed {
	k := keyed{relation: t.relation(g.alias("t"))}
	for _, c := range columns {
		k.key = append(k.key, k.columns[c])
	}
	return k
}

// parent draws a table that some foreign key refers to, and returns with it a function that draws such a child.
func (g *Generator) parent() (parent keyed, child func() keyed, ok bool) {
	children := func(parent *table) (makers []func() keyed) {
		for _, t := range g.db.tables {
			for _, key := range t.keys {
				if key.target == parent && key.refersToPrimaryKey() {
					makers = append(makers, func() keyed { return g.keyedBy(t, key.columns) })
				}
			}
		}
		return makers
	}
	for _, t := range some(g.dice, g.db.tables, len(g.db.tables)) {
		if makers := children(t); len(makers) > 0 && len(t.rows) > 0 {
			return g.keyedBy(t, t.primaryKey), func() keyed { return pick(g.dice, makers)() }, true
		}
	}
	return keyed{}, nil, false
}

// keyAndValues selects a child's key, and then a value of each kind.
func (g *Generator) keyAndValues(child keyed, kinds []kind) query {
	outputs := slices.Clone(child.key)
	for _, k := range kinds {
		outputs = append(outputs, term{sql: g.expr(child.place(), k, g.skewed(2)), kind: k})
	}
	return selection(outputs, g.filtered(child.relation), child.rows)
}

// keyAndAggregates groups a child by its key, and selects that, an integer and another aggregate.
func (g *Generator) keyAndAggregates(child keyed) query {
	p := child.place()
	outputs := append(slices.Clone(child.key), g.aggregate(p, 'i', ""), g.aggregate(p, g.anyKind(p), ""))
	return selection(outputs, g.filtered(child.relation)+clause(" GROUP BY ", sqlOf(child.key)), child.rows)
}

// withParent joins a parent to rows whose first columns are its key.
func (g *Generator) withParent(parent keyed, rows relation) source {
	s := source{relation: g.joinedAnyWay(rows, parent.relation, equal(parent.key, rows.columns), rows.rows+parent.rows)}
	if g.chance(25) {
		s.groupBy = parent.columns
	}
	return s
}

func (g *Generator) unionJoinedOnKey() (source, bool) {
	parent, child, ok := g.parent()
	if !ok {
		return source{}, false
	}
	first := child()
	kinds := []kind{'i', g.anyKind(first.place())}
	union := g.keyAndValues(first, kinds)
	for range g.between(1, 2) {
		arm := g.keyAndValues(child(), kinds)
		union.sql, union.rows = union.sql+" UNION ALL "+arm.sql, union.rows+arm.rows
	}
	return g.withParent(parent, g.derived(union)), true
}

func (g *Generator) withUsedTwice() (source, bool) {
	parent, child, ok := g.parent()
	if !ok {
		return source{}, false
	}
	c, name := child(), g.alias("cte")
	q, pairs := g.keyAndAggregates(c), c.rows
	if g.chance(40) {
		q, pairs = g.keyAndValues(c, []kind{'i', g.anyKind(c.place())}), c.rows*c.rows
	}
	a, b := derivedRelation(name, g.alias("w"), q.kinds, q.rows), derivedRelation(name, g.alias("w"), q.kinds, q.rows)
	width := len(c.key)
	on := equal(a.columns[:width], b.columns)
	if g.chance(40) {
		on += " AND " + a.columns[width].sql + g.word(" <= | >= | <> ") + b.columns[width].sql
	}
	s := source{relation: joined(a, g.word("JOIN|JOIN|LEFT JOIN"), b, on, pairs)}
	if g.chance(60) {
		s = g.withParent(parent, s.relation)
	}
	s.with = fmt.Sprintf("WITH %s AS %s(%s) ", name, g.word("|||MATERIALIZED |NOT MATERIALIZED "), q.sql)
	return s, true
}

func (g *Generator) groupingJoinedOnKey() (source, bool) {
	parent, child, ok := g.parent()
	if !ok {
		return source{}, false
	}
	return g.withParent(parent, g.derived(g.keyAndAggregates(child()))), true
}

func (g *Generator) groupedByParent() (source, bool) {
	parent, child, ok := g.parent()
	if !ok {
		return source{}, false
	}
	c := child()
	return source{relation: g.joinedAnyWay(c.relation, parent.relation, equal(c.key, parent.key), c.rows+parent.rows), groupBy: parent.columns}, true
}

// keyAndEquality joins a child to its parent or to another child of that parent.
func (g *Generator) keyAndEquality() (source, bool) {
	other, child, ok := g.parent()
	if !ok {
		return source{}, false
	}
	c := child()
	rows := c.rows + other.rows
	if g.chance(50) {
		other = child()
		rows = c.rows * other.rows
	}
	x, y := g.comparablePair(c.relation, other.relation)
	return source{relation: g.joinedAnyWay(c.relation, other.relation, equal(c.key, other.key)+" AND "+x.sql+" = "+y.sql, rows)}, true
}

// lateralParent looks up a child's parent in a lateral subquery, and joins another child on the key that comes out.
func (g *Generator) lateralParent() (source, bool) {
	parent, child, ok := g.parent()
	if !ok {
		return source{}, false
	}
	first, second := child(), child()
	lookup := g.derived(selection(append(slices.Clone(parent.key), pick(g.dice, parent.columns)), parent.sql+" WHERE "+equal(parent.key, first.key), 1))
	both := joined(first.relation, "LEFT JOIN LATERAL", lookup, "true", first.rows)
	return source{relation: g.joinedAnyWay(both, second.relation, equal(second.key, lookup.columns), first.rows*second.rows)}, true
}
