package expr

import (
	"math"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
)

var numberFunctions = map[string]function{
	"abs":   {build: buildAbs, compile: compileAbs},
	"round": {build: buildRound},
	"pi": {build: func(name string, args []*Expr) (*Expr, error) {
		if len(args) > 0 {
			return nil, noFunction(name, args...)
		}
		return intConst(doubleType, types.FromFloat(math.Pi)), nil
	}},
	"scale":     {build: buildNullable},
	"min_scale": {build: buildNullable},
}

func buildAbs(name string, args []*Expr) (*Expr, error) {
	if len(args) != 1 || !isScaled(args[0].Type) || args[0].mayBeSpecial() {
		return buildOverload(name, args)
	}
	r := args[0].Range
	return fold(call(name, args[0].Type, args...).bound(Range{max(r.Min, 0), max(r.Max, -max(r.Min, -math.MaxInt64))}, r.Min > math.MinInt64)), nil
}

func compileAbs(e *Expr) batch.Func {
	if !isScaled(e.Type) {
		return compileOverload(e)
	}
	t, limits := e.Type, finiteRange(e.Type)
	return batch.IntRows(func(r batch.Row) (int64, error) {
		if n := r.Int(0); n >= -limits.Max {
			return max(n, -n), nil
		}
		return 0, outOfRange(t)
	})
}

// buildRound rounds a numeric of KindInt by a cast where it can, so that the result is of KindInt too.
func buildRound(name string, args []*Expr) (*Expr, error) {
	if len(args) == 2 && isScaled(narrowed(args[0]).Type) && args[1].isValue() && args[1].Type == integerType {
		if scale := args[1].Value.Int; scale >= 0 && scale <= types.MaxIntDigits {
			if e := convert(args[0], scaledType(int32(scale))); !e.Checked {
				return e, nil
			}
		}
	}
	return buildOverload(name, args)
}

// buildNullable is buildOverload for a function that may be NULL where no argument is.
func buildNullable(name string, args []*Expr) (*Expr, error) {
	e, err := buildOverload(name, args)
	if err == nil && !e.isConst() {
		e.Nullable = true
	}
	return e, err
}
