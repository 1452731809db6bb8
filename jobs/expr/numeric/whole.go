package numeric

import (
	"math/big"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// atOneScale returns two finite numbers as whole multiples of 10^-scale.
func atOneScale(a, b types.Decimal) (x, y *big.Int, scale int32) {
	x, y, scale = unscaled(a), unscaled(b), max(a.Scale, b.Scale)
	return x.Mul(x, types.BigPower(scale-a.Scale)), y.Mul(y, types.BigPower(scale-b.Scale)), scale
}

// WholeQuotient is a / b, cut to a whole number.
func WholeQuotient(a, b types.Decimal) (types.Decimal, error) {
	if !a.IsFinite() || !b.IsFinite() || b.Sign() == 0 {
		return a.Div(b)
	}
	x, y, _ := atOneScale(a, b)
	return types.DecimalFromBig(x.Quo(x, y), 0)
}

// GCD is the greatest common divisor.
func GCD(a, b types.Decimal) (types.Decimal, error) {
	if !a.IsFinite() || !b.IsFinite() {
		return types.NaN, nil
	}
	x, y, scale := atOneScale(a, b)
	return types.DecimalFromBig(x.GCD(nil, nil, x, y), scale)
}

// LCM is the least common multiple.
func LCM(a, b types.Decimal) (types.Decimal, error) {
	if !a.IsFinite() || !b.IsFinite() {
		return types.NaN, nil
	}
	x, y, scale := atOneScale(a, b)
	if x.Sign() != 0 {
		x.Quo(x, new(big.Int).GCD(nil, nil, x, y)).Mul(x, y)
	}
	return types.DecimalFromBig(x.Abs(x), scale)
}

// Factorial is the product of the numbers from 1 to n.
func Factorial(n int64) (types.Decimal, error) {
	const largest = 32177 // the last whose factorial a numeric holds
	switch {
	case n < 0:
		return types.Decimal{}, sqlerr.New(sqlerr.NumericOutOfRange, "factorial of a negative number is undefined")
	case n > largest:
		return types.Decimal{}, types.NumericOverflow()
	}
	return types.DecimalFromBig(new(big.Int).MulRange(1, n), 0)
}

// Truncated is the whole part of a ratio.
func Truncated(r *big.Rat) *big.Int { return new(big.Int).Quo(r.Num(), r.Denom()) }
