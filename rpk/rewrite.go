package rpk

import (
	"context"
	"slices"

	"rpkdb/partition"
	"rpkdb/partition/column"
)

// A load or a vacuum rewrites splits in three steps. DropChanges and ReplaceRows drop the
// stored links and lists that the rewrite makes stale, and Complete builds what is then missing.

// DropChanges undoes the writes to a family of tables, and drops the stored lists that those writes changed.
// The caller then puts the rows back with ReplaceRows.
func DropChanges(draft *partition.Draft, family []string) {
	for _, name := range family {
		t := draft.Version().Table(name)
		if !t.Changed() {
			continue
		}
		draft.DropOverlay(name)
		for k, key := range t.Schema.ForeignKeys {
			stale := changedSplits(t.ListChanges(k), draft.Version().Table(key.Target).Layout)
			draft.ChangeSplits(key.Target, func(i int, s *partition.Split) {
				if stale[i] {
					s.DropLists(partition.KeyID{Table: t.Schema.ID, Key: k})
				}
			})
		}
	}
}

// changedSplits returns the indexes of the target's splits in which a list has changed. changes may be nil.
func changedSplits(changes *partition.ListChanges, target *partition.Layout) map[int]bool {
	if changes == nil {
		return nil
	}
	splits, last := map[int]bool{}, -1
	for position := range changes.Targets() {
		if block := int(position >> column.BlockShift); block != last && block < target.Blocks() {
			splits[target.SplitOf(block)], last = true, block
		}
	}
	return splits
}

// ReplaceRows gives a table other splits, as Draft.SetRows describes. Links to the table and lists
// of its rows are dropped if they may hold the address of a replaced split, and otherwise follow the new layout.
func ReplaceRows(draft *partition.Draft, table string, splits []partition.NewSplit, dictionaries []*column.Dictionary) error {
	old := draft.Version().Table(table)
	if err := draft.SetRows(table, splits, dictionaries); err != nil {
		return err
	}
	layout := draft.Version().Table(table).Layout
	var replaced splitIDs
	for _, s := range old.Splits {
		if !layout.Has(s.ID) {
			replaced = append(replaced, int64(s.ID))
		}
	}
	slices.Sort(replaced)
	for _, referrer := range draft.Version().Referrers(table) {
		draft.ChangeSplits(referrer.Table, func(_ int, s *partition.Split) {
			if links := &s.Links[referrer.Key]; slices.ContainsFunc(*links, replaced.mayBeIn) {
				*links = nil
			} else if *links != nil {
				*links = draft.Retarget(*links, layout)
			}
		})
	}
	// If no split is kept, the new rows may belong in any list, even an empty one.
	keepsNone := len(replaced) == len(old.Splits)
	for k, key := range old.Schema.ForeignKeys {
		id := partition.KeyID{Table: old.Schema.ID, Key: k}
		draft.ChangeSplits(key.Target, func(_ int, s *partition.Split) {
			switch lists := s.ListsOf(id); {
			case lists == nil:
			case keepsNone || slices.ContainsFunc(lists.Entries, replaced.mayBeIn):
				s.DropLists(id)
			default:
				lists.Entries = draft.Retarget(lists.Entries, layout)
			}
		})
	}
	return nil
}

// splitIDs are sorted.
type splitIDs []int64

// mayBeIn tells, by its bounds, whether a block of addresses may hold one in any of the splits.
func (ids splitIDs) mayBeIn(r *column.Ref) bool {
	at, _ := slices.BinarySearch(ids, r.Min>>partition.SlotBits)
	return !r.OnlyNulls() && at < len(ids) && ids[at] <= r.Max>>partition.SlotBits
}

// RebuildCost is about the rows that a vacuum writes to rebuild these lists and their links.
// Unless the lists are runs, a few changed rows of either table make most of them stale.
func (l *Lists) RebuildCost() int64 {
	if l.Runs() || !l.Changed() {
		return 0
	}
	return l.reference.Rows / 2
}

// Complete builds the links and lists that some tables of a draft lack, and so checks those of the foreign keys
// that have no index of orphans. The tables and their targets must have no changes.
func Complete(ctx context.Context, draft *partition.Draft, tables []string, budget Budget) error {
	for _, table := range tables {
		for k := range draft.Version().Schema(table).ForeignKeys {
			if err := complete(ctx, draft, table, k, budget); err != nil {
				return err
			}
		}
	}
	return nil
}

func complete(ctx context.Context, draft *partition.Draft, table string, k int, budget Budget) error {
	orphans := Orphans{Allowed: draft.Version().Schema(table).ForeignKeys[k].OrphansID != 0}
	if err := BuildLinks(ctx, draft, table, k, budget, orphans); err != nil {
		return err
	}
	return BuildLists(ctx, draft, table, k, budget)
}
