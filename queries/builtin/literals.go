package builtin

import (
	"math/big"
	"strconv"
	"strings"

	"rpkdb/queries/parse"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// Literal types an A_Const.
func Literal(n *parse.Node) (*expr.Expr, error) {
	value := n.Children[0]
	switch value.Field {
	case "isnull":
		return expr.Const(types.Type{}, types.Value{Null: true}), nil
	case "sval":
		return expr.Const(types.Type{}, types.Value{Text: value.Str("sval")}), nil
	case "boolval":
		return expr.Bool(value.Has("boolval")), nil
	case "ival":
		return Integer(int64(value.Int("ival"))), nil
	case "fval":
		return numberLiteral(value.Str("fval"))
	}
	return nil, sqlerr.Unsupported("a bit string")
}

// numberLiteral reads a number that has a point, an exponent or more than 31 bits.
func numberLiteral(text string) (*expr.Expr, error) {
	const maxRadixLiteral = 256 // far past a bigint, and still quick to convert
	text = strings.ReplaceAll(text, "_", "")
	if strings.ContainsAny(text, "xXoObB") && len(text) <= maxRadixLiteral {
		if whole, ok := new(big.Int).SetString(text, 0); ok {
			text = whole.String()
		}
	}
	if whole, err := strconv.ParseInt(text, 10, 64); err == nil {
		return Integer(whole), nil
	}
	wide := types.Type{ID: types.Numeric}
	value, err := types.Parse(wide, text)
	if err != nil {
		return nil, err
	}
	if max(value.Dec.Digits(), value.Dec.Scale) > types.MaxIntDigits {
		return expr.Const(wide, value), nil
	}
	unscaled, _ := value.Dec.Int64()
	return expr.Const(types.Type{ID: types.Numeric, Size: types.MaxIntDigits, Scale: value.Dec.Scale}, types.Value{Int: unscaled}), nil
}
