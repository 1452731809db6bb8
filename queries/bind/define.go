package bind

import (
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// A Definition is a checked change of the schema. Its parts apply in the order of the fields, and any may be empty.
type Definition struct {
	Tag     string
	Notices []string

	DropViews   []string
	Alterations []Alteration
	DropTables  []string
	Truncate    []string
	SetViews    []*schema.View
	Objects     Objects
}

// An Alteration gives a table a new definition.
type Alteration struct {
	Table string
	New   *schema.Table
	// From holds, for each new column, its index among the old ones, or -1.
	From []int
	// Fill holds, where From is -1, the value for the rows that are there.
	Fill []types.Value
	// KeptChecks counts the first Checks of New, which the table had before.
	KeptChecks int
}

func (*Definition) statement() {}

// alter adds what a builder has made of an existing table.
func (d *Definition) alter(t *tableBuilder) error {
	_, err := t.finish()
	t.dropStrayComments()
	for key, object := range t.objects {
		d.Objects.set(key, object)
	}
	d.Alterations = append(d.Alterations, Alteration{Table: t.old.Name, New: t.table, From: t.from, Fill: t.fill, KeptChecks: len(t.table.Checks) - t.addedChecks})
	return err
}

// Tables, views, sequences and indexes share one set of names. A primary key counts as an index.
const (
	tableKind    = "table"
	viewKind     = "view"
	indexKind    = "index"
	sequenceKind = "sequence"
)

// relationNamed tells what has a name, or "". For a table or an index it also returns the table.
func relationNamed(catalog Catalog, name string) (kind string, table *schema.Table) {
	if name == "" {
		return "", nil
	}
	if table := catalog.Schema(name); table != nil {
		return tableKind, table
	}
	if catalog.View(name) != nil {
		return viewKind, nil
	}
	if sequenceNamed(catalog, name) != nil {
		return sequenceKind, nil
	}
	for _, other := range catalog.TableNames() {
		if table := catalog.Schema(other); table.PrimaryKeyName == name || indexNamed(table, name) >= 0 {
			return indexKind, table
		}
	}
	return "", nil
}

// baseTable finds a table for a statement that cannot work on a view.
func baseTable(relation *node, catalog Catalog) (*schema.Table, error) {
	name := relation.str("relname")
	if kind, _ := relationNamed(catalog, name); kind != "" && kind != tableKind {
		return nil, pointAt(relation, errWrongKind(name, kind, tableKind))
	}
	return findTable(relation, catalog)
}

func errWrongKind(name, is, wanted string) error {
	return sqlerr.New(sqlerr.WrongObjectType, "%s %q is no %s", is, name, wanted)
}

func errTaken(kind, name string) error {
	return sqlerr.New(sqlerr.DuplicateTable, "%s %q already exists", kind, name)
}

func errNoConstraint(table *schema.Table, name string) error {
	return sqlerr.New(sqlerr.UndefinedObject, "constraint %q of table %q does not exist%s", name, table.Name, suggestion(name, constraintNames(table)))
}

func indexNamed(table *schema.Table, name string) int {
	return slices.IndexFunc(table.Indexes, func(index schema.Index) bool { return index.Name == name })
}

func constraintNames(table *schema.Table) []string {
	var names []string
	if table.PrimaryKeyName != "" {
		names = append(names, table.PrimaryKeyName)
	}
	for _, key := range table.ForeignKeys {
		names = append(names, key.Name)
	}
	for _, check := range table.Checks {
		names = append(names, check.Name)
	}
	for _, index := range table.Indexes {
		if index.Constraint {
			names = append(names, index.Name)
		}
	}
	return names
}

func hasConstraint(table *schema.Table, name string) bool {
	return slices.Contains(constraintNames(table), name)
}

// defaultName makes table_columns_label, cut to the length of a name and numbered while it is taken.
func defaultName(table string, columns []string, label string, taken func(string) bool) string {
	const maxIdentifier = 63
	joined := strings.Join(columns, "_")
	if joined != "" {
		joined = "_" + joined
	}
	for attempt, suffix := 1, "_"+label; ; attempt++ {
		room := maxIdentifier - len(suffix)
		// The longer part gives way first.
		tableBytes := min(len(table), max(room-len(joined), room/2))
		if name := clip(table, tableBytes) + clip(joined, room-tableBytes) + suffix; !taken(name) {
			return name
		}
		suffix = "_" + label + strconv.Itoa(attempt)
	}
}
