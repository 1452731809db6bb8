package types

import (
	"math/big"
	"math/bits"

	"rpkdb/internal/sqlerr"
)

// Arithmetic is exact while the result has at most MaxDigits digits. Past that the
// fraction is rounded, half away from zero, and an integer part that is too long is an error.

func numericOverflow() error {
	return sqlerr.New(sqlerr.NumericOutOfRange, "value overflows the %d digits of type numeric", MaxDigits)
}

// DivisionByZero is error 22012.
func DivisionByZero() error { return sqlerr.New(sqlerr.DivisionByZero, "division by zero") }

// Add is d + e, at the larger scale.
func (d Decimal) Add(e Decimal) (Decimal, error) {
	if d.Scale == e.Scale && uint64(d.Hi+1)|uint64(e.Hi+1) <= 1 {
		lo, carry := bits.Add64(d.Lo, e.Lo, 0)
		return Decimal{Lo: lo, Hi: d.Hi + e.Hi + int64(carry), Scale: d.Scale}, nil
	}
	if d.Scale > e.Scale {
		d, e = e, d
	}
	if d.Scale < e.Scale {
		size, ok := d.size().shift(e.Scale - d.Scale)
		if !ok {
			return d.addBig(e)
		}
		d = signed(size, d.Hi < 0, e.Scale)
	}
	total := uint128{uint64(d.Hi), d.Lo}.add(uint128{uint64(e.Hi), e.Lo})
	sum := Decimal{Lo: total.lo, Hi: int64(total.hi), Scale: e.Scale}
	// A sum that wrapped around has a size above 2^128 - 2*10^38, so it does not fit either.
	if sum.size().fits() {
		return sum, nil
	}
	return d.addBig(e)
}

func (d Decimal) addBig(e Decimal) (Decimal, error) {
	n := d.bigAt(e.Scale)
	return fromRatio(n.Add(n, e.bigAt(e.Scale)), BigPower(e.Scale), e.Scale)
}

// Sub is d - e, at the larger scale.
func (d Decimal) Sub(e Decimal) (Decimal, error) { return d.Add(e.Neg()) }

// Mul is d * e, at the sum of the scales.
func (d Decimal) Mul(e Decimal) (Decimal, error) {
	scale := d.Scale + e.Scale
	if size, ok := d.size().mul(e.size()); ok && size.fits() && scale <= MaxScale {
		return signed(size, d.Hi^e.Hi < 0, scale), nil
	}
	if product := d.size().mulWide(e.size()); scale <= MaxScale {
		// The product has as many digits as its factors together, or one fewer.
		for drop := max(1, d.Digits()+e.Digits()-1-MaxDigits); drop <= min(scale, MaxDigits); drop++ {
			if size, ok := product.roundedQuotient(powers[drop]); ok {
				return signed(size, d.Hi^e.Hi < 0, scale-drop), nil
			}
		}
	}
	n := d.bigAt(d.Scale)
	return fromRatio(n.Mul(n, e.bigAt(e.Scale)), BigPower(scale), scale)
}

// Div is d / e, at the scale that PostgreSQL picks: enough for 16 significant digits.
func (d Decimal) Div(e Decimal) (Decimal, error) {
	if e.Sign() == 0 {
		return Decimal{}, DivisionByZero()
	}
	dWeight, dGroup := d.leadingGroup()
	eWeight, eGroup := e.leadingGroup()
	weight := dWeight - eWeight
	if dGroup <= eGroup {
		weight--
	}
	scale := min(max(16-4*weight, d.Scale, e.Scale), MaxScale)
	if divisor := e.size(); divisor.hi == 0 {
		if dividend, ok := d.size().shift(scale + e.Scale - d.Scale); ok {
			size, remainder := dividend.div64(divisor.lo)
			if remainder >= divisor.lo-remainder {
				size = size.add(uint128{lo: 1})
			}
			return signed(size, d.Hi^e.Hi < 0, scale), nil
		}
	}
	if digits := scale + e.Scale - d.Scale; digits <= MaxDigits {
		if size, ok := d.size().mulWide(powers[digits]).roundedQuotient(e.size()); ok {
			return signed(size, d.Hi^e.Hi < 0, scale), nil
		}
	}
	common := max(d.Scale, e.Scale)
	return fromRatio(d.bigAt(common), e.bigAt(common), scale)
}

// leadingGroup returns the exponent and value of the first digit in base 10000,
// on which PostgreSQL bases the scales of its inexact results.
func (d Decimal) leadingGroup() (weight int32, group uint64) {
	size := d.size()
	if d.Sign() == 0 {
		return 0, 0
	}
	weight = (size.digits() - d.Scale - 1) >> 2
	drop := d.Scale + 4*weight
	if drop < 0 {
		return weight, size.lo * powers[-drop].lo
	}
	return weight, size.dropDigits(drop).lo
}

// Mod is the remainder of d / e, with d's sign and the larger scale.
func (d Decimal) Mod(e Decimal) (Decimal, error) {
	if e.Sign() == 0 {
		return Decimal{}, DivisionByZero()
	}
	scale := max(d.Scale, e.Scale)
	dividend, dOK := d.size().shift(scale - d.Scale)
	divisor, eOK := e.size().shift(scale - e.Scale)
	if dOK && eOK && divisor.hi == 0 {
		_, remainder := dividend.div64(divisor.lo)
		return signed(uint128{lo: remainder}, d.Hi < 0, scale), nil
	}
	n := d.bigAt(scale)
	return fromRatio(n.Rem(n, e.bigAt(scale)), BigPower(scale), scale)
}

// Sqrt is the square root of d, which is not negative, at the scale that PostgreSQL picks.
func (d Decimal) Sqrt() (Decimal, error) {
	weight, _ := d.leadingGroup()
	scale := min(max(15-2*weight, d.Scale), MaxScale)
	if digits := 2*scale - d.Scale; digits <= MaxDigits {
		if size, ok := d.size().mulWide(powers[digits]).roundedRoot(); ok {
			return signed(size, false, scale), nil
		}
	}
	n := d.bigAt(2 * (scale + 1))
	return fromRatio(n.Sqrt(n), BigPower(scale+1), scale)
}

// Rescale rounds to a scale, half away from zero. A negative scale rounds to
// tens, hundreds and so on, and gives a whole number.
func (d Decimal) Rescale(scale int32) (Decimal, error) { return d.toScale(scale, 5) }

// Truncate is Rescale, but rounds towards zero.
func (d Decimal) Truncate(scale int32) (Decimal, error) { return d.toScale(scale, 10) }

// toScale rounds away from zero when the first digit dropped is at least roundUpFrom.
func (d Decimal) toScale(scale int32, roundUpFrom uint64) (Decimal, error) {
	if scale == d.Scale {
		return d, nil
	}
	size, from := d.size(), d.Scale
	scale = max(scale, -MaxDigits-1)
	if scale < from {
		var digit uint64
		if size, digit = size.dropDigits(from - scale - 1).div64(10); digit >= roundUpFrom {
			size = size.add(uint128{lo: 1})
		}
		from, scale = scale, max(scale, 0)
	}
	size, ok := size.shift(scale - from)
	if !ok || scale > MaxScale {
		return Decimal{}, numericOverflow()
	}
	return signed(size, d.Hi < 0, scale), nil
}

// Rat is d's exact value.
func (d Decimal) Rat() *big.Rat { return new(big.Rat).SetFrac(d.bigAt(d.Scale), BigPower(d.Scale)) }

// DecimalFromRat rounds r to scale, or to the largest smaller scale at which it fits.
func DecimalFromRat(r *big.Rat, scale int32) (Decimal, error) {
	return fromRatio(r.Num(), r.Denom(), scale)
}

// Unscaled sets n to d's value without its point.
func (d Decimal) Unscaled(n *big.Int) {
	if small, ok := d.Int64(); ok {
		n.SetInt64(small)
	} else {
		n.Set(d.bigAt(d.Scale))
	}
}

// BigPower is 10^n.
func BigPower(n int32) *big.Int {
	if n <= MaxDigits {
		return powers[n].big()
	}
	return new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(n)), nil)
}

// bigAt is the unscaled value at a scale no smaller than d's.
func (d Decimal) bigAt(scale int32) *big.Int {
	n := d.size().big()
	if d.Hi < 0 {
		n.Neg(n)
	}
	if scale == d.Scale {
		return n
	}
	return n.Mul(n, BigPower(scale-d.Scale))
}

// fromRatio divides anew for each scale that it tries, so that it rounds only once.
func fromRatio(dividend, divisor *big.Int, scale int32) (Decimal, error) {
	negative := dividend.Sign()*divisor.Sign() < 0
	var size, remainder big.Int
	for scale = min(scale, MaxScale); scale >= 0; {
		size.Mul(dividend, BigPower(scale)).QuoRem(&size, divisor, &remainder)
		size.Abs(&size)
		if remainder.Lsh(&remainder, 1).CmpAbs(divisor) >= 0 {
			size.Add(&size, big.NewInt(1))
		}
		if size.BitLen() <= 128 {
			if small := (uint128{remainder.Rsh(&size, 64).Uint64(), low64(&size)}); small.fits() {
				return signed(small, negative, scale), nil
			}
		}
		scale -= max(1, int32((size.BitLen()-1)*1233>>12)-MaxDigits)
	}
	return Decimal{}, numericOverflow()
}

func low64(n *big.Int) uint64 {
	return new(big.Int).And(n, new(big.Int).SetUint64(1<<64-1)).Uint64()
}
