package rewrite

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/queries/logical"
)

// A Correlation is the rows of a nested block, taken apart into what can be computed once and what ties it to the outer row.
type Correlation struct {
	// Rows is the block's join, with the conditions that read nothing outside. own has the numbers of its sources and subqueries.
	Rows *logical.Select
	own  []int
	// Each of inner must equal the same one of outer, and rest holds the other conditions.
	Inner, Outer, Rest []*expr.Expr
}

// CorrelationOf returns nil if computing q's rows once, for all outer rows, is impossible or might raise an error that q would not.
func (r *Rewriter) CorrelationOf(q *logical.Select) *Correlation {
	if q.From == nil || len(q.Windows) > 0 || r.Varies(q) {
		return nil
	}
	c := &Correlation{Rows: &logical.Select{Sources: q.Sources, From: q.From, Subqueries: logical.SubqueriesAtRows(q), Limit: -1}, own: logical.LeavesOf(q.From)}
	for _, sub := range c.Rows.Subqueries {
		c.own = append(c.own, sub.Number)
	}
	var local []*expr.Expr
	for _, e := range ConjunctsOf(q.Where) {
		switch {
		case !logical.Reads(e, c.isOuter):
			local = append(local, e)
		case e.Op == expr.OpEq && c.isInner(e.Args[0]) && c.isOfOuterRow(e.Args[1]):
			c.Inner, c.Outer = append(c.Inner, e.Args[0]), append(c.Outer, e.Args[1])
		case e.Op == expr.OpEq && c.isInner(e.Args[1]) && c.isOfOuterRow(e.Args[0]):
			c.Inner, c.Outer = append(c.Inner, e.Args[1]), append(c.Outer, e.Args[0])
		default:
			c.Rest = append(c.Rest, e)
		}
	}
	if c.Rows.Where = expr.And(local...); c.Rows.Where.CanFail() || r.IsCorrelated(c.Rows) {
		return nil
	}
	return c
}

func (c *Correlation) isOuter(number int) bool { return !slices.Contains(c.own, number) }

// isInner tells whether e may be computed for all of the block's own rows.
func (c *Correlation) isInner(e *expr.Expr) bool { return !logical.Reads(e, c.isOuter) && !e.CanFail() }

func (c *Correlation) isOfOuterRow(e *expr.Expr) bool { return !logical.Reads(e, logical.Among(c.own)) }

// Regroup returns a nested block that means the same as q. If q aggregates the
// rows that equal some outer values, a job of
// its own groups all the rows by them, and the block only looks up its group.
// isServed, if not nil, tells whether there is a better way to those rows.
func (r *Rewriter) Regroup(q *logical.Select, isServed func(q *logical.Select, conjuncts []*expr.Expr, isOuter func(int) bool) bool) *logical.Select {
	if !q.Grouped || len(q.GroupBy) > 0 || len(q.GroupingSets) > 0 || !r.IsInnerJoin(q) || r.Varies(q) {
		return q
	}
	grouped := &logical.Select{Sources: q.Sources, From: q.From, Grouped: true, Groups: r.NewNumber(), Aggregates: q.Aggregates, Limit: -1}
	lookup, own := Over(grouped, r.NewNumber(), nil), logical.LeavesOf(q.From)
	for _, sub := range q.Subqueries {
		if sub.Stage == logical.AtRows {
			grouped.Subqueries, own = append(grouped.Subqueries, sub), append(own, sub.Number)
		} else {
			lookup.Subqueries = append(lookup.Subqueries, sub)
		}
	}
	isOuter, number := func(n int) bool { return !slices.Contains(own, n) }, lookup.Sources[0].Number
	var local, joins []*expr.Expr
	conjuncts := expr.Conjuncts(q.Where)
	for _, e := range conjuncts {
		if e.Op != expr.OpEq || !logical.Reads(e, isOuter) {
			local = append(local, e)
			continue
		}
		inner, outer := e.Args[0], e.Args[1]
		if logical.Reads(inner, isOuter) {
			inner, outer = outer, inner
		}
		if logical.Reads(outer, logical.Among(own)) || inner.CanFail() {
			return q
		}
		key := len(grouped.GroupBy)
		grouped.GroupBy, joins = append(grouped.GroupBy, inner), append(joins, Equality(logical.LeafLike(number, key, inner), outer))
		grouped.Outputs = append(grouped.Outputs, logical.Output{Expr: logical.LeafLike(grouped.Groups, key, inner)})
	}
	for _, a := range q.Aggregates {
		if a.Arg != nil && a.Arg.CanFail() {
			return q
		}
		column := len(grouped.Outputs)
		one := ofOneRow(a, logical.AggregateLeaf(number, column, a))
		grouped.Outputs, lookup.Aggregates = append(grouped.Outputs, logical.Output{Expr: logical.AggregateLeaf(grouped.Groups, column, a)}), append(lookup.Aggregates, one)
	}
	grouped.Where, lookup.Where = expr.And(local...), expr.And(joins...)
	if len(joins) == 0 || r.IsCorrelated(grouped) || isServed != nil && isServed(q, conjuncts, isOuter) {
		return q
	}
	lookup.Grouped, lookup.Groups, lookup.Having = true, q.Groups, q.Having
	return lookup
}
