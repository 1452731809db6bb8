package rpk

import (
	"cmp"
	"context"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/column"
	"rpkdb/partition/keys"
)

// Adopt returns the version in which the orphans of foreign key k that name some new targets are linked to them.
// referred holds the targets' values in the columns that the key refers to.
func Adopt(ctx context.Context, v *partition.Version, reference *schema.Table, k int, targets []int64, referred []*types.Vector) (*partition.Version, error) {
	before, links := v, new(types.Vector)
	var rows []int64
	relink := func() (err error) {
		if len(rows) > 0 {
			v, err = Relink(v, reference, k, rows, links)
		}
		rows, links = nil, new(types.Vector)
		return cmp.Or(err, ctx.Err())
	}
	// Until its statement ends, a unique key may be there twice.
	taken := map[string]bool{}
	for i, key := range keys.Encode(referred) {
		if keys.HasNull(referred, i) || taken[key] {
			continue
		}
		err := before.SeekOrphans(reference.Name, k, key, func(orphans []int64) (bool, error) {
			taken[key], rows = true, append(rows, orphans...)
			if links.Ints = append(links.Ints, slices.Repeat(targets[i:i+1], len(orphans))...); len(rows) < column.BlockRows {
				return true, nil
			}
			return true, relink()
		})
		if err != nil {
			return nil, err
		}
	}
	err := relink()
	return v, err
}

// RefuseOrphans fails with 23503 if foreign key k has an orphan whose entry starts with prefix.
func RefuseOrphans(v *partition.Version, table string, k int, prefix string) error {
	t := v.Table(table)
	foreign := t.Schema.ForeignKeys[k]
	if v.Orphans(foreign) == 0 {
		return nil
	}
	return v.SeekOrphans(table, k, prefix, func(orphans []int64) (bool, error) {
		values, err := t.Read(foreign.Columns, orphans[:1])
		if err != nil {
			return false, err
		}
		return false, ErrNoTarget(t.Schema, k, values, 0)
	})
}

// ErrNoTarget is the error for one row of values, which foreign key k holds.
func ErrNoTarget(def *schema.Table, k int, values []*types.Vector, row int) error {
	key := def.ForeignKeys[k]
	return sqlerr.New(sqlerr.ForeignKeyViolation, "%s has no row in %s, which violates %q of %s", Describe(def, key.Columns, values, row), key.Target, key.Name, def.Name)
}

// Rebuild makes the links and lists of a foreign key that allows orphans anew, after its target's rows have been replaced.
// The family must have no changes. The caller then fills the index of orphans.
func Rebuild(ctx context.Context, draft *partition.Draft, table string, k int, budget Budget) error {
	def := draft.Version().Schema(table)
	draft.ChangeSplits(table, func(_ int, s *partition.Split) { s.Links[k] = nil })
	draft.ChangeSplits(def.ForeignKeys[k].Target, func(_ int, s *partition.Split) { s.DropLists(partition.KeyID{Table: def.ID, Key: k}) })
	return Complete(ctx, draft, table, k, budget)
}
