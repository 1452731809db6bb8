package loader

import (
	"slices"

	"rpkdb/partition"
	"rpkdb/partition/column"
	"rpkdb/rpk"
)

// A split's wear is its rows that are dead or out of order. Sorting it anew is due once they are a quarter of it, and
// then only if building the links and lists that this outdates costs no more than writing those rows. So it costs a write the same at any size.
const (
	wornShare = 4
	// keysPerSplit is how many keys' syncs of the disk take as long as writing a split.
	keysPerSplit = 32
)

// A splitState is what a vacuum knows of one split's range. A zone is the range of one split of the table's leading target.
type splitState struct {
	// rows counts the live rows, added ones included, and sorted the stored slots that are in order.
	rows, sorted, wear int
	changed, due       bool
	// Zones are found only when they matter, since that reads keys.
	firstZone, lastZone int
}

// statesOf has one element for a table with no splits.
func statesOf(t *partition.Table) []splitState {
	splits := make([]splitState, max(1, len(t.Splits)))
	for i, s := range t.Splits {
		splits[i] = splitState{rows: s.Rows - s.DeadRows, sorted: s.Sorted(), wear: s.DeadRows + s.Unsorted}
	}
	for i, change := range t.ChangedSplits() {
		s := &splits[i]
		s.rows, s.wear, s.changed = s.rows+change.Added-change.Deleted, s.wear+change.Deleted, true
	}
	return splits
}

// markWorn marks the splits that are due, and reports whether there are any.
func markWorn(v *partition.Version, t *partition.Table, splits []splitState, splitRows int) bool {
	var worn []int
	var wear int64
	for i, s := range t.Splits {
		if wornShare*splits[i].wear >= s.Rows {
			worn, wear = append(worn, i), wear+int64(splits[i].wear)
		}
	}
	if len(worn) == 0 || wear < rpk.RelinkCost(v, t, int64(splitRows/keysPerSplit)) {
		return false
	}
	for _, i := range worn {
		splits[i].due = true
	}
	return true
}

// IsWorn tells whether a vacuum would find that it pays to sort some of a table's splits anew for their stored wear.
func IsWorn(v *partition.Version, t *partition.Table, options Options) bool {
	return !t.IsSorted() && markWorn(v, t, statesOf(t), options.withDefaults().SplitRows)
}

// markTouched marks every split that differs from what a load would make.
func markTouched(t *partition.Table, splits []splitState) {
	isPatched := func(blocks []*column.Ref) bool {
		return slices.ContainsFunc(blocks, func(r *column.Ref) bool { return r.Base != nil })
	}
	for i := range splits {
		s := &splits[i]
		s.due = s.changed || s.wear > 0 || i < len(t.Splits) && slices.ContainsFunc(t.Splits[i].Columns, isPatched)
	}
}
