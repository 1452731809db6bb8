package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const (
	rangeSignature      = "(mask []uint64, data []byte, low, span uint64)"
	setSignature        = "(mask []uint64, data []byte, tables *[2][16]byte)"
	differenceSignature = "(mask []uint64, a, b []byte, limit, flip uint64)"
	bitsSignature       = "(mask []uint64, data []byte, offset uint64, bitmap []uint64)"
)

// eachWord runs body for each word of the mask, with the columns pointing at
// that word's 64 rows. It does not prefetch: on Zen 3, doing so 512 to 2048
// bytes ahead made scans of main memory no faster.
func eachWord(width int, columns []Mem, body func(word Mem)) {
	word := start("mask")
	repeat(length("mask"), 1, func() {
		body(word)
		for _, column := range columns {
			advance(column, 64*width)
		}
		advance(word, 8)
	})
}

// joinBits makes a word of 64 rows from parts that each give the bits of
// rowsPerPart rows, starting at the given one.
func joinBits(rowsPerPart int, part func(row int) GPVirtual) GPVirtual {
	word := part(0)
	for row := rowsPerPart; row < 64; row += rowsPerPart {
		bits := part(row)
		SHLQ(U8(row), bits)
		ORQ(bits, word)
	}
	return word
}

// setTables loads a ByteSet's two tables, and a third that turns a value's high
// nibble into its bit of a table entry, into every 16 bytes of three vectors.
func setTables(l level, broadcast func(from Mem, to VecVirtual)) (lower, upper, bitOf VecVirtual) {
	tables := Mem{Base: scalar("tables")}
	lower, upper = l.vector(), l.vector()
	broadcast(tables, lower)
	broadcast(tables.Offset(16), upper)
	return lower, upper, l.constant(0x8040201008040201, 8)
}

// maskBitsSparse looks up only the rows that are still in the mask.
func maskBitsSparse(width int) {
	function(sized("maskBits", width, "Sparse"), bitsSignature)
	data, bitmap, offset := start("data"), start("bitmap"), scalar("offset")
	loadOp := map[int]func(Op, Op){1: MOVBQZX, 2: MOVWQZX, 4: MOVLQZX}[width]
	eachWord(width, []Mem{data}, func(word Mem) {
		left, keep := GP64(), zeroed()
		MOVQ(word, left)
		TESTQ(left, left)
		JZ(LabelRef("next"))
		Label("row")
		row, at, found := GP64(), GP64(), GP64()
		TZCNTQ(left, row)
		loadOp(data.Idx(row, uint8(width)), at)
		ADDQ(offset, at)
		MOVQ(at, found)
		SHRQ(U8(6), found)
		SHRXQ(at, bitmap.Idx(found, 8), found)
		ANDL(U8(1), found.As32())
		SHLXQ(row, found, found)
		ORQ(found, keep)
		BLSRQ(left, left)
		JNZ(LabelRef("row"))
		MOVQ(keep, word)
		Label("next")
	})
	RET()
}
