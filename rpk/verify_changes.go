package rpk

import (
	"context"
	"fmt"
	"slices"

	"rpkdb/partition"
	"rpkdb/partition/keys"
)

// foundKeys checks that each live row is the one that its key finds.
func (c *verifier) foundKeys(ctx context.Context, t *partition.Table) error {
	live := make([]int64, t.Blocks())
	err := c.run(ctx, t.Blocks(), func(w *verifyWorker, block int) error {
		positions := t.LivePositions(nil, block)
		// Sorted rows repeat no key, and are found unless a fence or a filter is wrong.
		live[block] = int64(len(positions))
		if block < t.Layout.Blocks() && t.Splits[t.Layout.SplitOf(block)].Unsorted == 0 && !partition.NeedsFences(t.Schema) {
			return nil
		}
		found, err := w.find(t, t.Schema.PrimaryKey, positions, t)
		for i := 0; i < len(found) && err == nil; i++ {
			if found[i] != positions[i] {
				err = w.note("primary key of "+nameOf(t), t, positions[i], "its key finds another row, or none")
			}
		}
		return err
	})
	var rows int64
	for _, n := range live {
		rows += n
	}
	if err == nil && rows != t.Rows {
		c.add(fmt.Sprintf("table %s: it has %d rows, but counts %d", nameOf(t), rows, t.Rows))
	}
	return err
}

// find looks up some columns of t's rows as the primary key of another table.
func (w *verifyWorker) find(t *partition.Table, columns []int, positions []int64, in *partition.Table) ([]int64, error) {
	if err := w.key.gather(t, columns, positions); err != nil {
		return nil, err
	}
	found := make([]int64, len(positions))
	return found, in.Find(keys.Encode(w.key), found)
}

// index checks that an index holds every row, and nothing else.
func (c *verifier) index(ctx context.Context, t *partition.Table, index int) error {
	hidden, subject := c.version.Table(partition.IndexTable(t.Schema, index)), "index "+t.Schema.Indexes[index].Name
	if hidden.Rows != t.Rows {
		c.add(fmt.Sprintf("%s: it holds %d rows, but %s has %d", subject, hidden.Rows, t.Schema.Name, t.Rows))
	}
	return c.run(ctx, t.Blocks(), func(w *verifyWorker, block int) error {
		positions := t.LivePositions(nil, block)
		found, err := w.find(t, partition.IndexColumns(t.Schema, index), positions, hidden)
		for i := 0; i < len(found) && err == nil; i++ {
			if found[i] == partition.NotFound {
				err = w.note(subject, t, positions[i], "the index lacks it")
			}
		}
		return err
	})
}

// checkChangedLists checks the lists of one block of targets, reading them as a walk does.
func (k *keyCheck) checkChangedLists(w *verifyWorker, lists *Lists, block int) error {
	targets := k.target.LivePositions(nil, block)
	lengths := make([]int64, len(targets))
	if err := lists.Lengths(lengths, targets); err != nil {
		return err
	}
	// A stored list ascends, so an entry can repeat only if a write put it there.
	var written []int64
	err := lists.NewReader().Each(targets, func(rows []int64, owners []int32) error {
		k.listed.Add(int64(len(rows)))
		for i, row := range rows {
			lengths[owners[i]]--
			w.probes.pending = append(w.probes.pending, probe{row, targets[owners[i]], targets[owners[i]]})
			if row >= k.reference.Layout.End() || lists.changes != nil && lists.changes.IsRelinked(row) {
				written = append(written, row)
			}
		}
		if len(w.probes.pending) < k.probes {
			return nil
		}
		return k.checkEntriesLinkBack(w)
	})
	slices.Sort(written)
	for i := 1; i < len(written) && err == nil; i++ {
		if written[i] == written[i-1] {
			err = w.note(k.subject, k.reference, written[i], "it is listed twice")
		}
	}
	for i := 0; i < len(lengths) && err == nil; i++ {
		if lengths[i] != 0 {
			err = w.note(k.subject, k.target, targets[i], "its list has another length than it records")
		}
	}
	if err != nil {
		return err
	}
	return k.checkEntriesLinkBack(w)
}
