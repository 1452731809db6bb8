package logical

import (
	"math"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

func AggregateLeaf(number, column int, a program.Aggregate) *expr.Expr {
	if a.Func == "count" || a.Func == "total" {
		return expr.Column(number, column, a.Func, a.Type, expr.Range{Max: math.MaxInt64}, false)
	}
	return expr.Column(number, column, a.Func, a.Type, expr.RangeFrom(a.Type, a.Inputs()...), true)
}
