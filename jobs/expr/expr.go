// Package expr holds scalar expressions: plain, serialisable trees, the
// constructors that type and simplify them, and their evaluation a batch at a
// time. It is the engine's own.
package expr

import "rpkdb/partition/types"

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
)

// A Range is the integers from Min to Max, both included.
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

	Source, Column int
	// Name is a function's name, or how a leaf prints.
	Name   string
	Value  types.Value
	Bounds Range
	Table  *types.Vector
}

// Rows is the batch that expressions are evaluated over.
type Rows interface {
	// Len is the number of rows.
	Len() int
	// Read fills out with the value of an OpColumn, OpCode or OpPosition leaf
	// for the rows in sel, or for all rows if sel is nil.
	Read(leaf *Expr, sel []int32, out *types.Vector) error
}
