package types

import (
	"encoding/binary"
	"math/big"
	"math/bits"
)

// A uint128 is the magnitude of a Decimal.
type uint128 struct{ hi, lo uint64 }

// powers holds the powers of ten up to 10^MaxDigits.
var powers = func() (p [MaxDigits + 1]uint128) {
	p[0].lo = 1
	for i := 1; i < len(p); i++ {
		p[i], _ = p[i-1].mul64(10)
	}
	return p
}()

// maxWordDigits is the exponent of the largest power of ten in a uint64.
const maxWordDigits = 19

// Pow10 is 10^n, for n from 0 to MaxIntDigits.
func Pow10(n int32) int64 { return int64(powers[:MaxIntDigits+1][n].lo) }

func (u uint128) less(v uint128) bool { return u.hi < v.hi || u.hi == v.hi && u.lo < v.lo }

// fits tells whether u has at most MaxDigits digits.
func (u uint128) fits() bool { return u.less(powers[MaxDigits]) }

func (u uint128) add(v uint128) uint128 {
	lo, carry := bits.Add64(u.lo, v.lo, 0)
	return uint128{u.hi + v.hi + carry, lo}
}

func (u uint128) negate() uint128 {
	lo, borrow := bits.Sub64(0, u.lo, 0)
	return uint128{-u.hi - borrow, lo}
}

func (u uint128) mul64(v uint64) (product uint128, ok bool) {
	carry, lo := bits.Mul64(u.lo, v)
	over, hi := bits.Mul64(u.hi, v)
	hi, carry = bits.Add64(hi, carry, 0)
	return uint128{hi, lo}, over|carry == 0
}

func (u uint128) mul(v uint128) (product uint128, ok bool) {
	if v.hi == 0 {
		return u.mul64(v.lo)
	}
	product, ok = v.mul64(u.lo)
	return product, ok && u.hi == 0
}

// shift multiplies by 10^n, if the product has at most MaxDigits digits.
func (u uint128) shift(n int32) (product uint128, ok bool) {
	if n > MaxDigits {
		return u, u == uint128{}
	}
	product, ok = u.mul(powers[n])
	return product, ok && product.fits()
}

func (u uint128) div64(v uint64) (quotient uint128, remainder uint64) {
	if u.hi >= v {
		quotient.hi, u.hi = u.hi/v, u.hi%v
	}
	quotient.lo, remainder = bits.Div64(u.hi, u.lo, v)
	return quotient, remainder
}

// dropDigits divides by 10^n, towards zero.
func (u uint128) dropDigits(n int32) uint128 {
	for ; n > 0 && u != (uint128{}); n -= maxWordDigits {
		u, _ = u.div64(powers[min(n, maxWordDigits)].lo)
	}
	return u
}

// digits is the number of decimal digits, which is 0 for zero.
func (u uint128) digits() int32 {
	length := bits.Len64(u.lo)
	if u.hi != 0 {
		length = 64 + bits.Len64(u.hi)
	}
	n := int32(length * 1233 >> 12) // 1233/4096 is just under log10(2)
	if u.less(powers[n]) {
		return n
	}
	return n + 1
}

func (u uint128) big() *big.Int {
	var words [16]byte
	binary.BigEndian.PutUint64(words[:], u.hi)
	binary.BigEndian.PutUint64(words[8:], u.lo)
	return new(big.Int).SetBytes(words[:])
}

// sizeOfDigits reads at most MaxDigits digits.
func sizeOfDigits(digits string) (size uint128) {
	for i := range len(digits) {
		size, _ = size.mul64(10)
		size = size.add(uint128{lo: uint64(digits[i] - '0')})
	}
	return size
}
