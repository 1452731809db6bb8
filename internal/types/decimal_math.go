package types

import (
	"math"
	"math/big"
	"math/bits"

	"rpkdb/internal/sqlerr"
)

// Sums, differences and products are exact. Each operation tries 128 bits first, and then math/big.

// NumericOverflow is the error for a number with too many digits.
func NumericOverflow() error {
	return sqlerr.New(sqlerr.NumericOutOfRange, "value overflows numeric format: it has at most %d digits before the point, and %d after it", MaxWholeDigits, MaxScale)
}

// DivisionByZero is error 22012.
func DivisionByZero() error { return sqlerr.New(sqlerr.DivisionByZero, "division by zero") }

// AddSmall adds e to d in place if both are small and have one scale, and reports whether it did. It inlines.
func (d *Decimal) AddSmall(e *Decimal) bool {
	if d.Scale != e.Scale || uint64(d.Hi+1)|uint64(e.Hi+1) > 1 {
		return false
	}
	lo, carry := bits.Add64(d.Lo, e.Lo, 0)
	d.Lo, d.Hi = lo, d.Hi+e.Hi+int64(carry)
	return true
}

// Add is d + e, at the larger scale.
func (d Decimal) Add(e Decimal) (Decimal, error) {
	if d.Scale == e.Scale && uint64(d.Hi+1)|uint64(e.Hi+1) <= 1 {
		lo, carry := bits.Add64(d.Lo, e.Lo, 0)
		return Decimal{Lo: lo, Hi: d.Hi + e.Hi + int64(carry), Scale: d.Scale}, nil
	}
	if d.isSlow() || e.isSlow() {
		return d.addBig(e)
	}
	if d.Scale > e.Scale {
		d, e = e, d
	}
	// A sum of quotients takes this way, since their scales differ.
	if gap := e.Scale - d.Scale; gap <= 16 && d.Hi == int64(d.Lo)>>63 && uint64(e.Hi+1<<60) < 1<<61 {
		hi, lo := bits.Mul64(d.Lo, powers[gap].lo)
		lo, carry := bits.Add64(lo, e.Lo, 0)
		return Decimal{Lo: lo, Hi: int64(hi-powers[gap].lo&uint64(d.Hi)+carry) + e.Hi, Scale: e.Scale}, nil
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
	if !d.IsFinite() || !e.IsFinite() {
		return special(d.likeness() + e.likeness()), nil
	}
	scale := max(d.Scale, e.Scale)
	return DecimalFromBig(new(big.Int).Add(d.bigAt(scale), e.bigAt(scale)), scale)
}

// likeness is a double that meets NaN and the infinities as d does.
func (d Decimal) likeness() float64 {
	if d.IsFinite() {
		return float64(d.Sign())
	}
	return d.Float64()
}

// special is the numeric for a double that is NaN, infinite or 0.
func special(f float64) Decimal {
	switch {
	case math.IsNaN(f):
		return NaN
	case f > 0:
		return Infinity
	case f < 0:
		return MinusInfinity
	}
	return Decimal{}
}

// Sub is d - e, at the larger scale.
func (d Decimal) Sub(e Decimal) (Decimal, error) { return d.Add(e.Neg()) }

// Mul is d * e, at the sum of the scales.
func (d Decimal) Mul(e Decimal) (Decimal, error) {
	scale := d.Scale + e.Scale
	if size, ok := d.size().mul(e.size()); ok && size.fits() && scale <= MaxScale && !d.isSlow() && !e.isSlow() {
		return signed(size, d.Hi^e.Hi < 0, scale), nil
	}
	if !d.IsFinite() || !e.IsFinite() {
		return special(d.likeness() * e.likeness()), nil
	}
	product := new(big.Int).Mul(d.bigAt(d.Scale), e.bigAt(e.Scale))
	if scale > MaxScale {
		return DecimalFromRatio(product, BigPower(scale), MaxScale)
	}
	return DecimalFromBig(product, scale)
}

// Div is d / e, at the scale that PostgreSQL picks: enough for 16 significant digits.
func (d Decimal) Div(e Decimal) (Decimal, error) {
	if d.Hi == int64(d.Lo)>>63 && e.Hi == int64(e.Lo)>>63 && e.Lo != 0 {
		if size, scale := divideWords((d.Lo^uint64(d.Hi))-uint64(d.Hi), d.Scale, (e.Lo^uint64(e.Hi))-uint64(e.Hi), e.Scale); scale >= 0 {
			return signed(size, d.Hi != e.Hi, scale), nil
		}
	}
	switch {
	case e.Sign() == 0 && d != NaN:
		return Decimal{}, DivisionByZero()
	case !d.IsFinite() || !e.IsFinite():
		return special(d.likeness() / e.likeness()), nil
	}
	dWeight, dGroup := d.leadingGroup()
	eWeight, eGroup := e.leadingGroup()
	weight := dWeight - eWeight
	if dGroup <= eGroup {
		weight--
	}
	scale := min(max(16-4*weight, d.Scale, e.Scale), MaxInexactScale)
	if digits := scale + e.Scale - d.Scale; digits >= 0 && d.Wide == nil && e.Wide == nil {
		if divisor := e.size(); divisor.hi == 0 {
			if dividend, ok := d.size().shift(digits); ok {
				size, remainder := dividend.div64(divisor.lo)
				if remainder >= divisor.lo-remainder {
					size = size.add(uint128{lo: 1})
				}
				return signed(size, d.Hi^e.Hi < 0, scale), nil
			}
		}
		if digits <= MaxDigits {
			if size, ok := d.size().mulWide(powers[digits]).roundedQuotient(e.size()); ok {
				return signed(size, d.Hi^e.Hi < 0, scale), nil
			}
		}
	}
	common := max(d.Scale, e.Scale)
	return DecimalFromRatio(d.bigAt(common), e.bigAt(common), scale)
}

// divideWords is Div for the sizes of small numbers. Its scale is negative where the dividend would outgrow two words.
func divideWords(a uint64, aScale int32, b uint64, bScale int32) (quotient uint128, scale int32) {
	aWeight, aGroup := leadingGroupOfWord(a, aScale)
	bWeight, bGroup := leadingGroupOfWord(b, bScale)
	if aGroup <= bGroup {
		aWeight--
	}
	scale = max(16-4*(aWeight-bWeight), aScale, bScale)
	digits := scale + bScale - aScale
	if scale > MaxInexactScale || digits > MaxDigits || (uint128{lo: a}).digits()+digits > MaxDigits {
		return quotient, -1
	}
	quotient.hi, quotient.lo = bits.Mul64(a, powers[digits].lo)
	quotient.hi += a * powers[digits].hi
	quotient, remainder := quotient.div64(b)
	_, below := bits.Sub64(remainder, b-remainder, 0)
	return quotient.add(uint128{lo: 1 - below}), scale
}

func leadingGroupOfWord(size uint64, scale int32) (weight int32, group uint64) {
	if size == 0 {
		return 0, 0
	}
	weight = ((uint128{lo: size}).digits() - scale - 1) >> 2
	if drop := scale + 4*weight; drop >= 0 {
		return weight, size / powers[drop].lo
	}
	return weight, size * powers[-scale-4*weight].lo
}

// leadingGroup returns the exponent and value of the first digit in base 10000,
// on which PostgreSQL bases the scales of its inexact results.
func (d Decimal) leadingGroup() (weight int32, group uint64) {
	size := d.size()
	if d.Sign() == 0 {
		return 0, 0
	}
	weight = (d.Digits() - d.Scale - 1) >> 2
	drop := d.Scale + 4*weight
	if d.Wide != nil {
		first := new(big.Int).Quo(d.Wide, BigPower(drop))
		return weight, first.Abs(first).Uint64()
	}
	if drop < 0 {
		return weight, size.lo * powers[-drop].lo
	}
	return weight, size.dropDigits(drop).lo
}

// Mod is the remainder of d / e, with d's sign and the larger scale.
func (d Decimal) Mod(e Decimal) (Decimal, error) {
	switch {
	case e.Sign() == 0 && d != NaN:
		return Decimal{}, DivisionByZero()
	case !d.IsFinite() || e == NaN:
		return NaN, nil
	case !e.IsFinite():
		return d, nil
	}
	scale := max(d.Scale, e.Scale)
	dividend, dOK := d.size().shift(scale - d.Scale)
	divisor, eOK := e.size().shift(scale - e.Scale)
	if dOK && eOK && divisor.hi == 0 {
		_, remainder := dividend.div64(divisor.lo)
		return signed(uint128{lo: remainder}, d.Hi < 0, scale), nil
	}
	return held(new(big.Int).Rem(d.bigAt(scale), e.bigAt(scale)), scale), nil
}

// Sqrt is the square root of d, which is not negative, at the scale that PostgreSQL picks.
func (d Decimal) Sqrt() (Decimal, error) {
	if !d.IsFinite() {
		return d, nil
	}
	weight, _ := d.leadingGroup()
	scale := min(max(15-2*weight, d.Scale), MaxInexactScale)
	if digits := 2*scale - d.Scale; uint32(digits) <= MaxDigits && d.Wide == nil {
		if size, ok := d.size().mulWide(powers[digits]).roundedRoot(); ok {
			return signed(size, false, scale), nil
		}
	}
	finer := max(scale, d.Scale/2) + 1
	return DecimalFromRatio(new(big.Int).Sqrt(d.bigAt(2*finer)), BigPower(finer), scale)
}

// Rescale rounds to a scale, half away from zero. A negative scale rounds to
// tens, hundreds and so on, and gives a whole number.
func (d Decimal) Rescale(scale int32) (Decimal, error) { return d.toScale(scale, 5) }

// Truncate is Rescale, but rounds towards zero.
func (d Decimal) Truncate(scale int32) (Decimal, error) { return d.toScale(scale, 10) }

// toScale rounds away from zero when the first digit dropped is at least roundUpFrom.
func (d Decimal) toScale(scale int32, roundUpFrom uint64) (Decimal, error) {
	if scale == d.Scale || !d.IsFinite() {
		return d, nil
	}
	scale = min(max(scale, -MaxWholeDigits-1), MaxScale)
	if d.Wide == nil {
		size, from := d.size(), d.Scale
		if scale < from {
			var digit uint64
			if size, digit = size.dropDigits(from - scale - 1).div64(10); digit >= roundUpFrom {
				size = size.add(uint128{lo: 1})
			}
			from = scale
		}
		if size, ok := size.shift(max(scale, 0) - from); ok {
			return signed(size, d.Hi < 0, max(scale, 0)), nil
		}
	}
	if scale >= d.Scale {
		return held(d.bigAt(scale), scale), nil
	}
	n := new(big.Int).Quo(d.bigAt(d.Scale), BigPower(d.Scale-scale-1))
	n.Add(n, big.NewInt(int64(d.Sign())*int64(10-roundUpFrom))).Quo(n, BigPower(1))
	return DecimalFromBig(n.Mul(n, BigPower(max(-scale, 0))), max(scale, 0))
}

// Rat is the exact value of d, which is finite.
func (d Decimal) Rat() *big.Rat { return new(big.Rat).SetFrac(d.bigAt(d.Scale), BigPower(d.Scale)) }

// DecimalFromRat rounds r to scale.
func DecimalFromRat(r *big.Rat, scale int32) (Decimal, error) {
	return DecimalFromRatio(r.Num(), r.Denom(), scale)
}

// Unscaled sets n to the value of d, which is finite, without its point.
func (d Decimal) Unscaled(n *big.Int) {
	if small, ok := d.Int64(); ok {
		n.SetInt64(small)
	} else {
		n.Set(d.bigAt(d.Scale))
	}
}

// TwosComplement is the unscaled value of d, which is finite, as big-endian bytes. There are more than width only if it needs them.
func (d Decimal) TwosComplement(width int) []byte {
	n := d.bigAt(d.Scale)
	if d.Hi < 0 {
		n = new(big.Int).Not(n)
	}
	data := n.FillBytes(make([]byte, max(width, n.BitLen()/8+1)))
	for i := range data {
		data[i] ^= byte(d.Hi >> 63)
	}
	return data
}

var bigPowers = func() (p [256]*big.Int) {
	p[0] = big.NewInt(1)
	for i := 1; i < len(p); i++ {
		p[i] = new(big.Int).Mul(p[i-1], big.NewInt(10))
	}
	return p
}()

// BigPower is 10^n. The result is read-only.
func BigPower(n int32) *big.Int {
	if int(n) < len(bigPowers) {
		return bigPowers[n]
	}
	return new(big.Int).Exp(bigPowers[1], big.NewInt(int64(n)), nil)
}

// bigAt is the unscaled value at a scale no smaller than d's. The result is read-only.
func (d Decimal) bigAt(scale int32) *big.Int {
	n := d.Wide
	if n == nil {
		if n = d.size().big(); d.Hi < 0 {
			n.Neg(n)
		}
	}
	if scale == d.Scale {
		return n
	}
	return new(big.Int).Mul(n, BigPower(scale-d.Scale))
}

// DecimalFromRatio rounds a quotient to scale, half away from zero.
func DecimalFromRatio(dividend, divisor *big.Int, scale int32) (Decimal, error) {
	var remainder big.Int
	n := new(big.Int).Mul(dividend, BigPower(scale))
	if n.QuoRem(n, divisor, &remainder); remainder.Lsh(&remainder, 1).CmpAbs(divisor) >= 0 {
		n.Add(n, big.NewInt(int64(dividend.Sign()*divisor.Sign())))
	}
	return DecimalFromBig(n, scale)
}
