package foreign

import (
	"context"
	"slices"

	"rpkdb/partition/hbase"
	"rpkdb/partition/schema"
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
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

// newPlan also returns the change that each row's outcome is.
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
		p.movesKeys = p.movesKeys || row.Old.Values != nil && string(key) != string(row.Old.Key)
		if own[i] = p.changeOf(0, hbase.Stored{Version: hbase.Version{Key: key}}); own[i].New != nil {
			return nil, nil, errDuplicate(&t.Primary, row.New)
		}
		own[i].New = row.New
	}
	return p, own, nil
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
				if p.movesKeys || path.Key.OnDelete < schema.Cascade {
					left = append(left, reference{path, row})
				} else if err := p.act(path, row); err != nil {
					return err
				}
			}
		}
	}
	for _, r := range left {
		if c := p.byRow[rowID{r.path.Of, string(r.row.Key)}]; c == nil || !c.Moves(r.path) {
			target := r.path.Target.Def
			return sqlerr.New(sqlerr.ForeignKeyViolation, "row %s of %s is still referred to from %s, through %q",
				rpk.Describe(target, target.PrimaryKey, vectorsOf(r.path.Of.Def, r.path.Columns, r.row.Values), 0), target.Name, r.path.Of.Def.Name, r.path.Name)
		}
	}
	return nil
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

// check does all that can be done before anything is written, but for the keys that other rows have taken.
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
		var err error
		if path.Unique {
			err = checkDistinct(path, rows)
		} else if path.Key != nil {
			rows := rows[:0:0]
			for _, c := range s.changes {
				if c.New != nil && c.Moves(path) {
					rows = append(rows, c.New)
				}
			}
			err = checkTargets(ctx, path, rows, p.byRow)
		}
		if err != nil {
			return err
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
