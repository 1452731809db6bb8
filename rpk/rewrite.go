package rpk

import (
	"context"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/column"
)

// A load or a vacuum gives tables other splits in three steps. ReplaceRows drops the stored links and lists
// that this makes stale, Flush stores the changes to the others, and Complete builds what is then missing.

// ReplaceRows gives a table other splits, as Draft.SetRows describes. Links to the table and lists
// of its rows are dropped if they may hold the address of a replaced split, and otherwise follow the new layout.
func ReplaceRows(draft *partition.Draft, table string, splits []partition.NewSplit, dictionaries []*column.Dictionary) {
	old := draft.Version().Table(table)
	draft.SetRows(table, splits, dictionaries)
	layout := draft.Version().Table(table).Layout
	if len(old.Splits) > 0 && layout.Extends(old.Layout) {
		return
	}
	var replaced splitIDs
	for _, s := range old.Splits {
		if !layout.Has(s.ID) {
			replaced = append(replaced, int64(s.ID))
		}
	}
	slices.Sort(replaced)
	for _, referrer := range draft.Version().Referrers(table) {
		if len(draft.Version().Table(referrer.Table).Splits) == 0 {
			continue
		}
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
			case keepsNone || lists.MayHold(replaced.mayBeIn):
				s.DropLists(id)
			default:
				draft.RetargetLists(lists, layout)
			}
		})
	}
}

// splitIDs are sorted.
type splitIDs []int64

// mayBeIn tells, by its bounds, whether a block of addresses may hold one in any of the splits.
func (ids splitIDs) mayBeIn(r *column.Ref) bool {
	at, _ := slices.BinarySearch(ids, r.Min>>partition.SlotBits)
	return !r.OnlyNulls() && at < len(ids) && ids[at] <= r.Max>>partition.SlotBits
}

// Building a link or an entry costs about this many times less than writing a row, unless its key must be hashed.
const entriesPerRow = 16

// ListCost is about the work, in rows written, of building the lists of a foreign key once some of its rows have moved.
// Unless the key leads the primary key, a few rows are in the lists of every split.
func ListCost(reference *partition.Table, k int) int64 {
	if reference.Schema.LeadingForeignKey() == k {
		return 0
	}
	return reference.Rows / entriesPerRow
}

// RelinkCost is the same for all the links and lists that sorting some of a table's splits makes stale. perKey is the least for one key.
func RelinkCost(v *partition.Version, t *partition.Table, perKey int64) (cost int64) {
	for k := range t.Schema.ForeignKeys {
		cost += perKey + ListCost(t, k)
	}
	for _, key := range keysTo(v, t.Schema.Name) {
		if key.reference.Rows == 0 {
			continue
		}
		lists := ListCost(key.reference, key.index)
		if cost += perKey + 2*lists; key.reference.Columns[key.columns()[0]].Kind != types.KindInt {
			cost += entriesPerRow * lists
		}
	}
	return cost
}

// Complete builds the links and lists that one foreign key of a draft lacks, and so checks the key
// unless it has an index of orphans. Its two tables must have no changes.
func Complete(ctx context.Context, draft *partition.Draft, table string, k int, budget Budget) error {
	orphans := Orphans{Allowed: draft.Version().Schema(table).ForeignKeys[k].OrphansID != 0}
	if err := BuildLinks(ctx, draft, table, k, budget, orphans); err != nil {
		return err
	}
	return BuildLists(ctx, draft, table, k, budget)
}

// Extend is Complete for a table whose splits without links hold rows that are in no list yet. It allows no orphan there.
func Extend(ctx context.Context, draft *partition.Draft, table string, k int, budget Budget) error {
	before := draft.Version().Table(table)
	if err := BuildLinks(ctx, draft, table, k, budget, Orphans{}); err != nil {
		return err
	}
	name := before.Schema.ForeignKeys[k].Target
	target := draft.Version().Table(name)
	reached := make([]bool, len(target.Splits))
	for i, s := range draft.Version().Table(table).Splits {
		for _, r := range s.Links[k][len(before.Splits[i].Links[k]):] {
			for j, other := range target.Splits {
				reached[j] = reached[j] || splitIDs{int64(other.ID)}.mayBeIn(r)
			}
		}
	}
	draft.ChangeSplits(name, func(i int, s *partition.Split) {
		if reached[i] {
			s.DropLists(partition.KeyID{Table: before.Schema.ID, Key: k})
		}
	})
	return BuildLists(ctx, draft, table, k, budget)
}
