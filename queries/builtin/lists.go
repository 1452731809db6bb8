package builtin

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/pgcatalog"
)

// JSONObject is json_build_object for the types that the catalog has: text, integers and Booleans.
func JSONObject(args []*expr.Expr) (*expr.Expr, error) {
	for i := range args {
		if args[i] = TextIfUnknown(args[i]); len(args)%2 == 1 || !args[i].Type.IsText() && (i%2 == 0 || !args[i].Type.IsInteger() && args[i].Type != BoolType) {
			return nil, sqlerr.Unsupported("this form of json_build_object")
		}
	}
	return pgcatalog.Expr("json_build_object", types.Type{ID: types.JSON}, func(values []types.Value) any {
		var out []byte
		for i, v := range values {
			switch out = append(out, pick(i == 0, "", pick(i%2 == 0, ", ", " : "))...); {
			case v.Null:
				out = append(out, "null"...)
			case args[i].Type.IsText():
				out = types.AppendJSONString(out, v.Text)
			case args[i].Type == BoolType:
				out = append(out, pick(v.Int != 0, "true", "false")...)
			default:
				out = types.AppendFormat(out, args[i].Type, v)
			}
		}
		return "{" + string(out) + "}"
	}, args...), nil
}

// ExpandList is what unnest, generate_subscripts or _pg_expandarray gives of an array in the row of some number.
func ExpandList(name string, array, row *expr.Expr) (*expr.Expr, error) {
	if !array.Type.IsArray() {
		return nil, sqlerr.New(sqlerr.UndefinedFunction, "function %s(%s) does not exist", name, array.Type)
	}
	isSubscript := name == "generate_subscripts"
	value := pgcatalog.Expr(name, pick(isSubscript, IntegerType, array.Type.Scalar()), func(args []types.Value) any {
		switch a, n := types.ReadArray(array.Type, args[0].Text), int(args[1].Int); {
		case n > len(a.Items):
			return nil
		case isSubscript:
			return int64(a.Dims[0].Lower + n - 1)
		default:
			return a.Items[n-1]
		}
	}, array, row)
	if name == "unnest" || isSubscript {
		return value, nil
	}
	return expr.Row([]string{"x", "n"}, []*expr.Expr{value, row}), nil
}
