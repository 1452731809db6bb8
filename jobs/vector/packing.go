package vector

import (
	"encoding/binary"
	"math"
	"math/bits"

	"rpkdb/internal/types"
)

const (
	// roughScale is the digits after the point that are packed of decimals whose scales differ.
	roughScale = 6
	// With surplusBits more than it takes to count the rows, so few will tie that a further key is not worth reading.
	surplusBits = 12
	signBit     = 1 << 63
)

// An extent is what one key's values in some rows have in common.
type extent struct {
	// low and high bound their abbreviations. low is the greater if all are NULL.
	low, high uint64
	nulls     bool
	// rough is true if values that differ may have one abbreviation.
	rough bool
}

// A form is how one key's values in some rows are abbreviated.
type form struct {
	// skip is the length of what all texts start with.
	skip int
	// scale is that of all decimals, if they have one and fit a word. Else it is negative.
	scale int32
}

// pack fills u.words with the rows' first keys, and leaves room for indexes. It returns how many bits it used, and how many keys are in them whole.
func (o *Ordering) pack(u unsorted, keys []OrderKey, indexBits int) (used, whole int) {
	for _, key := range keys {
		free := 64 - indexBits - used
		if used > 0 && (free < 2 || key.Kind == types.KindText || used >= indexBits+surplusBits) {
			break
		}
		e, size, kept := o.abbreviate(u, key), 0, 0
		if e.low <= e.high {
			size = bits.Len64(e.high - e.low)
			kept = min(size, free-OneIf(e.nulls))
		} else {
			e.nulls = false
		}
		if width := kept + OneIf(e.nulls); width > 0 {
			o.shiftIn(u, key, e, size-kept, width, used == 0)
			used += width
		}
		if e.rough || kept < size {
			break
		}
		whole++
	}
	return used, whole
}

// abbreviate fills u.spare with numbers that sort as the rows' values of a key do, or else tie.
func (o *Ordering) abbreviate(u unsorted, key OrderKey) extent {
	var sample int32
	for _, sample = range u.rows {
		if !key.IsNull(int(sample)) {
			break
		}
	}
	if len(u.rows) <= pieceRows {
		return key.abbreviate(u, key.formOf(u.rows, sample))
	}
	return o.abbreviateMany(u, key, sample)
}

func (o *Ordering) abbreviateMany(u unsorted, key OrderKey, sample int32) extent {
	n := len(u.rows)
	forms, extents := make([]form, piecesOf(n)), make([]extent, piecesOf(n))
	o.eachPiece(n, func(i, from, to int) { forms[i] = key.formOf(u.rows[from:to], sample) })
	common := forms[0]
	for _, f := range forms {
		common = form{min(common.skip, f.skip), min(common.scale, f.scale)}
	}
	o.eachPiece(n, func(i, from, to int) { extents[i] = key.abbreviate(u.slice(from, to), common) })
	all := extents[0]
	for _, e := range extents {
		all = extent{min(all.low, e.low), max(all.high, e.high), all.nulls || e.nulls, all.rough || e.rough}
	}
	return all
}

// formOf compares some rows' values with that of a sample, which is NULL only if they all are.
func (key OrderKey) formOf(rows []int32, sample int32) (f form) {
	switch key.Kind {
	case types.KindText:
		shared := key.Texts[sample]
		for i := 0; i < len(rows) && shared != ""; i++ {
			if text := key.Texts[rows[i]]; (len(text) < len(shared) || text[:len(shared)] != shared) && !key.IsNull(int(rows[i])) {
				n := 0
				for n < min(len(text), len(shared)) && text[n] == shared[n] {
					n++
				}
				shared = shared[:n]
			}
		}
		f.skip = len(shared)
	case types.KindDec:
		f.scale = key.Decs[sample].Scale
		for _, row := range rows {
			d := &key.Decs[row]
			if _, fits := d.Int64(); (!fits || d.Scale != f.scale) && !key.IsNull(int(row)) {
				return form{scale: -1}
			}
		}
	}
	return f
}

func (key OrderKey) abbreviate(u unsorted, f form) extent {
	e, out := extent{low: math.MaxUint64}, u.spare[:len(u.rows)]
	switch {
	case key.Kind == types.KindInt:
		values := key.Ints
		for i, row := range u.rows {
			out[i] = uint64(values[row]) ^ signBit
		}
	case key.Kind == types.KindText:
		for i, row := range u.rows {
			if !key.IsNull(int(row)) {
				rest := key.Texts[row][f.skip:]
				out[i], e.rough = headOf(rest), e.rough || len(rest) > 8
			}
		}
	case f.scale >= 0:
		for i, row := range u.rows {
			out[i] = key.Decs[row].Lo ^ signBit
		}
	default:
		for i, row := range u.rows {
			if !key.IsNull(int(row)) {
				out[i], e.rough = roughly(key.Decs[row]), true
			}
		}
	}
	low, high := e.low, e.high
	if !key.HasNulls() {
		for _, x := range out {
			low, high = min(low, x), max(high, x)
		}
	} else {
		for i, row := range u.rows {
			if key.Nulls[row] {
				e.nulls = true
			} else {
				low, high = min(low, out[i]), max(high, out[i])
			}
		}
	}
	e.low, e.high = low, high
	return e
}

// headOf returns the first eight bytes of a text. No text holds a zero byte, so a shorter one sorts first.
func headOf(text string) uint64 {
	if len(text) >= 8 {
		return binary.BigEndian.Uint64([]byte(text[:8]))
	}
	var head uint64
	for i := range len(text) {
		head |= uint64(text[i]) << (56 - 8*i)
	}
	return head
}

// roughly returns a number that never falls as a decimal of any scale rises. It is the same for all intervals.
func roughly(d types.Decimal) uint64 {
	if d.Scale < 0 {
		return signBit
	}
	cut, err := d.Truncate(roughScale)
	if n, fits := cut.Int64(); fits && err == nil {
		return uint64(n) ^ signBit
	}
	return uint64(-OneIf(d.Sign() > 0))
}

func (o *Ordering) shiftIn(u unsorted, key OrderKey, e extent, dropped, width int, first bool) {
	if len(u.rows) <= pieceRows {
		key.shiftIn(u, e, dropped, width, first)
		return
	}
	o.eachPiece(len(u.rows), func(_, from, to int) { key.shiftIn(u.slice(from, to), e, dropped, width, first) })
}

// shiftIn appends to each word width bits: one for NULL if there is any, and the abbreviation's distance from the first in order, less some low bits.
func (key OrderKey) shiftIn(u unsorted, e extent, dropped, width int, first bool) {
	if first {
		clear(u.words)
	}
	flip, base, words := uint64(0), e.low, u.words[:len(u.spare)]
	if key.Descending {
		flip, base = math.MaxUint64, ^e.high
	}
	dropped, width = dropped&63, width&63
	if !e.nulls {
		for i, x := range u.spare {
			words[i] = words[i]<<width | ((x^flip)-base)>>dropped
		}
		return
	}
	ofNull, ofValue := uint64(1)<<(width-1), uint64(0)
	if key.NullsFirst {
		ofNull, ofValue = ofValue, ofNull
	}
	for i, x := range u.spare {
		x = ((x^flip)-base)>>dropped | ofValue
		if key.Nulls[u.rows[i]] {
			x = ofNull
		}
		words[i] = words[i]<<width | x
	}
}
