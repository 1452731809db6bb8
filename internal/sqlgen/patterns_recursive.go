package sqlgen

import (
	"fmt"
	"slices"
)

// A recursive query here has as its columns a parent's key, the depth, and one more value. A limit on the depth ends it.

// recursion moves between a parent's rows, by way of one of its children.
func (g *Generator) recursion() (source, bool) {
	parent, child, ok := g.parent()
	if !ok {
		return source{}, false
	}
	name, width := g.alias("cte"), len(parent.key)
	carried := pick(g.dice, []kind{'i', 't'})
	kinds := append(kindsOf(parent.key), 'i', carried)
	last := derivedRelation(name, g.alias("w"), kinds, parent.rows)
	value := func(p place) term {
		return term{sql: fmt.Sprintf("CAST(%s AS %s)", g.expr(p, carried, g.skewed(2)), map[kind]string{'i': "bigint", 't': "text"}[carried]), kind: carried}
	}

	start := pick(g.dice, []keyed{parent, child()})
	key := slices.Clone(start.key)
	if g.chance(20) {
		// The planner cannot tell that this is a key.
		key[0].sql = "coalesce(" + key[0].sql + ", " + key[0].sql + ")"
	}
	seed := selection(append(key, term{sql: "0", kind: 'i'}, value(start.place())), g.filtered(start.relation), start.rows)

	from, next, growth := g.move(parent, child())
	on := equal(from.key, last.columns)
	both := pick(g.dice, []relation{joined(from.relation, "JOIN", last, on, 1), joined(last, g.word("JOIN|LEFT JOIN"), from.relation, on, 1)})
	depth, rounds := last.columns[width], g.between(1, 3)
	here := place{own: append(slices.Clone(from.columns), depth), rows: from.rows, near: from.tables}
	further := pick(g.dice, []term{value(here), last.columns[width+1]})
	where := fmt.Sprintf(" WHERE %s < %d", depth.sql, rounds)
	if g.chance(30) {
		where += " AND (" + g.condition(here) + ")"
	}
	step := selection(append(slices.Clone(next), term{sql: depth.sql + " + 1", kind: 'i'}, further), both.sql+where, 0)
	if g.chance(15) {
		step.sql = "SELECT DISTINCT" + step.sql[len("SELECT"):]
	}

	rows := seed.rows
	for range rounds {
		rows = min(rows*growth, maxWork+1)
	}
	s := source{relation: derivedRelation(name, g.alias("w"), kinds, rows)}
	if g.chance(30) {
		s = g.withParent(parent, s.relation)
	}
	s.with = fmt.Sprintf("WITH RECURSIVE %s AS (%s UNION %s%s) ", name, seed.sql, g.word("ALL |ALL |"), step.sql)
	return s, true
}

// move returns a child with one of its keys to a parent, by which to join it, and another that its rows lead on to.
// growth is the most rows that have one value of the first.
func (g *Generator) move(parent, from keyed) (_ keyed, next []term, growth int) {
	child := from.tables[0].table
	var keys [][]int
	if child == parent.tables[0].table {
		keys = append(keys, child.primaryKey)
	}
	for _, key := range child.keys {
		if key.target == parent.tables[0].table && key.refersToPrimaryKey() {
			keys = append(keys, key.columns)
		}
	}
	joinedOn, counts := pick(g.dice, keys), map[string]int{}
	for _, row := range child.rows {
		if value := row[joinedOn[0]]; value != nil {
			counts[*value]++
			growth = max(growth, counts[*value])
		}
	}
	from.key = termsAt(from.columns, joinedOn)
	return from, termsAt(from.columns, pick(g.dice, keys)), max(growth, 1)
}

func termsAt(terms []term, indexes []int) (picked []term) {
	for _, i := range indexes {
		picked = append(picked, terms[i])
	}
	return picked
}

func kindsOf(terms []term) (kinds []kind) {
	for _, t := range terms {
		kinds = append(kinds, t.kind)
	}
	return kinds
}
