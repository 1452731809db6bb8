// Package routine describes functions that work on one row at a time, and give a value or a set of rows.
// Packages such as jsonfunc list their functions in its terms, and package expr types and calls them.
// It knows types and values, but no expression.
package routine

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"runtime/debug"
	"sync"
)

// A Table holds the forms of each function by its name. Those of one name agree on SeesNulls.
type Table map[string][]Form

// A Form is a function for one list of types. It has either Run and Result, or Rows and Columns.
type Form struct {
	Params []types.Type
	// Defaults stand for the last arguments, where those are left out.
	Defaults []types.Value
	Traits   Traits

	Run    func(*Call) (types.Value, error)
	Result types.Type

	// Rows calls Yield for each row, until that reports false.
	Rows func(*Call) error
	// Columns gives the columns for some types of arguments. It is nil if the query lists them.
	// An only column may have no name.
	Columns func(args []types.Type) []types.Field
}

// Traits are the ways in which a form differs from the usual.
type Traits uint8

// The traits.
const (
	Variadic   Traits = 1 << iota // the last parameter takes any number of arguments
	SeesNulls                     // it runs even if an argument is NULL
	NeverFails                    //
	Zoned                         // it reads Call.Zone
	Hidden                        // only the binder calls it
)

// Has tells whether the form has a trait.
func (f *Form) Has(t Traits) bool { return f.Traits&t != 0 }

// The usual types. As a parameter, Any takes every type as it is, AnyArray every array and AnyRecord every row.
var (
	Any       = types.Type{}
	AnyArray  = types.Type{ID: types.Array}
	AnyRecord = types.Type{ID: types.Record}
	Bool      = types.Type{ID: types.Bool}
	Integer   = types.Type{ID: types.Integer}
	BigInt    = types.Type{ID: types.BigInt}
	Text      = types.Type{ID: types.Text}
	TextArray = types.ArrayOf(Text)
	JSON      = types.Type{ID: types.JSON}
	JSONB     = types.Type{ID: types.JSONB}
)

// Scalar is a form that gives one value.
func Scalar(run func(*Call) (types.Value, error), result types.Type, params ...types.Type) Form {
	return Form{Params: params, Run: run, Result: result}
}

// Set is a form that gives rows.
func Set(rows func(*Call) error, columns []types.Field, params ...types.Type) Form {
	return Form{Params: params, Rows: rows, Columns: func([]types.Type) []types.Field { return columns }}
}

// Column is the only column of a set. With no name, it takes that of the call.
func Column(name string, t types.Type) []types.Field { return []types.Field{{Name: name, Type: t}} }

// With adds traits.
func (f Form) With(traits Traits) Form {
	f.Traits |= traits
	return f
}

// Optional gives the last parameters defaults.
func (f Form) Optional(defaults ...types.Value) Form {
	f.Defaults = defaults
	return f
}

// Null is SQL's NULL.
var Null = types.Value{Null: true}

// FromText makes a value of a text, or of anything that is held as one.
func FromText(text string) types.Value { return types.Value{Text: text} }

// FromInt makes a value of an integer.
func FromInt(n int) types.Value { return types.Value{Int: int64(n)} }

// FromBool makes a value of a Boolean.
func FromBool(b bool) types.Value {
	if b {
		return types.Value{Int: 1}
	}
	return types.Value{}
}

// MaxJoinedBytes is the size of the longest text that may be joined from others. A step holds a few
// copies of a value, so it goes by the limit of Go's heap, which is set before any query runs.
var MaxJoinedBytes = sync.OnceValue(func() int { return int(min(1<<30, debug.SetMemoryLimit(-1)/4)) })

// MaxTextBytes is the size of the longest text that any other function may make.
func MaxTextBytes() int { return min(1<<28, MaxJoinedBytes()) }

// ErrTooLong is the error for a text that would pass MaxTextBytes.
func ErrTooLong() error {
	return sqlerr.New(sqlerr.ProgramLimitExceeded, "a text may have at most %d bytes", MaxTextBytes())
}

// Invalid is the error for an argument that a function does not take.
func Invalid(format string, args ...any) error {
	return sqlerr.New(sqlerr.InvalidParameterValue, format, args...)
}
