// Gen writes the assembly of package kernel for one level. It is a module of
// its own so that building the database does not need avo.
//
// Each kernel computes what its twin in plain Go does, but takes whole vectors
// only and checks no bounds: the callers in package kernel see to both.
package main

import (
	"flag"
	"log"

	. "github.com/mmcloughlin/avo/build"
)

func main() {
	level := flag.String("level", "", "the instruction set: avx2 or avx512")
	flag.Parse()
	switch *level {
	case "avx2":
		emitAVX2()
	case "avx512":
		emitAVX512()
	default:
		log.Fatalf("unknown level %q", *level)
	}
	Generate()
}

func emitAVX2() {
	for _, width := range []int{1, 2, 4, 8} {
		maskRangeAVX2(width)
		widen(avx2, width)
	}
	for _, width := range []int{1, 2, 4} {
		maskDifferenceAVX2(width)
		maskBitsAVX2(width)
		maskBitsSparse(width)
	}
	maskSetAVX2()
	count()
	positionsByBit(2)
	positionsByBit(4)
	indexes := bitIndexTable()
	positionsByByte("Thin", indexes, true)
	positionsByByte("Dense", indexes, false)
	selectRangeAVX2(indexes)
	sum(avx2)
	minMax(avx2)
	affine()
	addMultiple()
	products()
}

func emitAVX512() {
	for _, width := range []int{1, 2, 4, 8} {
		maskRangeAVX512(width)
		widen(avx512, width)
	}
	for _, width := range []int{1, 2, 4} {
		maskDifferenceAVX512(width)
		maskBitsAVX512(width)
	}
	maskSetAVX512()
	positionsAVX512()
	selectRangeAVX512()
	sum(avx512)
	minMax(avx512)
}
