package plan

import (
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// addAverageOfSums is addAggregate for the second stage of an average.
func (p *planner) addAverageOfSums(reduce *program.Reduce, a program.Aggregate, most float64) *expr.Expr {
	sum := p.addAggregate(reduce, program.Aggregate{Func: "sum", Arg: a.Arg, Type: a.Type}, most)
	return must(expr.Call("/", sum, p.addAggregate(reduce, program.Aggregate{Func: "total", Arg: a.Second, Type: bigintType}, most)))
}
