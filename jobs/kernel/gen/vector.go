package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// stride is how many values these kernels take at a time. The length of their
// input must be a multiple of it.
const stride = 16

func widen(l level, width int) {
	function(sized("widen", width, l.name), "(out []int64, data []byte, base int64)")
	out, data, bases := start("out"), start("data"), l.splat(scalar("base"), 8)
	repeat(length("out"), stride, func() {
		for i := 0; i < stride; i += l.size / 8 {
			v := l.loadExtended(data.Offset(i*width), width, toQwordsOp)
			VPADDQ(bases, v, v)
			l.move(v, out.Offset(8*i))
		}
		advance(data, stride*width)
		advance(out, stride*8)
	})
	finish()
}

// A fold combines the 64-bit lanes of v into those of into.
type fold func(v, into Register)

// accumulators returns a copy of initial for each vector of a stride, so that
// the vectors do not wait for each other.
func accumulators(l level, initial VecVirtual) []VecVirtual {
	vectors := make([]VecVirtual, stride*8/l.size)
	for i := range vectors {
		vectors[i] = l.load(initial)
	}
	return vectors
}

// foldLanes combines every lane of the vectors into one value.
func foldLanes(l level, vectors []VecVirtual, combine fold) Register {
	all, upper, result := vectors[0], l.vector(), GP64()
	for _, v := range vectors[1:] {
		combine(v, all)
	}
	// Only the low lanes matter from here on, whatever the others come to hold.
	if l.size == avx512.size {
		VEXTRACTI64X4(U8(1), all, upper.AsY())
		combine(upper, all)
	}
	VEXTRACTI128(U8(1), all.AsY(), upper.AsX())
	combine(upper, all)
	VPUNPCKHQDQ(all, all, upper)
	combine(upper, all)
	VMOVQ(all.AsX(), result)
	return result
}

func sum(l level) {
	function("sum"+l.name, "(values []int64) int64")
	values, sums := start("values"), accumulators(l, l.constant(0, 8))
	repeat(length("values"), stride, func() {
		for i, partial := range sums {
			VPADDQ(values.Offset(i*l.size), partial, partial)
		}
		advance(values, stride*8)
	})
	Store(foldLanes(l, sums, func(v, into Register) { VPADDQ(v, into, into) }), ReturnIndex(0))
	finish()
}

// extremes returns the folds for the signed minimum and maximum, which AVX2
// lacks for 64-bit lanes.
func extremes(l level) (least, greatest fold) {
	if l.size == avx512.size {
		return func(v, into Register) { VPMINSQ(v, into, into) },
			func(v, into Register) { VPMAXSQ(v, into, into) }
	}
	takeWhereLess := func(a, b, v, into Register) {
		less := YMM()
		VPCMPGTQ(a, b, less)
		VBLENDVPD(less, v, into, into)
	}
	return func(v, into Register) { takeWhereLess(v, into, v, into) },
		func(v, into Register) { takeWhereLess(into, v, v, into) }
}

// minMax needs at least one stride.
func minMax(l level) {
	function("minMax"+l.name, "(values []int64) (low, high int64)")
	values := start("values")
	first := l.load(values)
	lows, highs := accumulators(l, first), accumulators(l, first)
	least, greatest := extremes(l)
	repeat(length("values"), stride, func() {
		for i := range lows {
			v := l.load(values.Offset(i * l.size))
			least(v, lows[i])
			greatest(v, highs[i])
		}
		advance(values, stride*8)
	})
	Store(foldLanes(l, lows, least), Return("low"))
	Store(foldLanes(l, highs, greatest), Return("high"))
	finish()
}

// count spares each word the test for POPCNT that compiled Go makes.
func count() {
	function("countWords", "(mask []uint64) int")
	mask, total := start("mask"), zeroed()
	repeat(length("mask"), stride, func() {
		for i := range stride {
			n := GP64()
			MOVQ(mask.Offset(8*i), n)
			POPCNTQ(n, n)
			ADDQ(n, total)
		}
		advance(mask, stride*8)
	})
	Store(total, ReturnIndex(0))
	RET()
}
