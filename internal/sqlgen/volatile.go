package sqlgen

import "strings"

// idleCall is a condition that is always true, though the planner cannot know it.
func (g *Generator) idleCall() string {
	return g.word("random() < 2|random() < 2|gen_random_uuid()::text <> ''|nextval('calls') > 0|nextval('calls') = currval('calls')")
}

// An Invariant is a script with volatile calls, and a query without any that must give the same count.
type Invariant struct{ Volatile, Stable string }

// Invariant makes one. It uses a sequence named calls.
func (g *Generator) Invariant() Invariant {
	return pick(g.dice, []func() Invariant{g.sharedValue, g.wholeSample, g.valueForEachRow, g.callsInOrder})()
}

// token is an expression that has another value at each call.
func (g *Generator) token() string { return g.word("gen_random_uuid()::text|nextval('calls')") }

// A parentJoin reads a query of a table's rows under the name s, and joins other rows to them.
type parentJoin struct {
	table *table
	// key tells the rows of s apart.
	key string
	// with and from have a ~ in the place of the query.
	with, from string
}

func (g *Generator) parentJoin() parentJoin {
	g.aliases = 0
	t := pick(g.dice, g.db.tables)
	for t.primaryKey == nil {
		t = pick(g.dice, g.db.tables)
	}
	parent, j := t.relation("s"), parentJoin{table: t, key: "concat_ws(' ', s." + strings.ReplaceAll(t.names(t.primaryKey), " ", " s.") + ")"}
	other := g.baseTable(parent.tables, 1)
	on, _ := g.equality(parent.columns, other.columns)
	if keys := keyConditions(parent.tables, other.tables); len(keys) > 0 {
		on = pick(g.dice, keys)
	}
	source := "(~) s"
	if g.chance(30) {
		j.with, source = g.choose("WITH s AS {|MATERIALIZED |NOT MATERIALIZED }(~) "), "s"
	}
	sides := some(g.dice, []string{source, other.sql}, 2)
	j.from = " FROM " + sides[0] + g.word(" JOIN | JOIN | LEFT JOIN | RIGHT JOIN | FULL JOIN ") + sides[1] + " ON " + on + " WHERE s.id IS NOT NULL"
	if g.chance(50) {
		j.from += " AND " + g.condition(place{own: pick(g.dice, []relation{parent, other}).columns, rows: other.rows})
	}
	return j
}

func (j parentJoin) over(inner, outputs, tail string) string {
	return strings.Replace(j.with+"SELECT "+outputs+j.from+tail, "(~)", "("+inner+")", 1)
}

// sharedValue: a subquery's row has one value, however many rows join to it.
func (g *Generator) sharedValue() Invariant {
	j := g.parentJoin()
	token := pick(g.dice, []string{g.token(), "(SELECT " + g.token() + " WHERE p.id IS NOT NULL)"})
	inner := "SELECT *, " + token + " AS token FROM " + j.table.name + " p" + g.word("|| ORDER BY id| GROUP BY "+j.table.names(j.table.primaryKey))
	return Invariant{j.over(inner, "count(DISTINCT token)", ""), j.over("SELECT * FROM "+j.table.name, "count(DISTINCT "+j.key+")", "")}
}

// wholeSample: a row that a subquery picks keeps all the rows that join to it.
func (g *Generator) wholeSample() Invariant {
	j := g.parentJoin()
	sizes := func(inner string) string { return j.over(inner, j.key+" AS parent, count(*) AS size", " GROUP BY 1") }
	all := "SELECT * FROM " + j.table.name + " p"
	sample := all + g.word(" WHERE random() < 0.5| WHERE nextval('calls') % 2 = 0| WHERE (SELECT random() < 0.5 WHERE p.id IS NOT NULL)| ORDER BY random() LIMIT 5")
	return Invariant{
		"SELECT count(*) FROM (" + sizes(all) + ") whole LEFT JOIN (" + sizes(sample) + ") picked USING (parent) WHERE picked.size IS NULL OR picked.size = whole.size",
		"SELECT count(*) FROM (" + sizes(all) + ") whole",
	}
}

// rows returns a random FROM with its WHERE, and the place of an expression over it.
func (g *Generator) rows() (string, place) {
	g.aliases = 0
	from, where := g.from(place{nesting: g.IntN(2), rows: 1}, 1+g.skewed(3))
	return " FROM " + from.sql + " WHERE " + strings.Join(append(where, "true"), " AND "), place{own: from.columns, nesting: 1, rows: from.rows, near: from.tables}
}

// valueForEachRow: a correlated subquery draws anew for each outer row, even for equal ones.
func (g *Generator) valueForEachRow() Invariant {
	from, at := g.rows()
	inner := " FROM (" + g.query(at.inner(), shape{}).sql + ") q WHERE (" + pick(g.dice, at.own).sql + " IS NULL) IS NOT NULL"
	output, tail, _ := strings.Cut(g.word("max(~)/|~/ LIMIT 1"), "/")
	subquery := func(value string) string {
		return "(SELECT " + strings.Replace(output, "~", value, 1) + inner + tail + ")"
	}
	return Invariant{"SELECT count(DISTINCT " + subquery(g.token()) + ")" + from, "SELECT count(" + subquery("1") + ")" + from}
}

// callsInOrder: each row makes its calls once and together, whether or not they are read.
func (g *Generator) callsInOrder() Invariant {
	from, at := g.rows()
	calls := "(SELECT nextval('calls') AS drawn, currval('calls') AS seen" + from + pick(g.dice, []string{"", " ORDER BY " + pick(g.dice, at.own).sql + " IS NULL"}) + ") c"
	const reset, used = "ALTER SEQUENCE calls RESTART; ", "; SELECT nextval('calls') - 1 AS count"
	return Invariant{pick(g.dice, []string{
		"SELECT count(DISTINCT seen) FROM " + calls + " WHERE drawn = seen",
		reset + "SELECT count(*) FROM " + calls + used,
		reset + "SELECT nextval('calls') % 1000, count(*)" + from + " GROUP BY 1" + used,
		reset + "SELECT nextval('calls')" + from + " ORDER BY 1 DESC OFFSET 2" + used,
	}), "SELECT count(*)" + from}
}
