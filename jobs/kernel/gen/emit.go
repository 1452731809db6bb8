package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A level is an instruction set, with the size of its vectors in bytes.
type level struct {
	name   string
	size   int
	vector func() VecVirtual
}

var (
	avx2   = level{"AVX2", 32, YMM}
	avx512 = level{"AVX512", 64, ZMM}
)

// Instructions that come in one form per lane width.
var (
	broadcastOp = map[int]func(...Op){1: VPBROADCASTB, 2: VPBROADCASTW, 4: VPBROADCASTD, 8: VPBROADCASTQ}
	subtractOp  = map[int]func(...Op){1: VPSUBB, 2: VPSUBW, 4: VPSUBD, 8: VPSUBQ}
	toDwordsOp  = map[int]func(...Op){1: VPMOVZXBD, 2: VPMOVZXWD}
	toQwordsOp  = map[int]func(...Op){1: VPMOVZXBQ, 2: VPMOVZXWQ, 4: VPMOVZXDQ}
)

// function starts a kernel that keeps none of its arguments.
func function(name, signature string) {
	TEXT(name, NOSPLIT, "func"+signature)
	Pragma("noescape")
}

// sized names the kernel for one width, such as maskRangeU16AVX2.
func sized(name string, width int, suffix string) string {
	return fmt.Sprintf("%sU%d%s", name, 8*width, suffix)
}

func finish() {
	VZEROUPPER()
	RET()
}

func scalar(param string) Register { return Load(Param(param), GP64()) }

func start(slice string) Mem { return Mem{Base: Load(Param(slice).Base(), GP64())} }

func length(slice string) Register { return Load(Param(slice).Len(), GP64()) }

func zeroed() GPVirtual {
	r := GP64()
	XORL(r.As32(), r.As32())
	return r
}

func advance(m Mem, bytes int) { ADDQ(U32(bytes), m.Base) }

// repeat runs body once for each step in n, which must be a multiple of step
// and may be zero. It uses n up.
func repeat(n Register, step int, body func()) {
	TESTQ(n, n)
	JZ(LabelRef("done"))
	Label("loop")
	body()
	SUBQ(U8(step), n)
	JG(LabelRef("loop"))
	Label("done")
}

// splat returns a vector with the low width bytes of value in every lane.
func (l level) splat(value Register, width int) VecVirtual {
	v := l.vector()
	VMOVQ(value, v.AsX())
	broadcastOp[width](v.AsX(), v)
	return v
}

func (l level) constant(value uint64, width int) VecVirtual {
	r := GP64()
	MOVQ(U64(value), r)
	return l.splat(r, width)
}

// ascending returns a vector whose lanes hold 0, 1, 2 and so on.
func (l level) ascending(toLanes func(...Op)) VecVirtual {
	low, high, v := GP64(), GP64(), l.vector()
	MOVQ(U64(0x0706050403020100), low)
	MOVQ(U64(0x0f0e0d0c0b0a0908), high)
	VMOVQ(low, v.AsX())
	VPINSRQ(U8(1), high, v.AsX(), v.AsX())
	toLanes(v.AsX(), v)
	return v
}

func (l level) move(from, to Op) {
	if l.size == avx512.size {
		VMOVDQU64(from, to)
	} else {
		VMOVDQU(from, to)
	}
}

func (l level) load(from Op) VecVirtual {
	v := l.vector()
	l.move(from, v)
	return v
}

// loadExtended fills a vector from values of the given width, with the one of
// ops that extends them. A width that has none fills its lanes already.
func (l level) loadExtended(from Mem, width int, ops map[int]func(...Op)) VecVirtual {
	extend, narrow := ops[width]
	if !narrow {
		return l.load(from)
	}
	v := l.vector()
	extend(from, v)
	return v
}
