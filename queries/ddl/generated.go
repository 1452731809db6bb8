package ddl

import (
	"fmt"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
	"rpkdb/queries/stored"
)

// setGeneration keeps a new column's expression for finish, when all columns are known.
func (t *tableBuilder) setGeneration(column *schema.Column, constraint *parse.Node) error {
	if column.Generated != "" {
		return parse.ErrorAt(constraint, sqlerr.SyntaxError, "multiple generation clauses specified for column %q", column.Name)
	}
	text, err := t.source()
	if err == nil {
		column.Generated = text.Generation(constraint)
	}
	return err
}

// namesColumn tells whether a stored expression, which may be "", names a column.
func namesColumn(sql, name string) bool {
	if sql == "" {
		return false
	}
	n, err := parse.Expression(sql)
	return err == nil && slices.Contains(parse.ColumnsNamed(n), name)
}

// bindGenerations checks the generated columns that are new, or have a new type.
func (t *tableBuilder) bindGenerations() (err error) {
	_, session := catalog.Unwrap(t.catalog)
	for c := range t.table.Columns {
		column := &t.table.Columns[c]
		if column.Generated == "" {
			continue
		}
		for _, key := range t.table.ForeignKeys {
			if slices.Contains(key.Columns, c) && (key.OnUpdate > schema.Restrict || key.OnDelete > schema.Cascade) {
				return sqlerr.New(sqlerr.SyntaxError, "foreign key %q cannot have an action that sets generated column %q", key.Name, column.Name)
			}
		}
		if t.from[c] >= 0 {
			continue
		}
		if column.Default != "" {
			return sqlerr.New(sqlerr.SyntaxError, "column %q has both a generation expression and a default or an identity", column.Name)
		}
		if column.Generated, err = stored.PinRowExpression(bind.RowExpression{Table: t.table, Clause: "generation expressions", Column: column}, column.Generated, session); err != nil {
			return err
		}
		for _, other := range t.table.Columns {
			if other.Generated != "" && namesColumn(column.Generated, other.Name) {
				return sqlerr.New(sqlerr.InvalidObjectDefinition, "cannot use generated column %q in the generation expression of %q", other.Name, column.Name)
			}
		}
	}
	return nil
}

// generatedFrom returns a generated column that reads the named one, or -1.
func (t *tableBuilder) generatedFrom(name string) int {
	return slices.IndexFunc(t.table.Columns, func(c schema.Column) bool { return namesColumn(c.Generated, name) })
}

// dropGeneratedFrom drops the generated columns that read one which is being dropped.
func (a alteration) dropGeneratedFrom(name, what string) error {
	for c := a.generatedFrom(name); c >= 0; c = a.generatedFrom(name) {
		if err := a.cascadeTo(fmt.Sprintf("column %q of table %q", a.table.Columns[c].Name, a.table.Name), what); err != nil {
			return err
		}
		if err := a.dropColumn(c); err != nil {
			return err
		}
	}
	return nil
}

func (a alteration) dropExpression(column *schema.Column, optional bool) error {
	switch {
	case column.Generated != "":
		column.Generated = ""
	case optional:
		a.notice("column %q of table %q is not a stored generated column, skipping", column.Name, a.table.Name)
	default:
		return sqlerr.New(sqlerr.NotInPrerequisiteState, "column %q of table %q is not a stored generated column", column.Name, a.table.Name)
	}
	return nil
}

// renameInExpressions follows a column's new name in the table's checks, generated columns and indexes.
func (t *tableBuilder) renameInExpressions(from, to string) (err error) {
	rename := func(sql *string) {
		if *sql != "" && err == nil {
			*sql, err = parse.RenameColumn(*sql, from, to)
		}
	}
	for i := range t.table.Checks {
		rename(&t.table.Checks[i].SQL)
	}
	for c := range t.table.Columns {
		rename(&t.table.Columns[c].Generated)
	}
	for i := range t.hidden {
		rename(&t.hidden[i].expression)
		rename(&t.hidden[i].where)
	}
	for i, index := range t.table.Indexes {
		if index.Declared == nil {
			continue
		}
		d := *index.Declared
		d.Keys, d.Include, t.table.Indexes[i].Declared = slices.Clone(d.Keys), slices.Clone(d.Include), &d
		for k := range d.Keys {
			d.Keys[k].Column = pick(d.Keys[k].Column == from, to, d.Keys[k].Column)
			rename(&d.Keys[k].Expression)
		}
		for k := range d.Include {
			d.Include[k] = pick(d.Include[k] == from, to, d.Include[k])
		}
		rename(&d.Where)
	}
	return parse.WithoutPosition(err)
}
