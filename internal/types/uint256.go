package types

import (
	"math"
	"math/bits"
)

// A uint256 is a product of two magnitudes, on its way to being rounded. Its low word is the first.
// It spares the common quotients and roots the allocations of math/big.
type uint256 [4]uint64

func (u uint128) mulWide(v uint128) uint256 {
	h0, l0 := bits.Mul64(u.lo, v.lo)
	h1, l1 := bits.Mul64(u.lo, v.hi)
	h2, l2 := bits.Mul64(u.hi, v.lo)
	h3, l3 := bits.Mul64(u.hi, v.hi)
	second, carry := bits.Add64(h0, l1, 0)
	third, carry := bits.Add64(h1, l3, carry)
	h3 += carry
	second, carry = bits.Add64(second, l2, 0)
	third, carry = bits.Add64(third, h2, carry)
	return uint256{l0, second, third, h3 + carry}
}

func (u uint128) sub(v uint128) uint128 { return u.add(v.negate()) }

// roundedQuotient is w / v, rounded half up, if that has at most MaxDigits digits.
func (w uint256) roundedQuotient(v uint128) (quotient uint128, ok bool) {
	rest := uint128{w[3], w[2]}
	if !rest.less(v) {
		return quotient, false
	}
	quotient.hi, rest = rest.divideStep(w[1], v)
	quotient.lo, rest = rest.divideStep(w[0], v)
	if quotient.fits() && !rest.less(v.sub(rest)) {
		quotient = quotient.add(uint128{lo: 1})
	}
	return quotient, quotient.fits()
}

// divideStep divides u*2^64 + word by v, which is greater than u. It is one step of Knuth's Algorithm D.
func (u uint128) divideStep(word uint64, v uint128) (quotient uint64, remainder uint128) {
	if v.hi == 0 {
		quotient, remainder.lo = bits.Div64(u.lo, word, v.lo)
		return quotient, remainder
	}
	// With the divisor's top bit set, the guess from the top words is at most 2 too large.
	shift := uint(bits.LeadingZeros64(v.hi))
	top, high, middle := v.hi<<shift|v.lo>>(64-shift), u.hi<<shift|u.lo>>(64-shift), u.lo<<shift|word>>(64-shift)
	if quotient = math.MaxUint64; high < top {
		quotient, _ = bits.Div64(high, middle, top)
	}
	product := v.mulWide(uint128{lo: quotient})
	var borrow, carry uint64
	remainder.lo, borrow = bits.Sub64(word, product[0], 0)
	remainder.hi, borrow = bits.Sub64(u.lo, product[1], borrow)
	for negative := u.hi - product[2] - borrow; negative != 0; negative += carry {
		quotient--
		remainder.lo, carry = bits.Add64(remainder.lo, v.lo, 0)
		remainder.hi, carry = bits.Add64(remainder.hi, v.hi, carry)
	}
	return quotient, remainder
}

// roundedRoot is the integer nearest to the square root of w, if that is below 2^80.
func (w uint256) roundedRoot() (root uint128, ok bool) {
	if w[3] != 0 || w[2] >= 1<<32 {
		return root, false
	}
	guess := math.Sqrt((float64(w[2])*(1<<64)+float64(w[1]))*(1<<64) + float64(w[0]))
	if guess == 0 {
		return root, true
	}
	high := math.Floor(guess / (1 << 64))
	root = uint128{uint64(high), uint64(guess - high*(1<<64))}
	// The guess has 50 bits right, so w - root^2 is far below 2^127, and Newton's step from it leaves an error of about 1.
	excess := func() uint128 {
		square := root.mulWide(root)
		return uint128{w[1], w[0]}.sub(uint128{square[1], square[0]})
	}
	off := excess()
	size := off
	if int64(off.hi) < 0 {
		size = off.negate()
	}
	step := uint128{lo: uint64((float64(size.hi)*(1<<64)+float64(size.lo))/(2*guess) + 0.5)}
	if int64(off.hi) < 0 {
		step = step.negate()
	}
	// The nearest root has -root < w - root^2 <= root.
	for root = root.add(step); ; {
		switch off = excess(); {
		case int64(off.hi) >= 0 && root.less(off):
			root = root.add(uint128{lo: 1})
		case int64(off.hi) < 0 && !off.negate().less(root):
			root = root.sub(uint128{lo: 1})
		default:
			return root, true
		}
	}
}
