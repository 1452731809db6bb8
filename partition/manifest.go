package partition

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/bits"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/partition/column"
)

// These are added to the form of a block that has a base, and of one that is paged.
const (
	patchedForm = 16
	pagedForm   = 32
)

// appendManifest describes a split's blocks. Every number is a signed varint. In format 1 it ends before the changes.
//
//	manifest  holders | first key | blocks per column | blocks per foreign key | count, lists | changes
//	lists     table id, key index, blocks of offsets, of lengths, of entries
//	changes   unsorted rows | blocks of the order | count, fences | blocks of filters | count, masks | a patch for each lists
//	patch     fillers, entries gained, blocks of slots, of rows, of gains
//	blocks    count, then for each: form, rows, NULLs, min, max - min, id, bytes; and the same of its base
//	mask      count of deleted rows, then each less the one before; or, from 512 on, a bitmap of 1,024 bytes
//	key       length, bytes
func appendManifest(dst []byte, s *Split) []byte {
	w := manifestWriter(dst)
	w.numbers(int64(s.Holders))
	w.key(s.FirstKey)
	w.blocks(s.Columns...)
	w.blocks(s.Links...)
	w.numbers(int64(len(s.Lists)))
	for _, l := range s.Lists {
		w.numbers(int64(l.Key.Table), int64(l.Key.Key))
		w.blocks(l.Offsets, l.Lengths, l.Entries)
	}
	w.numbers(int64(s.Unsorted))
	w.blocks(s.Order)
	w.numbers(int64(len(s.Fences)))
	for _, fence := range s.Fences {
		w.key(fence)
	}
	w.blocks(s.Filters)
	w.numbers(int64(len(s.Dead)))
	for _, mask := range s.Dead {
		w.mask(mask)
	}
	for _, l := range s.Lists {
		w.numbers(l.Fillers, l.Patch.Gained)
		w.blocks(l.Patch.Slots, l.Patch.Rows, l.Patch.Gains)
	}
	return w
}

// sameManifest tells whether a split was only copied, as it is when positions shift. It may miss that.
func sameManifest(a, b *Split) bool {
	differs := a.Rows != b.Rows || a.DeadRows != b.DeadRows || len(a.Lists) != len(b.Lists) || !slices.EqualFunc(a.Columns, b.Columns, slices.Equal)
	return !differs && bytes.Equal(appendManifest(nil, a), appendManifest(nil, b))
}

type manifestWriter []byte

func (w *manifestWriter) numbers(numbers ...int64) {
	for _, n := range numbers {
		*w = binary.AppendVarint(*w, n)
	}
}

func (w *manifestWriter) key(key []byte) {
	w.numbers(int64(len(key)))
	*w = append(*w, key...)
}

func (w *manifestWriter) blocks(runs ...[]*column.Ref) {
	for _, blocks := range runs {
		w.numbers(int64(len(blocks)))
		for _, r := range blocks {
			for m := &r.Meta; m != nil; m = m.Base {
				form := int64(m.Form)
				if m.Base != nil {
					form += patchedForm
				}
				if m.Paged {
					form += pagedForm
				}
				w.numbers(form, int64(m.Rows), int64(m.Nulls), m.Min, m.Max-m.Min, int64(m.ID), m.Bytes)
			}
		}
	}
}

// denseMaskRows is the number of deleted rows from which a mask is stored as it is.
const denseMaskRows = 512

func (w *manifestWriter) mask(mask *column.Mask) {
	count, previous := mask.Count(), 0
	w.numbers(int64(count))
	for i := 0; count > 0 && i < len(mask); i++ {
		if count >= denseMaskRows {
			*w = binary.LittleEndian.AppendUint64(*w, mask[i])
			continue
		}
		for rest := mask[i]; rest != 0; rest &= rest - 1 {
			row := 64*i + bits.TrailingZeros64(rest)
			w.numbers(int64(row - previous))
			previous = row
		}
	}
}

// A blockMaker is column.Cache.Refs, or something like it.
type blockMaker func([]column.Meta, column.Translator) []*column.Ref

type manifestReader struct {
	rest      []byte
	make      blockMaker
	malformed bool
}

func (r *manifestReader) number() int64 {
	n, size := binary.Varint(r.rest)
	if size <= 0 {
		r.malformed = true
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

// count reads a number of things that each take at least a byte.
func (r *manifestReader) count() int {
	n := r.number()
	if n < 0 || n > int64(len(r.rest)) {
		r.malformed = true
		return 0
	}
	return int(n)
}

func (r *manifestReader) key() (key []byte) {
	length := r.count()
	key, r.rest = slices.Clone(r.rest[:length]), r.rest[length:]
	return key
}

func (r *manifestReader) meta() (m column.Meta) {
	m.Form, m.Rows, m.Nulls, m.Min = column.Form(r.number()), int32(r.number()), int32(r.number()), r.number()
	if m.Max, m.ID, m.Bytes = m.Min+r.number(), uint64(r.number()), r.number(); m.Form&patchedForm != 0 {
		m.Base = new(r.meta())
	}
	m.Form, m.Paged = m.Form%patchedForm, m.Form&pagedForm != 0
	return m
}

func (r *manifestReader) blocks(target column.Translator) []*column.Ref {
	metas := make([]column.Meta, r.count())
	for i := range metas {
		metas[i] = r.meta()
	}
	return r.make(metas, target)
}

func (r *manifestReader) mask() *column.Mask {
	count := r.number()
	if count == 0 {
		return nil
	}
	mask := new(column.Mask)
	if count >= denseMaskRows {
		size, err := binary.Decode(r.rest, binary.LittleEndian, mask[:])
		r.rest, r.malformed = r.rest[size:], r.malformed || err != nil
		return mask
	}
	for row := int64(0); count > 0; count-- {
		row = (row + r.number()) & (column.BlockRows - 1)
		mask[row>>6] |= 1 << (row & 63)
	}
	return mask
}

func (r *manifestReader) read(s *Split, def *schema.Table, v *Version, layouts map[uint32]*Layout) error {
	s.Holders, s.FirstKey = Nodes(r.number()), r.key()
	for range def.Columns {
		s.Columns = append(s.Columns, r.blocks(nil))
	}
	for _, key := range def.ForeignKeys {
		s.Links = append(s.Links, r.blocks(v.Table(key.Target).Layout))
	}
	for range r.count() {
		key := KeyID{uint32(r.number()), int(r.number())}
		s.Lists = append(s.Lists, Lists{Key: key, Offsets: r.blocks(nil), Lengths: r.blocks(nil), Entries: r.blocks(layouts[key.Table])}.renewed())
	}
	if len(r.rest) > 0 {
		r.readChanges(s, layouts)
	}
	if r.malformed || len(r.rest) > 0 {
		return errors.New("its manifest is malformed")
	}
	return nil
}

func (r *manifestReader) readChanges(s *Split, layouts map[uint32]*Layout) {
	s.Unsorted, s.Order = int(r.number()), r.blocks(nil)
	for range r.count() {
		s.Fences = append(s.Fences, r.key())
	}
	s.Filters = r.blocks(nil)
	for i := range r.count() {
		s.Dead = append(s.Dead, r.mask())
		s.DeadRows += s.Dead[i].Count()
	}
	for i := range s.Lists {
		l := &s.Lists[i]
		l.Fillers = r.number()
		l.Patch = ListPatch{Gained: r.number(), Slots: r.blocks(nil), Rows: r.blocks(layouts[l.Key.Table]), Gains: r.blocks(nil)}
	}
}
