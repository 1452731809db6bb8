package rpk

import (
	"rpkdb/partition"
	"rpkdb/partition/column"
)

// Lists reads the lists of one foreign key in one version. It is safe for concurrent use.
//
// A stored list is a span of entries. If the lists are runs, an entry is the position
// of the reference row itself, and nothing but offsets and lengths is read.
type Lists struct {
	reference, target *partition.Table
	stored            *partition.TableLists  // nil if there is no stored entry
	changes           *partition.ListChanges // nil for none
	key               int
	starts            []int64
	runs              bool
}

// Open returns the lists of a foreign key of the table reference.
func Open(v *partition.Version, reference *partition.Table, key int) *Lists {
	l := &Lists{reference: reference, target: v.Table(reference.Schema.ForeignKeys[key].Target), changes: reference.ListChanges(key), key: key, runs: true}
	if stored := l.target.Lists(partition.KeyID{Table: reference.Schema.ID, Key: key}); stored != nil && stored.Count > 0 {
		if l.stored, l.starts = stored, stored.RunStarts(reference); l.starts == nil {
			l.starts, l.runs = stored.Starts, false
		}
	}
	return l
}

// Count is the number of entries in all the lists.
func (l *Lists) Count() (n int64) {
	if l.stored != nil {
		n = l.stored.Count - l.stored.Fillers
	}
	if l.changes != nil {
		n += l.changes.Gained()
	}
	return n
}

// Runs tells whether each stored list is a run of adjacent rows, and but for fillers follows on from the list before.
func (l *Lists) Runs() bool { return l.runs }

// Changed tells whether either table has been written to since the lists were stored.
func (l *Lists) Changed() bool { return l.reference.Changed() || l.target.Changed() }

// Lengths fills out, which must not be targets, with the length of each target's list.
func (l *Lists) Lengths(out, targets []int64) error {
	if err := l.storedLengths(out, targets); err != nil || l.changes == nil {
		return err
	}
	for _, i := range l.changes.AppendChanged(nil, targets) {
		out[i] += l.changes.GainedBy(targets[i])
	}
	return nil
}

// anyAdded tells whether any of some targets was added since the lists were stored.
func (l *Lists) anyAdded(targets []int64) bool {
	last, signs := l.target.Layout.End()-1, int64(0)
	if l.target.Blocks() > l.target.Layout.Blocks() {
		for _, target := range targets {
			signs |= last - target
		}
	}
	return signs < 0
}

// ofStored reads offsets or lengths. It gives 0 for a target that was added, if told that there may be one.
func (l *Lists) ofStored(values *column.Column, out, targets []int64, anyAdded bool) error {
	if !anyAdded {
		return values.Ints(out, targets)
	}
	end := l.target.Layout.End()
	for i, target := range targets {
		out[i] = target & ((target - end) >> 63)
	}
	if err := values.Ints(out, out[:len(targets)]); err != nil {
		return err
	}
	for i, target := range targets {
		out[i] &= (target - end) >> 63
	}
	return nil
}

func (l *Lists) storedLengths(out, targets []int64) error {
	if l.stored == nil {
		clear(out[:len(targets)])
		return nil
	}
	return l.ofStored(l.stored.Lengths, out, targets, l.anyAdded(targets))
}

// storedSpans gives each target's stored list, as the first of its entries and their number.
func (l *Lists) storedSpans(firsts, lengths, targets []int64) error {
	if l.stored == nil {
		clear(firsts[:len(targets)])
		clear(lengths[:len(targets)])
		return nil
	}
	anyAdded := l.anyAdded(targets)
	if err := l.ofStored(l.stored.Lengths, lengths, targets, anyAdded); err != nil {
		return err
	}
	if err := l.ofStored(l.stored.Offsets, firsts, targets, anyAdded); err != nil {
		return err
	}
	for i, target := range targets {
		if block := uint64(target >> column.BlockShift); block < uint64(len(l.starts)) {
			firsts[i] += l.starts[block]
		}
	}
	return nil
}

// resolveStored replaces stored entries by the positions of the reference rows.
func (l *Lists) resolveStored(entries []int64) error {
	if l.runs {
		return nil
	}
	return l.stored.Entries.Ints(entries, entries)
}
