package column

import (
	"encoding/binary"
	"slices"
	"strings"

	"rpkdb/internal/types"
)

// A patch holds new values for a few rows of a stored block, its base, so that an update need not write the
// others again. The patched block goes by the patch's id, and readers get it as an ordinary one.
//
//	patch   count | packed rows, ascending | values
//	values  form | NULLs | min, signed | max - min | a stored block
//
// The numbers are varints.

// appendValues stores some values with what it takes to decode them.
func appendValues(dst []byte, meta Meta, stored []byte) []byte {
	dst = binary.AppendUvarint(binary.AppendUvarint(dst, uint64(meta.Form)), uint64(meta.Nulls))
	return append(binary.AppendUvarint(binary.AppendVarint(dst, meta.Min), uint64(meta.Max-meta.Min)), stored...)
}

func decodeValues(src []byte, rows int, target Translator) (Meta, *Block, error) {
	in, meta := varints{rest: src}, Meta{Rows: int32(rows)}
	meta.Form, meta.Nulls, meta.Min = Form(in.unsigned()), int32(in.unsigned()), in.signed()
	if meta.Max = meta.Min + int64(in.unsigned()); in.malformed {
		return meta, nil, errMalformed
	}
	if len(in.rest) > 0 {
		meta.ID = residentID
	}
	b, err := decode(meta, in.rest, target)
	return meta, b, err
}

// EncodePatch is Encode for a block that differs from base, which has no patch, in some of its rows but not all.
// It stores nothing if base holds codes and the dictionary does not take the values.
func (e *Encoder) EncodePatch(base Meta, rows []int64, values *types.Vector, dictionary *Dictionary) (Meta, []byte) {
	if base.Form != Codes {
		dictionary = nil
	}
	own, stored := e.Encode(values, dictionary)
	if (own.Form == Codes) != (base.Form == Codes) {
		return Meta{}, nil
	}
	meta := Meta{Base: &base, Rows: base.Rows, Form: base.Form, Min: min(base.Min, own.Min), Max: max(base.Max, own.Max)}
	switch {
	case base.OnlyNulls():
		meta.Min, meta.Max = own.Min, own.Max
	case own.OnlyNulls():
		meta.Min, meta.Max = base.Min, base.Max
	}
	if meta.Nulls = min(base.Nulls+own.Nulls, base.Rows-1); meta.Form == Sequence {
		meta.Form = Ints
	}
	out := appendPacked(binary.AppendUvarint(nil, uint64(len(rows))), rows, rows[0], rows[len(rows)-1])
	return meta, appendValues(out, own, stored)
}

// Unpatched returns the base of a patched block, or else nil.
func (r *Ref) Unpatched() *Ref { return r.unpatched }

// Patch returns the rows of a stored block that its patch sets, and their values. Links come as addresses.
func (c *Column) Patch(block int) (rows []int64, values *types.Vector, err error) {
	r := c.stored[block]
	if r.Base == nil {
		return nil, &types.Vector{Kind: c.Kind}, nil
	}
	if rows, values, err = r.readPatch(); err != nil || r.Form != Codes {
		return rows, values, err
	}
	entries, err := c.Dictionary.Block()
	if err != nil {
		return nil, nil, err
	}
	texts := &types.Vector{Kind: types.KindText}
	for _, code := range values.Ints {
		texts.Append(types.Value{Text: entries.Text(int(code)), Null: code == 0})
	}
	return rows, texts, nil
}

func (r *Ref) readPatch() (rows []int64, values *types.Vector, err error) {
	err = r.read(func(stored []byte) error {
		in := varints{rest: stored}
		rows = make([]int64, min(in.unsigned(), BlockRows))
		rest, err := unpack(rows, in.rest)
		if err != nil || len(rows) == 0 || slices.Min(rows) < 0 || slices.Max(rows) >= int64(r.Rows) {
			return errMalformed
		}
		meta, b, err := decodeValues(rest, len(rows), nil)
		if err == nil {
			values = b.vector(meta)
		}
		return err
	})
	return rows, values, err
}

// patched reads the base apart from the cache, since only the result is of use there.
func (r *Ref) patched() (*Block, error) {
	rows, values, err := r.readPatch()
	if err != nil {
		return nil, err
	}
	base, err := r.unpatched.decoded()
	if err != nil {
		return nil, err
	}
	v := base.vector(*r.Base)
	for i, row := range rows {
		v.Set(int(row), values.Get(i))
	}
	if v.Kind == types.KindText {
		return textBlockOf(v), nil
	}
	if r.target != nil && fillNulls(v) {
		if err := r.target.ToPositions(v.Ints); err != nil {
			return nil, r.damaged(err)
		}
	}
	return blockOf(v), nil
}

// vector returns the values of a block as they are held, so codes stay codes.
func (b *Block) vector(meta Meta) *types.Vector {
	v, rows := new(types.Vector), int(meta.Rows)
	switch meta.Form {
	case Texts:
		v.Reset(types.KindText, rows)
		for row := range v.Texts {
			v.Texts[row] = b.Text(row)
		}
	case Decimals:
		v.Reset(types.KindDec, rows)
		for row := range v.Decs {
			v.Decs[row] = b.decimals.at(row)
		}
	default:
		b.widen(v, rows)
		return v
	}
	b.copyNulls(v)
	return v
}

// textBlockOf copies texts into one string, as a decoded block has them.
func textBlockOf(v *types.Vector) *Block {
	b := blockOf(v)
	var text strings.Builder
	text.Grow(b.textBytes)
	b.offsets = make([]uint32, len(v.Texts)+1)
	for row, value := range v.Texts {
		text.WriteString(value)
		b.offsets[row+1] = uint32(text.Len())
	}
	b.text, b.texts, b.textBytes = text.String(), nil, 0
	return b
}

// Computed returns the blocks of so many integers, none of them NULL, that fill gives when a block is first read.
func (c *Cache) Computed(count int64, fill func(values []int64, first int64) error) (refs []*Ref) {
	for first := int64(0); first < count; first += BlockRows {
		rows := int32(min(count-first, BlockRows))
		refs = append(refs, &Ref{cache: c, Meta: Meta{Rows: rows}, derive: func() (*Block, error) {
			v := types.Vector{Ints: make([]int64, rows)}
			if err := fill(v.Ints, first); err != nil {
				return nil, err
			}
			return blockOf(&v), nil
		}})
	}
	return refs
}
