package partition

import (
	"slices"
	"sync/atomic"

	"rpkdb/partition/column"
)

// A Split is one primary-key range of a table, with its RPK partition.
// Every block of a column, of links, of offsets and of lengths is full but the last.
//
//	slots  | sorted by key ... | the tail, as it was added |
//
// A row keeps its slot, deleted or not, until the split is sorted anew under another id.
type Split struct {
	ID uint32
	// Rows counts the slots, Unsorted those of the tail, and DeadRows those of deleted rows.
	Rows, Unsorted, DeadRows int
	// Holders are the nodes that store its blocks. There are none outside a cluster.
	Holders Nodes
	// FirstKey is the encoded primary key of slot 0.
	FirstKey []byte
	Columns  [][]*column.Ref
	// Links holds, for each foreign key, each row's target, or NULL.
	Links [][]*column.Ref
	// Lists has an element for each foreign key of a loaded table that refers to this one.
	Lists []Lists

	// Dead holds the deleted rows of each block. It may be nil, and so may any element.
	Dead []*column.Mask
	// Order holds slots of the tail in key order: every live one, and no two with one key.
	Order []*column.Ref
	// Fences holds the first key of each block of sorted rows, and Filters a filter for each block; see keyindex.go.
	Fences  [][]byte
	Filters []*column.Ref
}

// Sorted counts the slots that are in key order.
func (s *Split) Sorted() int { return s.Rows - s.Unsorted }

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
	// Fillers counts the entries that are in no list.
	Fillers int64
	Patch   ListPatch

	computed *atomic.Pointer[listBlocks]
}

// renewed returns the lists with nothing computed of them yet, as they must be after any change.
func (l Lists) renewed() Lists {
	l.computed = new(atomic.Pointer[listBlocks])
	return l
}

// BlockRuns returns the stored blocks of each part.
func (l *Lists) BlockRuns() [][]*column.Ref {
	return [][]*column.Ref{l.Offsets, l.Lengths, l.Entries, l.Patch.Slots, l.Patch.Rows, l.Patch.Gains}
}

// Size counts the stored entries.
func (l *Lists) Size() int64 { return rowsOf(l.Entries) }

// ListsOf returns the split's lists for a foreign key, or nil.
func (s *Split) ListsOf(key KeyID) *Lists {
	for i := range s.Lists {
		if s.Lists[i].Key == key {
			return &s.Lists[i]
		}
	}
	return nil
}

// StoredBytes is the size of the split's blocks on disk.
func (s *Split) StoredBytes() (bytes int64) {
	s.EachBlock(func(r *column.Ref) { bytes += r.Bytes })
	return bytes
}

// BlockRuns yields all the split's blocks: those of each column, of the links of each key, and so on.
// An export's files hold them in this order.
func (s *Split) BlockRuns(yield func([]*column.Ref) bool) {
	fields := slices.Concat(s.Columns, s.Links)
	for _, field := range fields {
		var bases []*column.Ref
		for _, r := range field {
			if r.Base != nil {
				bases = append(bases, r.Unpatched())
			}
		}
		if !yield(field) || !yield(bases) {
			return
		}
	}
	for i := range s.Lists {
		for _, run := range s.Lists[i].BlockRuns() {
			if !yield(run) {
				return
			}
		}
	}
	_ = yield(s.Order) && yield(s.Filters)
}

// EachBlock calls use for every block of the split that is stored.
func (s *Split) EachBlock(use func(*column.Ref)) {
	for run := range s.BlockRuns {
		for _, r := range run {
			if r.ID != 0 {
				use(r)
			}
		}
	}
}
