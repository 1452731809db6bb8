package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// opmaskBits returns a word with the results of 64 rows. The test gives those
// of one vector of lanes, starting at a row.
func opmaskBits(laneWidth int, test func(row int) OpmaskVirtual) GPVirtual {
	return joinBits(64/laneWidth, func(row int) GPVirtual {
		bits := GP64()
		KMOVQ(test(row), bits)
		return bits
	})
}

// atMost compares unsigned lanes.
func atMost(width int, values, limits VecVirtual) OpmaskVirtual {
	const lessOrEqual = 2
	compareOp := map[int]func(...Op){1: VPCMPUB, 2: VPCMPUW, 4: VPCMPUD, 8: VPCMPUQ}[width]
	k := K()
	compareOp(U8(lessOrEqual), limits, values, k)
	return k
}

// insideRange returns a test for values from the parameter low to low+span.
func insideRange(width int) func(values Mem) OpmaskVirtual {
	lows, spans := avx512.splat(scalar("low"), width), avx512.splat(scalar("span"), width)
	return func(values Mem) OpmaskVirtual {
		v := avx512.load(values)
		subtractOp[width](lows, v, v)
		return atMost(width, v, spans)
	}
}

func maskRangeAVX512(width int) {
	function(sized("maskRange", width, avx512.name), rangeSignature)
	data, inside := start("data"), insideRange(width)
	eachWord(width, []Mem{data}, func(word Mem) {
		ANDQ(opmaskBits(width, func(row int) OpmaskVirtual { return inside(data.Offset(row * width)) }), word)
	})
	finish()
}

func maskSetAVX512() {
	function("maskSetAVX512", setSignature)
	data := start("data")
	lower, upper, bitOf := setTables(avx512, func(from Mem, to VecVirtual) { VBROADCASTI32X4(from, to) })
	topBit, nibble := avx512.constant(0x80, 1), avx512.constant(0x0f, 1)
	eachWord(1, []Mem{data}, func(word Mem) {
		ANDQ(opmaskBits(1, func(int) OpmaskVirtual {
			v, entry, other, k := avx512.load(data), ZMM(), ZMM(), K()
			VPSHUFB(v, lower, entry)
			VPXORD(topBit, v, other)
			VPSHUFB(other, upper, other)
			VPORD(other, entry, entry)
			VPSRLW(U8(4), v, v)
			VPANDD(nibble, v, v)
			VPSHUFB(v, bitOf, v)
			VPTESTMB(v, entry, k)
			return k
		}), word)
	})
	finish()
}

func maskDifferenceAVX512(width int) {
	function(sized("maskDifference", width, avx512.name), differenceSignature)
	a, b, flip := start("a"), start("b"), scalar("flip")
	limits := avx512.splat(scalar("limit"), width)
	eachWord(width, []Mem{a, b}, func(word Mem) {
		bits := opmaskBits(width, func(row int) OpmaskVirtual {
			return atMost(width, excess(avx512, width, a.Offset(row*width), b.Offset(row*width)), limits)
		})
		XORQ(flip, bits)
		ANDQ(bits, word)
	})
	finish()
}

// maskBitsAVX512 gathers the bitmap by 32-bit words, for the rows that are in
// the mask. Bit numbers must fit 32 bits.
func maskBitsAVX512(width int) {
	function(sized("maskBits", width, avx512.name), bitsSignature)
	data, bitmap := start("data"), start("bitmap")
	offsets, ones := avx512.splat(scalar("offset"), 4), avx512.constant(1, 4)
	eachWord(width, []Mem{data}, func(word Mem) {
		// The other rows gather zero, so the result needs no AND.
		MOVQ(opmaskBits(4, func(row int) OpmaskVirtual {
			at := avx512.loadExtended(data.Offset(row*width), width, toDwordsOp)
			index, found, wanted, k := ZMM(), ZMM(), K(), K()
			VPADDD(offsets, at, at)
			VPSRLD(U8(5), at, index)
			KMOVW(word.Offset(row/8), wanted)
			VPXORD(ones, ones, found)
			VPGATHERDD(bitmap.Idx(index, 4), wanted, found)
			VPRORVD(at, found, found)
			VPTESTMD(ones, found, k)
			return k
		}), word)
	})
	finish()
}
