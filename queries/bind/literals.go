package bind

import (
	"math"
	"math/big"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

func literal(n *node) (*expr.Expr, error) {
	value := n.children[0]
	switch value.field {
	case "isnull":
		return expr.Const(types.Type{}, types.Value{Null: true}), nil
	case "sval":
		return expr.Const(types.Type{}, types.Value{Text: value.str("sval")}), nil
	case "boolval":
		return expr.Bool(value.has("boolval")), nil
	case "ival":
		return integerLiteral(int64(value.int("ival"))), nil
	case "fval":
		return numberLiteral(value.str("fval"))
	}
	return nil, sqlerr.Unsupported("a bit string")
}

func integerLiteral(value int64) *expr.Expr {
	if math.MinInt32 <= value && value <= math.MaxInt32 {
		return expr.Const(types.Type{ID: types.Integer}, types.Value{Int: value})
	}
	return expr.Const(types.Type{ID: types.BigInt}, types.Value{Int: value})
}

// numberLiteral reads a number that has a point, an exponent or more than 31 bits.
func numberLiteral(text string) (*expr.Expr, error) {
	const maxRadixLiteral = 256 // far past 38 digits, and still quick to convert
	text = strings.ReplaceAll(text, "_", "")
	if strings.ContainsAny(text, "xXoObB") && len(text) <= maxRadixLiteral {
		if whole, ok := new(big.Int).SetString(text, 0); ok {
			text = whole.String()
		}
	}
	if whole, err := strconv.ParseInt(text, 10, 64); err == nil {
		return integerLiteral(whole), nil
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

// namedType resolves a TypeName.
func namedType(n *node) (types.Type, error) {
	if err := onlyFields(n, "names", "typmods", "typemod"); err != nil {
		return types.Type{}, err
	}
	name, isBuiltin := builtinName(n.list("names"))
	if !isBuiltin {
		return types.Type{}, fail(n, sqlerr.UndefinedObject, "type %q does not exist", name)
	}
	var modifiers []int32
	for _, modifier := range n.list("typmods") {
		value, isInteger := modifier.integer()
		if !isInteger {
			return types.Type{}, unsupported(modifier, "a type modifier that is not an integer")
		}
		modifiers = append(modifiers, int32(value))
	}
	t, err := types.Named(name, modifiers)
	if sqlerr.CodeOf(err) == sqlerr.UndefinedObject {
		err = sqlerr.New(sqlerr.UndefinedObject, "%v%s", err, suggestion(name, types.Names()))
	}
	return t, pointAt(n, err)
}
