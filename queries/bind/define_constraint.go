package bind

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

func (t *tableBuilder) addConstraint(clause constraintClause) error {
	name := clause.str("conname")
	if hasConstraint(t.table, name) {
		return errConstraintTaken(t.table, name)
	}
	switch clause.str("contype") {
	case "CONSTR_CHECK":
		return t.addCheck(clause.node)
	case "CONSTR_FOREIGN":
		return t.addForeignKey(clause)
	}
	columns, err := keyColumns(t.table, clause.columns)
	if err != nil {
		return err
	}
	for i, c := range columns {
		if slices.Contains(columns[:i], c) {
			return sqlerr.New(sqlerr.DuplicateColumn, "column %q appears twice in a key", clause.columns[i])
		}
	}
	if clause.str("contype") == "CONSTR_PRIMARY" {
		return t.setPrimaryKey(name, columns)
	}
	// As in PostgreSQL, a new table gets one index for a key that is declared twice.
	repeats := slices.Equal(columns, t.table.PrimaryKey) ||
		slices.ContainsFunc(t.table.Indexes, func(index schema.Index) bool { return slices.Equal(index.Columns, columns) })
	if repeats && name == "" && len(t.old.Columns) == 0 {
		return nil
	}
	return t.addIndex(schema.Index{Name: name, Columns: columns, Unique: true, Constraint: true})
}

func errConstraintTaken(table *schema.Table, name string) error {
	return sqlerr.New(sqlerr.DuplicateObject, "constraint %q for table %q already exists", name, table.Name)
}

func keyColumns(table *schema.Table, names []string) ([]int, error) {
	columns := make([]int, len(names))
	for i, name := range names {
		var err error
		if columns[i], err = namedColumn(table, name); err != nil {
			return nil, err
		}
	}
	return columns, nil
}

// checkKey makes sure that the columns can be a key.
func (t *tableBuilder) checkKey(columns []int) error {
	if len(columns) > MaxKeyColumns {
		return sqlerr.New(sqlerr.TooManyColumns, "a key can have at most %d columns", MaxKeyColumns)
	}
	for _, c := range columns {
		switch column := t.table.Columns[c]; {
		case column.Type.ID == types.JSON:
			return sqlerr.New(sqlerr.UndefinedObject, "column %q cannot be in a key or an index: the type json has no equality", column.Name)
		case expr.CheckOrdered(column.Type) != nil:
			return sqlerr.Unsupported("a key or an index on column %q of type %s", column.Name, column.Type)
		}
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
	index.Name, err = t.indexName(index.Name, index.Columns, label)
	t.table.Indexes = append(t.table.Indexes, index)
	return err
}

// indexName checks the name of an index or primary key, or makes one for "".
func (t *tableBuilder) indexName(name string, columns []int, label string) (string, error) {
	if name == "" {
		return defaultName(t.table.Name, t.table.Names(columns), label, func(name string) bool {
			return t.holderOf(name) != "" || t.constraintTaken(name)
		}), nil
	}
	if kind := t.holderOf(name); kind != "" {
		return "", errTaken(kind, name)
	}
	return name, nil
}

// holderOf tells what has a name, with the table as it now stands.
func (t *tableBuilder) holderOf(name string) string {
	switch {
	case name == t.table.Name:
		return tableKind
	case name == t.table.PrimaryKeyName, indexNamed(t.table, name) >= 0:
		return indexKind
	}
	if kind, table := relationNamed(t.catalog, name); table == nil || table.Name != t.old.Name {
		return kind
	}
	return ""
}

// constraintTaken also counts the names of constraints that are still to be added.
func (t *tableBuilder) constraintTaken(name string) bool {
	return hasConstraint(t.table, name) || slices.ContainsFunc(t.pending, func(c constraintClause) bool { return c.str("conname") == name })
}

func (t *tableBuilder) addCheck(n *node) error {
	env := newEnvironment(t.catalog, nil)
	if _, err := env.checkCondition(t.table, n.get("raw_expr")); err != nil {
		return err
	}
	text, err := t.source()
	if err != nil {
		return err
	}
	check := schema.Check{Name: n.str("conname")}
	// Writers bind it without the catalog, where no schema's name is known.
	if check.SQL, err = renameInExpression(text.check(n), "", ""); err == nil {
		check.SQL, err = pinCheck(t.table, check.SQL, env.session)
	}
	if err != nil {
		return unplaced(err)
	}
	if check.Name == "" {
		columns := namedIn(n.get("raw_expr"))
		if len(columns) > 1 {
			columns = nil
		}
		check.Name = defaultName(t.table.Name, columns, "check", t.constraintTaken)
	}
	t.table.Checks, t.addedChecks = append(t.table.Checks, check), t.addedChecks+1
	return nil
}

// namedIn lists the columns that an expression over one table names.
func namedIn(n *node) []string {
	var names []string
	walkNodes(n, func(n *node) {
		if n.is("ColumnRef") && !slices.Contains(names, lastName(n)) {
			names = append(names, lastName(n))
		}
	})
	return names
}

// fillAdded gives the rows that are there the default of the column added last.
func (t *tableBuilder) fillAdded() error {
	last := len(t.table.Columns) - 1
	if t.table.Columns[last].Sequence != "" {
		return sqlerr.Unsupported("adding a serial or identity column")
	}
	env := newEnvironment(t.catalog, nil)
	e, err := env.defaultOf(&t.table.Columns[last])
	if err != nil {
		return err
	}
	if t.fill[last], err = env.evaluate(e); err == nil && e.Op != expr.OpConst {
		return sqlerr.Unsupported("adding a column whose DEFAULT differs from row to row")
	}
	return err
}
