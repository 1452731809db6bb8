package expr

import (
	"math"
	"math/big"

	"github.com/cockroachdb/apd/v3"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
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
	{of(types.Numeric, types.Numeric), types.Numeric, mayFail, costlyRows(powerDecimal)},
}

func onDouble(f func(float64) float64) overload {
	return overload{of(types.Double), types.Double, neverFails, intRows(func(r row) (int64, error) {
		return types.FromFloat(f(r.float(0))), nil
	})}
}

func buildAbs(name string, args []*Expr) (*Expr, error) {
	if len(args) != 1 || !isScaled(args[0].Type) {
		return buildOverload(name, args)
	}
	r := args[0].Range
	return fold(call(name, args[0].Type, args...).bound(Range{max(r.Min, 0), max(r.Max, -max(r.Min, -math.MaxInt64))}, r.Min > math.MinInt64)), nil
}

func compileAbs(e *Expr) batchFunc {
	if !isScaled(e.Type) {
		return compileOverload(e)
	}
	t, limits := e.Type, FullRange(e.Type)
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
			// Zeros are added only as far as there is room for them.
			d := r.dec(0)
			return toScale(d, min(int32(r.int(1)), d.Scale+types.MaxDigits-d.Digits(), types.MaxScale))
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

func checkPower(baseSign, exponentSign float64, wholeExponent bool) error {
	switch {
	case baseSign == 0 && exponentSign < 0:
		return sqlerr.New(sqlerr.InvalidArgumentForPower, "zero raised to a negative power is undefined")
	case baseSign < 0 && !wholeExponent:
		return sqlerr.New(sqlerr.InvalidArgumentForPower, "a negative number raised to a non-integer power yields a complex result")
	}
	return nil
}

func powerDouble(r row) (int64, error) {
	base, exponent := r.float(0), r.float(1)
	if err := checkPower(base, exponent, exponent == math.Floor(exponent) || math.IsNaN(exponent)); err != nil {
		return 0, err
	}
	return checkFloat(math.Pow(base, exponent), base, exponent, base == 0 || math.IsInf(base, 0) || math.IsInf(exponent, 0))
}

// powerContext has digits to spare, so that rounding its result again is harmless.
var powerContext = apd.BaseContext.WithPrecision(2 * types.MaxDigits)

// powerDecimal picks the scale as PostgreSQL 15 does.
func powerDecimal(r row) (types.Decimal, error) {
	base, exponent := r.dec(0), r.dec(1).Normalize()
	if err := checkPower(float64(base.Sign()), float64(exponent.Sign()), exponent.Scale == 0); err != nil {
		return types.Decimal{}, err
	}
	scale := max(16, base.Scale)
	switch {
	case exponent.Sign() == 0:
		return types.DecimalFromRat(big.NewRat(1, 1), scale)
	case base.Sign() == 0:
		return types.NewDecimal(0, 16), nil
	}
	digits := exponent.Float64() * math.Log10(math.Abs(base.Float64()))
	switch {
	case digits > types.MaxDigits+1:
		return types.Decimal{}, outOfRange(numericType)
	case exponent.Scale > 0:
		scale = min(max(16-int32(max(digits, -types.MaxScale)), base.Scale, r.dec(1).Scale), types.MaxScale)
	}
	if digits < -float64(scale+2) {
		return types.NewDecimal(0, scale), nil
	}
	var result apd.Decimal
	if _, err := powerContext.Pow(&result, apdOf(base), apdOf(exponent)); err != nil {
		return types.Decimal{}, outOfRange(numericType)
	}
	exact, ok := new(big.Rat).SetString(result.Text('e'))
	if !ok {
		return types.Decimal{}, outOfRange(numericType)
	}
	return types.DecimalFromRat(exact, scale)
}

func apdOf(d types.Decimal) *apd.Decimal {
	unscaled := types.Decimal{Lo: d.Lo, Hi: d.Hi}.Rat().Num()
	return apd.NewWithBigInt(new(apd.BigInt).SetMathBigInt(unscaled), -d.Scale)
}
