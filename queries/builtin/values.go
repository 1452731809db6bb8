package builtin

import (
	"math"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// The types that functions take and give, without modifiers.
var (
	BoolType     = types.Type{ID: types.Bool}
	IntegerType  = types.Type{ID: types.Integer}
	BigintType   = types.Type{ID: types.BigInt}
	NumericType  = types.Type{ID: types.Numeric}
	DoubleType   = types.Type{ID: types.Double}
	InstantType  = types.Type{ID: types.TimestampTZ}
	IntervalType = types.Type{ID: types.Interval}
	TextType     = types.Type{ID: types.Text}
)

// Null is the NULL of a type.
func Null(t types.Type) *expr.Expr { return expr.Const(t, types.Value{Null: true}) }

// pick is the conditional operator. Both of its values are computed.
func pick[T any](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}

// Retyped copies a literal with the type text or Unknown. The copy of a parameter's placeholder still reports the types that it is given.
func Retyped(literal *expr.Expr, t types.Type) *expr.Expr {
	changed := *literal
	changed.Type = t
	return &changed
}

// Integer is a constant, of type integer if it fits and else bigint.
func Integer(value int64) *expr.Expr {
	if math.MinInt32 <= value && value <= math.MaxInt32 {
		return expr.Const(types.Type{ID: types.Integer}, types.Value{Int: value})
	}
	return expr.Const(types.Type{ID: types.BigInt}, types.Value{Int: value})
}

// TextIfUnknown gives the type text to a literal that has no type yet.
func TextIfUnknown(e *expr.Expr) *expr.Expr {
	if e.Type.ID == types.Unknown {
		return Retyped(e, TextType)
	}
	return e
}
