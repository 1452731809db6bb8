package sqlgen

import (
	"fmt"
	"slices"
	"strings"
)

// A source is the FROM of a SELECT, with the other clauses that go with it.
type source struct {
	relation
	where []string
	// with is "" or a whole WITH clause.
	with string
	// groupBy, if it is not nil, asks for a GROUP BY of several of these.
	groupBy []term
}

// A pattern makes a source of a form that a planner treats specially, and that free choice would seldom hit on.
// It reports false if the tables that it drew do not suit it.
type pattern struct {
	name string
	make func(*Generator) (source, bool)
}

func allPatterns() []pattern {
	return []pattern{
		{"UNION ALL joined on a key", (*Generator).unionJoinedOnKey},
		{"WITH query used twice", (*Generator).withUsedTwice},
		{"grouping joined on its key", (*Generator).groupingJoinedOnKey},
		{"GROUP BY a parent's columns", (*Generator).groupedByParent},
		{"key and a second equality", (*Generator).keyAndEquality},
		{"LATERAL parent and its other child", (*Generator).lateralParent},
		{"range, inequality or OR join", (*Generator).thetaJoin},
		{"range, inequality or OR in EXISTS", (*Generator).thetaExists},
		{"LATERAL with ORDER BY and LIMIT", (*Generator).lateralTop},
		{"correlated aggregate", (*Generator).correlatedAggregate},
		{"filter on a rank", (*Generator).rankFilter},
		{"lookup by a subquery", (*Generator).lookupBySubquery},
		{"ORDER BY an index with LIMIT", (*Generator).topByIndex},
		{"WITH RECURSIVE along a key", (*Generator).recursion},
	}
}

// Patterns names the forms of query that are made on purpose, because a planner treats them specially.
func Patterns() (names []string) {
	for _, p := range allPatterns() {
		names = append(names, p.name)
	}
	return names
}

// source follows a pattern only in a query that runs once, since a pattern may take all the work that is allowed.
func (g *Generator) source(p place) source {
	if p.rows == 1 && g.chance(40) {
		pattern := pick(g.dice, allPatterns())
		for range 5 {
			if s, ok := pattern.make(g); ok && s.rows <= maxWork {
				g.patterns = append(g.patterns, pattern.name)
				return s
			}
		}
	}
	from, where := g.from(p, 1+g.skewed(4))
	return source{relation: from, where: where}
}

func (r relation) place() place { return place{own: r.columns, rows: r.rows, near: r.tables} }

// joined is a join that is expected to have so many rows.
func joined(a relation, join string, b relation, on string, rows int) relation {
	return relation{sql: a.sql + " " + join + " " + b.sql + " ON " + on, columns: slices.Concat(a.columns, b.columns),
		unique: slices.Concat(a.unique, b.unique), tables: slices.Concat(a.tables, b.tables), rows: rows, isJoin: true}
}

// joinedAnyWay is an inner or a left join, with either side first.
func (g *Generator) joinedAnyWay(a, b relation, on string, rows int) relation {
	if !a.isJoin && !b.isJoin && g.chance(50) {
		a, b = b, a
	}
	return joined(a, g.word("JOIN|JOIN|LEFT JOIN"), b, on, rows)
}

// selection is a SELECT of some terms, named as a query's outputs are. rest is all that follows FROM.
func selection(outputs []term, rest string, rows int) query {
	q := query{rows: rows}
	var list []string
	for i, t := range outputs {
		list, q.kinds = append(list, fmt.Sprintf("%s AS c%d", t.sql, i+1)), append(q.kinds, t.kind)
	}
	q.sql = clause("SELECT ", list) + " FROM " + rest
	return q
}

func (g *Generator) derived(q query) relation {
	return derivedRelation("("+q.sql+")", g.alias("s"), q.kinds, q.rows)
}

// filtered is a table for FROM, and sometimes a WHERE for it.
func (g *Generator) filtered(r relation) string {
	if g.chance(35) {
		return r.sql + " WHERE " + g.condition(r.place())
	}
	return r.sql
}

func sqlOf(terms []term) (list []string) {
	for _, t := range terms {
		list = append(list, t.sql)
	}
	return list
}

// equal equates each of a with the term of b in the same place.
func equal(a, b []term) string {
	var parts []string
	for i := range a {
		parts = append(parts, a[i].sql+" = "+b[i].sql)
	}
	return strings.Join(parts, " AND ")
}

// ordered is an ORDER BY of terms, each in any direction.
func (g *Generator) ordered(terms []term) string {
	var keys []string
	for _, t := range terms {
		keys = append(keys, t.sql+g.direction())
	}
	return clause(" ORDER BY ", keys)
}
