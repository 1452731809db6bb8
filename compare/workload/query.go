package workload

import (
	"fmt"
	"slices"
	"strings"

	"rpkdb/compare/engine"
)

// PostgresSemantics give DuckDB PostgreSQL's integer division and its place for NULLs.
const PostgresSemantics = "SET integer_division = true; SET default_null_order = 'nulls_last_on_asc_first_on_desc'"

// DuckDBSettings are for tests. DuckDB 2.0.0's sharing of common subplans gives wrong rows for some self-joins, so it is turned off.
const DuckDBSettings = PostgresSemantics + "; SET disabled_optimizers = 'common_subplan'"

// A Query is a statement, and how to judge its answer.
type Query struct {
	SQL string
	// Reference is DuckDB's form. It spells out the group keys that a primary key implies, and has no LIMIT without ORDER BY.
	Reference string
	// Check compares an answer with that of Reference.
	Check func(got, want *engine.Result) error
}

// Past manyRows, most results are cut by a LIMIT.
const manyRows = 5000

// A shape is a query's clauses but for FROM and WHERE.
type shape struct {
	distinct         bool
	outputs          []string
	groupBy, implied []string
	having           string
	// inexact outputs follow the others. DuckDB computes them as doubles, so nothing is ordered by them.
	inexact []string
	// sortable terms may lead an ORDER BY, and tieBreakers leave no two different rows in a tie.
	sortable, tieBreakers []string
	single                bool
}

// Query returns the query of a seed.
func (c *Catalog) Query(seed uint64) Query {
	b := &builder{dice: newDice(seed, 2), catalog: c, budget: max(50_000, 2*float64(c.LargestTable()))}
	b.joinTables()
	b.scope = b.sources
	from := b.fromAndWhere(b.filters())
	if b.percent(35) {
		// The other sources are then only counted or tested.
		b.scope = shuffled(b.dice, b.sources)[:1]
	}
	if b.percent(22) {
		return b.finish(b.ungrouped(), from)
	}
	return b.finish(b.grouped(), from)
}

func (b *builder) fromAndWhere(where []string) string {
	var from string
	explicit, sources := b.percent(30), b.sources
	if !explicit {
		sources = shuffled(b.dice, sources)
	}
	for i, s := range sources {
		item := s.name + " " + s.alias
		if s.derived = b.percent(4); s.derived {
			item = fmt.Sprintf("(SELECT * FROM %s WHERE %s) %s", item, b.filterOn(s, 0), s.alias)
		}
		switch {
		case explicit && len(s.on) > 0:
			from += " JOIN " + item + " ON " + strings.Join(s.on, " AND ")
			continue
		case i == 0:
			from = item
		case explicit:
			from += " CROSS JOIN " + item
		default:
			from += ", " + item
		}
		where = append(where, s.on...)
	}
	return "\nFROM " + from + clause("WHERE", " AND ", shuffled(b.dice, where))
}

func clause(keyword, separator string, items []string) string {
	if len(items) == 0 {
		return ""
	}
	return "\n" + keyword + " " + strings.Join(items, separator)
}

func (b *builder) someScalars(n int) []string {
	return repeat(n, func() string { return b.scalar(pick(b.dice, 0, 0, 1, 2)).sql })
}

func (s *source) primaryKey() []string {
	return mapped(s.primary, func(c *column) string { return s.term(c).sql })
}

func (b *builder) ungrouped() shape {
	s := shape{outputs: b.someScalars(b.between(1, 4)), distinct: b.percent(20)}
	s.sortable, s.tieBreakers = s.outputs, s.outputs
	if s.distinct {
		return s
	}
	s.sortable = append(b.someScalars(2), s.outputs...)
	if !slices.ContainsFunc(b.sources, func(s *source) bool { return s.primary == nil }) && b.percent(60) {
		// The outputs are then fetched after the sort.
		s.tieBreakers = slices.Concat(mapped(b.sources, (*source).primaryKey)...)
		if b.sources[0].repeats <= 1 {
			s.tieBreakers = b.sources[0].primaryKey()
		}
	}
	return s
}

func (b *builder) grouped() shape {
	var s shape
	switch roll := b.IntN(100); {
	case roll < 18:
		s.single = true
	case roll < 55:
		b.groupByKey(&s)
	default:
		s.groupBy = b.someScalars(pick(b.dice, 1, 1, 1, 2, 2, 3))
	}
	keys := slices.Concat(s.groupBy, s.implied)
	s.outputs = filtered(keys, func(string) bool { return b.percent(85) })
	s.sortable, s.tieBreakers = keys, s.groupBy
	countsOnly := b.percent(25)
	for range b.between(1, 4) {
		a, exact := b.aggregate(countsOnly)
		if exact && b.percent(15) {
			a, exact = b.overAggregate(a)
		}
		if !exact {
			s.inexact = append(s.inexact, a.sql)
			continue
		}
		s.outputs, s.sortable = append(s.outputs, a.sql), append(s.sortable, a.sql, a.sql)
	}
	if a, exact := b.aggregate(countsOnly); exact && b.percent(25) {
		s.having = fmt.Sprintf("%s %s %s", a.sql, pick(b.dice, comparisons...), b.literal(a))
		if len(keys) > 0 && b.percent(30) {
			s.having += fmt.Sprintf(pick(b.dice, " OR (%s) IS NULL", " AND (%s) IS NOT NULL"), pick(b.dice, keys...))
		}
	}
	return s
}

// groupByKey groups by a primary or foreign key, with columns that depend on it and perhaps others.
func (b *builder) groupByKey(s *shape) {
	for _, of := range shuffled(b.dice, b.scope)[:min(len(b.scope), pick(b.dice, 1, 1, 1, 2))] {
		keys := filtered(b.catalog.keys, func(k foreignKey) bool { return k.reference == of.table })
		if len(keys) > 0 && b.percent(30) {
			s.groupBy = append(s.groupBy, mapped(pick(b.dice, keys...).from, func(c *column) string { return of.term(c).sql })...)
			continue
		}
		s.groupBy = append(s.groupBy, of.primaryKey()...)
		dependents := within(b, []*source{of}, func() []string { return b.someScalars(b.between(0, 2)) })
		if of.primary != nil && !of.derived && b.percent(40) {
			s.implied = append(s.implied, dependents...)
		} else {
			s.groupBy = append(s.groupBy, dependents...)
		}
	}
	if len(s.groupBy) == 0 || b.percent(45) {
		s.groupBy = append(s.groupBy, b.someScalars(b.between(1, 2))...)
	}
	s.groupBy = shuffled(b.dice, s.groupBy)
}

func (b *builder) aggregate(countsOnly bool) (a term, exact bool) {
	distinct, filter := pick(b.dice, "", "", "", "", "DISTINCT "), ""
	if b.percent(8) {
		filter = " FILTER (WHERE " + b.predicate(1) + ")"
	}
	roll := b.IntN(100)
	if c, ok := b.columnThat(func(c term) bool { return c.class <= double }); ok && !countsOnly && roll < 55 {
		arg := b.grow(c, 2)
		if arg.isNumber() && arg.unscaled(arg.scale)*b.budget < wideDecimalRoom || arg.class == double && arg.bound < exactDoubleRoom {
			function := pick(b.dice, "sum", "sum", "sum", "avg")
			return arg.with("%s(%s%s)%s", function, distinct, arg.sql, filter), function == "sum"
		}
	}
	count, arg := term{class: integer, samples: []string{"0", "1", "2", "4", "30"}}, b.scalar(pick(b.dice, 0, 0, 2))
	switch roll = b.IntN(100); {
	case roll < 35 && arg.class != boolean:
		return arg.with("%s(%s%s)%s", pick(b.dice, "min", "max"), distinct, arg.sql, filter), true
	case roll < 65:
		return count.with("count(%s%s)%s", pick(b.dice, "", "DISTINCT "), arg.sql, filter), true
	}
	return count.with("count(*)%s", filter), true
}

// overAggregate computes with an aggregate's result, as Q14 does.
func (b *builder) overAggregate(a term) (t term, exact bool) {
	switch small := a.isNumber() && a.unscaled(a.scale) < 1e12; {
	case small && b.percent(40):
		return a.with("100.00 * %s / nullif(count(*), 0)", a.sql), false
	case small && b.percent(60):
		return a.with("(coalesce(%s, 0) - count(*))", a.sql), true
	}
	return a.with("CASE WHEN count(*) %% 2 = 0 THEN %s END", a.sql), true
}

func (b *builder) finish(s shape, from string) Query {
	head := "SELECT "
	if s.distinct {
		head += "DISTINCT "
	}
	head += strings.Join(slices.Concat(s.outputs, s.inexact), ", ") + from
	var tail string
	if s.having != "" {
		tail = "\nHAVING " + s.having
	}
	q := Query{
		SQL:       head + clause("GROUP BY", ", ", s.groupBy) + tail,
		Reference: head + clause("GROUP BY", ", ", slices.Concat(s.groupBy, s.implied)) + tail,
		Check:     engine.SameBag,
	}
	limit, offset := pick(b.dice, 1, 3, 10, 10, 20, 100, 100, 2500), pick(b.dice, 0, 0, 0, 0, 0, 1, 7, int(b.rows)/50)
	if b.percent(2) {
		limit = 0
	}
	window := fmt.Sprintf("\nLIMIT %d OFFSET %d", limit, offset)
	large := b.rows > manyRows && !s.single && b.percent(85)
	switch {
	case len(s.sortable) > 0 && (large || b.percent(45)):
		leading := repeat(b.between(0, 2), func() string { return pick(b.dice, s.sortable...) })
		order := clause("ORDER BY", ", ", mapped(slices.Concat(leading, shuffled(b.dice, s.tieBreakers)), func(key string) string {
			return key + pick(b.dice, "", " DESC") + pick(b.dice, "", "", " NULLS FIRST", " NULLS LAST")
		}))
		if large || b.percent(60) {
			order += window
		}
		q.SQL, q.Reference, q.Check = q.SQL+order, q.Reference+order, engine.SameRows
	case len(s.inexact) == 0 && b.percent(12):
		q.SQL += window
		q.Check = func(got, want *engine.Result) error { return engine.AnyWindow(got, want, limit, offset) }
	}
	return q
}
