package bind

import (
	"slices"

	"rpkdb/partition/schema"
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

// hiddenKeyName is the name of the column that stands in for a missing primary key.
const hiddenKeyName = "#row"

// A tableBuilder checks the parts of CREATE TABLE and assembles the definition.
type tableBuilder struct {
	catalog Catalog
	table   *schema.Table
	// keys wait until all columns are known.
	keys []keyClause
	// constraintNames holds the names of the keys so far.
	constraintNames map[string]bool
}

// A keyClause is a PRIMARY KEY or FOREIGN KEY with its own table's columns.
type keyClause struct {
	*node
	columns []string
}

func bindCreateTable(n *node, catalog Catalog) (*CreateTable, error) {
	name, err := newTableName(n)
	if err != nil {
		return nil, err
	}
	if catalog.Schema(name) != nil {
		if n.has("if_not_exists") {
			return &CreateTable{Name: name}, nil
		}
		return nil, fail(n.get("relation"), sqlerr.DuplicateTable, "table %q already exists", name)
	}
	t := &tableBuilder{catalog: catalog, table: &schema.Table{Name: name}, constraintNames: map[string]bool{}}
	for _, element := range n.list("tableElts") {
		switch element.kind {
		case "ColumnDef":
			err = t.addColumn(element)
		case "Constraint":
			err = t.noteKey(element, append(element.names("keys"), element.names("fk_attrs")...))
		default:
			err = unsupported(element, "%s", constructName(element.kind))
		}
		if err != nil {
			return nil, err
		}
	}
	if len(t.table.Columns) == 0 {
		return nil, unsupported(n, "a table with no columns")
	}
	if err := t.addKeys(); err != nil {
		return nil, err
	}
	return &CreateTable{Table: t.table, Name: name}, nil
}

func newTableName(n *node) (string, error) {
	relation := n.get("relation")
	if err := onlyFields(n, "relation", "tableElts", "oncommit", "if_not_exists"); err != nil {
		return "", err
	}
	if err := onlyFields(relation, "schemaname", "relname", "inh", "relpersistence"); err != nil {
		return "", err
	}
	switch space := relation.str("schemaname"); {
	case relation.str("relpersistence") == "u":
		return "", unsupported(relation, "an UNLOGGED table")
	case relation.str("relpersistence") == "t", space == "pg_temp":
		return "", unsupported(relation, "a TEMPORARY table")
	case n.str("oncommit") != "ONCOMMIT_NOOP":
		return "", fail(relation, sqlerr.InvalidTableDefinition, "ON COMMIT can only be used on temporary tables")
	case space != "" && space != "public":
		return "", fail(relation, sqlerr.InvalidSchemaName, "schema %q does not exist: the only schema is public", space)
	}
	return relation.str("relname"), nil
}

func (t *tableBuilder) addColumn(n *node) error {
	if err := onlyFields(n, "colname", "typeName", "is_local", "constraints"); err != nil {
		return err
	}
	column := schema.Column{Name: n.str("colname")}
	switch {
	case len(t.table.Columns) == MaxColumns:
		return fail(n, sqlerr.TooManyColumns, "tables can have at most %d columns", MaxColumns)
	case t.table.Column(column.Name) >= 0:
		return fail(n, sqlerr.DuplicateColumn, "column %q specified more than once", column.Name)
	}
	var err error
	if column.Type, err = namedType(n.get("typeName")); err != nil {
		return err
	}
	declaredNull, afterKey := false, false
	for _, constraint := range n.list("constraints") {
		switch constraint.str("contype") {
		case "CONSTR_NULL":
			declaredNull, afterKey = true, false
		case "CONSTR_NOTNULL":
			column.NotNull, afterKey = true, false
		case "CONSTR_ATTR_NOT_DEFERRABLE", "CONSTR_ATTR_IMMEDIATE": // as every key is
			if !afterKey {
				return fail(constraint, sqlerr.SyntaxError, "NOT DEFERRABLE and INITIALLY IMMEDIATE must follow a key")
			}
		default:
			if err := t.noteKey(constraint, []string{column.Name}); err != nil {
				return err
			}
			afterKey = true
		}
		if declaredNull && column.NotNull {
			return fail(constraint, sqlerr.SyntaxError, "conflicting NULL/NOT NULL declarations for column %q", column.Name)
		}
	}
	t.table.Columns = append(t.table.Columns, column)
	return nil
}

func (t *tableBuilder) noteKey(n *node, columns []string) error {
	switch kind, name := n.str("contype"), n.str("conname"); {
	case kind != "CONSTR_PRIMARY" && kind != "CONSTR_FOREIGN":
		return unsupported(n, "%s", constructName(kind))
	case len(columns) > MaxKeyColumns:
		return fail(n, sqlerr.TooManyColumns, "a key can have at most %d columns", MaxKeyColumns)
	case len(t.keys) == MaxColumns:
		return fail(n, sqlerr.ProgramLimitExceeded, "a table can have at most %d keys", MaxColumns)
	case name != "" && t.constraintNames[name]:
		return fail(n, sqlerr.DuplicateObject, "constraint %q for table %q already exists", name, t.table.Name)
	default:
		t.constraintNames[name] = true
	}
	t.keys = append(t.keys, keyClause{n, columns})
	// NOT VALID means nothing for a table that has no rows yet.
	return onlyFields(n, "contype", "conname", "keys", "initially_valid", "skip_validation",
		"pktable", "fk_attrs", "pk_attrs", "fk_matchtype", "fk_upd_action", "fk_del_action")
}

// addKeys settles the primary key first, since a foreign key may refer to it.
func (t *tableBuilder) addKeys() error {
	for _, key := range t.keys {
		if key.str("contype") == "CONSTR_PRIMARY" {
			if err := t.setPrimaryKey(key.columns); err != nil {
				return pointAt(key.node, err)
			}
		}
	}
	if t.table.PrimaryKey == nil {
		t.table.PrimaryKey = []int{len(t.table.Columns)}
		hidden := schema.Column{Name: hiddenKeyName, Type: types.Type{ID: types.BigInt}, NotNull: true, Hidden: true}
		t.table.Columns = append(t.table.Columns, hidden)
	}
	for _, key := range t.keys {
		if key.str("contype") == "CONSTR_FOREIGN" {
			if err := t.addForeignKey(key); err != nil {
				return pointAt(key.node, err)
			}
		}
	}
	return nil
}

func (t *tableBuilder) setPrimaryKey(names []string) error {
	if t.table.PrimaryKey != nil {
		return sqlerr.New(sqlerr.InvalidTableDefinition, "multiple primary keys for table %q are not allowed", t.table.Name)
	}
	columns, err := keyColumns(t.table, names)
	if err != nil {
		return err
	}
	for i, c := range columns {
		if slices.Contains(columns[:i], c) {
			return sqlerr.New(sqlerr.DuplicateColumn, "column %q appears twice in primary key constraint", names[i])
		}
		t.table.Columns[c].NotNull = true
	}
	t.table.PrimaryKey = columns
	return nil
}

func keyColumns(table *schema.Table, names []string) ([]int, error) {
	columns := make([]int, len(names))
	for i, name := range names {
		if columns[i] = table.Column(name); columns[i] >= 0 {
			continue
		}
		var known []string
		for _, c := range table.Visible() {
			known = append(known, c.Name)
		}
		return nil, sqlerr.New(sqlerr.UndefinedColumn, "column %q named in key does not exist in table %q%s", name, table.Name, suggestion(name, known))
	}
	return columns, nil
}
