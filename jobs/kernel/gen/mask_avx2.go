package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// signBits returns a word with the sign bits of 64 rows. The test gives the
// vector of results for the rows at a byte offset into the column.
func signBits(width int, test func(offset int) VecVirtual) GPVirtual {
	if width == 2 {
		return joinBits(32, func(row int) GPVirtual {
			first, second, bits := test(2*row), test(2*row+32), GP64()
			VPACKSSWB(second, first, first)
			// Packing works within each half, which swaps the middle quarters.
			VPERMQ(U8(0b11_01_10_00), first, first)
			VPMOVMSKB(first, bits.As32())
			return bits
		})
	}
	signsOp := map[int]func(Op, Op){1: VPMOVMSKB, 4: VMOVMSKPS, 8: VMOVMSKPD}[width]
	return joinBits(32/width, func(row int) GPVirtual {
		bits := GP64()
		signsOp(test(row*width), bits.As32())
		return bits
	})
}

// outsideRange returns a test for values outside the parameters low to
// low+span. Those are the ones where value-low, unsigned, exceeds span; AVX2
// compares only signed lanes, so both sides have their sign bit flipped.
func outsideRange(width int) func(values Mem) VecVirtual {
	low, span := scalar("low"), scalar("span")
	BTCQ(U8(8*width-1), low)
	BTCQ(U8(8*width-1), span)
	lows, spans := avx2.splat(low, width), avx2.splat(span, width)
	greaterOp := map[int]func(...Op){1: VPCMPGTB, 2: VPCMPGTW, 4: VPCMPGTD, 8: VPCMPGTQ}[width]
	return func(values Mem) VecVirtual {
		v := avx2.load(values)
		subtractOp[width](lows, v, v)
		greaterOp(spans, v, v)
		return v
	}
}

func maskRangeAVX2(width int) {
	function(sized("maskRange", width, avx2.name), rangeSignature)
	data, outside := start("data"), outsideRange(width)
	eachWord(width, []Mem{data}, func(word Mem) {
		bits := signBits(width, func(offset int) VecVirtual { return outside(data.Offset(offset)) })
		NOTQ(bits)
		ANDQ(bits, word)
	})
	finish()
}

func maskSetAVX2() {
	function("maskSetAVX2", setSignature)
	data := start("data")
	lower, upper, bitOf := setTables(avx2, func(from Mem, to VecVirtual) { VBROADCASTI128(from, to) })
	topBit, nibble := avx2.constant(0x80, 1), avx2.constant(0x0f, 1)
	eachWord(1, []Mem{data}, func(word Mem) {
		ANDQ(signBits(1, func(offset int) VecVirtual {
			v, entry, other := avx2.load(data.Offset(offset)), YMM(), YMM()
			// A shuffle gives zero where the top bit is set, so each value
			// reads from just one of the tables.
			VPSHUFB(v, lower, entry)
			VPXOR(topBit, v, other)
			VPSHUFB(other, upper, other)
			VPOR(other, entry, entry)
			VPSRLW(U8(4), v, v)
			VPAND(nibble, v, v)
			VPSHUFB(v, bitOf, v)
			VPAND(v, entry, entry)
			VPCMPEQB(v, entry, entry)
			return entry
		}), word)
	})
	finish()
}

// excess returns a-b in each unsigned lane, or zero where b is the greater.
func excess(l level, width int, a, b Mem) VecVirtual {
	v := l.load(a)
	switch width {
	case 1:
		VPSUBUSB(b, v, v)
	case 2:
		VPSUBUSW(b, v, v)
	default:
		subtrahend := l.load(b)
		VPMAXUD(subtrahend, v, v)
		VPSUBD(subtrahend, v, v)
	}
	return v
}

func maskDifferenceAVX2(width int) {
	function(sized("maskDifference", width, avx2.name), differenceSignature)
	a, b, flip := start("a"), start("b"), scalar("flip")
	limits := avx2.splat(scalar("limit"), width)
	maxOp := map[int]func(...Op){1: VPMAXUB, 2: VPMAXUW, 4: VPMAXUD}[width]
	equalOp := map[int]func(...Op){1: VPCMPEQB, 2: VPCMPEQW, 4: VPCMPEQD}[width]
	eachWord(width, []Mem{a, b}, func(word Mem) {
		bits := signBits(width, func(offset int) VecVirtual {
			v := excess(avx2, width, a.Offset(offset), b.Offset(offset))
			maxOp(limits, v, v)
			equalOp(limits, v, v)
			return v
		})
		XORQ(flip, bits)
		ANDQ(bits, word)
	})
	finish()
}

// maskBitsAVX2 gathers the bitmap by 32-bit words. Bit numbers must fit 32 bits.
func maskBitsAVX2(width int) {
	function(sized("maskBits", width, avx2.name), bitsSignature)
	data, bitmap := start("data"), start("bitmap")
	offsets, last := avx2.splat(scalar("offset"), 4), avx2.constant(31, 4)
	eachWord(width, []Mem{data}, func(word Mem) {
		ANDQ(signBits(4, func(offset int) VecVirtual {
			at := avx2.loadExtended(data.Offset(offset/4*width), width, toDwordsOp)
			index, all, found := YMM(), YMM(), YMM()
			VPADDD(offsets, at, at)
			VPSRLD(U8(5), at, index)
			VPCMPEQD(last, last, all)
			// A gather merges into its destination: clearing that ends the
			// wait for the gather before.
			VPXOR(last, last, found)
			VPGATHERDD(all, bitmap.Idx(index, 4), found)
			// A shift left by 31-at%32 makes the wanted bit the sign.
			VPANDN(last, at, at)
			VPSLLVD(at, found, found)
			return found
		}), word)
	})
	finish()
}
