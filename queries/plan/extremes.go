package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/partition/column"
	"rpkdb/queries/logical"
	"rpkdb/queries/plan/seek"
)

// seekExtremes returns a block that means the same as q. If q only takes the least or the greatest
// of columns that indexes have in order, the block aggregates just the first or last row of each index.
func (p *planner) seekExtremes(q *logical.Select) *logical.Select {
	if !q.Grouped || len(q.GroupBy) > 0 || len(q.GroupingSets) > 0 || len(q.Aggregates) == 0 || len(q.Subqueries) > 0 || p.fed != nil || p.Varies(q) ||
		!p.IsInnerJoin(q) || len(q.From.Inputs) != 1 || logical.SourceOf(q, q.From.Inputs[0].Source).Table == nil {
		return q
	}
	table := logical.SourceOf(q, q.From.Inputs[0].Source)
	t := p.version.Table(table.Table.Name)
	if t.Rows <= column.BlockRows && !p.AlwaysRewrite {
		return q
	}
	for _, a := range q.Aggregates {
		isOrdered := func(x seek.Index) bool { return x.Orders(a.Arg.Column, q.Where) }
		if a.Func != "min" && a.Func != "max" || a.Arg.Op != expr.OpColumn || a.Arg.Source != table.Number || !slices.ContainsFunc(seek.IndexesOf(t), isOrdered) {
			return q
		}
	}
	return p.OverEnds(q, table.Alias)
}
