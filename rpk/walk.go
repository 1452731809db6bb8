// Package rpk builds, verifies and walks the RPK tables and the links: the
// precomputed join of each foreign key, in both directions. It is the engine's own.
//
// The invariant: row r is in the list of row t exactly when r's foreign key,
// with no NULL in it, equals t's primary key; and then r's link is t.
package rpk

import (
	"rpkdb/partition"
	"rpkdb/partition/column"
)

// Lists reads the lists of one foreign key in one version. It is safe for concurrent use.
//
// A list is a span of entries. If the lists are runs, an entry is the position
// of the reference row itself, and nothing but offsets and lengths is read.
type Lists struct {
	stored *partition.TableLists
	starts []int64
	runs   bool
}

// Open returns the lists of a foreign key of the table reference.
func Open(v *partition.Version, reference *partition.Table, key int) (*Lists, error) {
	target := v.Table(reference.Schema.ForeignKeys[key].Target)
	stored := target.Lists(partition.KeyID{Table: reference.Schema.ID, Key: key})
	if stored == nil || stored.Count == 0 {
		return &Lists{runs: true}, nil
	}
	l := &Lists{stored: stored, starts: stored.Starts}
	firsts := make([]int64, 0, len(stored.Entries.Blocks))
	for _, r := range stored.Entries.Blocks {
		if r.Form != column.Sequence && r.Rows > 1 {
			return l, nil
		}
		firsts = append(firsts, r.Min)
	}
	if err := reference.Layout.ToPositions(firsts); err != nil {
		return nil, err
	}
	starts := make([]int64, len(stored.Starts))
	for block, start := range stored.Starts {
		if first := int(start >> column.BlockShift); first < len(firsts) {
			starts[block] = firsts[first]
		}
	}
	// Each split's entries must be one run, so a block follows on from the one before or starts a split.
	next := 0
	for i := 1; i < len(firsts); i++ {
		for next < len(stored.Starts) && stored.Starts[next] < int64(i)<<column.BlockShift {
			next++
		}
		startsSplit := next < len(stored.Starts) && stored.Starts[next] == int64(i)<<column.BlockShift
		if !startsSplit && firsts[i] != firsts[i-1]+column.BlockRows {
			return l, nil
		}
	}
	l.starts, l.runs = starts, true
	return l, nil
}

// Count is the number of entries in all the lists.
func (l *Lists) Count() int64 {
	if l.stored == nil {
		return 0
	}
	return l.stored.Count
}

// Runs tells whether each list is a run of adjacent rows, and follows on from the list before.
func (l *Lists) Runs() bool { return l.runs }

// Lengths fills out with the length of each target's list.
func (l *Lists) Lengths(out, targets []int64) error {
	if l.stored == nil {
		clear(out[:len(targets)])
		return nil
	}
	return l.stored.Lengths.Ints(out, targets)
}

// Firsts fills out with the first entry of each target's list.
func (l *Lists) Firsts(out, targets []int64) error {
	if l.stored == nil {
		clear(out[:len(targets)])
		return nil
	}
	if err := l.stored.Offsets.Ints(out, targets); err != nil {
		return err
	}
	for i, target := range targets {
		out[i] += l.starts[target>>column.BlockShift]
	}
	return nil
}

// Resolve replaces entries by the positions of the reference rows.
func (l *Lists) Resolve(entries []int64) error {
	if l.runs {
		return nil
	}
	return l.stored.Entries.Ints(entries, entries)
}
