// Package bind parses SQL with PostgreSQL's grammar and resolves its names and
// types against a catalog.
package bind

import (
	"rpkdb/internal/schema"
	"rpkdb/internal/types"
)

// A Catalog is the version that a statement is bound against.
type Catalog interface {
	// Schema returns a table's definition, or nil.
	Schema(name string) *schema.Table
	// TableNames lists the tables, sorted.
	TableNames() []string
	// View returns a view's definition, or nil.
	View(name string) *schema.View
	// ViewNames lists the views, sorted.
	ViewNames() []string
	// Extent tells whether a column holds any NULL and, for KindInt, bounds its
	// other values. A column without values has the bounds 0 and 0.
	Extent(table string, column int) (low, high int64, hasNulls bool)
}

// A Statement is one of *Select, *Explain, *CreateTable, *Set and *Show.
type Statement interface{ statement() }

// A Param is the value of $1, $2 and so on. One of type Unknown is text, or
// NULL, that takes a type from its place as a quoted literal does.
type Param struct {
	Type  types.Type
	Value types.Value

	// typed, if not nil, learns the type that its place gives it.
	typed func(types.Type)
	// literal is set if the parameter stands in for one while a definition is pinned.
	literal *probedLiteral
}

// An Explain asks for a query's plan.
type Explain struct {
	Query   *Select
	Analyze bool
}

// A CreateTable holds a checked definition whose ID is still to be given out.
type CreateTable struct {
	// Table is nil when IF NOT EXISTS found the name taken.
	Table *schema.Table
	Name  string
	// Objects holds the sequences of its serial and identity columns.
	Objects Objects
}

// A Set changes a setting. Reset stands for RESET and for SET ... TO DEFAULT.
// RESET ALL and SHOW ALL have the Name "all".
type Set struct {
	Name, Value string
	Reset       bool
}

// A Show reads a setting.
type Show struct{ Name string }

func (*Select) statement()      {}
func (*Explain) statement()     {}
func (*CreateTable) statement() {}
func (*Set) statement()         {}
func (*Show) statement()        {}
