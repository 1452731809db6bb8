// Package schema is the catalog as plain data: tables and their keys, views, sequences, users and the mappings of foreign tables.
//
// The binder makes these values, a version holds them, and every layer reads them. They are stored as JSON, so
// their field names are part of the stored format. The package does no I/O.
package schema

import (
	"slices"

	"rpkdb/internal/types"
)

// A Table is a table's definition. It is immutable once in a version.
type Table struct {
	// ID is given out when the table is created, and never reused.
	ID      uint32
	Name    string
	Columns []Column
	// PrimaryKey holds indexes into Columns. A table declared without one has a hidden column for it.
	PrimaryKey []int
	// PrimaryKeyName is the constraint's name, or "" for a hidden key.
	PrimaryKeyName string
	ForeignKeys    []ForeignKey
	Checks         []Check
	Indexes        []Index
	// NominalIndexes have a name and a declaration, and hold nothing.
	NominalIndexes []Index `json:",omitempty"`
	// Comments holds those of COMMENT ON: the table's under "", and its constraints' and indexes' under their names.
	Comments map[string]string `json:",omitempty"`
	// Types holds copies of the types and collations that the table uses, so that writers need no catalog.
	Types UserTypes `json:",omitempty"`
	// DomainChecks are derived from those.
	DomainChecks []ColumnCheck `json:",omitempty"`
	// Query is nil unless this is a materialized view. That cannot be read while it is Unpopulated.
	Query       *View `json:",omitempty"`
	Unpopulated bool  `json:",omitempty"`
	// OnCommit is for a temporary table.
	OnCommit CommitAction `json:",omitempty"`
	// Foreign is nil unless the rows are in HBase. Such a table is in no version.
	Foreign *Foreign `json:",omitempty"`
}

// A CommitAction is what becomes of a temporary table at the end of each transaction.
type CommitAction uint8

// The actions of ON COMMIT.
const (
	PreserveRows CommitAction = iota
	DeleteRows
	DropTable
)

// A Check is a condition that no row makes false, as far as its Validity goes.
type Check struct {
	Name string
	// SQL is the condition, in terms of the table's column names.
	SQL      string
	Validity Validity `json:",omitempty"`
}

// An Index finds rows by other columns than the primary key. Its name is unique in the database.
type Index struct {
	// ID is that of the hidden table that holds it, and 0 until it is built.
	ID      uint32
	Name    string
	Columns []int
	// Unique forbids two rows with equal Columns, unless one of those is NULL.
	Unique bool
	// Constraint is true if it was declared as UNIQUE in a table's definition.
	Constraint bool
	// ForPrimaryKey is true for the index, which users do not see, that enforces a primary key with a Folded column.
	ForPrimaryKey bool `json:",omitempty"`
	// Declared may be nil if Columns say all there is.
	Declared *IndexDeclaration `json:",omitempty"`
}

// A View is a named query.
type View struct {
	Name string
	// SQL is the query, and Columns the names of its results.
	SQL     string
	Columns []string
	// Uses names the tables and views that it reads.
	Uses []string
	// Widths holds how many leading columns of each of Uses it sees, so that one added later changes nothing.
	Widths []int
	// Path is the search path under which SQL was written, if that was not the default.
	Path []string `json:",omitempty"`
	// Comments holds those of COMMENT ON: the view's under "", and its columns' under their names.
	Comments map[string]string `json:",omitempty"`
}

// A Column is one column of a table.
type Column struct {
	Name    string
	Type    types.Type
	NotNull bool
	// Default is the SQL of the value that stands in for a missing one, or "" for NULL.
	Default string
	// Generated is the SQL from which every write computes the value, or "".
	Generated string `json:",omitempty"`
	// Hidden columns follow all others: first those generated for indexes, then the row number that stands in for a missing primary key.
	Hidden bool
	// Sequence names the sequence that the column owns, which is dropped with it.
	Sequence string   `json:",omitempty"`
	Identity Identity `json:",omitempty"`
	Comment  string   `json:",omitempty"`
	// Domain is the OID of the column's domain, if any. InheritsDefault is true if Default is the domain's.
	Domain          int32 `json:",omitempty"`
	InheritsDefault bool  `json:",omitempty"`
	// Cell is set in a foreign table.
	Cell *Cell `json:",omitempty"`
}

// Column finds a visible column by name. It returns -1 if there is none.
func (t *Table) Column(name string) int {
	return slices.IndexFunc(t.Columns, func(c Column) bool { return c.Name == name && !c.Hidden })
}

// HasHiddenKey tells whether the table was declared without a primary key.
func (t *Table) HasHiddenKey() bool { return t.Columns[len(t.Columns)-1].IsRowNumber() }

// IsRowNumber tells whether the column stands in for a missing primary key.
func (c *Column) IsRowNumber() bool { return c.Hidden && c.Generated == "" }

// HasGenerated tells whether any column is generated, even a hidden one.
func (t *Table) HasGenerated() bool {
	for c := range t.Columns {
		if t.Columns[c].Generated != "" {
			return true
		}
	}
	return false
}

// Written returns the columns that users give values for.
func (t *Table) Written() []int {
	return slices.DeleteFunc(t.AllColumns(), func(c int) bool { return t.Columns[c].Hidden || t.Columns[c].Generated != "" })
}

// Visible returns the columns that users see.
func (t *Table) Visible() []Column {
	width := len(t.Columns)
	for width > 0 && t.Columns[width-1].Hidden {
		width--
	}
	return t.Columns[:width]
}

// Names returns the names of the given columns.
func (t *Table) Names(columns []int) []string {
	names := make([]string, len(columns))
	for i, c := range columns {
		names[i] = t.Columns[c].Name
	}
	return names
}

// AllColumns returns the index of every column.
func (t *Table) AllColumns() []int {
	all := make([]int, len(t.Columns))
	for c := range all {
		all[c] = c
	}
	return all
}
