package write

import (
	"context"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/loader"
	"rpkdb/partition"
	"rpkdb/rpk"
)

// A Loss is what one table lacks after Detach.
type Loss struct {
	Table string
	// Rows are gone, and Kept are left.
	Rows, Kept int64
	// Gaps describe the ranges of primary keys that lack rows. A table without a primary key has none.
	Gaps []string
	// ForeignKeys have been dropped, since rows that are left refer to rows that are gone.
	ForeignKeys []string
}

// Detach makes a database of its own out of a copy of a cluster's node, whose store may lack blocks. The
// families that lack any are built again from the rows that can be read.
func (db *DB) Detach(ctx context.Context) (losses []Loss, err error) {
	_, _, err = db.Autocommit(ctx, Request{Bulk: true}, func(t *Txn) ([]byte, error) {
		t.replacesAll = true
		before := t.version
		t.version = before.WithHolders(func(*partition.Split) partition.Nodes { return 0 })
		var damaged []string
		for _, name := range before.TableNames() {
			for _, part := range before.WithIndexes([]string{name}) {
				if slices.ContainsFunc(before.Table(part).Splits, func(s *partition.Split) bool { return len(db.store.Lacking(s)) > 0 }) {
					damaged = append(damaged, name)
				}
			}
		}
		if len(damaged) > 0 {
			losses, err = t.rebuild(ctx, before.Family(damaged...))
		}
		return nil, err
	})
	return losses, err
}

func (t *Txn) rebuild(ctx context.Context, tables []string) (losses []Loss, err error) {
	before := t.version
	if err := t.DropTables(ctx, tables); err != nil {
		return nil, err
	}
	losses = make([]Loss, len(tables))
	for i, name := range tables {
		if losses[i], err = t.refill(ctx, before.Table(name)); err != nil {
			return nil, err
		}
	}
	for i, name := range tables {
		for _, key := range before.Schema(name).ForeignKeys {
			def := *t.version.Schema(name)
			def.ForeignKeys = append(slices.Clip(def.ForeignKeys), key)
			err := t.AlterTable(ctx, Alteration{Table: name, New: def, From: def.AllColumns(), KeptChecks: len(def.Checks)})
			if sqlerr.CodeOf(err) == sqlerr.ForeignKeyViolation {
				losses[i].ForeignKeys = append(losses[i].ForeignKeys, key.Name)
			} else if err != nil {
				return nil, err
			}
		}
	}
	return slices.DeleteFunc(losses, func(l Loss) bool { return l.Rows == 0 && l.ForeignKeys == nil }), nil
}

// refill creates a table anew, with no foreign key, from the rows of old that can be read.
func (t *Txn) refill(ctx context.Context, old *partition.Table) (Loss, error) {
	def := *old.Schema
	def.ForeignKeys, def.Indexes = nil, slices.Clone(def.Indexes)
	for i := range def.Indexes {
		def.Indexes[i].ID = 0
	}
	// Links and lists are built again, so only the columns count.
	isLost := make([]bool, len(old.Splits))
	for i, s := range old.Splits {
		isLost[i] = len(t.db.store.Lacking(&partition.Split{Columns: s.Columns})) > 0
	}
	skips := func(block int) bool { return block < old.Layout.Blocks() && isLost[old.Layout.SplitOf(block)] }
	err := t.reshape(namesOf(&def), nil, func(draft *partition.Draft) error {
		if err := draft.CreateTable(def); err != nil {
			return err
		}
		return loader.Refill(ctx, draft, old, skips, t.db.loadOptions())
	})
	if err != nil {
		return Loss{}, err
	}
	loss := Loss{Table: def.Name, Kept: t.version.Table(def.Name).Rows}
	if loss.Rows = old.Rows - loss.Kept; !def.HasHiddenKey() {
		loss.Gaps, err = describeGaps(old, isLost)
	}
	return loss, err
}

// describeGaps names each run of lost splits by the stored keys on either side of it.
func describeGaps(t *partition.Table, isLost []bool) (gaps []string, err error) {
	keyAt := func(position int64) string {
		key, failure := t.Keys([]int64{position})
		if failure != nil {
			err = failure
			return ""
		}
		return rpk.Describe(t.Schema, t.Schema.PrimaryKey, key, 0)
	}
	from := "the start"
	for i, s := range t.Splits {
		switch first := t.Layout.First(s); {
		case !isLost[i]:
			if i > 0 && isLost[i-1] {
				gaps = append(gaps, "between "+from+" and "+keyAt(first))
			}
			from = keyAt(first + int64(s.Sorted()) - 1)
		case i == len(t.Splits)-1:
			gaps = append(gaps, "between "+from+" and the end")
		}
	}
	return gaps, err
}
