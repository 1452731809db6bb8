package pgcatalog

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// pick is the conditional operator. Both of its values are computed.
func pick[T any](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}

// Value converts nil, a string, a bool, an integer or a types.Value. Anything else becomes NULL.
func Value(x any) types.Value {
	switch x := x.(type) {
	case types.Value:
		return x
	case string:
		return types.Value{Text: x}
	case bool:
		return types.Value{Int: pick[int64](x, 1, 0)}
	case int:
		return types.Value{Int: int64(x)}
	case int32:
		return types.Value{Int: int64(x)}
	case int64:
		return types.Value{Int: x}
	}
	return types.Value{Null: true}
}

func nullIfEmpty(text string) any { return pick[any](text == "", nil, text) }

// Expr makes an expression that calls run for each row, unless the first argument is NULL. run returns an error, or what Value converts.
func Expr(label string, t types.Type, run func(args []types.Value) any, args ...*expr.Expr) *expr.Expr {
	return expr.Local(label, t, strict(run), args...)
}

func strict(run func(args []types.Value) any) expr.LocalFunc {
	return func(values []types.Value) (types.Value, error) {
		if len(values) > 0 && values[0].Null {
			return values[0], nil
		}
		result := run(values)
		err, _ := result.(error)
		return Value(result), err
	}
}
