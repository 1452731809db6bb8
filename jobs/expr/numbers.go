package expr

import (
	"math"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/numeric"
)

var numberFunctions = map[string]function{
	"abs": {build: buildAbs, compile: compileAbs, overloads: []overload{
		onDouble(math.Abs),
		{of(types.Real), types.Real, neverFails, onDouble(math.Abs).run},
		{of(types.Numeric), types.Numeric, neverFails, decRows(absDecimal)},
	}},
	"round":   {build: buildRound, overloads: rounding(math.RoundToEven, types.Decimal.Rescale)},
	"trunc":   {overloads: rounding(math.Trunc, types.Decimal.Truncate)},
	"floor":   {overloads: towards(math.Floor, -1)},
	"ceil":    {overloads: towards(math.Ceil, 1)},
	"ceiling": {overloads: towards(math.Ceil, 1)},
	"sqrt": {overloads: []overload{
		{of(types.Double), types.Double, mayFail, intRows(sqrtDouble)},
		{of(types.Numeric), types.Numeric, mayFail, decRows(sqrtDecimal)},
	}},
	"power": {overloads: powerOverloads},
	"pow":   {overloads: powerOverloads},
	"^":     {overloads: powerOverloads},
}

var powerOverloads = []overload{
	{of(types.Double, types.Double), types.Double, mayFail, intRows(powerDouble)},
	{of(types.Numeric, types.Numeric), types.Numeric, mayFail, costlyRows(func(r row) (types.Decimal, error) { return numeric.Power(r.dec(0), r.dec(1)) })},
}

func onDouble(f func(float64) float64) overload {
	return overload{of(types.Double), types.Double, neverFails, intRows(func(r row) (int64, error) {
		return types.FromFloat(f(r.float(0))), nil
	})}
}

func buildAbs(name string, args []*Expr) (*Expr, error) {
	if len(args) != 1 || !isScaled(args[0].Type) || args[0].mayBeSpecial() {
		return buildOverload(name, args)
	}
	r := args[0].Range
	return fold(call(name, args[0].Type, args...).bound(Range{max(r.Min, 0), max(r.Max, -max(r.Min, -math.MaxInt64))}, r.Min > math.MinInt64)), nil
}

func compileAbs(e *Expr) batchFunc {
	if !isScaled(e.Type) {
		return compileOverload(e)
	}
	t, limits := e.Type, finiteRange(e.Type)
	return intRows(func(r row) (int64, error) {
		if n := r.int(0); n >= -limits.Max {
			return max(n, -n), nil
		}
		return 0, outOfRange(t)
	})
}

func absDecimal(r row) (types.Decimal, error) {
	if d := r.dec(0); d.Sign() < 0 {
		return d.Neg(), nil
	}
	return r.dec(0), nil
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

func rounding(double func(float64) float64, toScale func(types.Decimal, int32) (types.Decimal, error)) []overload {
	return []overload{
		onDouble(double),
		{of(types.Numeric), types.Numeric, neverFails, decRows(func(r row) (types.Decimal, error) { return toScale(r.dec(0), 0) })},
		{of(types.Numeric, types.Integer), types.Numeric, mayFail, decRows(func(r row) (types.Decimal, error) {
			return toScale(r.dec(0), int32(r.int(1)))
		})},
	}
}

// towards rounds to a whole number, down for a direction of -1 and up for 1.
func towards(double func(float64) float64, direction int) []overload {
	return []overload{
		onDouble(double),
		{of(types.Numeric), types.Numeric, neverFails, decRows(func(r row) (types.Decimal, error) {
			whole, err := r.dec(0).Truncate(0)
			if err != nil || r.dec(0).Cmp(whole) != direction {
				return whole, err
			}
			return whole.Add(types.NewDecimal(int64(direction), 0))
		})},
	}
}

func negativeRoot() error {
	return sqlerr.New(sqlerr.InvalidArgumentForPower, "cannot take square root of a negative number")
}

func sqrtDouble(r row) (int64, error) {
	if r.float(0) < 0 {
		return 0, negativeRoot()
	}
	return types.FromFloat(math.Sqrt(r.float(0))), nil
}

func sqrtDecimal(r row) (types.Decimal, error) {
	if r.dec(0).Sign() < 0 {
		return types.Decimal{}, negativeRoot()
	}
	return r.dec(0).Sqrt()
}

func powerDouble(r row) (int64, error) {
	base, exponent := r.float(0), r.float(1)
	if err := numeric.CheckPower(base, exponent, exponent == math.Floor(exponent) || math.IsNaN(exponent)); err != nil {
		return 0, err
	}
	return checkFloat(math.Pow(base, exponent), base, exponent, base == 0 || math.IsInf(base, 0) || math.IsInf(exponent, 0))
}
