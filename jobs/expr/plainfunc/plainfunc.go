// Package plainfunc holds the functions of numbers, text and bytes whose result has a type that
// follows from those of their arguments alone. Each computes a batch at a time.
// It knows no expression: package expr picks an overload, and builds the call.
package plainfunc

import (
	"maps"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
)

// A Table holds the overloads of each function by its name.
type Table map[string][]Overload

// An Overload is a function for one list of types. Numeric stands for KindDec.
type Overload struct {
	Params []types.ID
	Result types.ID
	// Checked is true if it may raise an error.
	Checked bool
	// Run is nil if PostgreSQL has this form and rpkdb does not.
	Run batch.Func
}

const neverFails, mayFail = false, true

func of(params ...types.ID) []types.ID { return params }

// Functions returns them all.
func Functions() Table {
	all := Table{}
	for _, topic := range []Table{numberFunctions, mathFunctions, textFunctions, stringFunctions, byteFunctions} {
		maps.Copy(all, topic)
	}
	return all
}
