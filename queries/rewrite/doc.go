// Package rewrite has the transformations of bound queries that rest on their meaning alone:
// what conditions imply, where they may move, and how unions and aggregates come apart.
//
// Each function takes blocks or expressions, and gives new ones that mean the same. None changes
// its input, or knows a table's size: package plan decides which to apply.
package rewrite

import "rpkdb/internal/types"

var (
	boolType   = types.Type{ID: types.Bool}
	bigintType = types.Type{ID: types.BigInt}
)
