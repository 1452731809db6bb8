package ddl

import (
	"cmp"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
	"rpkdb/queries/stored"
)

func (t *tableBuilder) addConstraint(clause constraintClause) error {
	name := clause.Str("conname")
	if catalog.HasConstraint(t.table, name) {
		return errConstraintTaken(t.table, name)
	}
	switch clause.Str("contype") {
	case "CONSTR_CHECK":
		return t.addCheck(clause.Node)
	case "CONSTR_FOREIGN":
		return t.addForeignKey(clause)
	}
	if clause.timing() != schema.NotDeferrable {
		return sqlerr.Unsupported("a DEFERRABLE primary key or unique constraint")
	}
	if clause.Has("indexname") {
		return t.adoptIndex(clause)
	}
	if _, err := catalog.NamedColumns(t.table, clause.Names("including")); err != nil {
		return err
	}
	columns, err := catalog.NamedColumns(t.table, clause.columns)
	if err != nil {
		return err
	}
	for i, c := range columns {
		if slices.Contains(columns[:i], c) {
			return sqlerr.New(sqlerr.DuplicateColumn, "column %q appears twice in a key", clause.columns[i])
		}
	}
	if clause.Str("contype") == "CONSTR_PRIMARY" {
		return t.setPrimaryKey(name, columns)
	}
	index := schema.Index{Name: name, Columns: columns, Unique: true, Constraint: true}
	if clause.Has("nulls_not_distinct") {
		d := t.table.Declaration(index)
		d.NullsNotDistinct, index.Declared = true, &d
		return t.addIndex(index)
	}
	// As in PostgreSQL, a new table gets one index for a key that is declared twice.
	repeats := slices.Equal(columns, t.table.PrimaryKey) ||
		slices.ContainsFunc(t.table.Indexes, func(index schema.Index) bool { return index.Constraint && slices.Equal(index.Columns, columns) })
	if repeats && name == "" && len(t.old.Columns) == 0 {
		return nil
	}
	return t.addIndex(index)
}

// adoptIndex makes a key of an index that is there, for USING INDEX.
func (t *tableBuilder) adoptIndex(clause constraintClause) error {
	space, _ := catalog.SplitName(t.catalog, t.table.Name)
	old := catalog.StoredName(space, clause.Str("indexname"))
	i := catalog.IndexNamed(t.table, old)
	switch {
	case old == t.table.PrimaryKeyName, i >= 0 && t.table.Indexes[i].Constraint:
		return sqlerr.New(sqlerr.NotInPrerequisiteState, "index %q is already associated with a constraint", old)
	case i < 0:
		return sqlerr.New(sqlerr.UndefinedObject, "table %q has no index %q", t.table.Name, old)
	case !t.table.Indexes[i].Unique || t.table.Indexes[i].HasHiddenColumns():
		return sqlerr.New(sqlerr.WrongObjectType, "index %q cannot be a constraint: it must be unique, and have no expression and no WHERE", old)
	}
	index, name := t.table.Indexes[i], cmp.Or(clause.Str("conname"), old)
	t.table.Indexes = slices.Delete(t.table.Indexes, i, i+1)
	if t.moveComment(old, name); clause.Str("contype") == "CONSTR_PRIMARY" {
		if slices.ContainsFunc(t.catalog.TableNames(), func(other string) bool { return refersTo(t.catalog.Schema(other), t.table.Name) }) {
			return sqlerr.Unsupported("PRIMARY KEY USING INDEX in a table that foreign keys refer to")
		}
		return t.setPrimaryKey(name, index.Columns)
	}
	index.Name, index.Constraint = name, true
	return t.addIndex(index)
}

func errConstraintTaken(table *schema.Table, name string) error {
	return sqlerr.New(sqlerr.DuplicateObject, "constraint %q for table %q already exists", name, table.Name)
}

func errKeyTooWide() error {
	return sqlerr.New(sqlerr.TooManyColumns, "a key can have at most %d columns", MaxKeyColumns)
}

// checkKey makes sure that the columns can be a key.
func (t *tableBuilder) checkKey(columns []int) error {
	if len(columns) > MaxKeyColumns {
		return errKeyTooWide()
	}
	for _, c := range columns {
		if err := checkKeyColumn(t.table.Columns[c]); err != nil {
			return err
		}
	}
	return nil
}

func checkKeyColumn(column schema.Column) error {
	switch {
	case column.Type.ID == types.JSON:
		return sqlerr.New(sqlerr.UndefinedObject, "column %q cannot be in a key or an index: the type json has no equality", column.Name)
	case expr.CheckOrdered(column.Type) != nil, column.Type.Scalar().ID == types.JSONB:
		return sqlerr.Unsupported("a key or an index on column %q of type %s", column.Name, column.Type)
	}
	return nil
}

func (t *tableBuilder) setPrimaryKey(name string, columns []int) (err error) {
	if t.table.PrimaryKey != nil {
		return sqlerr.New(sqlerr.InvalidTableDefinition, "multiple primary keys for table %q are not allowed", t.table.Name)
	}
	if err := t.checkKey(columns); err != nil {
		return err
	}
	for _, c := range columns {
		t.table.Columns[c].NotNull = true
	}
	t.table.PrimaryKey = columns
	t.table.PrimaryKeyName, err = t.indexName(name, nil, "pkey")
	return err
}

func (t *tableBuilder) addIndex(index schema.Index) (err error) {
	if err := t.checkKey(index.Columns); err != nil {
		return err
	}
	if len(t.table.ForeignKeys)+len(t.table.Checks)+len(t.table.Indexes) >= MaxColumns {
		return errTooManyConstraints()
	}
	label := "idx"
	if index.Constraint {
		label = "key"
	}
	index.Name, err = t.indexName(index.Name, keyNames(t.table.Declaration(index)), label)
	t.table.Indexes = append(t.table.Indexes, index)
	return err
}

// indexName checks the name of an index or primary key, or makes one for "".
func (t *tableBuilder) indexName(name string, columns []string, label string) (string, error) {
	if name == "" {
		return defaultName(t.table.Name, columns, label, func(name string) bool {
			return t.kindNamed(name) != "" || t.constraintTaken(name)
		}), nil
	}
	if kind := t.kindNamed(name); kind != "" {
		return "", errTaken(kind, name)
	}
	return name, nil
}

// kindNamed returns the kind of the relation that has a name, or "", with the table as it now stands.
func (t *tableBuilder) kindNamed(name string) string {
	switch {
	case name == t.table.Name:
		return catalog.TableKind
	case name == t.table.PrimaryKeyName, catalog.IndexNamed(t.table, name) >= 0:
		return catalog.IndexKind
	}
	if kind, table := catalog.RelationNamed(t.catalog, name); table == nil || table.Name != t.old.Name {
		return kind
	}
	return ""
}

// constraintTaken tells whether a constraint has that name, among those of the table and those still to be added.
func (t *tableBuilder) constraintTaken(name string) bool {
	return catalog.HasConstraint(t.table, name) || slices.ContainsFunc(t.pending, func(c constraintClause) bool { return c.Str("conname") == name })
}

func (t *tableBuilder) addCheck(n *parse.Node) error {
	_, session := catalog.Unwrap(t.catalog)
	if _, err := bind.NewEnvironment(t.catalog, nil).CheckCondition(t.table, n.Get("raw_expr")); err != nil {
		return err
	}
	text, err := t.source()
	if err != nil {
		return err
	}
	check := schema.Check{Name: n.Str("conname"), Validity: t.validityOf(n)}
	// Writers bind it without the catalog, where no schema's name is known.
	if check.SQL, err = parse.RenameColumn(text.Check(n), "", ""); err == nil {
		check.SQL, err = stored.PinCheck(t.table, check.SQL, session)
	}
	if err != nil {
		return parse.WithoutPosition(err)
	}
	if check.Name == "" {
		columns := parse.ColumnsNamed(n.Get("raw_expr"))
		if len(columns) > 1 {
			columns = nil
		}
		check.Name = defaultName(t.table.Name, columns, "check", t.constraintTaken)
	}
	t.table.Checks, t.addedChecks = append(t.table.Checks, check), t.addedChecks+1
	return nil
}

// fillAddedColumn gives existing rows the default of the column added last.
func (t *tableBuilder) fillAddedColumn() error {
	last := len(t.table.Columns) - 1
	env := bind.NewEnvironment(withObjects(t.catalog, t.objects), nil)
	e, err := env.Default(&t.table.Columns[last])
	switch {
	case err != nil:
	case e.Op == expr.OpConst:
		t.fill[last] = e.Value
	default:
		t.compute(last, e)
	}
	return err
}
