package partition

import (
	"errors"
	"slices"
	"sort"

	"rpkdb/partition/column"
	"rpkdb/partition/keys"
)

// ErrMustSort means that a split cannot take its changes as it is: it has too few slots, or a block would be too large.
var ErrMustSort = errors.New("the split must be sorted anew")

// A Flush stores the changes to one table, and moves no stored row. Updates become patches, deletes become masks,
// and added rows take the next slots of their split. So it costs what the changes do, and no stored address goes stale.
type Flush struct {
	// Table is the table with its changes.
	Table *Table
	// Dictionaries has an element for each column. They must agree with the stored codes.
	Dictionaries []*column.Dictionary
	// Rows beyond a split's last key start a new one once it has SplitRows, and at each of the Boundaries.
	SplitRows  int
	Boundaries [][]byte
	// BlockBytes bounds the text in a block.
	BlockBytes int64
}

// Split writes the columns of one changed split's range. It returns that split, if the table has one, and any new ones that follow it.
// Their links and lists are left to a Relocation. Several splits may be written at once.
func (f *Flush) Split(w *BlockWriter, index int) (splits []NewSplit, err error) {
	t := f.Table
	var added addedRows
	low, high := t.KeyRange(index)
	t.eachAdded(low, high, forward, func(key string, position int64) bool {
		added.keys, added.positions = append(added.keys, key), append(added.positions, position)
		return true
	})
	if index < len(t.Splits) {
		var kept *Split
		var own int
		if kept, own, err = f.extend(w, t.Splits[index], high == "", added); err != nil {
			return nil, err
		}
		splits, added = append(splits, NewSplit{Kept: kept, Added: added.positions[:own]}), added.slice(own, len(added.keys))
	}
	for len(added.keys) > 0 {
		n := min(f.SplitRows, f.beforeBoundary(added.keys[0], added.keys))
		s := &Split{FirstKey: []byte(added.keys[0]), Columns: make([][]*column.Ref, len(t.Columns))}
		if err := f.writeColumns(w, s, added.slice(0, n), true); err != nil {
			return nil, err
		}
		written := s.AsNew()
		written.Added = added.positions[:n]
		splits, added = append(splits, written), added.slice(n, len(added.keys))
	}
	return splits, nil
}

// addedRows are in key order.
type addedRows struct {
	keys      []string
	positions []int64
}

func (a addedRows) slice(from, to int) addedRows {
	return addedRows{a.keys[from:to], a.positions[from:to]}
}

// beforeBoundary counts those of some ascending keys that are below the first boundary after a key.
func (f *Flush) beforeBoundary(after string, ascending []string) int {
	next := sort.Search(len(f.Boundaries), func(i int) bool { return string(f.Boundaries[i]) > after })
	if next == len(f.Boundaries) {
		return len(ascending)
	}
	return sort.SearchStrings(ascending, string(f.Boundaries[next]))
}

// extend returns a stored split with its changes, and how many of the added rows it took.
func (f *Flush) extend(w *BlockWriter, old *Split, isLast bool, added addedRows) (_ *Split, own int, err error) {
	t, s, within := f.Table, *old, 0
	search := searcher{table: t}
	if len(added.keys) > 0 {
		last, limit := search.lastKey(old), f.SplitRows
		if !isLast {
			// A few rows that fall between two splits should not make one of their own.
			limit = min(limit+limit/2, 1<<SlotBits)
		}
		within = sort.Search(len(added.keys), func(i int) bool { return added.keys[i] > last })
		own = max(within, min(limit-old.Rows, f.beforeBoundary(last, added.keys)))
	}
	if added = added.slice(0, own); old.Rows+own > 1<<SlotBits {
		return nil, 0, ErrMustSort
	}
	first := int(t.Layout.First(old) >> column.BlockShift)
	s.Dead, s.DeadRows = make([]*column.Mask, blocksFor(old.Rows)), 0
	for i := range s.Dead {
		s.Dead[i] = t.Deleted(first + i)
		s.DeadRows += s.Dead[i].Count()
	}
	if s.DeadRows == 0 {
		s.Dead = nil
	}
	staysSorted := within+old.Unsorted == 0
	if !staysSorted && own > 0 {
		s.Unsorted += own
		if s.Order, err = w.writeInts(search.orderWith(old, added.keys), nil); err != nil {
			return nil, 0, err
		}
	}
	if search.err != nil {
		return nil, 0, search.err
	}
	s.Columns = slices.Clone(s.Columns)
	return &s, own, f.writeColumns(w, &s, added, staysSorted)
}

// orderWith returns the live slots of a split's tail in key order, with those that some keys are about to get.
func (s *searcher) orderWith(split *Split, ascending []string) []int64 {
	first, stored, next := s.table.Layout.First(split), rowsOf(split.Order), int64(0)
	order := make([]int64, 0, int(stored)+len(ascending))
	keep := func(until int64) {
		for ; next < until; next++ {
			if slot := s.intAt(split.Order, next); !s.table.IsDeleted(first + slot) {
				order = append(order, slot)
			}
		}
	}
	for i, key := range ascending {
		keep(s.tailBound(split, key))
		order = append(order, int64(split.Rows+i))
	}
	keep(stored)
	return order
}

// writeColumns gives a split's columns their changes and some more rows.
func (f *Flush) writeColumns(w *BlockWriter, s *Split, added addedRows, areSorted bool) (err error) {
	t, first := f.Table, 0
	if s.Rows > 0 {
		first = int(t.Layout.First(s) >> column.BlockShift)
	}
	for c, values := range t.Columns {
		field := fieldFlush{BlockWriter: w, table: t, field: c, values: values, dictionary: f.Dictionaries[c], blockBytes: f.BlockBytes}
		if s.Columns[c], err = field.blocks(s.Columns[c], first, added.positions); err != nil {
			return err
		}
	}
	if areSorted && NeedsFences(t.Schema) {
		s.Fences = slices.Clip(s.Fences)
		for i := -s.Rows & (column.BlockRows - 1); i < len(added.keys); i += column.BlockRows {
			s.Fences = AppendFence(s.Fences, []byte(added.keys[i]))
		}
	}
	if len(added.keys) > 0 && NeedsFilters(t.Schema) && len(s.Filters) == blocksFor(s.Rows) {
		err = f.writeFilters(w, s, first, added.keys)
	}
	s.Rows += len(added.keys)
	return err
}

func (f *Flush) writeFilters(w *BlockWriter, s *Split, firstBlock int, added []string) error {
	full := s.Rows >> column.BlockShift
	var hashes []uint64
	if full < len(s.Filters) {
		key, err := f.Table.Keys(f.Table.LivePositions(nil, firstBlock+full))
		if err != nil {
			return err
		}
		// Deleted rows need not be found, but must keep their places in the count.
		hashes = make([]uint64, s.Rows%column.BlockRows)
		for i, encoded := range keys.Encode(key) {
			hashes[i] = KeyHash([]byte(encoded))
		}
	}
	for _, key := range added {
		hashes = append(hashes, KeyHash([]byte(key)))
	}
	s.Filters = slices.Clip(s.Filters[:full])
	for some := range slices.Chunk(hashes, column.BlockRows) {
		meta, err := w.WriteFilter(some)
		if err != nil {
			return err
		}
		s.Filters = append(s.Filters, w.ref(meta, nil))
	}
	return nil
}
