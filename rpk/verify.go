package rpk

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/partition/column"
	"rpkdb/partition/keys"
)

// maxDifferences is how many differences Verify reports.
const maxDifferences = 20

// Verify reads every block of a version, checks the order of each table's keys,
// and checks indexes, links, lists and orphans against the rows' own values. It returns the first
// differences that it finds. A block that cannot be read is an error.
//
// It shares no search with the builders. The links are right if each one's target
// holds its row's key. The lists are then right if every entry links back to its
// list's row, no list repeats an entry, and there are as many entries as links.
func Verify(ctx context.Context, v *partition.Version, threads int, memoryBytes int64) (differences []string, err error) {
	threads = max(threads, 1)
	check := &verifier{version: v, workers: make([]verifyWorker, threads)}
	check.probes = int(min(max(memoryBytes/int64(threads)/bytesPerProbe, column.BlockRows), maxProbes))
	for _, name := range v.TableNames() {
		if err := check.table(ctx, v.Table(name)); err != nil {
			return check.found, within("table "+name, err)
		}
	}
	for _, name := range v.TableNames() {
		for _, key := range keysTo(v, name) {
			if err := check.foreignKey(ctx, key, v.Table(name)); err != nil {
				return check.found, within("foreign key "+key.String(), err)
			}
		}
	}
	return check.found, nil
}

// within adds to an error the place where the damage was found.
func within(place string, err error) error {
	if sqlerr.CodeOf(err) != sqlerr.DataCorrupted {
		return err
	}
	return fmt.Errorf("%s: %w", place, err)
}

type verifier struct {
	version *partition.Version
	workers []verifyWorker
	// probes is how many random reads a worker collects before it makes them.
	probes int
	found  []string
}

type verifyWorker struct {
	key     keyVectors
	probes  probes
	entries []int64
	// found are the differences of the task in hand.
	found []string
}

// note records a difference at a row, which it names by its primary key.
func (w *verifyWorker) note(subject string, t *partition.Table, position int64, problem string) error {
	if len(w.found) == maxDifferences {
		return nil
	}
	row, err := describeRow(t, t.Schema.PrimaryKey, position)
	w.found = append(w.found, fmt.Sprintf("%s: row %s of %s: %s", subject, row, nameOf(t), problem))
	return err
}

// nameOf names a table, or the index that a hidden table holds, for a message.
func nameOf(t *partition.Table) string {
	if t.IsIndex() {
		return fmt.Sprint("index #", t.Schema.ID)
	}
	return t.Schema.Name
}

func describeRow(t *partition.Table, columns []int, position int64) (string, error) {
	var key keyVectors
	if err := key.gather(t, columns, []int64{position}); err != nil {
		return "", err
	}
	return Describe(t.Schema, columns, key, 0), nil
}

// run does tasks side by side, and keeps their differences in the order of the tasks.
func (c *verifier) run(ctx context.Context, n int, task func(w *verifyWorker, i int) error) error {
	found := make([][]string, n)
	err := forEach(ctx, c.workers, n, func(w *verifyWorker, i int) error {
		err := task(w, i)
		found[i], w.found = w.found, nil
		return err
	})
	c.add(slices.Concat(found...)...)
	return err
}

func (c *verifier) add(differences ...string) {
	c.found = append(c.found, differences[:min(len(differences), maxDifferences-len(c.found))]...)
}

func readAll(ctx context.Context, runs ...[]*column.Ref) error {
	for _, r := range slices.Concat(runs...) {
		if _, err := r.Block(); err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

func (c *verifier) table(ctx context.Context, t *partition.Table) error {
	err := c.rows(ctx, t)
	for index := 0; index < len(t.Schema.Indexes) && err == nil; index++ {
		if err = c.rows(ctx, c.version.Table(partition.IndexTable(t.Schema, index))); err == nil {
			err = c.index(ctx, t, index)
		}
	}
	return err
}

// rows reads a table's columns and checks its primary key.
func (c *verifier) rows(ctx context.Context, t *partition.Table) error {
	for _, values := range t.Columns {
		if values.Dictionary != nil {
			if _, err := values.Dictionary.Block(); err != nil {
				return err
			}
		}
	}
	err := c.run(ctx, len(t.Splits), func(w *verifyWorker, i int) error {
		if err := readAll(ctx, append(slices.Clip(t.Splits[i].Columns), t.Splits[i].Order, t.Splits[i].Filters)...); err != nil {
			return err
		}
		return w.checkOrder(t, i)
	})
	if err != nil || !t.Changed() && t.IsSorted() && !partition.NeedsFences(t.Schema) {
		return err
	}
	return c.foundKeys(ctx, t)
}

// checkOrder checks the keys of a split's sorted rows against each other and against the last of the split before.
func (w *verifyWorker) checkOrder(t *partition.Table, index int) error {
	split, subject := t.Splits[index], "primary key of "+nameOf(t)
	var previous, key []byte
	if index > 0 {
		before := t.Splits[index-1]
		if err := w.key.gather(t, t.Schema.PrimaryKey, []int64{t.Layout.First(before) + int64(before.Sorted()) - 1}); err != nil {
			return err
		}
		previous = keys.AppendRow(nil, w.key, 0)
	}
	first := t.Layout.First(split)
	for slot := range split.Sorted() {
		position, row := first+int64(slot), slot%column.BlockRows
		if row == 0 {
			if err := w.key.read(t, t.Schema.PrimaryKey, int(position>>column.BlockShift)); err != nil {
				return err
			}
		}
		var err error
		switch key = keys.AppendRow(key[:0], w.key, row); {
		case w.key.hasNull(row) && !t.IsIndex():
			err = w.note(subject, t, position, "its key holds a NULL")
		case bytes.Compare(key, previous) <= 0:
			err = w.note(subject, t, position, "its key is not above that of the row before")
		case slot == 0 && !bytes.Equal(key, split.FirstKey):
			err = w.note(subject, t, position, "it starts a split that records another first key")
		}
		if err != nil {
			return err
		}
		previous, key = key, previous
	}
	return nil
}
