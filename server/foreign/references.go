package foreign

import (
	"context"
	"slices"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition/hbase"
	"rpkdb/rpk"
)

// followReferences adds what ON DELETE asks for, and fails if a reference would be left without its target.
func (p *plan) followReferences(ctx context.Context) error {
	type reference struct {
		path *hbase.Path
		row  hbase.Stored
	}
	var left []reference
	for i := 0; i < len(p.steps); i++ {
		s := p.steps[i]
		var lists [][]byte
		for _, c := range s.changes {
			if c.New == nil && len(s.table.Referrers) > 0 {
				lists = append(lists, hbase.ListOf(c.Key))
			}
		}
		for k := 0; len(lists) > 0 && k < len(s.table.Referrers); k++ {
			path := s.table.Referrers[k]
			live, err := rowsUnder(ctx, path, lists)
			if err != nil {
				return err
			}
			p.steps = append(p.steps, step{table: path.Of})
			for _, row := range live {
				// RESTRICT does not wait for a cascade that may yet remove the row.
				if !p.movesKeys && path.Key.OnDelete == schema.Restrict {
					if err := p.checkLeft(path, row); err != nil {
						return err
					}
				} else if p.movesKeys || path.Key.OnDelete < schema.Cascade {
					left = append(left, reference{path, row})
				} else if err := p.act(path, row); err != nil {
					return err
				}
			}
		}
	}
	for _, r := range left {
		if err := p.checkLeft(r.path, r.row); err != nil {
			return err
		}
	}
	return nil
}

// checkLeft fails unless the plan ends a row's reference to a target that goes.
func (p *plan) checkLeft(path *hbase.Path, row hbase.Stored) error {
	if c := p.byRow[rowID{path.Of, string(row.Key)}]; c != nil && c.Moves(path) {
		return nil
	}
	target := path.Target.Def
	return sqlerr.New(sqlerr.ForeignKeyViolation, "row %s of %s is still referred to from %s, through %q",
		rpk.Describe(target, target.PrimaryKey, vectorsOf(path.Of.Def, path.Columns, row.Values), 0), target.Name, path.Of.Def.Name, path.Name)
}

// act applies a foreign key's ON DELETE to one row, as part of the last step.
func (p *plan) act(path *hbase.Path, row hbase.Stored) error {
	last, id := len(p.steps)-1, rowID{path.Of, string(row.Key)}
	earlier := p.byRow[id]
	if earlier != nil && earlier.New == nil {
		return nil
	}
	c := p.changeOf(last, row)
	if path.Key.OnDelete == schema.Cascade {
		if c.New = nil; earlier != nil { // it was to be changed, and now its own references must be followed
			for i := range p.steps {
				p.steps[i].changes = slices.DeleteFunc(p.steps[i].changes, func(other *hbase.Change) bool { return other == c && i < last })
			}
			p.steps[last].changes = append(p.steps[last].changes, c)
		}
		return nil
	}
	if c.New == nil {
		c.New = slices.Clone(c.Old)
	}
	for _, column := range path.Columns {
		c.New[column] = types.Value{Null: true}
	}
	return checkNotNull(path.Of.Def, c.Old, c.New)
}

func rowsUnder(ctx context.Context, path *hbase.Path, prefixes [][]byte) (map[string]hbase.Stored, error) {
	entries, err := path.Under(ctx, prefixes)
	if err != nil {
		return nil, err
	}
	live, _, err := path.Resolve(ctx, entries)
	return live, err
}

// confirmReferences follows the writing of a plan. The writer of a reference looks for its target once more, and the
// deleter of a target for its references. So of two that race, at least one sees the other.
func (w *hbaseWriter) confirmReferences(ctx context.Context, p *plan) error {
	if err := p.checkTargets(ctx, p.steps[0]); err != nil {
		return err
	}
	for {
		gone, err := p.goneTargets(ctx)
		if err != nil || len(gone) == 0 {
			return err
		}
		p = &plan{steps: gone, byRow: map[rowID]*hbase.Change{}, movesKeys: p.movesKeys}
		if err := p.followReferences(ctx); err != nil {
			return err
		}
		late := &plan{steps: p.steps[len(gone):], byRow: p.byRow}
		if !slices.ContainsFunc(late.steps, step.hasChanges) {
			return nil
		}
		if err := late.prepare(ctx, time.Now()); err != nil {
			return err
		}
		if err := w.carryOut(ctx, late, false); err != nil {
			return err
		}
	}
}

// goneTargets returns the plan's deletes of rows that could be referred to and are not there now, whoever has deleted them.
func (p *plan) goneTargets(ctx context.Context) (gone []step, err error) {
	for _, s := range p.steps {
		var keys [][]byte
		for _, c := range s.changes {
			if c.New == nil && len(s.table.Referrers) > 0 {
				keys = append(keys, c.Key)
			}
		}
		if len(keys) == 0 {
			continue
		}
		missing, err := s.table.Missing(ctx, keys)
		if err != nil {
			return nil, err
		}
		gone = append(gone, step{s.table, slices.DeleteFunc(slices.Clone(s.changes), func(c *hbase.Change) bool { return !missing[string(c.Key)] })})
	}
	return gone, nil
}
