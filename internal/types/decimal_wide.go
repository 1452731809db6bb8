package types

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"math/big"
)

// The slow forms of a Decimal have a Hi that no number of 38 digits has. Hi and Lo order them
// among themselves and against the fast form, so the quick paths need not know of them.
//
//	                 Hi        Lo  Scale    Wide
//	-Infinity        MinInt64  0   0        nil
//	wide, negative   MinInt64  1   its own  the unscaled value
//	wide, positive   MaxInt64  0   its own  the unscaled value
//	Infinity         MaxInt64  1   0        nil
//	NaN              MaxInt64  2   0        nil
var (
	// NaN equals itself, and is greater than any other numeric.
	NaN = Decimal{Hi: math.MaxInt64, Lo: 2}
	// Infinity is greater than any number.
	Infinity = Decimal{Hi: math.MaxInt64, Lo: 1}
	// MinusInfinity is less than any number.
	MinusInfinity = Decimal{Hi: math.MinInt64}
)

// ScaledNaN is how a numeric of KindInt holds NaN. Such a type has a precision, and so no infinities.
const ScaledNaN = math.MaxInt64

// Scaled returns the Decimal for a value of an integer type, or of a numeric of KindInt.
func (t Type) Scaled(n int64) Decimal {
	if n == ScaledNaN && t.ID == Numeric {
		return NaN
	}
	return NewDecimal(n, t.Scale)
}

// isSlow may be true for an interval too.
func (d Decimal) isSlow() bool { return uint64(d.Hi)-math.MaxInt64 <= 1 }

// IsFinite is false for NaN and the infinities.
func (d Decimal) IsFinite() bool { return !d.isSlow() || d.Wide != nil }

// Same tells whether two values are written alike, as 1.0 and 1.00 are not.
func (d Decimal) Same(e Decimal) bool {
	return d == e || d.Wide != nil && e.Wide != nil && d.Scale == e.Scale && d.Wide.Cmp(e.Wide) == 0
}

// Same tells whether two values of one type are held alike.
func (v Value) Same(w Value) bool {
	return v.Null == w.Null && v.Int == w.Int && v.Text == w.Text && v.Dec.Same(w.Dec)
}

// held is unscaled / 10^scale in the form that its length calls for. It keeps unscaled.
func held(unscaled *big.Int, scale int32) Decimal {
	if unscaled.BitLen() <= 128 {
		var words [16]byte
		unscaled.FillBytes(words[:])
		if size := (uint128{binary.BigEndian.Uint64(words[:]), binary.BigEndian.Uint64(words[8:])}); size.fits() {
			return signed(size, unscaled.Sign() < 0, scale)
		}
	}
	if unscaled.Sign() < 0 {
		return Decimal{Hi: math.MinInt64, Lo: 1, Scale: scale, Wide: unscaled}
	}
	return Decimal{Hi: math.MaxInt64, Scale: scale, Wide: unscaled}
}

// DecimalFromBig is unscaled / 10^scale, unless that is too large. It keeps unscaled.
func DecimalFromBig(unscaled *big.Int, scale int32) (Decimal, error) {
	if unscaled.BitLen() > 3*MaxWholeDigits && bigDigits(unscaled)-scale > MaxWholeDigits {
		return Decimal{}, NumericOverflow()
	}
	return held(unscaled, scale), nil
}

// bigDigits counts the digits of n, which may be nil.
func bigDigits(n *big.Int) int32 {
	if n == nil {
		return 0
	}
	count := int32(float64(n.BitLen()) * (math.Ln2 / math.Ln10))
	if n.CmpAbs(BigPower(count)) < 0 {
		return count
	}
	return count + 1
}

func (d Decimal) slowNeg() Decimal {
	switch d {
	case NaN:
		return d
	case Infinity:
		return MinusInfinity
	case MinusInfinity:
		return Infinity
	}
	return held(new(big.Int).Neg(d.Wide), d.Scale)
}

func (d Decimal) slowCmp(e Decimal) int {
	if !d.IsFinite() || !e.IsFinite() || d.Hi^e.Hi < 0 {
		return cmp.Or(cmp.Compare(d.Hi, e.Hi), cmp.Compare(d.Lo, e.Lo))
	}
	scale := max(d.Scale, e.Scale)
	return d.bigAt(scale).Cmp(e.bigAt(scale))
}

func (d Decimal) slowNormalize() Decimal {
	if d.Wide == nil {
		return d
	}
	// A trailing zero is a factor of 2 as well. Halving the step spares a division for each of thousands.
	n, most := d.Wide, min(d.Scale, int32(d.Wide.TrailingZeroBits()))
	for step := most; step > 0; step = min(step, most) {
		if quotient, rest := new(big.Int).QuoRem(n, BigPower(step), new(big.Int)); rest.Sign() == 0 {
			n, d.Scale, most = quotient, d.Scale-step, most-step
		} else {
			step /= 2
		}
	}
	return held(n, d.Scale)
}

func (d Decimal) wideDigits() []byte { return bytes.TrimPrefix(d.Wide.Append(nil, 10), []byte("-")) }

func (d Decimal) appendSlowText(dst []byte) []byte {
	if d == NaN {
		return append(dst, "NaN"...)
	}
	if d.Hi < 0 {
		dst = append(dst, '-')
	}
	if d.Wide == nil {
		return append(dst, "Infinity"...)
	}
	return appendWithPoint(dst, d.wideDigits(), d.Scale)
}

// appendSlowKey continues the keys of AppendKey.
//
//	-Infinity  0 | six bytes 00
//	Infinity   3
//	NaN        4
//	wide       the key of its first 38 digits, rounded down | if any other is not 0: FF, those digits, 00
//
// An exponent too large for two bytes is FFFF and four more. A negative number inverts the bytes
// after its FF too. No value's key starts with FF, so a key of several values still sorts by its first.
func (d Decimal) appendSlowKey(dst []byte) []byte {
	switch d {
	case MinusInfinity:
		return append(dst, 0, 0, 0, 0, 0, 0, 0)
	case Infinity:
		return append(dst, 3)
	case NaN:
		return append(dst, 4)
	}
	digits, invert := d.wideDigits(), uint64(d.Hi>>63)
	exponent, tail := int32(len(digits))-d.Scale+1<<15, bytes.TrimRight(digits[MaxDigits:], "0")
	head := sizeOfDigits(string(digits[:MaxDigits]))
	if len(tail) > 0 && d.Hi < 0 {
		head = head.add(uint128{lo: 1})
	}
	dst = binary.BigEndian.AppendUint16(append(dst, byte(d.Sign()+1)), uint16(min(exponent, math.MaxUint16))^uint16(invert))
	if exponent >= math.MaxUint16 {
		dst = binary.BigEndian.AppendUint32(dst, uint32(exponent)^uint32(invert))
	}
	dst = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(dst, head.hi^invert), head.lo^invert)
	if len(tail) > 0 {
		dst = append(dst, 0xFF)
		for _, digit := range append(tail, 0) {
			dst = append(dst, digit^byte(invert))
		}
	}
	return dst
}

// needsWide tells from Hi, Lo and Scale alone whether d is wide.
func (d Decimal) needsWide() bool { return d.isSlow() && d.Lo == uint64(d.Hi)>>63 && d.Scale >= 0 }

// AppendWide appends what Hi, Lo and Scale leave unsaid. That is nothing unless d is wide, and
// then the length of its magnitude as a varint, and those bytes, big-endian.
func (d Decimal) AppendWide(dst []byte) []byte {
	if !d.needsWide() {
		return dst
	}
	return appendMagnitude(dst, d.Wide)
}

func appendMagnitude(dst []byte, n *big.Int) []byte {
	magnitude := n.Bytes()
	return append(binary.AppendUvarint(dst, uint64(len(magnitude))), magnitude...)
}

// ReadWide completes d, which has its other fields, from what AppendWide wrote. It returns how
// many bytes that took, or -1 if src is malformed.
func (d *Decimal) ReadWide(src []byte) int {
	if !d.needsWide() {
		return 0
	}
	return d.readMagnitude(src)
}

func (d *Decimal) readMagnitude(src []byte) int {
	length, start := binary.Uvarint(src)
	if start <= 0 || length < 16 || length > uint64(len(src)-start) {
		return -1
	}
	end := start + int(length)
	if d.Wide = new(big.Int).SetBytes(src[start:end]); d.Hi < 0 {
		d.Wide.Neg(d.Wide)
	}
	return end
}

// WideBytes is about how much memory some values hold beyond their own fields.
func WideBytes(values ...Decimal) (size int) {
	const header = 64 // a big.Int, and the words that it keeps spare
	for i := range values {
		if n := values[i].Wide; n != nil {
			size += header + 8*len(n.Bits())
		}
	}
	return size
}
