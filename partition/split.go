package partition

import (
	"slices"

	"rpkdb/partition/column"
)

// A Split is one primary-key range of a table, with its RPK partition.
// Every block of a column, of links, of offsets and of lengths is full but the last.
type Split struct {
	ID   uint32
	Rows int
	// Holders are the nodes that store its blocks. There are none outside a cluster.
	Holders Nodes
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

// ListsOf returns the split's lists for a foreign key, or nil.
func (s *Split) ListsOf(key KeyID) *Lists {
	if i := slices.IndexFunc(s.Lists, func(l Lists) bool { return l.Key == key }); i >= 0 {
		return &s.Lists[i]
	}
	return nil
}

// StoredBytes is the size of the split's blocks on disk.
func (s *Split) StoredBytes() (bytes int64) {
	s.EachBlock(func(r *column.Ref) { bytes += r.Bytes })
	return bytes
}
