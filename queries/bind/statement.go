// Package bind parses SQL with PostgreSQL's grammar and resolves its names and
// types against a catalog. It is the engine's own.
package bind

import (
	"rpkdb/jobs/expr"
	"rpkdb/partition/schema"
	"rpkdb/partition/types"
)

// A Catalog is the version that a statement is bound against.
type Catalog interface {
	// Schema returns a table's definition, or nil.
	Schema(name string) *schema.Table
	// TableNames lists the tables, sorted.
	TableNames() []string
	// Extent tells whether a column holds any NULL and, for KindInt, bounds its
	// other values. A column without values has the bounds 0 and 0.
	Extent(table string, column int) (low, high int64, hasNulls bool)
}

// A Statement is one of *Select, *Explain, *CreateTable, *Set and *Show.
type Statement interface{ statement() }

// MaxSources is the most tables that one query may join.
const MaxSources = 60

// A Select is an inner join of Sources, filtered, perhaps grouped, then ordered and cut.
//
// Where, GroupBy and the aggregates' arguments read the Sources. If Grouped,
// then Having, Outputs and OrderBy read only the groups: the source numbered
// len(Sources), whose columns are GroupBy and then Aggregates. Otherwise
// Outputs and OrderBy read the Sources too.
type Select struct {
	Sources []Source
	// Where is the AND of WHERE and all join conditions; the constant true if there are none.
	Where      *expr.Expr
	Grouped    bool
	GroupBy    []*expr.Expr
	Aggregates []Aggregate
	Having     *expr.Expr // nil if absent
	Outputs    []Output
	OrderBy    []SortKey
	Limit      int64 // -1 if absent
	Offset     int64
}

// A Source is one table of a FROM clause.
type Source struct {
	Table *schema.Table
	Alias string
}

// An Aggregate is a call of count, sum, avg, min or max.
type Aggregate struct {
	Func string
	Arg  *expr.Expr // nil for count(*)
	Type types.Type
	// Distinct is true when equal values of Arg count once. It is never set for min or max.
	Distinct bool
}

// An Output is one column of the result.
type Output struct {
	Name string
	Expr *expr.Expr
}

// A SortKey is one term of ORDER BY.
type SortKey struct {
	Expr       *expr.Expr
	Descending bool
	NullsFirst bool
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
