// Package numeric has the functions of type numeric beyond its arithmetic: powers, logarithms and
// the like, at the scales that PostgreSQL 15 picks. It takes and gives single values, NaN and the
// infinities among them, and knows nothing of expressions or batches.
package numeric

import (
	"math"
	"math/big"
	"strconv"

	"github.com/cockroachdb/apd/v3"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// maxSeriesDigits is the longest result that a series is summed for, as that cannot be interrupted.
const maxSeriesDigits = 1200

// sureDigits is the fewest significant digits in an inexact result.
const sureDigits = 16

var one = types.NewDecimal(1, 0)

// CheckPower fails for the powers that are not defined, given the signs of the base and the exponent.
func CheckPower(baseSign, exponentSign float64, wholeExponent bool) error {
	switch {
	case baseSign == 0 && exponentSign < 0:
		return sqlerr.New(sqlerr.InvalidArgumentForPower, "zero raised to a negative power is undefined")
	case baseSign < 0 && !wholeExponent:
		return sqlerr.New(sqlerr.InvalidArgumentForPower, "a negative number raised to a non-integer power yields a complex result")
	}
	return nil
}

// CheckLogarithm fails unless the sign is positive.
func CheckLogarithm(sign float64) error {
	if sign <= 0 {
		return sqlerr.New(sqlerr.InvalidArgumentForLog, "cannot take logarithm of zero or of a negative number")
	}
	return nil
}

func unscaled(d types.Decimal) *big.Int {
	n := new(big.Int)
	d.Unscaled(n)
	return n
}

func apdOf(d types.Decimal) *apd.Decimal {
	return apd.NewWithBigInt(new(apd.BigInt).SetMathBigInt(unscaled(d)), -d.Scale)
}

// magnitude is about log10 of |d|, which is finite and not 0. It stays precise near 1, and beyond the doubles.
func magnitude(d types.Decimal) float64 {
	if d.Sign() < 0 {
		d = d.Neg()
	}
	if excess, _ := d.Sub(one); math.Abs(excess.Float64()) < 0.5 {
		return math.Log1p(excess.Float64()) / math.Ln10
	}
	digits := d.Digits()
	fraction := d
	fraction.Scale = digits
	return math.Log10(fraction.Float64()) + float64(digits-d.Scale)
}

// inexactScale leaves a result of about 10^weight its sure digits, and no fewer places than its arguments have.
func inexactScale(weight float64, argumentScale int32) int32 {
	return min(max(sureDigits-int32(max(weight, -types.MaxInexactScale)), argumentScale, 0), types.MaxInexactScale)
}

// series computes a result of about 10^weight with digits to spare, so that rounding it to scale is harmless.
func series(weight float64, scale int32, compute func(c *apd.Context, result *apd.Decimal) (apd.Condition, error)) (types.Decimal, error) {
	const spare = 30
	digits := max(0, int32(weight)+scale)
	if digits > maxSeriesDigits {
		return types.Decimal{}, sqlerr.Unsupported("an inexact power, exponential or logarithm of more than %d digits", maxSeriesDigits)
	}
	var result apd.Decimal
	if _, err := compute(apd.BaseContext.WithPrecision(uint32(max(digits+spare, 2*types.MaxDigits))), &result); err != nil {
		return types.Decimal{}, types.NumericOverflow()
	}
	exact, ok := new(big.Rat).SetString(result.Text('e'))
	if !ok {
		return types.Decimal{}, types.NumericOverflow()
	}
	return types.DecimalFromRat(exact, scale)
}

// Power is base to the power of exponent.
func Power(base, exponent types.Decimal) (types.Decimal, error) {
	plain := exponent.Normalize()
	if base != types.NaN && exponent != types.NaN {
		if err := CheckPower(float64(base.Sign()), float64(plain.Sign()), plain.Scale == 0); err != nil {
			return types.Decimal{}, err
		}
	}
	switch {
	case !base.IsFinite() || !exponent.IsFinite():
		return specialPower(base, plain)
	case plain.Sign() == 0:
		return one.Rescale(inexactScale(0, base.Scale))
	case base.Sign() == 0:
		return types.NewDecimal(0, sureDigits), nil
	}
	weight, scale := 0.0, inexactScale(0, base.Scale)
	if size := magnitude(base); size != 0 {
		weight = size * plain.Float64()
	}
	if weight > types.MaxWholeDigits {
		return types.Decimal{}, types.NumericOverflow()
	}
	times, fits := plain.Int64()
	if fits = fits && plain.Scale == 0 && times == int64(int32(times)); !fits {
		scale = inexactScale(weight, max(base.Scale, exponent.Scale))
	}
	if weight < -float64(scale+2) {
		return types.NewDecimal(0, scale), nil
	}
	// A whole power is multiplied out where a series would be no shorter, or too long.
	base = base.Normalize()
	if length := max(times, -times) * int64(max(base.Digits(), base.Scale)); fits && (length < maxSeriesDigits || weight > maxSeriesDigits/2 && length < 4*types.MaxWholeDigits) {
		count := int32(max(times, -times))
		above, below := new(big.Int).Exp(unscaled(base), big.NewInt(int64(count)), nil), types.BigPower(count*base.Scale)
		if times < 0 {
			above, below = below, above
		}
		return types.DecimalFromRatio(above, below, scale)
	}
	return series(weight, scale, func(c *apd.Context, result *apd.Decimal) (apd.Condition, error) {
		return c.Pow(result, apdOf(base), apdOf(plain))
	})
}

// specialPower follows the rules of doubles, on stand-ins that keep what those depend on.
func specialPower(base, exponent types.Decimal) (types.Decimal, error) {
	x, y := base.Float64(), exponent.Float64()
	if base.IsFinite() {
		size := base
		if base.Sign() < 0 {
			size = base.Neg()
		}
		x = float64(base.Sign()) * math.Exp2(float64(size.Cmp(one)))
	}
	if exponent.IsFinite() {
		y = float64(exponent.Sign()) * float64(2-unscaled(exponent).Bit(0))
	}
	result, err := types.Parse(types.Type{ID: types.Numeric}, strconv.FormatFloat(math.Pow(x, y), 'f', 0, 64))
	return result.Dec, err
}

// Exp is e to the power of x.
func Exp(x types.Decimal) (types.Decimal, error) {
	const largest = 6000 // as in PostgreSQL
	weight := x.Float64() / math.Ln10
	switch {
	case x == types.MinusInfinity:
		return types.Decimal{}, nil
	case !x.IsFinite():
		return x, nil
	case x.Float64() >= largest:
		return types.Decimal{}, types.NumericOverflow()
	case weight < -types.MaxInexactScale-2:
		return types.NewDecimal(0, types.MaxInexactScale), nil
	}
	return series(weight, inexactScale(weight, x.Scale), func(c *apd.Context, result *apd.Decimal) (apd.Condition, error) {
		return c.Exp(result, apdOf(x))
	})
}

// Ln is the natural logarithm.
func Ln(x types.Decimal) (types.Decimal, error) {
	if err := CheckLogarithm(float64(x.Sign())); err != nil || !x.IsFinite() {
		return x, err
	}
	weight := weightOf(magnitude(x) * math.Ln10)
	return series(weight, inexactScale(weight, x.Scale), func(c *apd.Context, result *apd.Decimal) (apd.Condition, error) {
		return ln(c, result, x)
	})
}

// ln takes the power of ten out of a very large number first, since apd's exponents end before a numeric's do.
func ln(c *apd.Context, result *apd.Decimal, x types.Decimal) (apd.Condition, error) {
	tens := x.Digits() - x.Scale
	if tens <= maxSeriesDigits {
		return c.Ln(result, apdOf(x))
	}
	head, err := x.Truncate(maxSeriesDigits + 100 - tens)
	if err != nil {
		return 0, err
	}
	head.Scale += tens
	var rest apd.Decimal
	steps := apd.MakeErrDecimal(c)
	steps.Mul(&rest, steps.Ln(&rest, apd.New(10, 0)), apd.New(int64(tens), 0))
	steps.Add(result, steps.Ln(result, apdOf(head.Normalize())), &rest)
	return steps.Flags, steps.Err()
}

func weightOf(f float64) float64 {
	if f == 0 {
		return 0
	}
	// A logarithm that is a power of ten must not fall just short of it.
	return math.Log10(math.Abs(f) * (1 + 1e-14))
}

// Log10 is the logarithm to the base 10.
func Log10(x types.Decimal) (types.Decimal, error) { return Log(types.NewDecimal(10, 0), x) }

// Log is the logarithm of x to a base.
func Log(base, x types.Decimal) (types.Decimal, error) {
	if base == types.NaN || x == types.NaN {
		return types.NaN, nil
	}
	switch err := CheckLogarithm(float64(min(base.Sign(), x.Sign()))); {
	case err != nil:
		return x, err
	case !base.IsFinite():
		return x.Div(base)
	case !x.IsFinite():
		return x, nil
	case base.Cmp(one) == 0:
		return x, types.DivisionByZero()
	}
	weight := min(weightOf(magnitude(x)/magnitude(base)), types.MaxScale)
	return series(weight, inexactScale(weight, max(base.Scale, x.Scale)), func(c *apd.Context, result *apd.Decimal) (apd.Condition, error) {
		var divisor apd.Decimal
		if condition, err := ln(c, &divisor, base); err != nil {
			return condition, err
		}
		if condition, err := ln(c, result, x); err != nil {
			return condition, err
		}
		return c.Quo(result, result, &divisor)
	})
}

// CheckFloat encodes the result of an operation on a and b, or fails if it overflowed or underflowed.
func CheckFloat(result, a, b float64, mayBeZero bool) (int64, error) {
	if math.IsInf(result, 0) && !math.IsInf(a, 0) && !math.IsInf(b, 0) || result == 0 && !mayBeZero {
		return 0, sqlerr.New(sqlerr.NumericOutOfRange, "double precision out of range")
	}
	return types.FromFloat(result), nil
}
