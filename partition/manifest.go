package partition

import (
	"encoding/binary"
	"errors"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/partition/column"
)

// appendManifest describes a split's blocks. Every number is a signed varint.
//
//	manifest  holders | length, first key | blocks per column | blocks per foreign key | count, lists
//	lists     table id, key index, blocks of offsets, of lengths, of entries
//	blocks    count, then for each: form, rows, NULLs, min, max - min, id, bytes
func appendManifest(dst []byte, s *Split) []byte {
	put := func(numbers ...int64) {
		for _, n := range numbers {
			dst = binary.AppendVarint(dst, n)
		}
	}
	putBlocks := func(runs ...[]*column.Ref) {
		for _, blocks := range runs {
			put(int64(len(blocks)))
			for _, r := range blocks {
				put(int64(r.Form), int64(r.Rows), int64(r.Nulls), r.Min, r.Max-r.Min, int64(r.ID), r.Bytes)
			}
		}
	}
	put(int64(s.Holders), int64(len(s.FirstKey)))
	dst = append(dst, s.FirstKey...)
	putBlocks(s.Columns...)
	putBlocks(s.Links...)
	put(int64(len(s.Lists)))
	for _, lists := range s.Lists {
		put(int64(lists.Key.Table), int64(lists.Key.Key))
		putBlocks(lists.Offsets, lists.Lengths, lists.Entries)
	}
	return dst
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

func (r *manifestReader) blocks(target column.Translator) []*column.Ref {
	metas := make([]column.Meta, r.count())
	for i := range metas {
		m := &metas[i]
		m.Form, m.Rows, m.Nulls, m.Min = column.Form(r.number()), int32(r.number()), int32(r.number()), r.number()
		m.Max, m.ID, m.Bytes = m.Min+r.number(), uint64(r.number()), r.number()
	}
	return r.make(metas, target)
}

func (r *manifestReader) read(s *Split, def *schema.Table, v *Version, layouts map[uint32]*Layout) error {
	s.Holders = Nodes(r.number())
	length := r.count()
	s.FirstKey, r.rest = slices.Clone(r.rest[:length]), r.rest[length:]
	for range def.Columns {
		s.Columns = append(s.Columns, r.blocks(nil))
	}
	for _, key := range def.ForeignKeys {
		s.Links = append(s.Links, r.blocks(v.tables[key.Target].Layout))
	}
	for range r.count() {
		key := KeyID{uint32(r.number()), int(r.number())}
		s.Lists = append(s.Lists, Lists{key, r.blocks(nil), r.blocks(nil), r.blocks(layouts[key.Table])})
	}
	if r.malformed || len(r.rest) > 0 {
		return errors.New("its manifest is malformed")
	}
	return nil
}
