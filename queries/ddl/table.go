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

// The limits of a table.
const (
	// MaxColumns is the most columns that a table may declare.
	MaxColumns = 1600
	// MaxKeyColumns is the most columns in a primary or foreign key.
	MaxKeyColumns = 32
)

// hiddenKey is the column that stands in for a missing primary key.
var hiddenKey = schema.Column{Name: "#row", Type: types.Type{ID: types.BigInt}, NotNull: true, Hidden: true}

// A tableBuilder checks the parts of CREATE TABLE or ALTER TABLE and assembles the definition.
type tableBuilder struct {
	parsed  parse.Statement
	catalog catalog.Reader
	// old is what the builder started from. A new table has no columns there.
	old *schema.Table
	// table has no hidden column until finish, and so may lack a primary key. Until then its Indexes include the nominal ones.
	table *schema.Table
	from  []int
	fill  []types.Value
	// computed is as in Alteration, and retyped lists the columns whose type has changed.
	computed map[int]*expr.Expr
	retyped  []int
	// hidden are the columns that old has for its indexes, as far as their values still hold.
	hidden []hiddenColumn
	// pending constraints wait until all columns are known.
	pending     []constraintClause
	addedChecks int
	// constraintCommands wait for those.
	constraintCommands []*parse.Node
	// defaults wait until all of the table's sequences are known.
	defaults []defaultClause
	text     *parse.SourceText
	objects  Objects
}

// A constraintClause is a constraint with the columns of its own table that it is declared on.
type constraintClause struct {
	*parse.Node
	columns []string
	// attributes are the kinds of those that follow it in a column's definition.
	attributes []string
}

// A defaultClause is a DEFAULT with its column's name.
type defaultClause struct {
	column string
	value  *parse.Node
}

func newTableBuilder(parsed parse.Statement, cat catalog.Reader, old *schema.Table) *tableBuilder {
	table := *old
	table.Columns, table.PrimaryKey = slices.Clone(old.Visible()), slices.Clone(old.PrimaryKey)
	table.ForeignKeys, table.Checks = slices.Clone(old.ForeignKeys), slices.Clone(old.Checks)
	table.Types = catalog.UserTypes(cat) // all of them, until finish
	if len(old.Columns) > 0 && old.HasHiddenKey() {
		table.PrimaryKey = nil
	}
	t := &tableBuilder{parsed: parsed, catalog: cat, old: old, table: &table, fill: make([]types.Value, len(table.Columns))}
	for c := range table.Columns {
		t.from = append(t.from, c)
	}
	t.takeIndexes()
	return t
}

// compute gives the rows that are there a value in a column, which reads the old table.
func (t *tableBuilder) compute(c int, value *expr.Expr) {
	if t.computed == nil {
		t.computed = map[int]*expr.Expr{}
	}
	t.computed[c] = value
}

// source scans the statement when the first part of its text is needed.
func (t *tableBuilder) source() (text *parse.SourceText, err error) {
	if t.text == nil {
		t.text, err = parse.NewSourceText(t.parsed)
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
	column.Domain, column.Type.Domain = cmp.Or(column.Domain, column.Type.Domain), 0
	t.inheritDefault(&column, column.Default == "")
	t.table.Columns = append(t.table.Columns, column)
	t.from, t.fill = append(t.from, -1), append(t.fill, types.Value{Null: true})
	return nil
}

func (t *tableBuilder) addColumn(n *parse.Node) (err error) {
	if err := parse.OnlyFields(n, "colname", "typeName", "collClause", "compression", "storage_name", "is_local", "constraints", "fdwoptions"); err != nil {
		return err
	}
	column := schema.Column{Name: n.Str("colname")}
	if name, _ := parse.BuiltinName(n.Get("typeName").List("names")); serialTypes[name] != types.Unknown && !n.Get("typeName").Has("arrayBounds") {
		column.Type.ID = serialTypes[name]
		err = t.ownSequence(&column, nil)
	} else {
		err = t.setType(&column, n)
	}
	if err = cmp.Or(err, t.mapColumn(&column, n.Get("fdwoptions"))); err != nil {
		return err
	}
	declaredNull, afterKey := false, false
	constraints := n.List("constraints")
	for i, constraint := range constraints {
		kind := constraint.Str("contype")
		switch kind {
		case "CONSTR_NULL":
			declaredNull = true
		case "CONSTR_NOTNULL":
			column.NotNull = true
		case "CONSTR_IDENTITY":
			err = parse.PointAt(constraint, t.ownSequence(&column, constraint))
		case "CONSTR_GENERATED":
			err = t.setGeneration(&column, constraint)
		case "CONSTR_DEFAULT":
			if column.Default != "" {
				return parse.ErrorAt(constraint, sqlerr.SyntaxError, "multiple default values specified for column %q", column.Name)
			}
			var next *parse.Node
			if i+1 < len(constraints) {
				next = constraints[i+1]
			}
			err = t.setDefault(&column, constraint.Get("raw_expr"), firstAfter(constraint, next, n.Get("collClause")))
		case "CONSTR_ATTR_DEFERRABLE", "CONSTR_ATTR_NOT_DEFERRABLE", "CONSTR_ATTR_DEFERRED", "CONSTR_ATTR_IMMEDIATE":
			if err := t.addAttribute(constraint, afterKey); err != nil {
				return err
			}
			continue
		default:
			err = t.queueConstraint(constraint, []string{column.Name})
		}
		if err != nil {
			return err
		}
		if declaredNull && column.NotNull {
			return parse.ErrorAt(constraint, sqlerr.SyntaxError, "conflicting NULL/NOT NULL declarations for column %q", column.Name)
		}
		afterKey = kind == "CONSTR_PRIMARY" || kind == "CONSTR_UNIQUE" || kind == "CONSTR_FOREIGN"
	}
	return parse.PointAt(n, t.appendColumn(column))
}

func (t *tableBuilder) setDefault(column *schema.Column, value, next *parse.Node) error {
	text, err := t.source()
	if err == nil {
		column.InheritsDefault = false
		column.Default, t.defaults = text.Default(value, next), append(t.defaults, defaultClause{column.Name, value})
	}
	return err
}

// bindPendingDefaults checks the defaults added since the last call, and pins their literals.
func (t *tableBuilder) bindPendingDefaults() (err error) {
	for ; len(t.defaults) > 0 && err == nil; t.defaults = t.defaults[1:] {
		cat := withObjects(t.catalog, t.objects)
		column, value := &t.table.Columns[t.table.Column(t.defaults[0].column)], t.defaults[0].value
		if _, err := bind.NewEnvironment(cat, nil).DefaultFrom(column, value); err != nil {
			return err
		}
		if draw := plainNextval(cat, value); draw != "" {
			column.Default = draw
		} else {
			column.Default, err = stored.PinDefault(column, cat)
		}
	}
	return parse.WithoutPosition(err)
}

// queueConstraint keeps a constraint for finish. columns is nil for a table constraint, which names its own.
func (t *tableBuilder) queueConstraint(n *parse.Node, columns []string) error {
	if columns == nil {
		columns = append(n.Names("keys"), n.Names("fk_attrs")...)
	}
	switch kind := n.Str("contype"); {
	case !slices.Contains(constraintOrder, kind):
		return parse.Unsupported(n, "%s", parse.ConstructName(kind))
	case len(t.pending)+len(t.table.ForeignKeys)+len(t.table.Checks)+len(t.table.Indexes) >= MaxColumns:
		return parse.PointAt(n, errTooManyConstraints())
	}
	t.pending = append(t.pending, constraintClause{Node: n, columns: columns})
	return parse.OnlyFields(n, "contype", "conname", "keys", "initially_valid", "skip_validation", "raw_expr", "is_no_inherit", "deferrable", "initdeferred",
		"pktable", "fk_attrs", "pk_attrs", "fk_matchtype", "fk_upd_action", "fk_del_action", "including", "nulls_not_distinct", "options", "indexspace", "indexname")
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
			if clause.Str("contype") == kind {
				if err := t.addConstraint(clause); err != nil {
					return nil, parse.PointAt(clause.Node, err)
				}
			}
		}
	}
	for _, step := range []func() error{t.alterConstraints, t.bindGenerations, t.foldKeys, t.checkPersistence, t.checkForeign, t.finishIndexes, t.finishTypes} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	if t.table.PrimaryKey == nil {
		t.table.PrimaryKey = []int{len(t.table.Columns)}
		from := slices.IndexFunc(t.old.Columns, func(c schema.Column) bool { return c.IsRowNumber() })
		t.table.Columns, t.from, t.fill = append(t.table.Columns, hiddenKey), append(t.from, from), append(t.fill, types.Value{})
	}
	return t.table, nil
}
