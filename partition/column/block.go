// Package column holds a column as blocks: their stored form, their form in
// memory, and the cache that bounds how many are held.
//
// A row is named by its position: its block's number in the column, shifted
// left by BlockShift, plus its index in that block.
package column

import (
	"math/bits"
	"unsafe"

	"rpkdb/internal/types"
)

// The most rows in a block.
const (
	BlockShift = 13
	BlockRows  = 1 << BlockShift
)

// A Form is how a block holds its values. Forms are stored, so they never change.
type Form uint8

// The forms.
const (
	Ints     Form = iota // values of KindInt
	Sequence             // the integers from Min to Max, in order
	Codes                // dictionary codes, with 0 for NULL
	Texts                // plain text
	Decimals             // values of KindDec
)

// A Meta describes a block without its being read.
type Meta struct {
	// ID names the stored value. It is 0 if the other fields say everything.
	ID uint64
	// Min and Max bound the integers or codes. Both are 0 if there are none.
	Min, Max int64
	// Bytes is the size of the stored value.
	Bytes int64
	Rows  int32
	Nulls int32
	Form  Form
	// Paged is true for plain text that is stored as pages.
	Paged bool `json:",omitempty"`
	// Base is nil unless the stored value is a patch to that block. Min, Max and Nulls may then overstate.
	Base *Meta `json:",omitempty"`
}

// OnlyNulls is true if the block is known to hold no value, and no codes.
func (m *Meta) OnlyNulls() bool { return m.Nulls == m.Rows && m.Form != Codes }

// A Block is an immutable run of values that allows random access.
//
// Integers and codes are held as their distance from Min, in 1, 2, 4 or 8
// bytes. They are padded to a multiple of 64 rows, and the padding and the
// places of NULLs hold distances no greater than Max-Min.
type Block struct {
	Min, Max int64
	// Nulls has a bit set for each NULL. It is nil if there are none, and for codes.
	Nulls []uint64

	words  []uint64
	shift  uint8 // log2 of the bits per value
	shared bool  // words is zeros or counting

	offsets  []uint32
	text     string
	decimals decimals
	// A derived block has texts, which share the memory of others, in place of offsets and text.
	texts     []string
	textBytes int
}

// Constant blocks and sequences share these, and so take no memory.
var (
	zeros    = make([]uint64, BlockRows/8)
	counting = func() []uint64 {
		words := make([]uint64, BlockRows/4)
		for i := range BlockRows {
			view[uint16](words)[i] = uint16(i)
		}
		return words
	}()
)

type narrow interface {
	uint8 | uint16 | uint32 | uint64
}

func view[T narrow](words []uint64) []T {
	var one T
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(words))), len(words)*8/int(unsafe.Sizeof(one)))
}

// Width is the number of bytes per integer.
func (b *Block) Width() int { return 1 << (b.shift - 3) }

// Data returns the distances from Min, as little-endian integers of Width bytes.
func (b *Block) Data() []byte { return view[uint8](b.words) }

// Int returns the integer or code of a row.
func (b *Block) Int(row int) int64 {
	bit := uint(row) << b.shift
	return b.Min + int64(b.words[bit>>6]>>(bit&63)&b.mask())
}

// Text returns a row of a block of plain text.
func (b *Block) Text(row int) string {
	if b.texts != nil {
		return b.texts[row]
	}
	return b.text[b.offsets[row]:b.offsets[row+1]]
}

// IsNull tells whether a row of a block that does not hold codes is NULL.
func (b *Block) IsNull(row int) bool { return b.Nulls != nil && b.Nulls[row>>6]>>(row&63)&1 != 0 }

func (b *Block) mask() uint64 { return ^uint64(0) >> (64 - 1<<b.shift) }

func (b *Block) size() int64 {
	n := int(unsafe.Sizeof(*b)) + 8*len(b.Nulls) + 4*len(b.offsets) + len(b.text) +
		len(b.texts)*int(unsafe.Sizeof("")) + b.textBytes + b.decimals.size()
	if !b.shared {
		n += 8 * len(b.words)
	}
	return int64(n)
}

// setInts narrows values into b.
func (b *Block) setInts(values []int64) {
	b.Min, b.Max = bounds(values)
	switch {
	case b.Min == b.Max:
		b.words, b.shift, b.shared = zeros, 3, true
		return
	case len(values)%64 == 0 && isSequence(values, b.Min, b.Max):
		b.words, b.shift, b.shared = counting, 4, true
		return
	}
	switch b.allocate(len(values)); b.Width() {
	case 1:
		narrowInto(view[uint8](b.words), values, b.Min)
	case 2:
		narrowInto(view[uint16](b.words), values, b.Min)
	case 4:
		narrowInto(view[uint32](b.words), values, b.Min)
	default:
		narrowInto(b.words, values, b.Min)
	}
}

// allocate makes room for distances up to Max-Min, which is not 0.
func (b *Block) allocate(rows int) {
	b.shift = uint8(max(3, bits.Len(uint(bits.Len64(uint64(b.Max-b.Min))-1))))
	b.words = make([]uint64, wordsFor(rows)<<b.shift)
}

func narrowInto[T narrow](dst []T, values []int64, base int64) {
	dst = dst[:len(values)]
	for i, v := range values {
		dst[i] = T(v - base)
	}
}

// readInts fills out with the whole of a block of KindInt.
func (r *Ref) readInts(out *types.Vector) error {
	b, err := r.Block()
	if err == nil {
		b.widen(out, int(r.Rows))
	}
	return err
}

func (b *Block) widen(out *types.Vector, rows int) {
	out.Reset(types.KindInt, rows)
	switch b.Width() {
	case 1:
		widenInto(out.Ints, view[uint8](b.words), b.Min)
	case 2:
		widenInto(out.Ints, view[uint16](b.words), b.Min)
	case 4:
		widenInto(out.Ints, view[uint32](b.words), b.Min)
	default:
		widenInto(out.Ints, b.words, b.Min)
	}
	b.copyNulls(out)
}

func (b *Block) copyNulls(out *types.Vector) {
	if b.Nulls != nil {
		out.Nulls = types.Sized(out.Nulls, out.Len())
		for row := range out.Nulls {
			out.Nulls[row] = b.IsNull(row)
		}
	}
}

func widenInto[T narrow](dst []int64, distances []T, base int64) {
	for i, distance := range distances[:len(dst)] {
		dst[i] = base + int64(distance)
	}
}

func wordsFor(bitCount int) int { return (bitCount + 63) / 64 }

func bounds(values []int64) (low, high int64) {
	// Two pairs of bounds halve the chain of dependent instructions.
	low, high = values[0], values[0]
	low2, high2 := values[len(values)-1], values[len(values)-1]
	for ; len(values) >= 2; values = values[2:] {
		low, high = min(low, values[0]), max(high, values[0])
		low2, high2 = min(low2, values[1]), max(high2, values[1])
	}
	return min(low, low2), max(high, high2)
}

func isSequence(values []int64, low, high int64) bool {
	if uint64(high-low) != uint64(len(values)-1) {
		return false
	}
	for i, v := range values {
		if v != low+int64(i) {
			return false
		}
	}
	return true
}
