package vector

import (
	"strings"
	"unsafe"

	"rpkdb/internal/types"
)

// Gather copies the values of src at indexes to dst, which may be src if indexes ascend.
func Gather(dst, src []int64, indexes []int32) {
	dst = dst[:len(indexes)]
	for i, at := range indexes {
		dst[i] = src[at]
	}
}

// Scatter copies the values of src to the given places of dst, which must have a flag for each NULL.
func Scatter(dst, src *types.Vector, places []int64) {
	switch dst.Kind {
	case types.KindInt:
		scatter(dst.Ints, src.Ints, places)
	case types.KindDec:
		scatter(dst.Decs, src.Decs, places)
	default:
		scatter(dst.Texts, src.Texts, places)
	}
	for i, place := range places {
		dst.Nulls[place] = src.IsNull(i)
	}
}

func scatter[T any](dst, src []T, places []int64) {
	for i, place := range places {
		dst[place] = src[i]
	}
}

// SetBit sets bit i of a bitmap.
func SetBit(words []uint64, i int64) { words[i>>6] |= 1 << (i & 63) }

// BitAt returns bit i of a bitmap.
func BitAt(words []uint64, i int64) int { return int(words[i>>6] >> (i & 63) & 1) }

// KindBytes is the size of one value of each kind.
var KindBytes = [...]float64{types.KindInt: 8, types.KindDec: float64(unsafe.Sizeof(types.Decimal{})), types.KindText: float64(unsafe.Sizeof(""))}

// OneIf is 1 for true. It compiles to no branch.
func OneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}

// SelectMembers returns the indexes of the values that are not NULL and whose bit is set.
// Every value, even in the place of a NULL, must lie within bits.
func SelectMembers(sel []int32, values []int64, nulls []bool, bits []uint64) []int32 {
	sel = sel[:len(values)]
	// The bits are fetched first: while a store's place is unknown, the cache misses after it do not overlap.
	for i, v := range values {
		sel[i] = int32(BitAt(bits, v))
	}
	for i, null := range nulls {
		sel[i] &= int32(OneIf(!null))
	}
	n := 0
	for i, isMember := range sel {
		sel[n] = int32(i)
		n += int(isMember)
	}
	return sel[:n]
}

// Bytes is the size of a vector, less its texts' bytes.
func Bytes(v *types.Vector) int64 {
	return int64(8*len(v.Ints) + len(v.Decs)*int(unsafe.Sizeof(types.Decimal{})) + len(v.Texts)*int(unsafe.Sizeof("")) + len(v.Nulls))
}

// NewVectors returns n empty vectors.
func NewVectors(n int) []*types.Vector {
	all, pointers := make([]types.Vector, n), make([]*types.Vector, n)
	for i := range all {
		pointers[i] = &all[i]
	}
	return pointers
}

// AppendAll is Vector.AppendAll for a vector that grows long.
func AppendAll(v, more *types.Vector) {
	switch n := more.Len(); v.Kind {
	case types.KindInt:
		v.Ints = roomFor(v.Ints, n)
	case types.KindDec:
		v.Decs = roomFor(v.Decs, n)
	default:
		v.Texts = roomFor(v.Texts, n)
	}
	v.AppendAll(more)
}

// OwnTexts copies the texts of v from first on, and returns their length. One that was
// kept as it came would keep its whole block in memory, after the cache has let that go.
func OwnTexts(v *types.Vector, first int) int64 {
	switch v.Kind {
	case types.KindInt:
		return 0
	case types.KindDec:
		return int64(types.WideBytes(v.Decs[first:]...))
	}
	texts := v.Texts[first:]
	all := strings.Join(texts, "")
	if len(texts) == 1 {
		all = strings.Clone(all)
	}
	size := len(all)
	for i, text := range texts {
		texts[i], all = all[:len(text)], all[len(text):]
	}
	return int64(size)
}

// TextBytes is the length of all the texts in columns, and of the digits of their wide numerics.
func TextBytes(columns []*types.Vector) (n int64) {
	for _, v := range columns {
		n += textBytes(v, 0, v.Len())
	}
	return n
}

func textBytes(v *types.Vector, from, to int) (n int64) {
	switch v.Kind {
	case types.KindText:
		for _, text := range v.Texts[from:to] {
			n += int64(len(text))
		}
	case types.KindDec:
		n = int64(types.WideBytes(v.Decs[from:to]...))
	}
	return n
}

// SliceAll makes views show some rows of columns.
func SliceAll(views, columns []*types.Vector, from, to int) []*types.Vector {
	for c, v := range columns {
		*views[c] = v.Slice(from, to)
	}
	return views
}

// roomFor doubles, where append would copy a long slice many times over.
func roomFor[T any](s []T, more int) []T {
	if len(s)+more <= cap(s) || len(s) == 0 {
		return s
	}
	return append(make([]T, 0, max(2*cap(s), len(s)+more)), s...)
}

// Repeat makes v hold one value n times.
func Repeat(v *types.Vector, kind types.Kind, value types.Value, n int) {
	switch v.Reset(kind, n); kind {
	case types.KindInt:
		FillWith(v.Ints, value.Int)
	case types.KindDec:
		FillWith(v.Decs, value.Dec)
	default:
		FillWith(v.Texts, value.Text)
	}
	if value.Null {
		v.Nulls = types.Sized(v.Nulls, n)
		FillWith(v.Nulls, true)
	}
}

// FillWith sets every element of s.
func FillWith[T any](s []T, value T) {
	for i := range s {
		s[i] = value
	}
}

// CountFrom fills s with first, first+1 and so on.
func CountFrom(s []int64, first int) []int64 {
	for i := range s {
		s[i] = int64(first + i)
	}
	return s
}

// Ints returns a vector of the values, which it does not copy.
func Ints(values ...int64) *types.Vector { return &types.Vector{Ints: values} }
