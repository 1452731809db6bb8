package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// These kernels wait on the cache rather than on arithmetic, so AVX-512 has none of its own.

func upperHalves(v VecVirtual) VecVirtual {
	upper := YMM()
	VPSRLQ(U8(32), v, upper)
	return upper
}

// multiply makes the low 64 bits of each product from three of 32 by 32 bits. bUpper is the upper halves of b.
func multiply(a, b, bUpper VecVirtual) VecVirtual {
	product, cross, other := YMM(), upperHalves(a), YMM()
	VPMULUDQ(a, b, product)
	VPMULUDQ(cross, b, cross)
	VPMULUDQ(a, bUpper, other)
	VPADDQ(other, cross, cross)
	VPSLLQ(U8(32), cross, cross)
	VPADDQ(cross, product, product)
	return product
}

// eachVector stores in out what compute makes of the inputs' vectors.
func eachVector(names []string, compute func(inputs []VecVirtual) VecVirtual) {
	out := start("out")
	var inputs []Mem
	for _, name := range names {
		inputs = append(inputs, start(name))
	}
	repeat(length("out"), stride, func() {
		for at := 0; at < 8*stride; at += avx2.size {
			var vectors []VecVirtual
			for _, input := range inputs {
				vectors = append(vectors, avx2.load(input.Offset(at)))
			}
			avx2.move(compute(vectors), out.Offset(at))
		}
		for _, m := range append(inputs, out) {
			advance(m, 8*stride)
		}
	})
	finish()
}

// scaling returns what multiplies by the parameter factor, and adds offset.
func scaling() func(VecVirtual) VecVirtual {
	factors, offsets := avx2.splat(scalar("factor"), 8), avx2.splat(scalar("offset"), 8)
	upper := upperHalves(factors)
	return func(v VecVirtual) VecVirtual {
		scaled := multiply(v, factors, upper)
		VPADDQ(offsets, scaled, scaled)
		return scaled
	}
}

func affine() {
	function("affineAVX2", "(out, a []int64, factor, offset int64)")
	scale := scaling()
	eachVector([]string{"a"}, func(in []VecVirtual) VecVirtual { return scale(in[0]) })
}

func addMultiple() {
	function("addMultipleAVX2", "(out, a, b []int64, factor, offset int64)")
	scale := scaling()
	eachVector([]string{"a", "b"}, func(in []VecVirtual) VecVirtual {
		VPADDQ(scale(in[1]), in[0], in[0])
		return in[0]
	})
}

func products() {
	function("productsAVX2", "(out, a, b []int64)")
	eachVector([]string{"a", "b"}, func(in []VecVirtual) VecVirtual { return multiply(in[0], in[1], upperHalves(in[1])) })
}
