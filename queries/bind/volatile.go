package bind

import (
	"math"

	"rpkdb/jobs/expr"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// isVolatile tells whether a query has a volatile call. The search counts as work, and is skipped if the statement has none.
func (env *Environment) isVolatile(query *logical.Select) bool {
	if env.volatileCalls == 0 {
		return false
	}
	query.EachExpr(func(e *expr.Expr) { env.budget.Work += env.budget.Nodes(e) })
	return query.Volatility() != logical.Stable
}

// outerColumns returns the columns of enclosing queries that some clauses of b's query name.
func (b *binder) outerColumns(clauses ...*parse.Node) (leaves []*expr.Expr) {
	parse.Find(parse.NewNode("", clauses...), func(n *parse.Node) bool {
		if !n.Is("ColumnRef") || parse.IsStar(n) {
			return false
		}
		if owner, c, err := b.resolve(n); err == nil && owner != b {
			// One that is not grouped stands in an aggregate of its own query.
			if value, err := owner.column(c); err == nil {
				leaves = append(leaves, logical.ColumnsOf(value)...)
			}
		}
		return false
	})
	return leaves
}

// computeOrderFirst computes volatile sort keys in a nested block, so that the query sorts by the same values that it outputs.
func (env *Environment) computeOrderFirst(query *logical.Select) *logical.Select {
	restore := query.PostponeEffects(nil)
	outer, _ := env.wrap(query, "rows")
	return restore(outer)
}

// computeSkipped applies a limit and an offset to a query whose outputs are also computed for the rows that it skips.
func (env *Environment) computeSkipped(query *logical.Select, offset, limit int64) *logical.Select {
	if limit > 0 {
		query.Limit = offset + min(limit, math.MaxInt64-offset)
	}
	outer, _ := env.wrap(query, "rows")
	outer.Offset = offset
	return outer
}
