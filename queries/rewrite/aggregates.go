package rewrite

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// An aggregation can be done in two stages: partial aggregates of finer groups, and then aggregates of those.

// IsSplittable tells whether every aggregate can be computed from partial ones.
func IsSplittable(aggregates []program.Aggregate) bool {
	return !slices.ContainsFunc(aggregates, func(a program.Aggregate) bool {
		return a.Distinct || a.Second != nil || !slices.Contains([]string{"count", "total", "sum", "avg", "min", "max"}, a.Func)
	})
}

// SplitAggregate returns the second stage of a. partial adds an aggregate to the first, and returns what reads it.
func SplitAggregate(a program.Aggregate, partial func(program.Aggregate) *expr.Expr) program.Aggregate {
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

// IsSplittableCase tells whether e is a CASE whose results may be computed for every row, and whose conditions hold alike for equal columns.
func IsSplittableCase(e *expr.Expr) bool {
	if e == nil || e.Op != expr.OpCase || e.CanFail() {
		return false
	}
	isPlain := true
	EachTestedLeaf(e, func(leaf *expr.Expr) { isPlain = isPlain && leaf.Type.Kind() != types.KindDec })
	return isPlain
}

// EachTestedLeaf visits the leaves of the conditions of a CASE.
func EachTestedLeaf(choice *expr.Expr, visit func(*expr.Expr)) {
	for i := 0; i+1 < len(choice.Args); i += 2 {
		choice.Args[i].Walk(func(e *expr.Expr) {
			if e.Op == expr.OpColumn || e.Op == expr.OpPosition {
				visit(e)
			}
		})
	}
}

// SplitCase turns an aggregate of a CASE into a CASE of partial aggregates, whose conditions read keys.
func SplitCase(a program.Aggregate, key func(*expr.Expr) *expr.Expr, partial func(program.Aggregate) *expr.Expr) *expr.Expr {
	args := slices.Clone(a.Arg.Args)
	for i, arg := range args {
		if i%2 == 1 || i == len(args)-1 {
			a.Arg = arg
			args[i] = partial(a)
			continue
		}
		args[i] = arg.Rewrite(func(e *expr.Expr) *expr.Expr {
			if e.Op == expr.OpColumn || e.Op == expr.OpPosition {
				return key(e)
			}
			return nil
		})
	}
	return &expr.Expr{Op: expr.OpCase, Type: a.Type, Args: args, Nullable: true, Range: expr.RangeFrom(a.Type, a.Inputs()...)}
}
