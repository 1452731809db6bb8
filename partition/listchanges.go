package partition

import (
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

func (c *ListChanges) apply(owner *sparse.Owner, m listMove) {
	if m.from != noLink {
		c.byTarget.Edit(owner, m.from).gained--
		c.gained--
	}
	var entry *listEntry
	if m.to != noLink {
		change := c.byTarget.Edit(owner, m.to)
		entry = &listEntry{change.last, m.row}
		change.last = entry
		change.gained++
		c.gained++
	}
	if m.relinks {
		*c.relinked.Edit(owner, m.row) = entry
	}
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
