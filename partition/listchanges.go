package partition

import (
	"iter"

	"rpkdb/partition/sparse"
)

// ListChanges are the overlay of one foreign key's lists, which package rpk merges with the stored ones.
// The reference table holds them, so that a write changes one table, and replaying its log restores them.
//
// An entry is added in constant time, however long its list. None is ever taken
// out: a reader passes over the entry of a row that is deleted or has been relinked.
type ListChanges struct {
	byTarget sparse.Array[listChange]
	// relinked holds, for each row whose link has changed, its current entry, or nil if its link is now NULL.
	relinked sparse.Array[*listEntry]
	gained   int64
}

type listChange struct {
	last   *listEntry
	gained int64
}

type listEntry struct {
	previous *listEntry
	row      int64
}

// ListChanges returns the changes to the lists of one of t's foreign keys, or nil.
func (t *Table) ListChanges(key int) *ListChanges {
	if !t.Changed() || t.changes.lists[key].byTarget.Empty() {
		return nil
	}
	return &t.changes.lists[key]
}

func (c *ListChanges) add(owner *sparse.Owner, target, row int64) *listEntry {
	change := c.byTarget.Edit(owner, target)
	change.last = &listEntry{change.last, row}
	change.gained++
	c.gained++
	return change.last
}

func (c *ListChanges) remove(owner *sparse.Owner, target int64) {
	if target != noLink {
		c.byTarget.Edit(owner, target).gained--
		c.gained--
	}
}

func (c *ListChanges) move(owner *sparse.Owner, row, from, to int64) {
	c.remove(owner, from)
	var entry *listEntry
	if to != noLink {
		entry = c.add(owner, to, row)
	}
	*c.relinked.Edit(owner, row) = entry
}

// Gained is the entries added to all the lists, less those that have left.
func (c *ListChanges) Gained() int64 { return c.gained }

// GainedBy is the same for one target's list.
func (c *ListChanges) GainedBy(target int64) int64 {
	if change := c.byTarget.At(target); change != nil {
		return change.gained
	}
	return 0
}

// Targets yields the position of each target whose list has changed, in ascending order.
func (c *ListChanges) Targets() iter.Seq[int64] {
	return func(yield func(int64) bool) {
		for target := range c.byTarget.All() {
			if !yield(target) {
				return
			}
		}
	}
}

// AppendChanged appends to dst the index of each of targets whose list has changed.
func (c *ListChanges) AppendChanged(dst []int32, targets []int64) []int32 {
	return c.byTarget.AppendPresent(dst, targets)
}

// AppendRelinked appends to dst the index of each of rows that IsRelinked.
func (c *ListChanges) AppendRelinked(dst []int32, rows []int64) []int32 {
	return c.relinked.AppendPresent(dst, rows)
}

// HasRelinked tells whether any row's link has changed.
func (c *ListChanges) HasRelinked() bool { return !c.relinked.Empty() }

// IsRelinked tells whether a row's link has changed, so that its stored entry no longer counts.
func (c *ListChanges) IsRelinked(row int64) bool { return c.relinked.At(row) != nil }

// AppendAdded appends the rows that were added to a target's list and still link to it, latest first. Some may be deleted.
func (c *ListChanges) AppendAdded(dst []int64, target int64) []int64 {
	change := c.byTarget.At(target)
	if change == nil {
		return dst
	}
	for entry := change.last; entry != nil; entry = entry.previous {
		if counts := c.relinked.At(entry.row); counts == nil || *counts == entry {
			dst = append(dst, entry.row)
		}
	}
	return dst
}
