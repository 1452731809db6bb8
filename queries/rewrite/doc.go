// Package rewrite has the transformations of bound queries that rest on their meaning alone:
// what conditions imply, where they may move, and how unions, ORs, aggregates and correlations come apart.
//
// Each function takes blocks or expressions, and gives new ones that mean the same. None changes
// its input, or knows a table's size: package plan decides which to apply.
package rewrite

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

var (
	boolType   = types.Type{ID: types.Bool}
	bigintType = types.Type{ID: types.BigInt}
)

// must is for expressions that cannot be wrong, since the binder has typed their parts.
func must(e *expr.Expr, err error) *expr.Expr {
	if err != nil {
		panic(err)
	}
	return e
}

func null(t types.Type) *expr.Expr { return expr.Const(t, types.Value{Null: true}) }

func bigint(n int64) *expr.Expr { return expr.Const(bigintType, types.Value{Int: n}) }
