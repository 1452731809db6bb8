package bind

import (
	"math"
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/builtin"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// isVolatile tells whether a query has a volatile call. The search counts as work, and is skipped if the statement has none.
func (env *Environment) isVolatile(query *logical.Select) bool {
	if env.volatileCalls == 0 {
		return false
	}
	query.EachExpr(func(e *expr.Expr) { env.budget.work += env.budget.measure(e).nodes })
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
				leaves = append(leaves, leavesOf(value)...)
			}
		}
		return false
	})
	return leaves
}

// runForEach makes a volatile block depend on some outer leaves, so that it runs anew for each outer row. It does the same for
// the first volatile query in its FROM, but for no later one, which would then run again for each row of the first.
func runForEach(q *logical.Select, leaves []*expr.Expr) {
	q.OuterRefs = append(q.OuterRefs, leaves...)
	for _, source := range q.Sources {
		arms := source.Union
		if source.Query != nil && source.Query.CTE == 0 {
			arms = []*logical.Select{source.Query}
		}
		isJoined := slices.ContainsFunc(q.From.Inputs, func(j *logical.Join) bool { return j.Kind == logical.Leaf && j.Source == source.Number })
		if len(leaves) > 0 && isJoined && slices.ContainsFunc(arms, func(arm *logical.Select) bool { return arm.Volatility() != logical.Stable }) {
			for _, arm := range arms {
				runForEach(arm, leaves)
			}
			return
		}
	}
}

func leavesOf(e *expr.Expr) (leaves []*expr.Expr) {
	e.Walk(func(part *expr.Expr) {
		if part.Op == expr.OpColumn {
			leaves = append(leaves, part)
		}
	})
	return leaves
}

func hasVolatileOrder(q *logical.Select) bool {
	return slices.ContainsFunc(q.OrderBy, func(key program.SortKey) bool { return q.VolatilityOf(key.Expr) != logical.Stable })
}

func hasEffectfulOutput(q *logical.Select) bool {
	return slices.ContainsFunc(q.Outputs, func(output logical.Output) bool { return q.VolatilityOf(output.Expr) == logical.Effectful })
}

// computeOrderFirst computes volatile sort keys in a nested block, so that the query sorts by the same values that it outputs.
func (env *Environment) computeOrderFirst(query *logical.Select) *logical.Select {
	restore := postponeEffects(query, nil)
	outer, _ := env.wrap(query, "rows")
	return restore(outer)
}

// postponeEffects takes the outputs with effects out of a query that is about to be wrapped, since they must run only for the rows that
// the outer block keeps, and in its order. Sort keys and keys stay. The function that it returns puts the others into the outer block.
func postponeEffects(q *logical.Select, keys []*expr.Expr) func(outer *logical.Select) *logical.Select {
	written := slices.Clone(q.Outputs)
	waits := func(e *expr.Expr) bool {
		return e.HasEffect() && !slices.Contains(keys, e) && !slices.ContainsFunc(q.OrderBy, func(key program.SortKey) bool { return key.Expr == e })
	}
	var waiting []int
	outputOf := map[*expr.Expr]int{}
	for i, output := range written {
		if waits(output.Expr) {
			waiting, q.Outputs[i].Expr = append(waiting, i), builtin.Null(output.Expr.Type)
			for _, leaf := range leavesOf(output.Expr) {
				outputOf[leaf], q.Outputs = len(q.Outputs), append(q.Outputs, logical.Output{Name: leaf.Name, Expr: leaf})
			}
		}
	}
	return func(outer *logical.Select) *logical.Select {
		for _, i := range waiting {
			outer.Outputs[i].Expr = written[i].Expr.Rewrite(func(part *expr.Expr) *expr.Expr {
				if part.Op != expr.OpColumn {
					return nil
				}
				return outer.Outputs[outputOf[part]].Expr
			})
		}
		outer.Outputs = outer.Outputs[:len(written)]
		return outer
	}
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
