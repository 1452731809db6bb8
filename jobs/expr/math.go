package expr

import (
	"math"
	"math/big"

	"github.com/cockroachdb/apd/v3"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

var mathFunctions = map[string]function{
	"sign": {overloads: []overload{
		onDouble(func(f float64) float64 { return float64(bit(f > 0) - bit(f < 0)) }),
		{of(types.Numeric), types.Numeric, neverFails, decRows(func(r row) (types.Decimal, error) { return types.NewDecimal(int64(r.dec(0).Sign()), 0), nil })},
	}},
	"exp": {overloads: []overload{
		{of(types.Double), types.Double, mayFail, intRows(func(r row) (int64, error) {
			return checkFloat(math.Exp(r.float(0)), r.float(0), 0, math.IsInf(r.float(0), 0))
		})},
		{of(types.Numeric), types.Numeric, mayFail, costlyRows(expDecimal)},
	}},
	"ln":    {overloads: logarithm(math.Log, powerContext.Ln)},
	"log10": {overloads: logarithm(log10, powerContext.Log10)},
	"log":   {overloads: append(logarithm(log10, powerContext.Log10), overload{of(types.Numeric, types.Numeric), types.Numeric, mayFail, costlyRows(logToBase)})},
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
	"div": {overloads: []overload{{of(types.Numeric, types.Numeric), types.Numeric, mayFail, decRows(wholeQuotient)}}},
	"scale": {overloads: []overload{{of(types.Numeric), types.Integer, neverFails, intRows(func(r row) (int64, error) {
		return int64(r.dec(0).Scale), nil
	})}}},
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

func checkLogarithm(sign float64) error {
	if sign <= 0 {
		return sqlerr.New(sqlerr.InvalidArgumentForLog, "cannot take logarithm of zero or of a negative number")
	}
	return nil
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

type apdFunction func(result, x *apd.Decimal) (apd.Condition, error)

func logarithm(double func(float64) float64, exact apdFunction) []overload {
	return []overload{
		{of(types.Double), types.Double, mayFail, intRows(func(r row) (int64, error) {
			return types.FromFloat(double(r.float(0))), checkLogarithm(r.float(0))
		})},
		{of(types.Numeric), types.Numeric, mayFail, costlyRows(func(r row) (types.Decimal, error) {
			if err := checkLogarithm(float64(r.dec(0).Sign())); err != nil {
				return types.Decimal{}, err
			}
			return approximate(exact, r.dec(0))
		})},
	}
}

// approximate gives f(x) at least 16 significant digits, and x's scale.
func approximate(f apdFunction, x types.Decimal) (types.Decimal, error) {
	var result apd.Decimal
	if _, err := f(&result, apdOf(x)); err != nil {
		return types.Decimal{}, outOfRange(numericType)
	}
	exact, ok := new(big.Rat).SetString(result.Text('e'))
	if !ok {
		return types.Decimal{}, outOfRange(numericType)
	}
	var weight int32
	if size, _ := exact.Float64(); size != 0 {
		weight = int32(math.Log10(math.Abs(size)))
	}
	return types.DecimalFromRat(exact, max(16-weight, x.Scale, 0))
}

func expDecimal(r row) (types.Decimal, error) {
	switch digits := r.dec(0).Float64() / math.Ln10; {
	case digits > types.MaxDigits:
		return types.Decimal{}, outOfRange(numericType)
	case digits < -types.MaxScale-2:
		return types.NewDecimal(0, types.MaxScale), nil
	}
	return approximate(powerContext.Exp, r.dec(0))
}

func logToBase(r row) (types.Decimal, error) {
	if err := checkLogarithm(float64(min(r.dec(0).Sign(), r.dec(1).Sign()))); err != nil {
		return types.Decimal{}, err
	}
	var divisor apd.Decimal
	if _, err := powerContext.Ln(&divisor, apdOf(r.dec(0))); err != nil || divisor.IsZero() {
		return types.Decimal{}, types.DivisionByZero()
	}
	return approximate(func(result, x *apd.Decimal) (apd.Condition, error) {
		if condition, err := powerContext.Ln(result, x); err != nil {
			return condition, err
		}
		return powerContext.Quo(result, result, &divisor)
	}, r.dec(1))
}

func truncated(r *big.Rat) *big.Int { return new(big.Int).Quo(r.Num(), r.Denom()) }

func wholeQuotient(r row) (types.Decimal, error) {
	if r.dec(1).Sign() == 0 {
		return types.Decimal{}, types.DivisionByZero()
	}
	quotient := r.dec(0).Rat()
	return types.DecimalFromRat(quotient.SetInt(truncated(quotient.Quo(quotient, r.dec(1).Rat()))), 0)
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
	return bucket(r.int(3), x.Cmp(low), high.Cmp(x), high.Cmp(low), func() int64 {
		part, whole := x.Rat(), high.Rat()
		part.Quo(part.Sub(part, low.Rat()), whole.Sub(whole, low.Rat()))
		return truncated(part.Mul(part, big.NewRat(r.int(3), 1))).Int64()
	})
}
