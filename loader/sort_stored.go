package loader

import (
	"context"
	"fmt"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/partition/keys"
	"rpkdb/rpk"
)

// sortInto makes some columns of the rows of from the rows of a table of the draft.
func sortInto(ctx context.Context, draft *partition.Draft, table string, from *partition.Table, columns []int, skips func(block int) bool, options Options) error {
	l := startLoad(draft, &input{def: draft.Version().Schema(table)}, options)
	defer l.workers.stop()
	writer, sorter := newTableWriter(l), newSorter(l)
	sorter.skips = skips
	defer sorter.close()
	defer writer.wait()
	if err := sorter.addStored(ctx, from, columns); err != nil {
		return err
	}
	return sorter.finish(ctx, writer)
}

// Sort puts the rows of a table in the order of a new primary key, which it checks.
// Its family must have no changes, and its links and lists are left to be built.
func Sort(ctx context.Context, draft *partition.Draft, table string, options Options) error {
	t := draft.Version().Table(table)
	return sortInto(ctx, draft, table, t, t.Schema.AllColumns(), nil, options)
}

// Refill gives an empty table, and its indexes, the rows of an older one of the same name and columns, but for the blocks to skip.
func Refill(ctx context.Context, draft *partition.Draft, old *partition.Table, skips func(block int) bool, options Options) error {
	err := sortInto(ctx, draft, old.Schema.Name, old, old.Schema.AllColumns(), skips, options)
	for i := 0; i < len(old.Schema.Indexes) && err == nil; i++ {
		err = FillIndex(ctx, draft, old.Schema.Name, i, options)
	}
	return err
}

// FillIndex builds an index from its table's rows, and checks it if it is unique.
func FillIndex(ctx context.Context, draft *partition.Draft, table string, index int, options Options) error {
	t := draft.Version().Table(table)
	options.Progress = nil
	err := sortInto(ctx, draft, partition.IndexTable(t.Schema, index), t, partition.IndexColumns(t.Schema, index), nil, options)
	if err != nil || !t.Schema.Indexes[index].Unique {
		return err
	}
	return checkUnique(ctx, draft.Version(), t, index)
}

// A repeatedKey is the error for two rows, given by position, that share the key of a unique index.
type repeatedKey struct {
	key  string
	rows []int64
}

func (r *repeatedKey) Error() string { return "duplicate key " + r.key }

// Unwrap gives the error its SQLSTATE.
func (r *repeatedKey) Unwrap() error { return sqlerr.New(sqlerr.UniqueViolation, "%s", r.Error()) }

func checkUnique(ctx context.Context, v *partition.Version, t *partition.Table, index int) error {
	def, hidden, previous := t.Schema.Indexes[index], v.Table(partition.IndexTable(t.Schema, index)), ""
	return hidden.Seek("", "", func(positions []int64) (bool, error) {
		values, err := hidden.Read(hidden.Schema.PrimaryKey[:len(def.Columns)], positions)
		if err != nil {
			return false, err
		}
		for row, key := range keys.Encode(values) {
			if key != previous || keys.HasNull(values, row) {
				previous = key
				continue
			}
			repeat := &repeatedKey{key: fmt.Sprintf("%s in %q", rpk.Describe(t.Schema, def.Columns, values, row), def.Name)}
			err := v.Seek(t.Schema.Name, index, []byte(key), nil, func(rows []int64) (bool, error) {
				repeat.rows = append(repeat.rows, rows[:2]...)
				return false, nil
			})
			if err != nil {
				return false, err
			}
			return false, repeat
		}
		return true, ctx.Err()
	})
}
