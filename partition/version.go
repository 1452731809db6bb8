package partition

import (
	"maps"
	"slices"

	"rpkdb/partition/column"
	"rpkdb/partition/schema"
	"rpkdb/partition/types"
)

// A Version is the whole database after one commit. It and all it points to are immutable.
type Version struct {
	Number uint64
	tables map[string]*Table

	nextTable uint32
	// nextBlock is greater than the id of every block in use.
	nextBlock uint64
}

// A Split is one primary-key range of a table, with its RPK partition.
// Every block of a column, of links, of offsets and of lengths is full but the last.
type Split struct {
	ID   uint32
	Rows int
	// FirstKey is the encoded primary key of slot 0.
	FirstKey []byte
	Columns  [][]*column.Ref
	// Links holds, for each foreign key, each row's target, or NULL.
	Links [][]*column.Ref
	// Lists has an element for each foreign key of a loaded table that refers to this one.
	Lists []Lists
}

// A KeyID names a foreign key by its table's id and its index there.
type KeyID struct {
	Table uint32
	Key   int
}

// Lists are the rows that refer to one split through one foreign key. Slot t's
// list is Lengths[t] of the Entries, starting at Offsets[t], in ascending order.
//
//	slot      0       1   2
//	offsets   0       2   2
//	lengths   2       0   1
//	entries   a0  a1      a2
type Lists struct {
	Key                       KeyID
	Offsets, Lengths, Entries []*column.Ref
}

// A Table is a table's rows in one version.
type Table struct {
	Schema *schema.Table
	// Splits are in the order of their keys, and so are their positions.
	Splits []*Split
	Layout *Layout
	Rows   int64
	// Columns and Links run through all the splits. A link yields its target's position.
	Columns []*column.Column
	Links   []*column.Column

	dictionaries []*column.Ref // per column; nil for none
	nextSplit    uint32
	lists        map[KeyID]*TableLists
}

// TableLists are the Lists of all of a table's splits for one foreign key.
type TableLists struct {
	// Offsets and Lengths go by the target's positions. Entries yields the references' positions.
	Offsets, Lengths, Entries *column.Column
	// Starts holds, for each block of the target, the position in Entries that its offsets count from.
	Starts []int64
	// Count is the number of entries.
	Count int64
}

// index derives the table's columns from its splits.
func (t *Table) index() *Table {
	across := func(kind types.Kind, dictionary *column.Ref, blocks func(*Split) []*column.Ref) *column.Column {
		all := make([]*column.Ref, 0, t.Layout.Blocks())
		for _, s := range t.Splits {
			all = append(all, blocks(s)...)
		}
		return column.New(kind, all, dictionary)
	}
	t.Rows, t.Columns, t.Links, t.lists = 0, nil, nil, map[KeyID]*TableLists{}
	for _, s := range t.Splits {
		t.Rows += int64(s.Rows)
	}
	for c, def := range t.Schema.Columns {
		t.Columns = append(t.Columns, across(def.Type.Kind(), t.dictionaries[c], func(s *Split) []*column.Ref { return s.Columns[c] }))
	}
	for k := range t.Schema.ForeignKeys {
		t.Links = append(t.Links, across(types.KindInt, nil, func(s *Split) []*column.Ref { return s.Links[k] }))
	}
	if len(t.Splits) == 0 {
		return t
	}
	for i, first := range t.Splits[0].Lists {
		lists := &TableLists{
			Offsets: across(types.KindInt, nil, func(s *Split) []*column.Ref { return s.Lists[i].Offsets }),
			Lengths: across(types.KindInt, nil, func(s *Split) []*column.Ref { return s.Lists[i].Lengths }),
			Entries: across(types.KindInt, nil, func(s *Split) []*column.Ref { return s.Lists[i].Entries }),
		}
		var start int64
		for _, s := range t.Splits {
			for range s.Lists[i].Offsets {
				lists.Starts = append(lists.Starts, start)
			}
			start += int64(len(s.Lists[i].Entries)) << column.BlockShift
		}
		for _, r := range lists.Entries.Blocks {
			lists.Count += int64(r.Rows)
		}
		t.lists[first.Key] = lists
	}
	return t
}

// Lists returns the lists of a foreign key that refers to t. It is nil if all are empty and none is stored.
func (t *Table) Lists(key KeyID) *TableLists { return t.lists[key] }

// Table returns a table, or nil.
func (v *Version) Table(name string) *Table { return v.tables[name] }

// Schema returns a table's definition, or nil.
func (v *Version) Schema(name string) *schema.Table {
	if t := v.tables[name]; t != nil {
		return t.Schema
	}
	return nil
}

// TableNames lists the tables, sorted.
func (v *Version) TableNames() []string { return slices.Sorted(maps.Keys(v.tables)) }

// View returns a view's definition, or nil. No version holds one yet.
func (v *Version) View(string) *schema.View { return nil }

// ViewNames lists the views, sorted.
func (v *Version) ViewNames() []string { return nil }

// Extent tells whether a column holds any NULL and, for KindInt, bounds its other values.
func (v *Version) Extent(table string, c int) (low, high int64, hasNulls bool) {
	values := v.tables[table].Columns[c]
	return values.Min, values.Max, values.Nulls > 0
}

// with returns a version in which t takes the place of the table of its name.
func (v *Version) with(t *Table) *Version {
	next := *v
	next.tables = maps.Clone(v.tables)
	next.tables[t.Schema.Name] = t.index()
	return &next
}

// Blocks is the number of blocks in each column.
func (t *Table) Blocks() int { return t.Layout.Blocks() }

// BlockRows is the number of rows in a block, deleted ones included.
func (t *Table) BlockRows(block int) int { return t.Layout.BlockRows(block) }

// End is greater than every position.
func (t *Table) End() int64 {
	last := t.Blocks() - 1
	if last < 0 {
		return 0
	}
	return int64(last)<<column.BlockShift + int64(t.BlockRows(last))
}

// DropDeleted clears the deleted rows from a block's mask. It reports false if it is sure that none is left.
func (t *Table) DropDeleted(_ []uint64, _ int) bool { return true }
