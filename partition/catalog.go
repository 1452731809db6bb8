package partition

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"rpkdb/partition/column"
	"rpkdb/partition/schema"
)

// The keys in Pebble. Numbers are big-endian.
//
//	'b' block id: 8                 a block, never overwritten
//	'c'                             the catalog, as JSON
//	's' table id: 4, split id: 4    a split's manifest
var catalogKey = []byte{'c'}

func blockKey(id uint64) []byte { return binary.BigEndian.AppendUint64([]byte{'b'}, id) }

func splitKey(table, split uint32) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32([]byte{'s'}, table), split)
}

type catalogRecord struct {
	Version   uint64
	NextTable uint32
	NextBlock uint64
	Tables    []tableRecord
}

type tableRecord struct {
	Schema       *schema.Table
	NextSplit    uint32
	Splits       []splitRecord
	Dictionaries map[int]column.Meta
}

type splitRecord struct {
	ID   uint32
	Rows int
}

// save adds to batch what turns the stored version old into v.
func save(batch *pebble.Batch, old, v *Version) error {
	record := catalogRecord{Version: v.Number, NextTable: v.nextTable, NextBlock: v.nextBlock}
	for _, name := range v.TableNames() {
		t := v.tables[name]
		table := tableRecord{Schema: t.Schema, NextSplit: t.nextSplit, Dictionaries: map[int]column.Meta{}}
		for c, dictionary := range t.dictionaries {
			if dictionary != nil {
				table.Dictionaries[c] = dictionary.Meta
			}
		}
		for _, s := range t.Splits {
			table.Splits = append(table.Splits, splitRecord{s.ID, s.Rows})
			if old.tables[name] == t {
				continue
			}
			key := splitKey(t.Schema.ID, s.ID)
			if err := batch.Set(key, seal(key, appendManifest(nil, s)), nil); err != nil {
				return err
			}
		}
		record.Tables = append(record.Tables, table)
	}
	text, err := json.Marshal(record)
	if err != nil {
		return err
	}
	return batch.Set(catalogKey, seal(catalogKey, text), nil)
}

// restore reads the stored version: the catalog and the manifests, but no block.
func (s *Store) restore() (*Version, error) {
	record := catalogRecord{NextTable: 1, NextBlock: 1}
	err := s.get(catalogKey, func(text []byte) error { return json.Unmarshal(text, &record) })
	if err != nil && !errors.Is(err, pebble.ErrNotFound) {
		return nil, s.damaged("the catalog", err)
	}
	v := &Version{Number: record.Version, nextTable: record.NextTable, nextBlock: record.NextBlock, tables: map[string]*Table{}}
	layouts := map[uint32]*Layout{}
	for _, stored := range record.Tables {
		t := emptyTable(stored.Schema)
		t.nextSplit = stored.NextSplit
		for c, meta := range stored.Dictionaries {
			t.dictionaries[c] = s.cache.Refs([]column.Meta{meta}, nil)[0]
		}
		for _, split := range stored.Splits {
			t.Splits = append(t.Splits, &Split{ID: split.ID, Rows: split.Rows})
		}
		t.Layout = newLayout(t.Splits)
		v.tables[t.Schema.Name], layouts[t.Schema.ID] = t, t.Layout
	}
	for _, t := range v.tables {
		for _, split := range t.Splits {
			err := s.get(splitKey(t.Schema.ID, split.ID), func(manifest []byte) error {
				r := manifestReader{rest: manifest, cache: s.cache}
				return r.read(split, t.Schema, v, layouts)
			})
			if err != nil {
				return nil, s.damaged("a split of "+t.Schema.Name, err)
			}
		}
		t.index()
	}
	return v, nil
}

func emptyTable(def *schema.Table) *Table {
	return &Table{Schema: def, Layout: newLayout(nil), dictionaries: make([]*column.Ref, len(def.Columns))}
}

// appendManifest describes a split's blocks. Every number is a signed varint.
//
//	manifest  length, first key | blocks per column | blocks per foreign key | count, lists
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
	put(int64(len(s.FirstKey)))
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

type manifestReader struct {
	rest      []byte
	cache     *column.Cache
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
	return r.cache.Refs(metas, target)
}

func (r *manifestReader) read(s *Split, def *schema.Table, v *Version, layouts map[uint32]*Layout) error {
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
