package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// An aggregation can be done in two stages: partial aggregates of finer groups, and then aggregates of those.

// isSplittable tells whether every aggregate can be computed from partial ones.
func isSplittable(aggregates []program.Aggregate) bool {
	return !slices.ContainsFunc(aggregates, func(a program.Aggregate) bool {
		return a.Distinct || a.Second != nil || !slices.Contains([]string{"count", "total", "sum", "avg", "min", "max"}, a.Func)
	})
}

// splitAggregate returns the second stage of a. partial adds an aggregate to the first, and returns what reads it.
func splitAggregate(a program.Aggregate, partial func(program.Aggregate) *expr.Expr) program.Aggregate {
	first := a
	switch a.Func {
	case "count":
		a.Func = "total"
	case "avg":
		first.Func, a.Second = "sum", partial(program.Aggregate{Func: "count", Arg: a.Arg, Type: bigintType})
	}
	a.Arg = partial(first)
	return a
}

// addAverageOfSums is addAggregate for the second stage of an average.
func (p *planner) addAverageOfSums(reduce *program.Reduce, a program.Aggregate, most float64) *expr.Expr {
	sum := p.addAggregate(reduce, program.Aggregate{Func: "sum", Arg: a.Arg, Type: a.Type}, most)
	return must(expr.Call("/", sum, p.addAggregate(reduce, program.Aggregate{Func: "total", Arg: a.Second, Type: bigintType}, most)))
}
