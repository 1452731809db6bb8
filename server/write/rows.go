package write

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/keys"
	"rpkdb/queries/constraint"
	"rpkdb/rpk"
)

// knownLinks holds, for each foreign key, the links that need no lookup. It may be nil, and so may any element.
type knownLinks []*types.Vector

func (known knownLinks) of(key int) *types.Vector {
	if known == nil {
		return nil
	}
	return known[key]
}

// newRows are rows to insert.
type newRows struct {
	def     *schema.Table
	columns []*types.Vector
	known   knownLinks
	origins []int64
	// isChecked is true if they are known to meet NOT NULL and CHECK.
	isChecked bool
}

// A change is new values for some columns, and the links that are known to go with them.
type change struct {
	columns []int
	values  []*types.Vector
	known   knownLinks
}

func (c change) take(rows []int32) change {
	return change{c.columns, partition.KeepRows(c.values, rows), partition.KeepRows(c.known, rows)}
}

func (c change) touches(columns []int) bool {
	return slices.ContainsFunc(columns, func(column int) bool { return slices.Contains(c.columns, column) })
}

// Checker returns the conditions that the statement's writer must meet in a table.
func (s *Statement) Checker(def *schema.Table) (*constraint.Checker, error) {
	if len(def.Checks)+len(def.DomainChecks) == 0 {
		return &constraint.Checker{Table: def}, nil
	}
	s.db.mu.Lock()
	known := s.db.checkers[def.ID]
	s.db.mu.Unlock()
	if known != nil && known.Serves(s.ctx, def) {
		return known, nil
	}
	checker, err := constraint.CheckerFor(s.ctx, def)
	if err == nil && checker.IsLasting {
		s.db.mu.Lock()
		defer s.db.mu.Unlock()
		s.db.checkers[def.ID] = checker
	}
	return checker, err
}

func (s *Statement) check(def *schema.Table, rows constraint.Rows, columns []int, origins []int64) error {
	if s.txn == nil {
		return nil
	}
	checker, err := s.Checker(def)
	if err != nil {
		return err
	}
	rows.Context = s.ctx
	if row, err := checker.Check(rows, columns); err != nil {
		return s.fault(origins, row, err)
	}
	return nil
}

func (s *Statement) insert(r newRows) (positions []int64, err error) {
	def := r.def
	rows := constraint.Rows{Count: r.columns[0].Len(), Column: func(c int) (*types.Vector, error) { return r.columns[c], nil }}
	if !r.isChecked {
		if err := s.check(def, rows, def.AllColumns(), r.origins); err != nil {
			return nil, err
		}
	}
	key := pick(r.columns, def.PrimaryKey)
	encoded, found := keys.Encode(key), make([]int64, rows.Count)
	if err := s.version.Table(def.Name).Find(encoded, found); err != nil {
		return nil, err
	}
	repeats := repeatsOf(encoded)
	for row, position := range found {
		if position != partition.NotFound || repeats[row] {
			return nil, s.fault(r.origins, row, errDuplicate(def, def.PrimaryKeyName, rpk.Describe(def, def.PrimaryKey, key, row)))
		}
	}
	fields, missing := slices.Grow(slices.Clip(r.columns), len(def.ForeignKeys)), make([][]int32, len(def.ForeignKeys))
	for k, foreign := range def.ForeignKeys {
		var links *types.Vector
		if links, missing[k], err = rpk.FindLinks(s.version, def, k, pick(r.columns, foreign.Columns), r.known.of(k)); err != nil {
			return nil, err
		}
		if err := s.lockTargets(foreign, links); err != nil {
			return nil, err
		}
		fields = append(fields, links)
	}
	v, positions, err := s.version.Insert(def.Name, fields)
	if err != nil {
		return nil, err
	}
	s.wrote(v, def, encoded)
	for k, some := range missing {
		if len(some) > 0 {
			s.noteMissing(oldRows{def, positions, encoded}, k, pick(r.columns, def.ForeignKeys[k].Columns), some, r.origins)
		}
	}
	for index := range def.Indexes {
		if err := s.noteUnique(def, index, rows, r.origins); err != nil {
			return nil, err
		}
	}
	return positions, s.adopt(def, positions, rows)
}

func errDuplicate(def *schema.Table, constraint, key string) error {
	return sqlerr.New(sqlerr.UniqueViolation, "duplicate key %s violates %q of %s", key, constraint, def.Name)
}

// after returns some rows of t as a change makes them.
func (c change) after(t *partition.Table, positions []int64) constraint.Rows {
	all := make([]*types.Vector, len(t.Columns))
	for i, column := range c.columns {
		all[column] = c.values[i]
	}
	return constraint.Rows{Count: len(positions), Column: func(column int) (*types.Vector, error) {
		if all[column] != nil {
			return all[column], nil
		}
		all[column] = new(types.Vector)
		return all[column], t.Columns[column].GatherByRow(all[column], positions)
	}}
}

func (s *Statement) updateInPlace(rows oldRows, c change) error {
	def := rows.def
	after := c.after(s.version.Table(def.Name), rows.positions)
	if err := s.check(def, after, c.columns, nil); err != nil {
		return err
	}
	fields, values := slices.Clip(c.columns), slices.Clip(c.values)
	for k, foreign := range def.ForeignKeys {
		if !c.touches(foreign.Columns) {
			continue
		}
		key, err := after.Columns(foreign.Columns)
		if err != nil {
			return err
		}
		known, err := s.linksAfter(rows, c, k, key)
		if err != nil {
			return err
		}
		links, missing, err := rpk.FindLinks(s.version, def, k, key, known)
		if err == nil {
			err = s.lockTargets(foreign, links)
		}
		if err != nil {
			return err
		}
		s.noteMissing(rows, k, key, missing, nil)
		fields, values = append(fields, rpk.LinkField(def, k)), append(values, links)
	}
	v, err := s.version.Update(def.Name, rows.positions, fields, values)
	if err != nil {
		return err
	}
	s.wrote(v, def, rows.keys)
	for i := 0; i < len(def.Indexes) && err == nil; i++ {
		if c.touches(def.Indexes[i].Columns) {
			err = s.noteUnique(def, i, after, nil)
		}
	}
	return err
}

// linksAfter returns the links of foreign key k that are known after a change: those that it brings, or else those that it leaves alone.
func (s *Statement) linksAfter(rows oldRows, c change, k int, key []*types.Vector) (*types.Vector, error) {
	if links := c.known.of(k); links != nil {
		return links, nil
	}
	return rpk.KeptLinks(s.version.Table(rows.def.Name), k, rows.positions, key)
}

func (s *Statement) delete(rows oldRows) error {
	if err := s.noteRemoval(rows.def, rows.positions, nil); err != nil {
		return err
	}
	return s.remove(rows)
}

func (s *Statement) remove(rows oldRows) error {
	v, err := s.version.Delete(rows.def.Name, rows.positions)
	if err == nil {
		s.wrote(v, rows.def, rows.keys)
	}
	return err
}
