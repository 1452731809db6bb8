package ddl

import (
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/words"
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
	// Next, if not nil, binds a further step against the catalog that all that has made.
	Next func(catalog.Reader) (*Definition, error)
}

// An Alteration gives a table a new definition.
type Alteration struct {
	Table string
	New   *schema.Table
	// From holds, for each new column, its index among the old ones, or -1.
	From []int
	// Fill holds, where From is -1, the value that existing rows get.
	Fill []types.Value
	// Computed takes the place of Fill where the value differs from row to row. It reads the old table as source 0.
	Computed map[int]*expr.Expr
	// KeptChecks counts the first Checks of New, which the table had before.
	KeptChecks int
}

func (*Definition) statement() {}

// alter adds the Alteration that a builder has made of an existing table.
func (d *Definition) alter(t *tableBuilder) error {
	_, err := t.finish()
	t.dropStrayComments()
	d.Objects.add(t.objects)
	d.Alterations = append(d.Alterations, Alteration{Table: t.old.Name, New: t.table, From: t.from, Fill: t.fill, Computed: t.computed, KeptChecks: len(t.table.Checks) - t.addedChecks})
	return err
}

// drops tells whether a table or view is among those that are dropped.
func (d *Definition) drops(name string) bool {
	return slices.Contains(d.DropViews, name) || slices.Contains(d.DropTables, name)
}

// redefinition gives a table a definition that has the same columns and checks.
func redefinition(table string, def *schema.Table) Alteration {
	return Alteration{Table: table, New: def, From: def.AllColumns(), KeptChecks: len(def.Checks)}
}

func errTaken(kind, name string) error {
	return sqlerr.New(sqlerr.DuplicateTable, "%s %q already exists", kind, name)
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
		// The longer part is cut first.
		tableBytes := min(len(table), max(room-len(joined), room/2))
		if name := words.Clip(table, tableBytes) + words.Clip(joined, room-tableBytes) + suffix; !taken(name) {
			return name
		}
		suffix = "_" + label + strconv.Itoa(attempt)
	}
}
