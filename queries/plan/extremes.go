package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/partition/column"
	"rpkdb/queries/logical"
	"rpkdb/queries/rewrite"
)

// seekExtremes returns a block that means the same as q. If q only takes the least or the greatest
// of columns that indexes have in order, the block aggregates just the first or last row of each index.
func (p *planner) seekExtremes(q *logical.Select) *logical.Select {
	if !q.Grouped || len(q.GroupBy) > 0 || len(q.GroupingSets) > 0 || len(q.Aggregates) == 0 || len(q.Subqueries) > 0 || p.fed != nil || p.varies(q) ||
		!p.isInnerJoin(q) || len(q.From.Inputs) != 1 || logical.SourceOf(q, q.From.Inputs[0].Source).Table == nil {
		return q
	}
	table := logical.SourceOf(q, q.From.Inputs[0].Source)
	t := p.version.Table(table.Table.Name)
	if t.Rows <= column.BlockRows && !p.AlwaysRewrite {
		return q
	}
	ends := logical.Source{Number: p.newNumber(), Alias: table.Alias}
	result := *q
	result.Aggregates = slices.Clone(q.Aggregates)
	var outputs []logical.Output
	for i, a := range q.Aggregates {
		isOrdered := func(x index) bool { return ordersWhere(x, a.Arg.Column, q.Where) }
		if a.Func != "min" && a.Func != "max" || a.Arg.Op != expr.OpColumn || a.Arg.Source != table.Number || !slices.ContainsFunc(indexesOf(t), isOrdered) {
			return q
		}
		outputs, result.Aggregates[i].Arg = append(outputs, logical.Output{Expr: a.Arg}), logical.LeafLike(ends.Number, i, a.Arg)
	}
	for _, a := range q.Aggregates {
		end := rewrite.RowsOf(q, q.From.Inputs[0], expr.And(q.Where, expr.Not(expr.IsNull(a.Arg))))
		end.Outputs, end.OrderBy, end.Limit = outputs, []program.SortKey{{Expr: a.Arg, Descending: a.Func == "max", NullsFirst: a.Func == "max"}}, 1
		ends.Union = append(ends.Union, end)
	}
	result.Sources, result.Where = []logical.Source{ends}, expr.Bool(true)
	result.From = &logical.Join{Kind: logical.Inner, Inputs: []*logical.Join{{Kind: logical.Leaf, Source: ends.Number}}, On: expr.Bool(true)}
	return &result
}

// ordersWhere tells whether the rows of one table that pass where are a range of an index, in the order of a column.
func ordersWhere(x index, ordered int, where *expr.Expr) bool {
	at := slices.Index(x.columns, ordered)
	if at < 0 {
		return false
	}
	var filters []condition
	for _, e := range expr.Conjuncts(where) {
		filters = append(filters, condition{plain: e})
		if !slices.ContainsFunc(x.columns[:at+1], func(c int) bool { return constraintOn(c, filters[len(filters)-1:]).narrows() }) {
			return false
		}
	}
	return !slices.ContainsFunc(x.columns[:at], func(c int) bool {
		values := constraintOn(c, filters).values
		return values == nil || values.Len() != 1
	})
}
