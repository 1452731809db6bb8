package bind

import (
	"cmp"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// hiddenKey is the column that stands in for a missing primary key.
var hiddenKey = schema.Column{Name: "#row", Type: types.Type{ID: types.BigInt}, NotNull: true, Hidden: true}

// A tableBuilder checks the parts of CREATE TABLE or ALTER TABLE and assembles the definition.
type tableBuilder struct {
	parsed  Parsed
	catalog Catalog
	// old is what the builder started from. A new table has no columns there.
	old *schema.Table
	// table has no hidden column until finish, and so may lack a primary key.
	table *schema.Table
	from  []int
	fill  []types.Value
	// pending constraints wait until all columns are known.
	pending     []constraintClause
	addedChecks int
	// defaults wait until all of the table's sequences are known.
	defaults []defaultClause
	text     *statementText
	objects  Objects
}

// A constraintClause is a constraint with the columns of its own table that it is declared on.
type constraintClause struct {
	*node
	columns []string
}

// A defaultClause is a DEFAULT with its column's name.
type defaultClause struct {
	column string
	value  *node
}

func newTableBuilder(parsed Parsed, catalog Catalog, old *schema.Table) *tableBuilder {
	table := *old
	table.Columns, table.PrimaryKey = slices.Clone(old.Columns), slices.Clone(old.PrimaryKey)
	table.ForeignKeys, table.Checks, table.Indexes = slices.Clone(old.ForeignKeys), slices.Clone(old.Checks), slices.Clone(old.Indexes)
	if len(old.Columns) > 0 && old.HasHiddenKey() {
		table.Columns, table.PrimaryKey = table.Columns[:len(old.Columns)-1], nil
	}
	t := &tableBuilder{parsed: parsed, catalog: catalog, old: old, table: &table, fill: make([]types.Value, len(table.Columns))}
	for c := range table.Columns {
		t.from = append(t.from, c)
	}
	return t
}

// source scans the statement when the first part of its text is needed.
func (t *tableBuilder) source() (text *statementText, err error) {
	if t.text == nil {
		t.text, err = newStatementText(t.parsed)
	}
	return t.text, err
}

func (t *tableBuilder) appendColumn(column schema.Column) error {
	switch {
	case len(t.table.Columns) == MaxColumns:
		return sqlerr.New(sqlerr.TooManyColumns, "tables can have at most %d columns", MaxColumns)
	case t.table.Column(column.Name) >= 0:
		return errColumnTwice(column.Name)
	}
	t.table.Columns = append(t.table.Columns, column)
	t.from, t.fill = append(t.from, -1), append(t.fill, types.Value{Null: true})
	return nil
}

func (t *tableBuilder) addColumn(n *node) (err error) {
	if err := onlyFields(n, "colname", "typeName", "is_local", "constraints", "fdwoptions"); err != nil {
		return err
	}
	column := schema.Column{Name: n.str("colname")}
	if name, _ := builtinName(n.get("typeName").list("names")); serialTypes[name] != types.Unknown && !n.get("typeName").has("arrayBounds") {
		column.Type.ID = serialTypes[name]
		err = t.ownSequence(&column, nil)
	} else {
		column.Type, err = namedType(n.get("typeName"))
	}
	if err = cmp.Or(err, t.mapColumn(&column, n.get("fdwoptions"))); err != nil {
		return err
	}
	declaredNull, afterKey := false, false
	constraints := n.list("constraints")
	for i, constraint := range constraints {
		kind := constraint.str("contype")
		switch kind {
		case "CONSTR_NULL":
			declaredNull = true
		case "CONSTR_NOTNULL":
			column.NotNull = true
		case "CONSTR_IDENTITY":
			err = pointAt(constraint, t.ownSequence(&column, constraint))
		case "CONSTR_DEFAULT":
			if column.Default != "" {
				return fail(constraint, sqlerr.SyntaxError, "multiple default values specified for column %q", column.Name)
			}
			var next *node
			if i+1 < len(constraints) {
				next = constraints[i+1]
			}
			err = t.setDefault(&column, constraint.get("raw_expr"), next)
		case "CONSTR_ATTR_NOT_DEFERRABLE", "CONSTR_ATTR_IMMEDIATE": // as every key is
			if !afterKey {
				return fail(constraint, sqlerr.SyntaxError, "NOT DEFERRABLE and INITIALLY IMMEDIATE must follow a key")
			}
			continue
		default:
			err = t.noteConstraint(constraint, []string{column.Name})
		}
		if err != nil {
			return err
		}
		if declaredNull && column.NotNull {
			return fail(constraint, sqlerr.SyntaxError, "conflicting NULL/NOT NULL declarations for column %q", column.Name)
		}
		afterKey = kind == "CONSTR_PRIMARY" || kind == "CONSTR_UNIQUE" || kind == "CONSTR_FOREIGN"
	}
	return pointAt(n, t.appendColumn(column))
}

func (t *tableBuilder) setDefault(column *schema.Column, value, next *node) error {
	text, err := t.source()
	if err == nil {
		column.Default, t.defaults = text.defaultOf(value, next), append(t.defaults, defaultClause{column.Name, value})
	}
	return err
}

// settleDefaults checks the defaults that wait, and pins their literals.
func (t *tableBuilder) settleDefaults() (err error) {
	for ; len(t.defaults) > 0 && err == nil; t.defaults = t.defaults[1:] {
		catalog := withObjects(t.catalog, t.objects)
		column, value := &t.table.Columns[t.table.Column(t.defaults[0].column)], t.defaults[0].value
		if _, err := newEnvironment(catalog, nil).defaultValue(column, value); err != nil {
			return err
		}
		if draw := plainDraw(catalog, value); draw != "" {
			column.Default = draw
		} else {
			column.Default, err = pinDefault(column, catalog)
		}
	}
	return unplaced(err)
}

// noteConstraint takes a constraint of a column, or with nil one of the table.
func (t *tableBuilder) noteConstraint(n *node, columns []string) error {
	if columns == nil {
		columns = append(n.names("keys"), n.names("fk_attrs")...)
	}
	switch kind := n.str("contype"); {
	case !slices.Contains(constraintOrder, kind):
		return unsupported(n, "%s", constructName(kind))
	case len(t.pending)+len(t.table.ForeignKeys)+len(t.table.Checks)+len(t.table.Indexes) >= MaxColumns:
		return pointAt(n, errTooManyConstraints())
	case n.has("skip_validation") && len(t.old.Columns) > 0: // it means nothing for a new table
		return unsupported(n, "NOT VALID")
	case n.has("nulls_not_distinct"):
		return unsupported(n, "NULLS NOT DISTINCT")
	}
	t.pending = append(t.pending, constraintClause{n, columns})
	return onlyFields(n, "contype", "conname", "keys", "initially_valid", "skip_validation", "raw_expr", "is_no_inherit",
		"pktable", "fk_attrs", "pk_attrs", "fk_matchtype", "fk_upd_action", "fk_del_action")
}

func errTooManyConstraints() error {
	return sqlerr.New(sqlerr.ProgramLimitExceeded, "a table can have at most %d constraints and indexes", MaxColumns)
}

// constraintOrder has the primary key before the foreign keys, which may refer to it.
var constraintOrder = []string{"CONSTR_PRIMARY", "CONSTR_UNIQUE", "CONSTR_CHECK", "CONSTR_FOREIGN"}

// finish adds the pending constraints and returns the definition.
func (t *tableBuilder) finish() (*schema.Table, error) {
	if len(t.table.Columns) == 0 {
		return nil, sqlerr.Unsupported("a table with no columns")
	}
	for _, kind := range constraintOrder {
		for _, clause := range t.pending {
			if clause.str("contype") == kind {
				if err := t.addConstraint(clause); err != nil {
					return nil, pointAt(clause.node, err)
				}
			}
		}
	}
	if err := t.checkForeign(); err != nil {
		return nil, err
	}
	if t.table.PrimaryKey == nil {
		t.table.PrimaryKey = []int{len(t.table.Columns)}
		from := slices.IndexFunc(t.old.Columns, func(c schema.Column) bool { return c.Hidden })
		t.table.Columns, t.from, t.fill = append(t.table.Columns, hiddenKey), append(t.from, from), append(t.fill, types.Value{})
	}
	return t.table, nil
}
