package logical

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// RunForEach makes a volatile block depend on some outer leaves, so that it runs anew for each outer row. It does the same for
// the first volatile query in its FROM, but for no later one, which would then run again for each row of the first.
func (q *Select) RunForEach(leaves []*expr.Expr) {
	q.OuterRefs = append(q.OuterRefs, leaves...)
	for _, source := range q.Sources {
		arms := source.Union
		if source.Query != nil && source.Query.CTE == 0 {
			arms = []*Select{source.Query}
		}
		isJoined := slices.ContainsFunc(q.From.Inputs, func(j *Join) bool { return j.Kind == Leaf && j.Source == source.Number })
		if len(leaves) > 0 && isJoined && slices.ContainsFunc(arms, func(arm *Select) bool { return arm.Volatility() != Stable }) {
			for _, arm := range arms {
				arm.RunForEach(leaves)
			}
			return
		}
	}
}

// ColumnsOf lists the columns that an expression reads.
func ColumnsOf(e *expr.Expr) (leaves []*expr.Expr) {
	e.Walk(func(part *expr.Expr) {
		if part.Op == expr.OpColumn {
			leaves = append(leaves, part)
		}
	})
	return leaves
}

// HasVolatileOrder tells whether a sort key is volatile.
func (q *Select) HasVolatileOrder() bool {
	return slices.ContainsFunc(q.OrderBy, func(key program.SortKey) bool { return q.VolatilityOf(key.Expr) != Stable })
}

// HasEffectfulOutput tells whether an output has an effect, as nextval has.
func (q *Select) HasEffectfulOutput() bool {
	return slices.ContainsFunc(q.Outputs, func(output Output) bool { return q.VolatilityOf(output.Expr) == Effectful })
}

// PostponeEffects takes the outputs with effects out of a query that is about to be wrapped, since they must run only for the rows that
// the outer block keeps, and in its order. Sort keys and keys stay. The function that it returns puts the others into the outer block.
func (q *Select) PostponeEffects(keys []*expr.Expr) func(outer *Select) *Select {
	written := slices.Clone(q.Outputs)
	waits := func(e *expr.Expr) bool {
		return e.HasEffect() && !slices.Contains(keys, e) && !slices.ContainsFunc(q.OrderBy, func(key program.SortKey) bool { return key.Expr == e })
	}
	var waiting []int
	outputOf := map[*expr.Expr]int{}
	for i, output := range written {
		if waits(output.Expr) {
			waiting, q.Outputs[i].Expr = append(waiting, i), expr.Const(output.Expr.Type, types.Value{Null: true})
			for _, leaf := range ColumnsOf(output.Expr) {
				outputOf[leaf], q.Outputs = len(q.Outputs), append(q.Outputs, Output{Name: leaf.Name, Expr: leaf})
			}
		}
	}
	return func(outer *Select) *Select {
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
