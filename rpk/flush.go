package rpk

import (
	"cmp"
	"iter"
	"slices"

	"rpkdb/partition"
	"rpkdb/partition/column"
)

const (
	// Lists that follow the order of their rows are quick to build, and then often runs. So they bear smaller patches.
	leadingDiscount = 8
	bytesPerEdit    = 96
)

// Flush stores the changes to a foreign key's links and lists, as patches where that pays. It drops the rest, for Complete.
// Both of the key's tables must have their new splits.
func Flush(draft *partition.Draft, moves *partition.Relocation, table string, k int, budget Budget) error {
	if err := moves.FlushLinks(table, k); err != nil {
		return err
	}
	changed := moves.Before().Table(table)
	if !changed.ListsChanged(k) {
		return nil
	}
	reference := draft.Version().Table(table)
	name, id := reference.Schema.ForeignKeys[k].Target, partition.KeyID{Table: reference.Schema.ID, Key: k}
	target, allEmpty := draft.Version().Table(name), moves.Before().Table(name).Lists(id) == nil
	edits := relocate(changed.ListEdits(k), target, moves.Positions(name), moves.Positions(table))

	// Building any other lists reads all the links, so they are all built together.
	leads, patched, added := reference.Schema.LeadingForeignKey() == k, int64(0), int64(0)
	for i, s := range target.Splits {
		if added += int64(len(edits[i])); s.ListsOf(id) != nil {
			patched += s.ListsOf(id).Patch.Edits()
		}
	}
	buildsAll := !leads && !partition.IsWorthPatching(patched+added, added, reference.Rows+target.Rows)

	var err error
	writer := draft.NewBlockWriter()
	draft.ChangeSplits(name, func(i int, s *partition.Split) {
		lists := s.ListsOf(id)
		if allEmpty && moves.KeepsSlots(name, s) {
			lists = &partition.Lists{Key: id}
		} else if lists == nil || len(edits[i]) == 0 && (!buildsAll || lists.Patch.Edits() == 0) {
			return
		}
		old, added := *lists, int64(len(edits[i]))
		s.DropLists(id)
		if err != nil || buildsAll || old.Patch.Edits()*bytesPerEdit > budget.MemoryBytes ||
			leads && !partition.IsWorthPatching(old.Patch.Edits()+added, added, (old.Size()+int64(s.Rows))/leadingDiscount) {
			return
		}
		var patch []partition.ListEdit
		if patch, err = partition.ReadPatch(&old.Patch); err != nil {
			return
		}
		if patch = net(append(patch, edits[i]...), s.Rows); !slices.ContainsFunc(patch, func(e partition.ListEdit) bool { return e.Row < 0 }) {
			err = s.Patch(writer, old, patch, reference.Layout)
		}
	})
	return err
}

// relocate sorts edits into the target's new splits, and gives them slots and new positions.
// A row that has none gets a negative number of its own, since its edits may yet cancel out.
func relocate(edits iter.Seq[partition.ListEdit], target *partition.Table, newTarget, newRow func(int64) int64) [][]partition.ListEdit {
	bySplit, counts := make([][]partition.ListEdit, len(target.Splits)), make([]int, len(target.Splits))
	for e := range edits {
		if position := newTarget(e.Target); position != partition.NotFound {
			counts[target.Layout.SplitOf(int(position>>column.BlockShift))]++
		}
	}
	for i, count := range counts {
		bySplit[i] = make([]partition.ListEdit, 0, count)
	}
	for e := range edits {
		position, row := newTarget(e.Target), newRow(e.Row)
		if position == partition.NotFound {
			continue
		}
		if row == partition.NotFound {
			row = ^e.Row
		}
		i := target.Layout.SplitOf(int(position >> column.BlockShift))
		bySplit[i] = append(bySplit[i], partition.ListEdit{Target: position - target.Layout.First(target.Splits[i]), Row: row, Gain: e.Gain})
	}
	return bySplit
}

// net sorts edits whose targets are below slots, and drops those that cancel out.
func net(edits []partition.ListEdit, slots int) []partition.ListEdit {
	ends, sorted := make([]int32, slots+1), make([]partition.ListEdit, len(edits))
	for _, e := range edits {
		ends[e.Target+1]++
	}
	for slot := range slots {
		ends[slot+1] += ends[slot]
	}
	for _, e := range edits {
		sorted[ends[e.Target]] = e
		ends[e.Target]++
	}
	for slot, start := 0, int32(0); slot < slots; slot, start = slot+1, ends[slot] {
		if list := sorted[start:ends[slot]]; len(list) > 1 {
			slices.SortFunc(list, func(a, b partition.ListEdit) int { return cmp.Compare(a.Row, b.Row) })
		}
	}
	kept := sorted[:0]
	for _, e := range sorted {
		if last := len(kept) - 1; last < 0 || kept[last].Target != e.Target || kept[last].Row != e.Row {
			kept = append(kept, e)
		} else if kept[last].Gain += e.Gain; kept[last].Gain == 0 {
			kept = kept[:last]
		}
	}
	return kept
}
