package foreign

import (
	"context"
	"slices"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition/hbase"
	"rpkdb/queries/constraint"
	"rpkdb/rpk"
)

// A step is the changes of one table that come about together.
type step struct {
	table   *hbase.Table
	changes []*hbase.Change
}

type rowID struct {
	table *hbase.Table
	key   string
}

// A plan is all that one write changes. Its first step is the write's own, and the others are what foreign keys make of that.
type plan struct {
	steps []step
	byRow map[rowID]*hbase.Change
	// movesKeys is true if a row's primary key changes. That is a delete and an insert.
	movesKeys bool
}

// newPlan returns the plan of some rows, and for each row the change that tells whether it was written.
func newPlan(t *hbase.Table, rows []Row) (p *plan, own []*hbase.Change, err error) {
	p, own = &plan{steps: []step{{table: t}}, byRow: make(map[rowID]*hbase.Change, len(rows))}, make([]*hbase.Change, len(rows))
	for i, row := range rows {
		if row.Old.Values != nil {
			own[i] = p.changeOf(0, row.Old)
		}
	}
	for i, row := range rows {
		if row.New == nil {
			continue
		}
		if err := checkNotNull(t.Def, row.Old.Values, row.New); err != nil {
			return nil, nil, err
		}
		key, err := t.KeyOf(row.New)
		if err != nil {
			return nil, nil, err
		}
		if own[i] = p.changeOf(0, hbase.Stored{Version: hbase.Version{Key: key}}); own[i].New != nil {
			return nil, nil, errDuplicate(&t.Primary, row.New)
		}
		if own[i].New = row.New; row.Old.Values != nil && string(key) != string(row.Old.Key) {
			p.movesKeys, own[i].Carried = true, &p.changeOf(0, row.Old).Unmapped
		}
	}
	return p, own, nil
}

func (s step) hasChanges() bool { return len(s.changes) > 0 }

func (s step) isOvertaken() bool {
	return slices.ContainsFunc(s.changes, func(c *hbase.Change) bool { return c.IsOvertaken })
}

func (p *plan) isOvertaken() bool { return slices.ContainsFunc(p.steps, step.isOvertaken) }

// cascades tells whether foreign keys have added changes.
func (p *plan) cascades() bool { return slices.ContainsFunc(p.steps[1:], step.hasChanges) }

// prepare checks and encodes the changes, given when the last of their rows was read.
func (p *plan) prepare(ctx context.Context, read time.Time) error {
	for _, s := range p.steps {
		if err := p.check(ctx, s); err != nil {
			return err
		}
		if err := s.prepare(ctx, read); err != nil {
			return err
		}
	}
	return nil
}

func (s step) prepare(ctx context.Context, read time.Time) error {
	err := s.table.Inspect(ctx, s.changes)
	if err == nil {
		err = prepare(s.table, s.changes)
	}
	hbase.Settle(s.changes, read)
	return err
}

// changeOf returns the plan's change of a row. If there is none, it adds a delete to a step.
func (p *plan) changeOf(index int, row hbase.Stored) *hbase.Change {
	s := &p.steps[index]
	id := rowID{s.table, string(row.Key)}
	if p.byRow[id] == nil {
		p.byRow[id] = &hbase.Change{Version: row.Version, Old: row.Values}
		s.changes = append(s.changes, p.byRow[id])
	}
	return p.byRow[id]
}

// check applies a step's constraints before anything is written. A key that a stored row has taken shows only in the write.
func (p *plan) check(ctx context.Context, s step) error {
	if len(s.table.Def.Checks)+len(s.table.Lookups) == 0 {
		return nil
	}
	var rows [][]types.Value
	for _, c := range s.changes {
		if c.New != nil {
			rows = append(rows, c.New)
		}
	}
	if len(rows) == 0 {
		return nil
	}
	if err := checkRows(ctx, s.table.Def, len(rows), vectorsOf(s.table.Def, s.table.Def.AllColumns(), rows...), nil); err != nil {
		return err
	}
	for _, path := range s.table.Lookups {
		if path.Unique {
			if err := checkDistinct(path, rows); err != nil {
				return err
			}
		}
	}
	return p.checkTargets(ctx, s)
}

// checkTargets makes sure that the references which a step makes have their targets.
func (p *plan) checkTargets(ctx context.Context, s step) error {
	for _, path := range s.table.Lookups {
		var rows [][]types.Value
		for _, c := range s.changes {
			if path.Key != nil && c.New != nil && !c.IsOvertaken && c.Moves(path) {
				rows = append(rows, c.New)
			}
		}
		if len(rows) > 0 {
			if err := checkTargets(ctx, path, rows, p.byRow); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkNotNull passes over what another program has left out, if the write does not change it.
func checkNotNull(def *schema.Table, old, row []types.Value) error {
	for c := range def.Columns {
		if row[c].Null && def.Columns[c].NotNull && (old == nil || !old[c].Null) {
			_, err := (&constraint.Checker{Table: def}).Check(constraint.RowsOf(vectorsOf(def, def.AllColumns(), row), 1), []int{c})
			return err
		}
	}
	return nil
}

// checkRows applies the CHECK constraints, and NOT NULL of some columns.
func checkRows(ctx context.Context, def *schema.Table, count int, columns []*types.Vector, notNull []int) error {
	checker, err := constraint.CheckerFor(ctx, def)
	if err == nil {
		rows := constraint.RowsOf(columns, count)
		rows.Context = ctx
		_, err = checker.Check(rows, notNull)
	}
	return err
}

func checkDistinct(path *hbase.Path, rows [][]types.Value) error {
	seen := make(map[string]bool, len(rows))
	for _, row := range rows {
		if !path.HasNull(row) {
			prefix, _ := path.Prefix(row)
			if seen[string(prefix)] {
				return errDuplicate(path, row)
			}
			seen[string(prefix)] = true
		}
	}
	return nil
}

// checkTargets makes sure that rows have their targets once some changes have been made.
func checkTargets(ctx context.Context, path *hbase.Path, rows [][]types.Value, changes map[rowID]*hbase.Change) error {
	var targets [][]byte
	var asking [][]types.Value
	for _, row := range rows {
		if !path.Covers(row) {
			continue
		}
		prefix, ok := path.Prefix(row)
		if !ok {
			return errNoTarget(path, row)
		}
		if c := changes[rowID{path.Target, string(hbase.TargetOf(prefix))}]; c == nil {
			targets, asking = append(targets, hbase.TargetOf(prefix)), append(asking, row)
		} else if c.New == nil {
			return errNoTarget(path, row)
		}
	}
	missing, err := path.Target.Missing(ctx, targets)
	if i := slices.IndexFunc(targets, func(key []byte) bool { return missing[string(key)] }); i >= 0 {
		return errNoTarget(path, asking[i])
	}
	return err
}

// vectorsOf returns some columns of some rows.
func vectorsOf(def *schema.Table, columns []int, rows ...[]types.Value) []*types.Vector {
	vectors := make([]*types.Vector, len(columns))
	for i, c := range columns {
		vectors[i] = &types.Vector{Kind: def.Columns[c].Type.Kind()}
		for _, row := range rows {
			vectors[i].Append(row[c])
		}
	}
	return vectors
}

func describe(path *hbase.Path, row []types.Value) string {
	return rpk.Describe(path.Of.Def, path.Columns, vectorsOf(path.Of.Def, path.Columns, row), 0)
}

func errDuplicate(path *hbase.Path, row []types.Value) error {
	return sqlerr.New(sqlerr.UniqueViolation, "duplicate key %s violates %q of %s", describe(path, row), path.Name, path.Of.Def.Name)
}

func errNoTarget(path *hbase.Path, row []types.Value) error {
	return sqlerr.New(sqlerr.ForeignKeyViolation, "%s has no row in %s, which violates %q of %s", describe(path, row), path.Key.Target, path.Name, path.Of.Def.Name)
}
