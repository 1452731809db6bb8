package rewrite

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
)

// OverEnds returns a block that means the same as q, which takes only extremes of one table's columns. It reads one row for each.
func (r *Rewriter) OverEnds(q *logical.Select, alias string) *logical.Select {
	ends := logical.Source{Number: r.NewNumber(), Alias: alias}
	result := *q
	result.Aggregates = slices.Clone(q.Aggregates)
	var outputs []logical.Output
	for i, a := range q.Aggregates {
		outputs, result.Aggregates[i].Arg = append(outputs, logical.Output{Expr: a.Arg}), logical.LeafLike(ends.Number, i, a.Arg)
	}
	for _, a := range q.Aggregates {
		end := RowsOf(q, q.From.Inputs[0], expr.And(q.Where, expr.Not(expr.IsNull(a.Arg))))
		end.Outputs, end.OrderBy, end.Limit = outputs, []program.SortKey{{Expr: a.Arg, Descending: a.Func == "max", NullsFirst: a.Func == "max"}}, 1
		ends.Union = append(ends.Union, end)
	}
	result.Sources, result.Where = []logical.Source{ends}, expr.Bool(true)
	result.From = &logical.Join{Kind: logical.Inner, Inputs: []*logical.Join{{Kind: logical.Leaf, Source: ends.Number}}, On: expr.Bool(true)}
	return &result
}

// SplitByArms returns a block whose one source has, for each arm of q's union, the partial groups of that arm's join.
func (r *Rewriter) SplitByArms(q *logical.Select, union *logical.Source) *logical.Select {
	number := r.NewNumber()
	partial := *q
	partial.Aggregates, partial.Groups = nil, r.NewNumber()
	outputs := make([]logical.Output, len(q.GroupBy))
	final := *q
	final.GroupBy, final.Aggregates, final.Subqueries = make([]*expr.Expr, len(q.GroupBy)), nil, nil
	for k, key := range q.GroupBy {
		outputs[k].Expr, final.GroupBy[k] = logical.LeafLike(partial.Groups, k, key), logical.LeafLike(number, k, key)
	}
	for _, a := range q.Aggregates {
		final.Aggregates = append(final.Aggregates, SplitAggregate(a, func(first program.Aggregate) *expr.Expr {
			partial.Aggregates, outputs = append(partial.Aggregates, first), append(outputs, logical.Output{Expr: logical.AggregateLeaf(partial.Groups, len(outputs), first)})
			return logical.AggregateLeaf(number, len(outputs)-1, first)
		}))
	}
	var arms []*logical.Select
	for _, arm := range union.Union {
		grouped := WithArm(&partial, union, arm)
		grouped.Outputs, arms = outputs, append(arms, grouped)
	}
	for _, sub := range q.Subqueries {
		if sub.Stage != logical.AtRows {
			final.Subqueries = append(final.Subqueries, sub)
		}
	}
	over := RowsOf(&logical.Select{Sources: []logical.Source{{Number: number, Alias: union.Alias, Union: arms}}}, &logical.Join{Kind: logical.Leaf, Source: number}, expr.Bool(true))
	final.Sources, final.From, final.Where = over.Sources, over.From, over.Where
	return &final
}
