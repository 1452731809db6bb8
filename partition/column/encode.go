package column

import (
	"encoding/binary"
	"slices"

	"github.com/klauspost/compress/s2"

	"rpkdb/internal/types"
)

// MaxBlockText is the most text that one block may hold, in bytes.
const MaxBlockText = 1 << 30

// An Encoder turns vectors into stored blocks. It reuses its buffers, so each worker has its own.
//
// A stored block starts with a bitmap of its NULLs, in whole 8-byte words, if
// it has any and does not hold codes. Then follows, by form:
//
//	Ints, Codes  packed values
//	Texts        packed lengths, then the bytes as one S2 block
//	Decimals     packed low halves, packed high halves, packed scales, then types.Decimal.AppendWide of each
//
// A sequence, and a block of one value or of only NULL integers, is not stored.
type Encoder struct {
	out   []byte
	text  []byte
	ints  []int64
	local localDictionary
}

// Encode describes and encodes 1 to BlockRows values, as codes if dictionary is
// not nil and takes them. The bytes are valid until the next call, and are nil
// if there is nothing to store.
func (e *Encoder) Encode(v *types.Vector, dictionary *Dictionary) (Meta, []byte) {
	if meta, stored := e.encodeCodes(v, dictionary); meta.Rows > 0 {
		return meta, stored
	}
	meta := metaOf(v)
	if meta.Nulls > 0 {
		e.appendNulls(v.Nulls)
	}
	switch v.Kind {
	case types.KindInt:
		if !e.appendInts(&meta, v) {
			return meta, nil
		}
	case types.KindText:
		meta.Form = Texts
		e.appendTexts(v)
	default:
		meta.Form = Decimals
		e.appendDecimals(v)
	}
	return meta, e.out
}

func metaOf(v *types.Vector) Meta {
	meta := Meta{Rows: int32(v.Len())}
	for _, null := range v.Nulls {
		if null {
			meta.Nulls++
		}
	}
	return meta
}

// encodeCodes starts a block. It returns the zero Meta unless the dictionary takes the values.
func (e *Encoder) encodeCodes(v *types.Vector, dictionary *Dictionary) (Meta, []byte) {
	e.out, e.ints = e.out[:0], types.Sized(e.ints, v.Len())
	if v.Kind != types.KindText || dictionary == nil || !dictionary.encode(e.ints, v, &e.local) {
		return Meta{}, nil
	}
	meta := metaOf(v)
	meta.Form = Codes
	if meta.Min, meta.Max = bounds(e.ints); meta.Min == meta.Max {
		return meta, nil
	}
	e.out = appendPacked(e.out, e.ints, meta.Min, meta.Max)
	return meta, e.out
}

func (e *Encoder) appendNulls(nulls []bool) {
	for part := range slices.Chunk(nulls, 64) {
		var word uint64
		for i, null := range part {
			if null {
				word |= 1 << i
			}
		}
		e.out = binary.LittleEndian.AppendUint64(e.out, word)
	}
}

// appendInts reports whether the block needs storing.
func (e *Encoder) appendInts(meta *Meta, v *types.Vector) bool {
	values := v.Ints
	if meta.Nulls == meta.Rows {
		return false
	}
	if meta.Nulls > 0 {
		// A value of the block stands in for each NULL, so that the bounds stay tight.
		filler := v.Ints[slices.Index(v.Nulls, false)]
		values = e.ints
		for i, null := range v.Nulls {
			if values[i] = v.Ints[i]; null {
				values[i] = filler
			}
		}
	}
	meta.Min, meta.Max = bounds(values)
	if meta.Nulls == 0 && meta.Min == meta.Max {
		return false
	}
	if meta.Nulls == 0 && isSequence(values, meta.Min, meta.Max) {
		meta.Form = Sequence
		return false
	}
	e.out = appendPacked(e.out, values, meta.Min, meta.Max)
	return true
}

func (e *Encoder) appendScratch() {
	low, high := bounds(e.ints)
	e.out = appendPacked(e.out, e.ints, low, high)
}

func (e *Encoder) appendTexts(v *types.Vector) {
	e.text = e.text[:0]
	for i, text := range v.Texts {
		if v.IsNull(i) {
			text = ""
		}
		e.ints[i] = int64(len(text))
		e.text = append(e.text, text...)
	}
	e.appendScratch()
	at, room := len(e.out), s2.MaxEncodedLen(len(e.text))
	e.out = slices.Grow(e.out, room)
	e.out = e.out[:at+len(s2.Encode(e.out[at:at+room], e.text))]
}
