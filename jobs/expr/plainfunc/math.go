package plainfunc

import (
	"math"
	"math/big"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/numeric"
)

var mathFunctions = Table{
	"sign": {
		onDouble(func(f float64) float64 { return float64(batch.Bit(f > 0) - batch.Bit(f < 0)) }),
		{of(types.Numeric), types.Numeric, neverFails, batch.DecRows(signOfDecimal)},
	},
	"exp": {
		{of(types.Double), types.Double, mayFail, batch.IntRows(func(r batch.Row) (int64, error) {
			return numeric.CheckFloat(math.Exp(r.Float(0)), r.Float(0), 0, math.IsInf(r.Float(0), 0))
		})},
		{of(types.Numeric), types.Numeric, mayFail, batch.CostlyRows(func(r batch.Row) (types.Decimal, error) { return numeric.Exp(r.Dec(0)) })},
	},
	"ln":      logarithm(math.Log, numeric.Ln),
	"log10":   logarithm(log10, numeric.Log10),
	"log":     append(logarithm(log10, numeric.Log10), Overload{of(types.Numeric, types.Numeric), types.Numeric, mayFail, batch.CostlyRows(logToBase)}),
	"cbrt":    {onDouble(math.Cbrt)},
	"degrees": partial(func(f float64) float64 { return f / (math.Pi / 180) }),
	"radians": partial(func(f float64) float64 { return f * (math.Pi / 180) }),
	"sin":     partial(math.Sin), "cos": partial(math.Cos), "tan": partial(math.Tan),
	"asin": partial(math.Asin), "acos": partial(math.Acos), "atan": partial(math.Atan),
	"atan2": {{of(types.Double, types.Double), types.Double, neverFails, batch.IntRows(func(r batch.Row) (int64, error) {
		return types.FromFloat(math.Atan2(r.Float(0), r.Float(1))), nil
	})}},
	"div":       {{of(types.Numeric, types.Numeric), types.Numeric, mayFail, batch.DecRows(wholeQuotient)}},
	"scale":     scaleOf(func(d types.Decimal) types.Decimal { return d }),
	"min_scale": scaleOf(types.Decimal.Normalize),
	"trim_scale": {{of(types.Numeric), types.Numeric, neverFails, batch.DecRows(func(r batch.Row) (types.Decimal, error) {
		return r.Dec(0).Normalize(), nil
	})}},
	"width_bucket": {
		{of(types.Double, types.Double, types.Double, types.Integer), types.Integer, mayFail, batch.IntRows(bucketOfDouble)},
		{of(types.Numeric, types.Numeric, types.Numeric, types.Integer), types.Integer, mayFail, batch.IntRows(bucketOfDecimal)},
	},
	"&": bitwise(func(a, b int64) int64 { return a & b }),
	"|": bitwise(func(a, b int64) int64 { return a | b }),
	"#": bitwise(func(a, b int64) int64 { return a ^ b }),
}

func bitwise(op func(a, b int64) int64) (all []Overload) {
	for _, id := range of(types.SmallInt, types.Integer, types.BigInt) {
		all = append(all, Overload{of(id, id), id, neverFails, batch.IntRows(func(r batch.Row) (int64, error) { return op(r.Int(0), r.Int(1)), nil })})
	}
	return all
}

// partial wraps a function of a double that is undefined for some arguments.
func partial(f func(float64) float64) []Overload {
	return []Overload{{of(types.Double), types.Double, mayFail, batch.IntRows(func(r batch.Row) (int64, error) {
		x := r.Float(0)
		if result := f(x); !math.IsNaN(result) || math.IsNaN(x) {
			return numeric.CheckFloat(result, x, 0, true)
		}
		return 0, sqlerr.New(sqlerr.NumericOutOfRange, "input is out of range")
	})}}
}

// log10 is exact for powers of ten, which math.Log10 is not.
func log10(f float64) float64 {
	result := math.Log10(f)
	if whole := math.Round(result); math.Abs(whole) <= 308 && math.Pow10(int(whole)) == f {
		return whole
	}
	return math.Log(f) / math.Ln10
}

func logarithm(double func(float64) float64, exact func(types.Decimal) (types.Decimal, error)) []Overload {
	return []Overload{
		{of(types.Double), types.Double, mayFail, batch.IntRows(func(r batch.Row) (int64, error) {
			return types.FromFloat(double(r.Float(0))), numeric.CheckLogarithm(r.Float(0))
		})},
		{of(types.Numeric), types.Numeric, mayFail, batch.CostlyRows(func(r batch.Row) (types.Decimal, error) { return exact(r.Dec(0)) })},
	}
}

func logToBase(r batch.Row) (types.Decimal, error) { return numeric.Log(r.Dec(0), r.Dec(1)) }

func wholeQuotient(r batch.Row) (types.Decimal, error) {
	return numeric.WholeQuotient(r.Dec(0), r.Dec(1))
}

func signOfDecimal(r batch.Row) (types.Decimal, error) {
	if r.Dec(0) == types.NaN {
		return types.NaN, nil
	}
	return types.NewDecimal(int64(r.Dec(0).Sign()), 0), nil
}

// bucket takes the signs of value - low, high - value and high - low, and how many whole buckets lie below the value.
func bucket(count int64, fromLow, toHigh, width int, below func() int64) (int64, error) {
	switch {
	case count <= 0 || width == 0:
		return 0, sqlerr.New(sqlerr.InvalidArgumentForWidthBucket, "width_bucket needs a positive count, and finite bounds that differ")
	case fromLow*width < 0:
		return 0, nil
	case toHigh*width > 0:
		return min(below()+1, count), nil
	case count == math.MaxInt32:
		return 0, sqlerr.New(sqlerr.NumericOutOfRange, "integer out of range")
	}
	return count + 1, nil
}

func bucketOfDouble(r batch.Row) (int64, error) {
	x, low, high := r.Float(0), r.Float(1), r.Float(2)
	sign := func(f float64) int { return int(batch.Bit(f > 0) - batch.Bit(f < 0)) }
	width := sign(high - low)
	if math.IsNaN(x) || math.IsInf(low, 0) || math.IsInf(high, 0) {
		width = 0
	}
	return bucket(r.Int(3), sign(x-low), sign(high-x), width, func() int64 { return int64(float64(r.Int(3)) * ((x - low) / (high - low))) })
}

func bucketOfDecimal(r batch.Row) (int64, error) {
	x, low, high := r.Dec(0), r.Dec(1), r.Dec(2)
	width := high.Cmp(low)
	if x == types.NaN || !low.IsFinite() || !high.IsFinite() {
		width = 0
	}
	return bucket(r.Int(3), x.Cmp(low), high.Cmp(x), width, func() int64 {
		part, whole := x.Rat(), high.Rat()
		part.Quo(part.Sub(part, low.Rat()), whole.Sub(whole, low.Rat()))
		return numeric.Truncated(part.Mul(part, big.NewRat(r.Int(3), 1))).Int64()
	})
}

// scaleOf gives the scale of f of a numeric, and NULL for NaN and the infinities.
func scaleOf(f func(types.Decimal) types.Decimal) []Overload {
	return []Overload{{of(types.Numeric), types.Integer, neverFails, func(out *types.Vector, args []batch.Operand) error {
		for i, d := range args[0].Decs {
			if out.IsNull(i) || !d.IsFinite() {
				out.SetNull(i)
			} else {
				out.Ints[i] = int64(f(d).Scale)
			}
		}
		return nil
	}}}
}
