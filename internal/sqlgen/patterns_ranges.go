package sqlgen

import (
	"slices"
	"strconv"
)

// The patterns here are those that a sort or an index can serve, and that are quadratic or a full scan without.

// twoTables draws a pair that is most often small enough to be compared row by row.
func (g *Generator) twoTables() (a, b relation, ok bool) {
	a = g.baseTable(nil, 100)
	b = g.baseTable(nil, a.rows)
	return a, b, a.rows*b.rows <= maxWork
}

// comparablePair draws a column of one kind from each of two tables. Every table has an integer.
func (g *Generator) comparablePair(a, b relation) (x, y term) {
	if x = pick(g.dice, a.columns); g.chance(50) || len(fitting(b.columns, x.kind)) == 0 {
		x = pick(g.dice, fitting(a.columns, 'i'))
	}
	return x, pick(g.dice, fitting(b.columns, x.kind))
}

func (g *Generator) inequality(inner, outer term) string {
	return inner.sql + g.word(" < | <= | > | >= ") + outer.sql
}

// keyOrEquality equates two tables by a foreign key if they have one, and else by any columns.
func (g *Generator) keyOrEquality(a, b relation) string {
	if keys := keyConditions(a.tables, b.tables); len(keys) > 0 && g.chance(70) {
		return pick(g.dice, keys)
	}
	x, y := g.comparablePair(a, b)
	return x.sql + " = " + y.sql
}

// thetaCondition joins two tables by more than equalities.
func (g *Generator) thetaCondition(a, b relation) string {
	x, y := g.comparablePair(a, b)
	other := pick(g.dice, fitting(a.columns, x.kind))
	switch g.IntN(7) {
	case 0:
		low := pick(g.dice, fitting(a.columns, 'i')).sql
		return pick(g.dice, fitting(b.columns, 'i')).sql + " BETWEEN " + low + g.word("|| - 1") + " AND " + low + g.word(" + 2| + 10")
	case 1:
		return y.sql + " BETWEEN " + x.sql + " AND " + other.sql
	case 2:
		return g.inequality(y, x) + " AND " + g.inequality(g.comparablePair(b, a))
	case 3:
		return g.keyOrEquality(a, b) + " AND " + g.inequality(y, x)
	case 4:
		return g.inequality(y, x)
	}
	return "(" + g.keyOrEquality(a, b) + " OR " + x.sql + g.word(" = | = | = | < ") + y.sql + ")"
}

func (g *Generator) thetaJoin() (source, bool) {
	a, b, ok := g.twoTables()
	return source{relation: g.joinedAnyWay(a, b, g.thetaCondition(a, b), a.rows*b.rows)}, ok
}

func (g *Generator) thetaExists() (source, bool) {
	a, b, ok := g.twoTables()
	return source{relation: a, where: []string{g.word("|NOT ") + "EXISTS (SELECT 1 FROM " + b.sql + " WHERE " + g.thetaCondition(a, b) + ")"}}, ok
}

// top selects the first rows by a column. It orders by all that it selects, unless the column is a table's whole key.
func (g *Generator) top(r relation, by term, rest string) query {
	const most = 10
	others := some(g.dice, r.columns, g.IntN(3))
	order := " ORDER BY " + by.sql + g.word(" DESC| DESC|| DESC NULLS LAST")
	if len(r.tables[0].primaryKey) != 1 || by != r.unique[0] {
		order += clause(", ", sqlOf(others))
	}
	return selection(append([]term{by}, others...), rest+order+" LIMIT "+g.word("1|1|3|"+strconv.Itoa(most)), most)
}

func (g *Generator) lateralTop() (source, bool) {
	a, b, ok := g.twoTables()
	x, y := g.comparablePair(a, b)
	rest := b.sql + " WHERE " + g.inequality(y, x)
	if g.chance(35) {
		rest += " AND " + g.keyOrEquality(a, b)
	}
	first := g.derived(g.top(b, y, rest))
	return source{relation: joined(a, g.word("JOIN|LEFT JOIN")+" LATERAL", first, "true", a.rows*first.rows)}, ok
}

// correlatedAggregate puts the subquery in WHERE, or among the columns of a subquery in FROM.
func (g *Generator) correlatedAggregate() (source, bool) {
	a, b, ok := g.twoTables()
	inequality := g.inequality(g.comparablePair(b, a))
	on := pick(g.dice, []string{g.keyOrEquality(a, b), inequality, g.keyOrEquality(a, b) + " AND " + inequality})
	name, arg := g.word("max|min|count|avg"), pick(g.dice, fitting(b.columns, 'i')).sql
	if name == "count" && g.chance(50) {
		arg = "*"
	}
	value := term{sql: "(SELECT " + name + "(" + arg + ") FROM " + b.sql + " WHERE " + on + ")", kind: 'i'}
	if g.chance(50) {
		return source{relation: a, where: []string{pick(g.dice, fitting(a.columns, 'i')).sql + g.choose(" "+comparison+" ") + value.sql}}, ok
	}
	if name == "avg" {
		value = term{sql: "round(" + value.sql + ", 3)", kind: 'n'}
	}
	return source{relation: g.derived(selection(append(some(g.dice, a.columns, 2), value), a.sql, a.rows))}, ok
}

func (g *Generator) rankFilter() (source, bool) {
	t := g.baseTable(nil, 1)
	shown := some(g.dice, t.columns, g.between(2, 4))
	partition, order := shown[:g.skewed(len(shown))], shown
	name := g.word("row_number|row_number|rank|dense_rank")
	// Only rows that are equal in all that is shown may tie for a row_number.
	if order = order[len(partition):]; name != "row_number" {
		order = order[:1]
	}
	rank := term{sql: name + "() OVER (" + clause("PARTITION BY ", sqlOf(partition)) + g.ordered(order) + ")", kind: 'i'}
	ranked := g.derived(selection(append(shown, rank), g.filtered(t), t.rows))
	return source{relation: ranked, where: []string{ranked.columns[len(shown)].sql + g.word(" <= 1| <= 2| <= 5| = 1| < 3")}}, true
}

// indexedColumn draws the first column of a table's primary key or of one of its indexes, if it has either.
func (g *Generator) indexedColumn(r relation) (term, bool) {
	t := r.tables[0]
	columns := slices.Concat(t.indexed, t.primaryKey[:min(1, len(t.primaryKey))])
	if len(columns) == 0 {
		return term{}, false
	}
	return r.columns[pick(g.dice, columns)], true
}

func (g *Generator) lookupBySubquery() (source, bool) {
	a, b := g.baseTable(nil, 1), g.baseTable(nil, 1)
	key, ok := g.indexedColumn(a)
	if g.chance(40) {
		b = a.tables[0].relation(g.alias("t"))
	}
	if !ok || len(fitting(b.columns, key.kind)) == 0 {
		return source{}, false
	}
	value := pick(g.dice, fitting(b.columns, key.kind)).sql
	condition := " IN (SELECT " + value + " FROM " + g.filtered(b) + g.word("| ORDER BY 1 LIMIT 10| ORDER BY 1 DESC LIMIT 3") + ")"
	if key.kind.hasMax() && g.chance(50) {
		condition = " = (SELECT " + g.word("max|min") + "(" + value + ") FROM " + g.filtered(b) + ")"
	}
	return source{relation: a, where: []string{key.sql + condition}}, true
}

func (g *Generator) topByIndex() (source, bool) {
	t := g.baseTable(nil, 1)
	by, ok := g.indexedColumn(t)
	if !ok {
		return source{}, false
	}
	return source{relation: g.derived(g.top(t, by, g.filtered(t)))}, true
}
