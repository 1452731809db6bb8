package plainfunc

import (
	"math"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/numeric"
)

var numberFunctions = Table{
	"abs": {
		onDouble(math.Abs),
		{of(types.Real), types.Real, neverFails, onDouble(math.Abs).Run},
		{of(types.Numeric), types.Numeric, neverFails, batch.DecRows(absDecimal)},
	},
	"round":   rounding(math.RoundToEven, types.Decimal.Rescale),
	"trunc":   rounding(math.Trunc, types.Decimal.Truncate),
	"floor":   towards(math.Floor, -1),
	"ceil":    towards(math.Ceil, 1),
	"ceiling": towards(math.Ceil, 1),
	"sqrt": {
		{of(types.Double), types.Double, mayFail, batch.IntRows(sqrtDouble)},
		{of(types.Numeric), types.Numeric, mayFail, batch.DecRows(sqrtDecimal)},
	},
	"power": powerOverloads,
	"pow":   powerOverloads,
	"^":     powerOverloads,
}

var powerOverloads = []Overload{
	{of(types.Double, types.Double), types.Double, mayFail, batch.IntRows(powerDouble)},
	{of(types.Numeric, types.Numeric), types.Numeric, mayFail, batch.CostlyRows(func(r batch.Row) (types.Decimal, error) { return numeric.Power(r.Dec(0), r.Dec(1)) })},
}

func onDouble(f func(float64) float64) Overload {
	return Overload{of(types.Double), types.Double, neverFails, batch.IntRows(func(r batch.Row) (int64, error) {
		return types.FromFloat(f(r.Float(0))), nil
	})}
}

func absDecimal(r batch.Row) (types.Decimal, error) {
	if d := r.Dec(0); d.Sign() < 0 {
		return d.Neg(), nil
	}
	return r.Dec(0), nil
}

func rounding(double func(float64) float64, toScale func(types.Decimal, int32) (types.Decimal, error)) []Overload {
	return []Overload{
		onDouble(double),
		{of(types.Numeric), types.Numeric, neverFails, batch.DecRows(func(r batch.Row) (types.Decimal, error) { return toScale(r.Dec(0), 0) })},
		{of(types.Numeric, types.Integer), types.Numeric, mayFail, batch.DecRows(func(r batch.Row) (types.Decimal, error) {
			return toScale(r.Dec(0), int32(r.Int(1)))
		})},
	}
}

// towards rounds to a whole number, down for a direction of -1 and up for 1.
func towards(double func(float64) float64, direction int) []Overload {
	return []Overload{
		onDouble(double),
		{of(types.Numeric), types.Numeric, neverFails, batch.DecRows(func(r batch.Row) (types.Decimal, error) {
			whole, err := r.Dec(0).Truncate(0)
			if err != nil || r.Dec(0).Cmp(whole) != direction {
				return whole, err
			}
			return whole.Add(types.NewDecimal(int64(direction), 0))
		})},
	}
}

func negativeRoot() error {
	return sqlerr.New(sqlerr.InvalidArgumentForPower, "cannot take square root of a negative number")
}

func sqrtDouble(r batch.Row) (int64, error) {
	if r.Float(0) < 0 {
		return 0, negativeRoot()
	}
	return types.FromFloat(math.Sqrt(r.Float(0))), nil
}

func sqrtDecimal(r batch.Row) (types.Decimal, error) {
	if r.Dec(0).Sign() < 0 {
		return types.Decimal{}, negativeRoot()
	}
	return r.Dec(0).Sqrt()
}

func powerDouble(r batch.Row) (int64, error) {
	base, exponent := r.Float(0), r.Float(1)
	if err := numeric.CheckPower(base, exponent, exponent == math.Floor(exponent) || math.IsNaN(exponent)); err != nil {
		return 0, err
	}
	return numeric.CheckFloat(math.Pow(base, exponent), base, exponent, base == 0 || math.IsInf(base, 0) || math.IsInf(exponent, 0))
}
