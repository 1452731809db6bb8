package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// These kernels turn bits into indexes. To avoid branches they store a fixed
// number of indexes and then advance by the true number, so each may write up
// to 16 values past its result.

const (
	positionsSignature = "(out []int64, mask []uint64, first int64)"
	selectSignature    = "(out []int32, values []int64, low int64, span uint64) int"
)

// bitIndexTable lists, in eight bytes for each byte value, its set bits.
func bitIndexTable() Mem {
	table := GLOBL("bitIndexes", RODATA|NOPTR)
	for value := range 256 {
		var indexes uint64
		for bit := 7; bit >= 0; bit-- {
			if value>>bit&1 != 0 {
				indexes = indexes<<8 | uint64(bit)
			}
		}
		DATA(8*value, U64(indexes))
	}
	return table
}

func addressOf(global Mem) Mem {
	r := GP64()
	LEAQ(global, r)
	return Mem{Base: r}
}

// positionsByBit takes step bits from a word at a time. Its one branch is
// predictable while few words have more than that.
func positionsByBit(step int) {
	function(fmt.Sprintf("positionsBy%d", step), positionsSignature)
	out, mask, first := start("out"), start("mask"), scalar("first")
	repeat(length("mask"), 1, func() {
		word, n, end := GP64(), GP64(), GP64()
		MOVQ(mask, word)
		POPCNTQ(word, n)
		LEAQ(out.Idx(n, 8), end)
		Label("more")
		for i := range step {
			position := GP64()
			TZCNTQ(word, position)
			BLSRQ(word, word)
			ADDQ(first, position)
			MOVQ(position, out.Offset(8*i))
		}
		advance(out, 8*step)
		CMPQ(out.Base, end)
		JCS(LabelRef("more"))
		MOVQ(end, out.Base)
		ADDQ(U8(64), first)
		advance(mask, 8)
	})
	RET()
}

// positionsByByte looks up each byte of the mask. A thin mask seldom has more
// than four bits in a byte, so there the second store is worth a branch.
func positionsByByte(name string, indexes Mem, thin bool) {
	function("positions"+name+avx2.name, positionsSignature)
	out, mask, table := start("out"), start("mask"), addressOf(indexes)
	firsts, eights := avx2.splat(scalar("first"), 8), avx2.constant(8, 8)
	repeat(length("mask"), 1, func() {
		for i := range 8 {
			bits, n := GP64(), GP64()
			MOVBQZX(mask.Offset(i), bits)
			POPCNTQ(bits, n)
			storeFour := func(from int) {
				v := YMM()
				VPMOVZXBQ(table.Idx(bits, 8).Offset(from), v)
				VPADDQ(firsts, v, v)
				VMOVDQU(v, out.Offset(8*from))
			}
			storeFour(0)
			if thin {
				stored := fmt.Sprintf("stored%d", i)
				CMPQ(n, U8(4))
				JLS(LabelRef(stored))
				storeFour(4)
				Label(stored)
			} else {
				storeFour(4)
			}
			LEAQ(out.Idx(n, 8), out.Base)
			VPADDQ(eights, firsts, firsts)
		}
		advance(mask, 8)
	})
	finish()
}

// positionsAVX512 compresses into a register and stores that: compressing
// straight to memory is very slow on Zen 4.
func positionsAVX512() {
	function("positionsAVX512", positionsSignature)
	out, mask := start("out"), start("mask")
	rows, eights := avx512.ascending(VPMOVZXBQ), avx512.constant(8, 8)
	VPADDQ(avx512.splat(scalar("first"), 8), rows, rows)
	repeat(length("mask"), 1, func() {
		for i := range 8 {
			bits, k := GP64(), K()
			MOVBQZX(mask.Offset(i), bits)
			KMOVB(bits.As32(), k)
			VMOVDQU64(compress(VPCOMPRESSQ, rows, k), out)
			POPCNTQ(bits, bits)
			LEAQ(out.Idx(bits, 8), out.Base)
			VPADDQ(eights, rows, rows)
		}
		advance(mask, 8)
	})
	finish()
}

// compress packs the lanes in k at the front of a copy of v. Merging into a
// copy, unlike zeroing, never waits for the register's previous value.
func compress(op func(...Op), v VecVirtual, k OpmaskVirtual) VecVirtual {
	packed := avx512.load(v)
	op(v, k, packed)
	return packed
}

// selectRangeAVX2 takes a multiple of 8 values.
func selectRangeAVX2(indexes Mem) {
	function("selectRangeAVX2", selectSignature)
	out, values, table, n := start("out"), start("values"), addressOf(indexes), zeroed()
	outside := outsideRange(8)
	firsts, eights := avx2.constant(0, 4), avx2.constant(8, 4)
	repeat(length("values"), 8, func() {
		bits, upper, v := GP64(), GP64(), YMM()
		VMOVMSKPD(outside(values), bits.As32())
		VMOVMSKPD(outside(values.Offset(32)), upper.As32())
		SHLQ(U8(4), upper)
		ORQ(upper, bits)
		XORQ(U32(0xff), bits)
		VPMOVZXBD(table.Idx(bits, 8), v)
		VPADDD(firsts, v, v)
		VMOVDQU(v, out.Idx(n, 4))
		POPCNTQ(bits, bits)
		ADDQ(bits, n)
		VPADDD(eights, firsts, firsts)
		advance(values, 64)
	})
	Store(n, ReturnIndex(0))
	finish()
}

// selectRangeAVX512 takes a multiple of 16 values.
func selectRangeAVX512() {
	function("selectRangeAVX512", selectSignature)
	out, values, n := start("out"), start("values"), zeroed()
	inside := insideRange(8)
	rows, sixteens := avx512.ascending(VPMOVZXBD), avx512.constant(16, 4)
	repeat(length("values"), 16, func() {
		bits, k := GP64(), K()
		KUNPCKBW(inside(values), inside(values.Offset(64)), k)
		VMOVDQU64(compress(VPCOMPRESSD, rows, k), out.Idx(n, 4))
		KMOVW(k, bits.As32())
		POPCNTQ(bits, bits)
		ADDQ(bits, n)
		VPADDD(sixteens, rows, rows)
		advance(values, 128)
	})
	Store(n, ReturnIndex(0))
	finish()
}
