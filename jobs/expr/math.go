package expr

import (
	"math"
	"math/big"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/numeric"
)

var mathFunctions = map[string]function{
	"sign": {overloads: []overload{
		onDouble(func(f float64) float64 { return float64(bit(f > 0) - bit(f < 0)) }),
		{of(types.Numeric), types.Numeric, neverFails, decRows(signOfDecimal)},
	}},
	"exp": {overloads: []overload{
		{of(types.Double), types.Double, mayFail, intRows(func(r row) (int64, error) {
			return checkFloat(math.Exp(r.float(0)), r.float(0), 0, math.IsInf(r.float(0), 0))
		})},
		{of(types.Numeric), types.Numeric, mayFail, costlyRows(func(r row) (types.Decimal, error) { return numeric.Exp(r.dec(0)) })},
	}},
	"ln":    {overloads: logarithm(math.Log, numeric.Ln)},
	"log10": {overloads: logarithm(log10, numeric.Log10)},
	"log":   {overloads: append(logarithm(log10, numeric.Log10), overload{of(types.Numeric, types.Numeric), types.Numeric, mayFail, costlyRows(logToBase)})},
	"cbrt":  {overloads: []overload{onDouble(math.Cbrt)}},
	"pi": {build: func(name string, args []*Expr) (*Expr, error) {
		if len(args) > 0 {
			return nil, noFunction(name, args...)
		}
		return intConst(doubleType, types.FromFloat(math.Pi)), nil
	}},
	"degrees": partial(func(f float64) float64 { return f / (math.Pi / 180) }),
	"radians": partial(func(f float64) float64 { return f * (math.Pi / 180) }),
	"sin":     partial(math.Sin), "cos": partial(math.Cos), "tan": partial(math.Tan),
	"asin": partial(math.Asin), "acos": partial(math.Acos), "atan": partial(math.Atan),
	"atan2": {overloads: []overload{{of(types.Double, types.Double), types.Double, neverFails, intRows(func(r row) (int64, error) {
		return types.FromFloat(math.Atan2(r.float(0), r.float(1))), nil
	})}}},
	"div":       {overloads: []overload{{of(types.Numeric, types.Numeric), types.Numeric, mayFail, decRows(wholeQuotient)}}},
	"scale":     scaleOf(func(d types.Decimal) types.Decimal { return d }),
	"min_scale": scaleOf(types.Decimal.Normalize),
	"trim_scale": {overloads: []overload{{of(types.Numeric), types.Numeric, neverFails, decRows(func(r row) (types.Decimal, error) {
		return r.dec(0).Normalize(), nil
	})}}},
	"width_bucket": {overloads: []overload{
		{of(types.Double, types.Double, types.Double, types.Integer), types.Integer, mayFail, intRows(bucketOfDouble)},
		{of(types.Numeric, types.Numeric, types.Numeric, types.Integer), types.Integer, mayFail, intRows(bucketOfDecimal)},
	}},
	"&": bitwise(func(a, b int64) int64 { return a & b }),
	"|": bitwise(func(a, b int64) int64 { return a | b }),
	"#": bitwise(func(a, b int64) int64 { return a ^ b }),
}

func bitwise(op func(a, b int64) int64) (f function) {
	for _, id := range of(types.SmallInt, types.Integer, types.BigInt) {
		f.overloads = append(f.overloads, overload{of(id, id), id, neverFails, intRows(func(r row) (int64, error) { return op(r.int(0), r.int(1)), nil })})
	}
	return f
}

// partial wraps a function of a double that is undefined for some arguments.
func partial(f func(float64) float64) function {
	return function{overloads: []overload{{of(types.Double), types.Double, mayFail, intRows(func(r row) (int64, error) {
		x := r.float(0)
		if result := f(x); !math.IsNaN(result) || math.IsNaN(x) {
			return checkFloat(result, x, 0, true)
		}
		return 0, sqlerr.New(sqlerr.NumericOutOfRange, "input is out of range")
	})}}}
}

// log10 is exact for powers of ten, which math.Log10 is not.
func log10(f float64) float64 {
	result := math.Log10(f)
	if whole := math.Round(result); math.Abs(whole) <= 308 && math.Pow10(int(whole)) == f {
		return whole
	}
	return math.Log(f) / math.Ln10
}

// costlyRows is decRows for a function that sums a series, which may take a millisecond.
func costlyRows(f func(row) (types.Decimal, error)) batchFunc {
	return decRows(func(r row) (types.Decimal, error) {
		if !r.spend(workPerPoll / 8) {
			return types.Decimal{}, nil
		}
		return f(r)
	})
}

func logarithm(double func(float64) float64, exact func(types.Decimal) (types.Decimal, error)) []overload {
	return []overload{
		{of(types.Double), types.Double, mayFail, intRows(func(r row) (int64, error) {
			return types.FromFloat(double(r.float(0))), numeric.CheckLogarithm(r.float(0))
		})},
		{of(types.Numeric), types.Numeric, mayFail, costlyRows(func(r row) (types.Decimal, error) { return exact(r.dec(0)) })},
	}
}

func logToBase(r row) (types.Decimal, error) { return numeric.Log(r.dec(0), r.dec(1)) }

func truncated(r *big.Rat) *big.Int { return new(big.Int).Quo(r.Num(), r.Denom()) }

func wholeQuotient(r row) (types.Decimal, error) { return numeric.WholeQuotient(r.dec(0), r.dec(1)) }

func signOfDecimal(r row) (types.Decimal, error) {
	if r.dec(0) == types.NaN {
		return types.NaN, nil
	}
	return types.NewDecimal(int64(r.dec(0).Sign()), 0), nil
}

// scaleOf gives the scale of f of a numeric, and NULL for NaN and the infinities.
func scaleOf(f func(types.Decimal) types.Decimal) function {
	return function{build: buildNullable, overloads: []overload{{of(types.Numeric), types.Integer, neverFails, func(out *types.Vector, args []operand) error {
		for i, d := range args[0].Decs {
			if out.IsNull(i) || !d.IsFinite() {
				out.SetNull(i)
			} else {
				out.Ints[i] = int64(f(d).Scale)
			}
		}
		return nil
	}}}}
}

// buildNullable is buildOverload for a function that may be NULL where no argument is.
func buildNullable(name string, args []*Expr) (*Expr, error) {
	e, err := buildOverload(name, args)
	if err == nil && !e.isConst() {
		e.Nullable = true
	}
	return e, err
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
		return 0, outOfRange(integerType)
	}
	return count + 1, nil
}

func bucketOfDouble(r row) (int64, error) {
	x, low, high := r.float(0), r.float(1), r.float(2)
	sign := func(f float64) int { return int(bit(f > 0) - bit(f < 0)) }
	width := sign(high - low)
	if math.IsNaN(x) || math.IsInf(low, 0) || math.IsInf(high, 0) {
		width = 0
	}
	return bucket(r.int(3), sign(x-low), sign(high-x), width, func() int64 { return int64(float64(r.int(3)) * ((x - low) / (high - low))) })
}

func bucketOfDecimal(r row) (int64, error) {
	x, low, high := r.dec(0), r.dec(1), r.dec(2)
	width := high.Cmp(low)
	if x == types.NaN || !low.IsFinite() || !high.IsFinite() {
		width = 0
	}
	return bucket(r.int(3), x.Cmp(low), high.Cmp(x), width, func() int64 {
		part, whole := x.Rat(), high.Rat()
		part.Quo(part.Sub(part, low.Rat()), whole.Sub(whole, low.Rat()))
		return truncated(part.Mul(part, big.NewRat(r.int(3), 1))).Int64()
	})
}
