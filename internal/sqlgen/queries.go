package sqlgen

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A query has outputs named c1, c2 and so on. Its rows are the same whatever the plan.
type query struct {
	sql   string
	kinds []kind
	rows  int
	// isOrdered is true if the order of the rows is fixed too.
	isOrdered bool
}

// A shape is what a query must be like.
type shape struct {
	kinds     []kind // nil for any
	hasOneRow bool   // at most
	// isTop is true for the statement itself, which may show approximate numbers.
	isTop bool
}

func (g *Generator) query(p place, s shape) query {
	with := ""
	if p.nesting > 0 && g.chance(12) {
		named, name := g.query(p.inner(), shape{}), g.alias("cte")
		with = fmt.Sprintf("WITH %s AS %s(%s) ", name, g.word("|||MATERIALIZED |NOT MATERIALIZED "), named.sql)
		defer func(visible []query) { g.named = visible }(g.named)
		named.sql = name
		g.named = append(slices.Clip(g.named), named)
	}
	var q query
	hasOneRow := false
	if p.nesting > 0 && g.chance(12) {
		q = g.setOperation(p, s)
	} else {
		q, hasOneRow = g.block(p, s)
	}
	if own, hasWith := strings.CutPrefix(q.sql, "WITH "); hasWith && with != "" {
		q.sql = ", " + own
	}
	q.sql = with + q.sql
	mustCut := s.hasOneRow && !hasOneRow
	if q.isOrdered || slices.Contains(q.kinds, approximate) || !mustCut && !g.chance(25) {
		return q
	}
	// PostgreSQL 15 fails on WITH TIES over a lone min or max.
	if !mustCut && !hasOneRow && !s.isTop && g.chance(15) {
		q.sql += " ORDER BY 1" + g.direction() + g.choose(" {|OFFSET 0} FETCH FIRST {1|3} ROWS WITH TIES")
		return q
	}
	q.sql, q.isOrdered = q.sql+g.orderByAll(g.Perm(len(q.kinds))), true
	if mustCut {
		q.sql += g.word(" LIMIT 1| LIMIT 1| LIMIT 1 OFFSET 1")
	} else {
		q.sql += g.word("| LIMIT 1| LIMIT 3| LIMIT 10| LIMIT 0| LIMIT 4 OFFSET 2| OFFSET 3")
	}
	return q
}

func (g *Generator) orderByAll(outputs []int) string {
	var keys []string
	for _, i := range outputs {
		keys = append(keys, g.word("|c")+strconv.Itoa(i+1)+g.direction())
	}
	return clause(" ORDER BY ", keys)
}

func (g *Generator) setOperation(p place, s shape) query {
	q := g.query(p.inner(), shape{kinds: s.kinds})
	q.sql, q.isOrdered = "("+q.sql+")", false
	for range 1 + g.skewed(2) {
		next := g.query(p.inner(), shape{kinds: q.kinds})
		q.sql += g.choose(" {UNION|UNION|INTERSECT|EXCEPT}{| ALL} (") + next.sql + ")"
		q.rows += next.rows
	}
	return q
}

// block makes a SELECT, and tells whether it has at most one row.
func (g *Generator) block(p place, s shape) (q query, hasOneRow bool) {
	p.mayMerge = true
	from := g.source(p)
	where := from.where
	rows := place{own: from.columns, outer: p.outer, nesting: p.nesting, rows: p.rows * from.rows, near: from.tables, groupBy: from.groupBy}
	if rows.rows > maxWork/8 {
		rows.nesting = 0
	}
	if keys := keyConditions(p.near, from.tables); len(keys) > 0 && g.chance(70) {
		where = append(where, pick(g.dice, keys))
	} else if on, found := g.equality(from.columns, p.outer); found && g.chance(60) {
		where = append(where, strings.Replace(on, "=", g.word("=|=|=|<|<>|>="), 1))
	}
	if column := pick(g.dice, from.columns); g.chance(15) { // which a key or an index may serve
		where = append(where, g.fill(column.sql+" {= $x|= $x|IN ($x, $x)|> $x|BETWEEN $x AND $x}", column.kind, g.literal))
	}
	for range g.skewed(3) {
		where = append(where, g.condition(rows))
	}
	tail := " FROM " + from.sql
	if len(where) > 0 {
		tail += " WHERE " + strings.Join(where, " AND ")
	}

	if q.kinds, q.rows = s.kinds, from.rows; q.kinds == nil {
		for range g.between(1, 4) {
			q.kinds = append(q.kinds, pick(g.dice, []kind{g.anyKind(rows), g.anyKind(rows), 'i'}))
		}
	}
	shown, unique := rows, from.unique
	var inexact []term
	if s.hasOneRow && g.chance(70) || from.groupBy != nil || g.chance(35) {
		var grouping string
		shown, unique, grouping = g.grouping(rows, tail, q.kinds, s.hasOneRow)
		tail, hasOneRow = tail+grouping, !strings.HasPrefix(grouping, " GROUP BY")
		if s.isTop && g.chance(40) {
			inexact = append(inexact, g.aggregate(rows, approximate, ""))
		}
	}
	var windows []term
	if from.rows < 3000 && g.chance(15) {
		kinds := some(g.dice, q.kinds, 2)
		if s.isTop && g.chance(30) {
			kinds = append(kinds, approximate)
		}
		windows = g.windows(shown, unique, kinds)
		inexact = append(inexact, fitting(windows, approximate)...)
	}
	var outputs []string
	for i, k := range q.kinds {
		at := shown
		if calls := fitting(windows, k); len(calls) > 0 && g.chance(80) {
			at.own = calls
		}
		output := g.expr(at, k, g.skewed(3))
		if len(fitting(at.own, k)) > 0 && g.chance(40) {
			output = pick(g.dice, fitting(at.own, k)).sql
		}
		if g.Volatile && g.chance(15) {
			output = "CASE WHEN " + g.idleCall() + " THEN " + output + " END"
		}
		outputs = append(outputs, fmt.Sprintf("%s AS c%d", output, i+1))
	}
	distinct := ""
	switch {
	case len(inexact) > 0:
		for _, t := range inexact {
			outputs, q.kinds = append(outputs, t.sql), append(slices.Clip(q.kinds), approximate)
		}
	case g.chance(10):
		distinct = "DISTINCT "
	case !s.hasOneRow && g.chance(6):
		order := g.Perm(len(q.kinds))
		distinct, tail, q.isOrdered = fmt.Sprintf("DISTINCT ON (c%d) ", order[0]+1), tail+g.orderByAll(order), true
	}
	q.sql = from.with + "SELECT " + distinct + strings.Join(outputs, ", ") + tail
	return q, hasOneRow
}

// grouping returns the place of a grouped query's results, the terms that tell its groups apart, and its clauses.
// joins is the text of its FROM and WHERE.
func (g *Generator) grouping(rows place, joins string, wanted []kind, hasNoKeys bool) (shown place, keys []term, clauses string) {
	shown = place{outer: rows.outer, nesting: rows.nesting, rows: rows.rows}
	var texts []string
	chosen, setsChance := some(g.dice, rows.own, g.between(1, 3)), 25
	if rows.groupBy != nil {
		chosen, setsChance = some(g.dice, rows.groupBy, g.between(2, 4)), 50
	}
	hasSets := g.chance(setsChance)
	if !hasNoKeys && (rows.groupBy != nil || g.chance(80)) {
		for _, key := range chosen {
			if rows.groupBy == nil && g.chance(20) {
				key = term{"coalesce(" + key.sql + ", " + g.computed(place{own: rows.own}, key.kind, 1) + ")", key.kind, true}
			} else if hasSets && mayBeEquated(key, joins) {
				// PostgreSQL 15 would trust the equality where a set has made the key NULL. It does not see through this, and rpkdb does.
				key = term{"coalesce(" + key.sql + ")", key.kind, true}
			}
			keys, texts = append(keys, key), append(texts, key.sql)
		}
	}
	shown.own = slices.Clone(keys)
	list := strings.Join(texts, ", ")
	switch {
	case len(keys) > 0 && hasSets:
		sets := []string{"ROLLUP (" + list + ")", "CUBE (" + list + ")", texts[0] + ", ROLLUP (" + list + ")",
			"GROUPING SETS ((" + list + "), (" + pick(g.dice, texts) + ")" + g.word("|, ()|, (), ()") + ")"}
		clauses = " GROUP BY " + g.word("||DISTINCT ") + pick(g.dice, sets)
		shown.own, keys = append(shown.own, term{"grouping(" + list + ")", 'i', true}), nil
	case len(keys) > 0:
		clauses = " GROUP BY " + list
	}
	for _, k := range append(some(g.dice, wanted, 3), 'i') {
		shown.own = append(shown.own, g.aggregate(rows, k, ""))
	}
	// Without keys, only an aggregate that is sure to be written makes the query grouped.
	switch {
	case g.chance(25):
		clauses += " HAVING " + g.condition(shown)
	case clauses == "":
		clauses = " HAVING true"
	}
	return shown, keys, clauses
}

// mayBeEquated is false for a column of a table that joins does not name.
func mayBeEquated(key term, joins string) bool {
	return !strings.HasPrefix(key.sql, "t") || strings.Contains(joins, key.sql) || strings.Contains(joins, "USING")
}

// view returns the statement that makes one, and lets later queries use it.
func (g *Generator) view() string {
	q, name := g.query(place{nesting: g.between(0, 1), rows: 8}, shape{}), "view"+strconv.Itoa(len(g.named))
	statement := "CREATE VIEW " + name + " AS " + q.sql
	q.sql = name
	g.named = append(g.named, q)
	return statement
}
