package sqlgen

import (
	"fmt"
	"slices"
	"strings"
)

// A relation is an item of FROM, or a join of some.
type relation struct {
	sql     string
	columns []term
	// unique tells the rows apart, but for those that are equal in every column.
	unique []term
	rows   int
	isJoin bool
	// tables holds the base tables among them.
	tables []tableUse
}

type tableUse struct {
	*table
	alias string
}

// maxWork is about the most rows that a query is meant to look at.
const maxWork = 30_000

func (t *table) relation(alias string) relation {
	r := relation{sql: t.name + " " + alias, rows: max(len(t.rows), 1), tables: []tableUse{{t, alias}}}
	for c, column := range t.columns {
		r.columns = append(r.columns, term{sql: alias + "." + column.name, kind: column.kind})
		if t.primaryKey == nil || slices.Contains(t.primaryKey, c) {
			r.unique = append(r.unique, r.columns[c])
		}
	}
	return r
}

// derivedRelation has columns named as a generated query's outputs are.
func derivedRelation(sql, alias string, kinds []kind, rows int) relation {
	r := relation{sql: sql + " " + alias, rows: max(rows, 1)}
	for i, k := range kinds {
		r.columns = append(r.columns, term{sql: fmt.Sprintf("%s.c%d", alias, i+1), kind: k})
	}
	r.unique = r.columns
	return r
}

// keyConditions lists the foreign keys that join two sets of tables.
func keyConditions(a, b []tableUse) (conditions []string) {
	for _, pair := range [][2][]tableUse{{a, b}, {b, a}} {
		for _, reference := range pair[0] {
			for _, target := range pair[1] {
				for _, key := range reference.keys {
					if key.target != target.table {
						continue
					}
					var parts []string
					for i, c := range key.columns {
						parts = append(parts, fmt.Sprintf("%s.%s = %s.%s", reference.alias, reference.columns[c].name, target.alias, target.columns[key.referred[i]].name))
					}
					conditions = append(conditions, strings.Join(parts, " AND "))
				}
			}
		}
	}
	return conditions
}

// baseTable prefers one that has a key to or from those near, and keeps to the work that is left.
func (g *Generator) baseTable(near []tableUse, times int) relation {
	var r relation
	for try := range 8 {
		r = pick(g.dice, g.db.tables).relation(g.alias("t"))
		if r.rows*times <= maxWork && (try > 3 || len(near) == 0 || len(keyConditions(near, r.tables)) > 0) {
			break
		}
	}
	return r
}

// item makes one of FROM. It may read left if that is not nil.
func (g *Generator) item(p place, near []tableUse, left *relation) relation {
	inner, lateral := p.inner(), ""
	if left != nil && g.chance(40) {
		inner.outer, inner.near, inner.rows, lateral = slices.Concat(inner.outer, left.columns), left.tables, p.rows*left.rows, "LATERAL "
	}
	switch {
	case p.nesting > 0 && g.chance(22):
		q := g.query(inner, shape{})
		return derivedRelation(lateral+"("+q.sql+")", g.alias("s"), q.kinds, q.rows)
	case len(g.named) > 0 && g.chance(40):
		named := pick(g.dice, g.named)
		return derivedRelation(named.sql, g.alias("w"), named.kinds, named.rows)
	case g.chance(4):
		inner.nesting = 0
		kinds := []kind{'i', g.anyKind(p)}
		var rows []string
		for range g.between(1, 4) {
			rows = append(rows, "("+g.leaf(inner, kinds[0]).sql+", "+g.leaf(inner, kinds[1]).sql+")")
		}
		r := derivedRelation(lateral+"(VALUES "+strings.Join(rows, ", ")+")", g.alias("v"), kinds, len(rows))
		r.sql += " (c1, c2)"
		return r
	case g.chance(5):
		t := pick(g.dice, seriesTemplates)
		call := g.fill(t.sql, 0, func(k kind) string { return g.leaf(inner, k).sql })
		r := derivedRelation(call[1:len(call)-1], g.alias("g"), []kind{t.result}, 6)
		r.sql += " (c1)"
		return r
	}
	return g.baseTable(near, p.rows)
}

var seriesTemplates = parseTemplates(`
i generate_series({1|0|-2}, $i % 6) ;; generate_series($i % 9, 0, -2)
n generate_series(0.5, $n % 5, 1.25)
s generate_series(timestamp '2020-01-31', '2020-06-01', interval {'1 month'|'25 days 3 hours'})
z generate_series(date '2020-03-06', date '2020-03-10', {'1 day'|'24 hours'})
`)

// equality equates two terms of one kind, if there are such.
func (g *Generator) equality(a, b []term) (string, bool) {
	for _, x := range some(g.dice, a, 6) {
		if others := fitting(b, x.kind); len(others) > 0 {
			return x.sql + " = " + pick(g.dice, others).sql, true
		}
	}
	return "true", false
}

// commonID returns the column that USING makes of the ids of two tables.
func commonID(a, b relation) (term, bool) {
	var ids []term
	for _, r := range []relation{a, b} {
		if at := slices.IndexFunc(r.columns, func(t term) bool { return strings.HasSuffix(t.sql, ".id") }); at >= 0 && !r.isJoin {
			ids = append(ids, r.columns[at])
		}
	}
	if len(ids) < 2 || ids[0].kind != ids[1].kind {
		return term{}, false
	}
	return term{sql: "id", kind: ids[0].kind, isLocal: true}, true
}

// from joins some items. It also returns conditions for WHERE.
func (g *Generator) from(p place, count int) (relation, []string) {
	r := g.item(p, p.near, nil)
	var where []string
	for range count - 1 {
		join := g.word("JOIN|JOIN|JOIN|LEFT JOIN|LEFT JOIN|LEFT JOIN|RIGHT JOIN|FULL JOIN|CROSS JOIN")
		left := &r
		if join == "RIGHT JOIN" || join == "FULL JOIN" {
			left = nil
		}
		next := g.item(p, r.tables, left)
		var conditions []string
		if g.chance(10) {
			inner := p
			inner.mayMerge = false
			if next, conditions = g.from(inner, 2); next.isJoin {
				next.sql = "(" + next.sql + ")"
			}
		}
		both := relation{columns: slices.Concat(r.columns, next.columns), unique: slices.Concat(r.unique, next.unique),
			tables: slices.Concat(r.tables, next.tables), rows: r.rows * next.rows, isJoin: true}
		on, isEquality := g.equality(r.columns, next.columns)
		if keys := keyConditions(r.tables, next.tables); len(keys) > 0 && g.chance(85) {
			on, isEquality, both.rows = pick(g.dice, keys), true, 2*max(r.rows, next.rows)
		}
		if both.rows*p.rows > maxWork {
			break
		}
		where = append(where, conditions...)
		at := place{own: both.columns, outer: p.outer, nesting: p.nesting * g.IntN(2), rows: both.rows * p.rows, near: both.tables}
		switch {
		case join != "FULL JOIN" && r.rows*next.rows*p.rows < maxWork && (!isEquality || g.chance(10)):
			on, both.rows = g.condition(at), r.rows*next.rows
		case g.chance(30):
			on += " AND " + g.condition(at)
		}
		if both.sql = r.sql + " " + join + " " + next.sql; join == "CROSS JOIN" {
			where = append(where, on)
		} else if id, found := commonID(r, next); found && count == 2 && p.mayMerge && g.chance(40) {
			both.sql, both.columns = both.sql+" USING (id)", append(both.columns, id)
		} else {
			both.sql += " ON " + on
		}
		r = both
	}
	return r, where
}
