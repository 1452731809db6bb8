package types

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/big"
	"math/bits"
	"strconv"
)

// The limits of a Decimal.
const (
	// MaxDigits is the most that the fast form holds.
	MaxDigits = 38
	// MaxWholeDigits and MaxScale are the most digits before and after the point.
	MaxWholeDigits = 131072
	MaxScale       = 16383
	// MaxPrecision is the most digits that a type may declare.
	MaxPrecision = 1000
	// MaxInexactScale is the scale at which a quotient, a root or a logarithm is cut off at the latest.
	MaxInexactScale = 1000
)

// A Decimal is the number (Hi<<64 + Lo) / 10^Scale if that has at most 38 digits, and else has
// one of the slow forms in decimal_wide.go. Only Same tells whether two wide ones are alike.
// Like PostgreSQL's numeric it carries its own scale: 1.0 equals 1.00 but prints differently.
// Leading zeros are not digits, so Scale runs from 0 to MaxScale.
//
// With a Scale below 0 it holds an interval, whose equal values may also print
// differently. Only Cmp, Normalize, AppendKey and Span apply to those.
type Decimal struct {
	Lo    uint64
	Hi    int64
	Scale int32
	// Wide is the unscaled value, if that has more than 38 digits. It is shared, and never changes.
	Wide *big.Int
}

// NewDecimal is unscaled / 10^scale.
func NewDecimal(unscaled int64, scale int32) Decimal {
	return Decimal{Lo: uint64(unscaled), Hi: unscaled >> 63, Scale: scale}
}

func signed(size uint128, negative bool, scale int32) Decimal {
	if negative {
		size = size.negate()
	}
	return Decimal{Lo: size.lo, Hi: int64(size.hi), Scale: scale}
}

func (d Decimal) size() uint128 {
	size := uint128{uint64(d.Hi), d.Lo}
	if d.Hi < 0 {
		return size.negate()
	}
	return size
}

// Neg is -d.
func (d Decimal) Neg() Decimal {
	if d.isSlow() {
		return d.slowNeg()
	}
	return signed(uint128{uint64(d.Hi), d.Lo}, true, d.Scale)
}

// Sign is -1, 0 or 1. NaN, which is above every number, has 1.
func (d Decimal) Sign() int {
	switch {
	case d.Hi < 0:
		return -1
	case d.Hi == 0 && d.Lo == 0:
		return 0
	}
	return 1
}

// Digits counts the digits of the unscaled value. Zero has none.
func (d Decimal) Digits() int32 {
	if d.isSlow() {
		return bigDigits(d.Wide)
	}
	return d.size().digits()
}

// Int64 returns the unscaled value, and whether it fits.
func (d Decimal) Int64() (unscaled int64, ok bool) { return int64(d.Lo), d.Hi == int64(d.Lo)>>63 }

// Cmp orders two decimals by value.
func (d Decimal) Cmp(e Decimal) int {
	switch {
	case d.Scale|e.Scale < 0:
		d, e = d.Span().Length(), e.Span().Length()
	case d.Scale == e.Scale && d.Wide == nil:
	case d.isSlow() || e.isSlow():
		return d.slowCmp(e)
	case d.Scale > e.Scale:
		return -e.Cmp(d)
	case d.Scale < e.Scale && e.Scale-d.Scale <= MaxIntDigits && d.Hi == int64(d.Lo)>>63:
		power := powers[e.Scale-d.Scale].lo
		high, low := bits.Mul64(d.Lo, power)
		d.Hi, d.Lo = int64(high-power&uint64(d.Hi)), low
	case d.Scale < e.Scale:
		size, ok := d.size().shift(e.Scale - d.Scale)
		if !ok {
			return d.Sign()
		}
		d = signed(size, d.Hi < 0, e.Scale)
	}
	if d.Hi != e.Hi {
		return cmp.Compare(d.Hi, e.Hi)
	}
	return cmp.Compare(d.Lo, e.Lo)
}

// Normalize drops trailing zeros of the fraction, so that equal values are the Same.
func (d Decimal) Normalize() Decimal {
	if d.Scale < 0 {
		return d.Span().canonical().Held()
	}
	if n, ok := d.Int64(); ok {
		for d.Scale > 0 && n%10 == 0 {
			n, d.Scale = n/10, d.Scale-1
		}
		return NewDecimal(n, d.Scale)
	}
	if d.isSlow() {
		return d.slowNormalize()
	}
	size := d.size()
	for ; d.Scale > 0; d.Scale-- {
		tenth, digit := size.div64(10)
		if digit != 0 {
			break
		}
		size = tenth
	}
	return signed(size, d.Hi < 0, d.Scale)
}

// AppendKey appends bytes that sort as the values do and are equal for equal values.
//
//	zero       1
//	positive   2 | exponent, biased: 2 bytes | digits, padded to 38: 16 bytes
//	negative   0 | the same 18 bytes, inverted
//
// An interval has the key of its Length. appendSlowKey describes those of the slow forms.
func (d Decimal) AppendKey(dst []byte) []byte {
	if d.Scale < 0 {
		d = d.Span().Length()
	}
	if d.isSlow() {
		return d.appendSlowKey(dst)
	}
	dst = append(dst, byte(d.Sign()+1))
	if d.Sign() == 0 {
		return dst
	}
	digits, invert := d.Digits(), uint64(d.Hi>>63)
	size, _ := d.size().shift(MaxDigits - digits)
	dst = binary.BigEndian.AppendUint16(dst, uint16(digits-d.Scale+1<<15)^uint16(invert))
	dst = binary.BigEndian.AppendUint64(dst, size.hi^invert)
	return binary.BigEndian.AppendUint64(dst, size.lo^invert)
}

// Float64 is the nearest double, which may be infinite.
func (d Decimal) Float64() float64 {
	// Both operands are exact, so the division rounds once.
	if size := d.size(); size.hi == 0 && size.lo <= 1<<53 && d.Scale <= MaxIntDigits {
		return float64(int64(d.Lo)) / float64(Pow10(d.Scale))
	}
	if !d.isSlow() && d.Scale <= maxFifthPower && d.Sign() != 0 {
		return math.Copysign(nearestFloat(d.size(), d.Scale), float64(d.Hi))
	}
	f, _ := strconv.ParseFloat(d.String(), 64) // always well formed
	return f
}

// maxFifthPower is the greatest power of 5 that a word holds with a bit to spare.
const maxFifthPower = 27

// nearestFloat divides a size that is not 0 by 10^scale. The quotient has bits enough to be rounded once.
func nearestFloat(size uint128, scale int32) float64 {
	exponent := -int(scale)
	if size.hi == 0 {
		size, exponent = uint128{hi: size.lo}, exponent-64
	}
	up := bits.LeadingZeros64(size.hi)
	fives := powers[scale].lo>>scale | powers[scale].hi<<(64-scale)
	quotient, rest := uint128{size.hi<<up | size.lo>>(64-up), size.lo << up}.div64(fives)
	down := bits.Len64(quotient.hi)
	top := quotient.hi<<(64-down) | quotient.lo>>down
	if rest != 0 || quotient.lo<<(64-down) != 0 {
		top |= 1
	}
	return math.Ldexp(float64(top), exponent-up+down)
}

// String prints every digit of the scale, with no exponent.
func (d Decimal) String() string { return string(d.appendText(make([]byte, 0, 48))) }

func (d Decimal) appendText(dst []byte) []byte {
	if d.isSlow() {
		return d.appendSlowText(dst)
	}
	if d.Hi < 0 {
		dst = append(dst, '-')
	}
	var buffer [2 * maxWordDigits]byte
	high, low := d.size().div64(powers[maxWordDigits].lo)
	start := len(buffer)
	for ; low != 0 || high.lo != 0 && start > maxWordDigits; low /= 10 {
		start--
		buffer[start] = byte('0' + low%10)
	}
	for n := high.lo; n != 0; n /= 10 {
		start--
		buffer[start] = byte('0' + n%10)
	}
	return appendWithPoint(dst, buffer[start:], d.Scale)
}

func appendWithPoint(dst, digits []byte, scale int32) []byte {
	whole := len(digits) - int(scale)
	if whole > 0 {
		dst, digits = append(dst, digits[:whole]...), digits[whole:]
	} else {
		dst = append(dst, '0')
	}
	if scale > 0 {
		dst = append(dst, '.')
	}
	for ; whole < 0; whole++ {
		dst = append(dst, '0')
	}
	return append(dst, digits...)
}
