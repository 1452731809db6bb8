package write

import (
	"context"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/partition"
	"rpkdb/queries/bind"
	"rpkdb/queries/constraint"
)

// Generator returns what computes a table's generated columns.
func (s *Statement) Generator(def *schema.Table) (generator *constraint.Generator, err error) {
	if known, found := s.db.generators.Load(def.ID); found && known.(*constraint.Generator).Table == def {
		return known.(*constraint.Generator), nil
	}
	if generator, err = constraint.GeneratorFor(def); err == nil {
		s.db.generators.Store(def.ID, generator)
	}
	return generator, err
}

// Complete computes the generated columns of new rows. It puts the visible ones into columns,
// and returns those followed by the hidden ones, without any row number.
func (s *Statement) Complete(def *schema.Table, columns []*types.Vector) ([]*types.Vector, error) {
	if !def.HasGenerated() {
		return columns, nil
	}
	generator, err := s.Generator(def)
	if err != nil {
		return nil, err
	}
	all := slices.Clip(columns[:len(def.Visible())])
	rows := constraint.RowsOf(columns, columns[0].Len())
	rows.Context = s.ctx
	_, err = generator.Generate(rows, nil, func(c int, values *types.Vector) {
		if def.Columns[c].Hidden {
			all = append(all, values)
		} else {
			columns[c] = values
		}
	})
	return all, err
}

// assign is update for a change that still lacks the generated columns which follow from it.
func (s *Statement) assign(old oldRows, c change) error {
	if !old.def.HasGenerated() {
		return s.update(old, c)
	}
	generator, err := s.Generator(old.def)
	if err != nil {
		return err
	}
	assigned, stored := c.columns, change{}.after(s.version.Table(old.def.Name), old.positions)
	c.columns, c.values = slices.Clone(c.columns), slices.Clone(c.values)
	rows := constraint.Rows{Context: s.ctx, Count: stored.Count, Column: func(column int) (*types.Vector, error) {
		if i := slices.Index(c.columns, column); i >= 0 {
			return c.values[i], nil
		}
		return stored.Column(column)
	}}
	_, err = generator.Generate(rows, assigned, func(column int, values *types.Vector) {
		if i := slices.Index(c.columns, column); i >= 0 {
			c.values[i] = values
		} else {
			c.columns, c.values = append(c.columns, column), append(c.values, values)
		}
	})
	if err != nil {
		return err
	}
	return s.update(old, c)
}

// ComputationOf evaluates an expression that reads a table as source 0.
func ComputationOf(ctx context.Context, e *expr.Expr) partition.Computation {
	return func(t *partition.Table, positions []int64) (*types.Vector, error) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		rows := change{}.after(t, positions)
		rows.Context = ctx
		return rows.Evaluate(e)
	}
}

// computeColumns gives values to the columns that an alteration has added to old: those that it computes, and then the generated ones.
func computeColumns(ctx context.Context, draft *partition.Draft, old *partition.Table, a Alteration) error {
	name := a.New.Name
	for c := range a.New.Columns {
		if compute := a.Computed[c]; compute != nil {
			if err := draft.ComputeColumn(name, c, old, compute); err != nil {
				return err
			}
		}
	}
	for c, column := range a.New.Columns {
		if a.From[c] >= 0 || column.Generated == "" {
			continue
		}
		e, err := bind.Generation(&a.New, c)
		if err == nil {
			err = draft.ComputeColumn(name, c, draft.Version().Table(name), ComputationOf(ctx, e))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
