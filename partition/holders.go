package partition

import (
	"iter"
	"math/bits"
	"slices"

	"rpkdb/partition/column"
)

// MaxNodes is the most nodes of a cluster.
const MaxNodes = 64

// Nodes is a set of a cluster's nodes, a bit for each one's number.
type Nodes uint64

// Node is the set of one node.
func Node(node int) Nodes { return 1 << node }

// Has tells whether a node is in the set.
func (n Nodes) Has(node int) bool { return n&Node(node) != 0 }

// Count is the number of nodes.
func (n Nodes) Count() int { return bits.OnesCount64(uint64(n)) }

// All yields the nodes in ascending order.
func (n Nodes) All() iter.Seq[int] {
	return func(yield func(int) bool) {
		for rest := n; rest != 0 && yield(bits.TrailingZeros64(uint64(rest))); {
			rest &= rest - 1
		}
	}
}

// IsRemote tells whether only other nodes hold the split. It looks at every column, since a constant or a sequence has no stored block.
func (s *Split) IsRemote() bool {
	return s.Holders != 0 && slices.ContainsFunc(s.Columns, func(blocks []*column.Ref) bool { return len(blocks) > 0 && blocks[0].IsRemote() })
}

// IsRemote tells whether only other nodes hold a block's rows.
func (t *Table) IsRemote(block int) bool {
	return block < t.Layout.Blocks() && t.Splits[t.Layout.blockSplits[block]].IsRemote()
}

// Holders returns the nodes that hold a block's split. Added rows are on every node, but go with their split.
func (t *Table) Holders(block int) Nodes {
	switch {
	case len(t.Splits) == 0:
		return 0
	case block < t.Layout.Blocks():
		return t.Splits[t.Layout.blockSplits[block]].Holders
	}
	return t.Splits[t.changes.overlay.Group(block)].Holders
}

// SplitOf returns the split whose range holds an encoded key, or a key that starts with one. The table must have a split.
func (t *Table) SplitOf(key []byte) *Split { return t.Splits[t.splitOf(string(key))] }

// Tables returns every table, those of indexes too, by name.
func (v *Version) Tables() []*Table { return v.tables.Values() }

// SameBlocks tells whether two versions differ only by writes to rows.
func (v *Version) SameBlocks(other *Version) bool { return v.catalog == other.catalog }

// WithHolders returns the version with each split placed anew. That is v itself if none moves.
func (v *Version) WithHolders(place func(*Split) Nodes) *Version {
	next := v
	for _, old := range v.Tables() {
		t := *old
		t.Splits = slices.Clone(t.Splits)
		for i, s := range t.Splits {
			if moved := *s; place(s) != s.Holders {
				moved.Holders, t.Splits[i] = place(s), &moved
			}
		}
		if slices.Equal(t.Splits, old.Splits) {
			continue
		}
		if next == v {
			next = v.redefined()
		}
		next.set(&t)
	}
	return next
}

// WithRemoteReader returns a read-only view of the version, whose gathers fetch the rows that only other nodes hold.
func (v *Version) WithRemoteReader(remote column.RemoteReader) *Version {
	next := v.clone()
	through := func(columns []*column.Column) []*column.Column {
		views := make([]*column.Column, len(columns))
		for i, c := range columns {
			views[i] = c.WithRemoteReader(remote)
		}
		return views
	}
	for _, old := range v.Tables() {
		t := *old
		t.Columns, t.Links, t.lists = through(t.Columns), through(t.Links), &listCache{local: old, remote: remote}
		next.set(&t)
	}
	return next
}
