package partition

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition/column"
)

// CreateTable adds an empty table. The targets of its foreign keys must exist.
func (d *Draft) CreateTable(def schema.Table) error {
	if d.version.Table(def.Name) != nil {
		return sqlerr.New(sqlerr.DuplicateTable, "table %q already exists", def.Name)
	}
	def.ID, def.ForeignKeys = d.store.newTableID(), slices.Clone(def.ForeignKeys)
	for k := range def.ForeignKeys {
		def.ForeignKeys[k].OrphansID = 0
	}
	d.addIndexes(&def)
	d.addOrphanTables(&def)
	d.put(emptyTable(&def))
	return nil
}

// addIndexes gives each index that has no ID an empty hidden table.
func (d *Draft) addIndexes(def *schema.Table) {
	def.Indexes = slices.Clone(def.Indexes)
	for i := range def.Indexes {
		if def.Indexes[i].ID == 0 {
			def.Indexes[i].ID = d.store.newTableID()
			d.put(emptyTable(indexSchema(def, i)))
		}
	}
}

func (d *Draft) remove(tables []string) {
	d.version = d.version.redefined()
	for _, name := range tables {
		d.version.drop(name)
	}
}

// unlist drops the stored lists of a table's foreign keys, from one on.
func (d *Draft) unlist(def *schema.Table, first int) {
	for k := first; k < len(def.ForeignKeys); k++ {
		d.ChangeSplits(def.ForeignKeys[k].Target, func(_ int, s *Split) { s.DropLists(KeyID{def.ID, k}) })
	}
}

// checkClosed makes sure that only the given tables refer to them, unless by a key that is not enforced and may stay.
func (d *Draft) checkClosed(tables []string, unenforcedMayStay bool) error {
	for _, name := range tables {
		for _, referrer := range d.version.Referrers(name) {
			stays := unenforcedMayStay && d.version.Schema(referrer.Table).ForeignKeys[referrer.Key].Validity == schema.NotEnforced
			if !stays && !slices.Contains(tables, referrer.Table) {
				return sqlerr.New(sqlerr.NotInPrerequisiteState, "table %q refers to table %q", referrer.Table, name)
			}
		}
	}
	return nil
}

// Truncate empties some tables. Another may refer to them only by a key that is not enforced, whose links the caller then builds anew.
func (d *Draft) Truncate(tables []string) error {
	if err := d.checkClosed(tables, true); err != nil {
		return err
	}
	for _, name := range d.version.WithIndexes(tables) {
		old := d.version.Table(name)
		d.unlist(old.Schema, 0)
		t := emptyTable(old.Schema)
		t.nextSplit = old.nextSplit
		d.put(t)
	}
	return nil
}

// DropTables removes some tables. No other may refer to them.
func (d *Draft) DropTables(tables []string) error {
	if err := d.checkClosed(tables, false); err != nil {
		return err
	}
	if err := d.Truncate(tables); err != nil {
		return err
	}
	d.remove(d.version.WithIndexes(tables))
	return nil
}

// SetView adds or replaces a view, or with nil removes it.
func (d *Draft) SetView(name string, view *schema.View) {
	d.version = d.version.redefined()
	d.version.catalog.setView(name, view)
}

// An Alteration gives a table a new definition.
type Alteration struct {
	Table string
	// An index of New that has the ID 0 is yet to be filled.
	New schema.Table
	// From holds, for each column of New, its index among the old ones, or -1.
	From []int
	// Fill holds, for each column of New that is added, the value for the rows that are there.
	Fill []types.Value
	// Computed takes the place of Fill for the columns whose values differ from row to row. It reads the old table.
	Computed map[int]Computation
	// KeptChecks counts the first Checks of New that the rows have passed already.
	KeptChecks int
}

// same tells whether some columns of New are, in order, some columns of the old table.
func (a *Alteration) same(columns, old []int) bool {
	return slices.EqualFunc(columns, old, func(c, was int) bool { return a.From[c] == was })
}

// KeepsKey tells whether the table's primary key stays as it is.
func (a *Alteration) KeepsKey(old *schema.Table) bool {
	return a.same(a.New.PrimaryKey, old.PrimaryKey)
}

// KeptForeignKeys counts the first foreign keys that stay as they are, and so keep their links and lists.
func (a *Alteration) KeptForeignKeys(old *schema.Table) int {
	for k, key := range a.New.ForeignKeys {
		if k == len(old.ForeignKeys) || !a.sameKey(key, old.ForeignKeys[k]) {
			return k
		}
	}
	return len(a.New.ForeignKeys)
}

func (a *Alteration) sameKey(key, old schema.ForeignKey) bool {
	switch {
	case !a.same(key.Columns, old.Columns) || a.renamed(key.Target) != a.renamed(old.Target):
		return false
	case old.Target == a.Table:
		return a.same(key.TargetColumns, old.TargetColumns)
	}
	return slices.Equal(key.TargetColumns, old.TargetColumns)
}

func (a *Alteration) keepsTypes(old *schema.Table, columns []int) bool {
	return !slices.ContainsFunc(columns, func(c int) bool { return a.New.Columns[c].Type != old.Columns[a.From[c]].Type })
}

// follow returns a key of another table to the altered one, as it must be afterwards.
func (a *Alteration) follow(key schema.ForeignKey) schema.ForeignKey {
	key.Target, key.TargetColumns = a.New.Name, slices.Clone(key.TargetColumns)
	for i, was := range key.TargetColumns {
		key.TargetColumns[i] = slices.Index(a.From, was)
	}
	return key
}

func (a *Alteration) renamed(table string) string {
	if table == a.Table {
		return a.New.Name
	}
	return table
}

// KeepsFields tells whether the table's columns, primary key and foreign keys stay as they are, but for their names.
func (a *Alteration) KeepsFields(old *schema.Table) bool {
	keys := len(a.New.ForeignKeys)
	return slices.Equal(a.From, old.AllColumns()) && a.KeepsKey(old) && keys == len(old.ForeignKeys) && a.KeptForeignKeys(old) == keys
}

// Alter changes a definition and moves no row. Unless a.KeepsFields, the table's family must have no changes, and the table must be sorted.
// The caller then sorts the rows if the primary key is new, builds what is missing, and checks the constraints.
func (d *Draft) Alter(a Alteration) error {
	old, def := d.version.Schema(a.Table), a.New
	def.ID, def.ForeignKeys = old.ID, slices.Clone(def.ForeignKeys)
	kept := a.KeptForeignKeys(old)
	for k := range def.ForeignKeys {
		key := &def.ForeignKeys[k]
		// An orphan's entry holds the primary key, and values that were converted from those types.
		if key.Target, key.OrphansID = a.renamed(key.Target), 0; k < kept && a.KeepsKey(old) && a.keepsTypes(old, key.Columns) {
			key.OrphansID = old.ForeignKeys[k].OrphansID
		}
	}
	d.unlist(old, kept)
	t := *d.version.Table(a.Table)
	if !a.KeepsFields(old) {
		if err := d.reshape(&t, &a); err != nil {
			return err
		}
	}
	referrers, staying := d.version.Referrers(a.Table), hiddenTables(&def)
	d.remove(append(slices.DeleteFunc(hiddenTables(old), func(name string) bool { return slices.Contains(staying, name) }), a.Table))
	d.addIndexes(&def)
	d.addOrphanTables(&def)
	t.Schema = &def
	d.put(&t)
	for _, referrer := range referrers {
		if referrer.Table == a.Table {
			continue
		}
		other := *d.version.Table(referrer.Table)
		was := other.Schema.ForeignKeys[referrer.Key]
		if key := a.follow(was); key.Target != was.Target || !slices.Equal(key.TargetColumns, was.TargetColumns) {
			following := *other.Schema
			following.ForeignKeys = slices.Clone(following.ForeignKeys)
			following.ForeignKeys[referrer.Key], other.Schema = key, &following
			d.put(&other)
		}
	}
	return d.stage.flush()
}

// reshape gives a copy of a table the new columns, and room for the new links.
func (d *Draft) reshape(t *Table, a *Alteration) error {
	old, writer, kept := *t, d.NewBlockWriter(), a.KeptForeignKeys(t.Schema)
	t.Splits, t.dictionaries = make([]*Split, len(old.Splits)), make([]*column.Ref, len(a.From))
	for i, was := range old.Splits {
		s := *was
		s.Columns, s.Links = make([][]*column.Ref, len(a.From)), make([][]*column.Ref, len(a.New.ForeignKeys))
		copy(s.Links, was.Links[:kept])
		t.Splits[i] = &s
	}
	for c, from := range a.From {
		if from < 0 {
			if err := d.fillColumn(t, c, a, writer); err != nil {
				return err
			}
			continue
		}
		t.dictionaries[c] = old.dictionaries[from]
		for i, s := range t.Splits {
			s.Columns[c] = old.Splits[i].Columns[from]
		}
	}
	return nil
}

// fillColumn writes an added column: one value throughout or, for a hidden key, the rows' numbers.
func (d *Draft) fillColumn(t *Table, c int, a *Alteration, writer *BlockWriter) error {
	def, layout, number := a.New.Columns[c], t.Layout, int64(0)
	var v types.Vector
	return d.writeColumn(t, c, writer, func(block int) (*types.Vector, error) {
		v.Reset(def.Type.Kind(), layout.BlockRows(block))
		for row := range v.Len() {
			if number++; def.IsRowNumber() {
				v.Ints[row] = number
			} else {
				v.Set(row, a.Fill[c])
			}
		}
		return &v, nil
	})
}
