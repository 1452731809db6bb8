// Package expr holds scalar expressions: plain, serialisable trees, the
// constructors that type and simplify them, and their evaluation a batch at a
// time. The binder builds trees, and a job evaluates them over the Rows that it
// supplies. The package reads no storage and no catalog.
//
// The constructors decide everything that rests on Range and Nullable, and
// record it in a node's Type and Checked. Evaluation reads neither, so Rewrite
// may put in any subtree that has the same values.
//
// Constants are folded, except where that fails: the call then stays in the
// tree and raises its error if a row reaches it.
//
// A new function is one entry in a table: in package plainfunc, as a routine, or here if its
// typing needs the tree; functions.go describes an entry and lists the tables. Algorithms that
// need no tree have packages of their own: batch, calendar, template, like and jobs/regex.
package expr

import "rpkdb/internal/types"

// An Op is what a node computes.
type Op uint8

// The operations.
const (
	OpConst    Op = iota // Value
	OpColumn             // column Column of source Source
	OpCode               // that column's dictionary code, which is 0 for NULL
	OpPosition           // the position of source Source's row
	OpLookup             // Table[Args[0]], where Args[0] is never NULL
	OpAnd                // two or more Args, none an OpAnd
	OpOr                 // two or more Args, none an OpOr
	OpNot                //
	OpIsNull             //
	OpRange              // Args[0], of KindInt, lies within Bounds
	OpIn                 // Args[0] is in Table, which is sorted and has no NULL
	OpEq                 // the comparisons take two Args that are held alike
	OpNe                 //
	OpLt                 //
	OpLe                 //
	OpCase               // condition, result, condition, result, ..., else
	OpCall               // the function Name
	OpApply              // column Column of the subquery numbered Source, for the outer values Args; only the planner makes it
)

// A Range is the integers from Min to Max, both included. It is empty if Min > Max, as Bounds may be.
type Range struct{ Min, Max int64 }

// An Expr is an immutable node of an expression.
type Expr struct {
	Op   Op
	Type types.Type
	Args []*Expr
	// Nullable is false when the value is never NULL.
	Nullable bool
	// Range holds every value that is not NULL, for a Type of KindInt.
	Range Range
	// Checked is true when this call itself may raise an error. The constructors
	// clear it where the Ranges of the arguments prove that it cannot.
	Checked bool

	Source, Column int
	// Name is a function's name, or how a leaf prints.
	Name   string
	Value  types.Value
	Bounds Range
	Table  *types.Vector
	// Body is evaluated for each element of an array, which is its column 0. It reads nothing of the query's.
	Body *Expr

	local *local
}

// An Applier is Rows that can compute an OpApply.
type Applier interface {
	// Apply resets and fills out, given a vector for each of e's Args.
	Apply(e *Expr, rows int, args []*types.Vector, out *types.Vector) error
}

// Rows is the batch that expressions are evaluated over.
type Rows interface {
	// Len is the number of rows.
	Len() int
	// Read fills out with the value of an OpColumn, OpCode or OpPosition leaf
	// for the rows in sel, or for all rows if sel is nil. The evaluator
	// reuses out's memory, so Read copies into it. sel is never empty.
	Read(leaf *Expr, sel []int32, out *types.Vector) error
}
