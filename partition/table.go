package partition

import (
	"slices"
	"sync"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition/column"
)

// A Table is a table's rows in one version: its splits, and the changes made since they were stored.
type Table struct {
	Schema *schema.Table
	// Splits are in the order of their keys, and so are their positions.
	Splits []*Split
	Layout *Layout
	// Rows counts the live rows.
	Rows int64
	// Columns and Links run through all the blocks. A link yields its target's position.
	Columns []*column.Column
	Links   []*column.Column

	dictionaries []*column.Ref // per column; nil for none
	nextSplit    uint32
	// dead holds the Dead of all the splits, or is nil if none has any.
	dead    []*column.Mask
	lists   *listCache
	changes *changes // nil for none
}

// TableLists are the Lists of all of a table's splits for one foreign key.
type TableLists struct {
	// Offsets and Lengths go by the target's positions. Entries yields the references' positions.
	Offsets, Lengths, Entries *column.Column
	// Starts holds, for each block of the target, the position in Entries that its offsets count from.
	Starts []int64
	// Count is the number of entries, and Fillers that of those which lie between the lists.
	Count, Fillers int64

	*runs
}

// A listCache holds a table's TableLists by KeyID. They are put together on first use, since there may be thousands.
type listCache struct {
	sync.Map
	blocks *column.Cache
	// In a view from WithRemoteReader, they are those of the table itself, read through remote.
	local  *Table
	remote column.RemoteReader
}

type runs struct {
	// Patched is true if any split's lists have a patch.
	Patched   bool
	findRuns  sync.Once
	runStarts []int64
}

func emptyTable(def *schema.Table) *Table {
	return &Table{Schema: def, Layout: newLayout(nil), dictionaries: make([]*column.Ref, len(def.Columns))}
}

func (t *Table) across(kind types.Kind, dictionary *column.Ref, blocks func(*Split) []*column.Ref) *column.Column {
	all := make([]*column.Ref, 0, t.Layout.Blocks())
	for _, s := range t.Splits {
		all = append(all, blocks(s)...)
	}
	return column.New(kind, all, dictionary)
}

// assemble derives the table's columns from its splits. If it has changes, only its lists may differ.
func (t *Table) assemble(cache *column.Cache) {
	if t.lists = (&listCache{blocks: cache}); t.Changed() {
		return
	}
	t.Rows, t.Columns, t.Links, t.dead = 0, nil, nil, nil
	for _, s := range t.Splits {
		if t.Rows += int64(s.Rows - s.DeadRows); s.DeadRows == 0 {
			continue
		}
		if t.dead == nil {
			t.dead = make([]*column.Mask, t.Layout.Blocks())
		}
		copy(t.dead[t.Layout.First(s)>>column.BlockShift:], s.Dead)
	}
	for c, def := range t.Schema.Columns {
		t.Columns = append(t.Columns, t.across(def.Type.Kind(), t.dictionaries[c], func(s *Split) []*column.Ref { return s.Columns[c] }))
	}
	for k := range t.Schema.ForeignKeys {
		t.Links = append(t.Links, t.across(types.KindInt, nil, func(s *Split) []*column.Ref { return s.Links[k] }))
	}
}

// Lists returns the stored lists of a foreign key that refers to t. It is nil if all are empty and none is stored.
func (t *Table) Lists(key KeyID) *TableLists {
	lists, known := t.lists.Load(key)
	if !known {
		lists, _ = t.lists.LoadOrStore(key, t.assembleLists(key))
	}
	return lists.(*TableLists)
}

func (t *Table) assembleLists(key KeyID) *TableLists {
	// In a draft some splits may be waiting for theirs.
	if len(t.Splits) == 0 || slices.ContainsFunc(t.Splits, func(s *Split) bool { return s.ListsOf(key) == nil }) {
		return nil
	}
	if remote := t.lists.remote; remote != nil {
		view := *t.lists.local.Lists(key)
		view.Offsets, view.Lengths, view.Entries = view.Offsets.WithRemoteReader(remote), view.Lengths.WithRemoteReader(remote), view.Entries.WithRemoteReader(remote)
		return &view
	}
	lists := &TableLists{runs: new(runs)}
	var offsets, lengths, entries []*column.Ref
	for _, s := range t.Splits {
		stored := s.ListsOf(key)
		blocks := stored.read(t.lists.blocks, s.Rows)
		lists.Starts = append(lists.Starts, slices.Repeat([]int64{int64(len(entries)) << column.BlockShift}, len(blocks.offsets))...)
		offsets, lengths, entries = append(offsets, blocks.offsets...), append(lengths, blocks.lengths...), append(entries, blocks.entries...)
		lists.Count, lists.Fillers = lists.Count+rowsOf(blocks.entries), lists.Fillers+stored.Fillers
		lists.Patched = lists.Patched || stored.Patch.Edits() > 0
	}
	lists.Offsets, lists.Lengths, lists.Entries = column.New(types.KindInt, offsets, nil), column.New(types.KindInt, lengths, nil), column.New(types.KindInt, entries, nil)
	return lists
}

// RunStarts returns nil unless the entries of each split are one run of adjacent rows of the reference
// table. It is then Starts in terms of that table's positions, and no entry needs reading.
func (l *TableLists) RunStarts(reference *Table) []int64 {
	l.findRuns.Do(func() {
		var firsts []int64
		for _, r := range l.Entries.Stored() {
			if l.Patched || r.Form != column.Sequence && r.Rows > 1 {
				return
			}
			firsts = append(firsts, r.Min)
		}
		// A wrong address is reported when its entry is read.
		if reference.Layout.ToPositions(firsts) != nil {
			return
		}
		for i := 1; i < len(firsts); i++ {
			if _, startsSplit := slices.BinarySearch(l.Starts, int64(i)<<column.BlockShift); !startsSplit && firsts[i] != firsts[i-1]+column.BlockRows {
				return
			}
		}
		l.runStarts = make([]int64, len(l.Starts))
		for block, start := range l.Starts {
			if first := int(start >> column.BlockShift); first < len(firsts) {
				l.runStarts[block] = firsts[first]
			}
		}
	})
	return l.runStarts
}

// Changed tells whether the table has been written to since its splits were stored.
func (t *Table) Changed() bool { return t.changes != nil }

// IsSorted tells whether the stored rows are in key order, and none of them is stored as deleted.
func (t *Table) IsSorted() bool {
	return !slices.ContainsFunc(t.Splits, func(s *Split) bool { return s.Unsorted+s.DeadRows > 0 })
}

// Blocks is the number of blocks in each column.
func (t *Table) Blocks() int {
	if t.Changed() {
		return t.changes.overlay.Blocks()
	}
	return t.Layout.Blocks()
}

// BlockRows is the number of rows in a block, deleted ones included.
func (t *Table) BlockRows(block int) int {
	if block >= t.Layout.Blocks() {
		return t.changes.overlay.BlockRows(block)
	}
	return t.Layout.BlockRows(block)
}

// End is greater than every position.
func (t *Table) End() int64 {
	last := t.Blocks() - 1
	if last < 0 {
		return 0
	}
	return int64(last)<<column.BlockShift + int64(t.BlockRows(last))
}

// HasDeleted tells whether a row has been deleted since the splits were stored.
func (t *Table) HasDeleted() bool { return t.Changed() && t.changes.overlay.DeletedRows() > 0 }

// Deleted returns a block's deleted rows, or nil.
func (t *Table) Deleted(block int) *column.Mask {
	switch {
	case t.Changed():
		return t.changes.overlay.Deleted(block)
	case t.dead != nil:
		return t.dead[block]
	}
	return nil
}

// AllDeleted returns Deleted of every block, or nil unless HasDeleted.
func (t *Table) AllDeleted() []*column.Mask {
	if !t.HasDeleted() {
		return nil
	}
	return t.changes.overlay.AllDeleted()
}

// IsDeleted tells whether the row at a position is deleted.
func (t *Table) IsDeleted(position int64) bool {
	return t.Deleted(int(position >> column.BlockShift)).Has(position)
}

// DropDeleted clears the deleted rows from a block's mask. It reports false if it is sure that none is left.
func (t *Table) DropDeleted(mask []uint64, block int) bool {
	deleted := t.Deleted(block)
	if deleted == nil {
		return true
	}
	var left uint64
	for i := range mask {
		mask[i] &^= deleted[i]
		left |= mask[i]
	}
	return left != 0
}

// LivePositions appends the positions of a block's live rows to dst.
func (t *Table) LivePositions(dst []int64, block int) []int64 {
	deleted, first := t.Deleted(block), int64(block)<<column.BlockShift
	for position, end := first, first+int64(t.BlockRows(block)); position < end; position++ {
		if !deleted.Has(position) {
			dst = append(dst, position)
		}
	}
	return dst
}

// Read returns some columns of the rows at some positions, deleted or not.
func (t *Table) Read(columns []int, positions []int64) ([]*types.Vector, error) {
	all, values := make([]types.Vector, len(columns)), make([]*types.Vector, len(columns))
	for i, c := range columns {
		values[i] = &all[i]
		if err := t.Columns[c].Gather(values[i], positions); err != nil {
			return nil, err
		}
	}
	return values, nil
}

// Keys returns the primary keys of the rows at some positions.
func (t *Table) Keys(positions []int64) ([]*types.Vector, error) {
	return t.Read(t.Schema.PrimaryKey, positions)
}
