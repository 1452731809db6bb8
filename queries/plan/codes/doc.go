// Package codes computes an expression in advance for all the values of its one column: the entries
// of a dictionary, or the integers of a narrow range. It takes the expression, and gives a lookup
// that has the same values. It reads no table, and the planner decides where that pays.
package codes

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

var bigintType = types.Type{ID: types.BigInt}

func bigint(n int64) *expr.Expr { return expr.Const(bigintType, types.Value{Int: n}) }
