// Package propose works out tables for files that have no schema: their types, and the
// primary and foreign keys that all of their rows satisfy. It reads the files through intake,
// gives CREATE TABLE statements, and touches no database.
//
// Only keys that the columns' names suggest are tried, since any column of small integers
// would pass for a foreign key to a large table.
package propose

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/loader/intake"
)

// A Table is the proposal for some files.
type Table struct {
	schema.Table
	Files []*intake.File
	Rows  int64
	// Remarks tell of keys that the names suggest and the data does not bear out.
	Remarks []string

	profiles []profile
}

// Tables reads each file two or three times. Targets come before the tables that refer to them.
// With asNamed, each group is a table of exactly its name.
func Tables(ctx context.Context, groups []intake.Group, asNamed bool, options intake.Options) ([]*Table, error) {
	var tables []*Table
	for _, g := range groups {
		t := &Table{Table: schema.Table{Name: g.Name}, Files: g.Files}
		for _, file := range g.Files {
			columns, err := file.Columns(ctx, options)
			if err != nil {
				return nil, err
			}
			t.addColumns(columns)
		}
		if len(t.Columns) == 0 {
			return nil, sqlerr.New(sqlerr.BadFileFormat, "%s is empty, and so shows no columns", g.Files[0].Name)
		}
		tables = append(tables, t)
	}
	if !asNamed {
		tables = joinParts(tables)
	}
	defer func() {
		for _, t := range tables {
			t.closeProfiles()
		}
	}()
	for _, t := range tables {
		if err := t.profile(ctx, options); err != nil {
			return nil, err
		}
		if err := t.findPrimaryKey(ctx); err != nil {
			return nil, err
		}
	}
	if err := findForeignKeys(ctx, tables); err != nil {
		return nil, err
	}
	var ordered []*Table
	for _, def := range intake.TargetsFirst(Definitions(tables)) {
		ordered = append(ordered, named(tables, def.Name))
	}
	return ordered, nil
}

// Definitions returns the tables as the database would hold them, but for hidden keys and constraints' names.
func Definitions(tables []*Table) []*schema.Table {
	defs := make([]*schema.Table, len(tables))
	for i, t := range tables {
		defs[i] = &t.Table
	}
	return defs
}

func named(tables []*Table, name string) *Table {
	if i := slices.IndexFunc(tables, func(t *Table) bool { return t.Name == name }); i >= 0 {
		return tables[i]
	}
	return nil
}

func (t *Table) addColumns(columns []schema.Column) {
	for _, c := range columns {
		if i := slices.IndexFunc(t.Columns, func(known schema.Column) bool { return known.Name == c.Name }); i >= 0 {
			t.Columns[i].Type = intake.Widen(t.Columns[i].Type, c.Type)
		} else {
			t.Columns = append(t.Columns, c)
		}
	}
}

// joinParts names the tables, and makes one of trips_2024 and trips_2025 if they have the same columns.
func joinParts(parts []*Table) (tables []*Table) {
	columnsOf := func(t *Table) string { return strings.Join(slices.Sorted(slices.Values(t.Names(t.AllColumns()))), " ") }
	family := func(t *Table) string { return intake.Group{Name: t.Name}.Family() }
	names := make([]string, len(parts))
	for i, t := range parts {
		names[i] = cmp.Or(intake.PlainName(t.Name), family(t))
		kin := slices.DeleteFunc(slices.Clone(parts), func(other *Table) bool { return family(other) != family(t) })
		if len(kin) > 1 && !slices.ContainsFunc(kin, func(other *Table) bool { return columnsOf(other) != columnsOf(t) }) {
			names[i] = family(t)
		}
	}
	for i, t := range parts {
		if whole := named(tables, names[i]); whole != nil {
			whole.addColumns(t.Columns)
			whole.Files = append(whole.Files, t.Files...)
		} else {
			t.Name, tables = names[i], append(tables, t)
		}
	}
	return tables
}

// canBeKey is true for the types whose equal values have equal texts once they are read.
func canBeKey(t types.Type) bool {
	return t.IsInteger() || t.ID == types.Numeric || t.ID == types.Text || t.ID == types.UUID || t.ID == types.Date || t.HasClock()
}
