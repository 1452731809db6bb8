package expr

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/jsonfunc"
)

const jsonIdentityName, jsonOrderKeyName = "json_identity", "json_order_key"

var jsonFunctions = map[string]function{
	jsonOrderKeyName: {compile: compileJSONOrderKey},
	jsonIdentityName: {compile: always(textRows(func(r row) (string, error) { return types.JSONIdentity(r.text(0)), nil }))},
}

// compileFromJSON converts a jsonb number or Boolean.
func compileFromJSON(e *Expr, _ types.Type) batchFunc {
	to, kind := e.Type, "number"
	if to.ID == types.Bool {
		kind = "boolean"
	}
	parse := func(r row, t types.Type) (types.Value, error) {
		if is := jsonfunc.KindOf(r.text(0)); is != kind {
			return types.Value{}, invalidParameter("cannot cast jsonb %s to type %s", is, to)
		}
		return types.Parse(t, r.text(0))
	}
	if isExact(to) {
		return exactRows(to, func(r row) (types.Decimal, error) {
			v, err := parse(r, numericType)
			return v.Dec, err
		})
	}
	return intRows(func(r row) (int64, error) {
		v, err := parse(r, to)
		return v.Int, err
	})
}

// CheckOrdered refuses a type whose values cannot be sorted or grouped.
func CheckOrdered(t types.Type) error {
	if t.Holds(is(types.JSON)) {
		return sqlerr.New(sqlerr.UndefinedFunction, "could not identify an equality or ordering operator for type json")
	}
	return nil
}

// compareJSON compares two values of one JSON type.
func compareJSON(op string, a, b *Expr) (*Expr, error) {
	if a.Type.ID == types.JSON {
		return nil, noOperator(op, a, b)
	}
	if op != "=" && op != "<>" {
		return Compare(op, jsonOrderKey(a), jsonOrderKey(b))
	}
	return Compare(op, jsonIdentity(a), jsonIdentity(b))
}

func jsonIdentity(x *Expr) *Expr { return fold(call(jsonIdentityName, keyType, x)) }

func jsonOrderKey(x *Expr) *Expr { return fold(call(jsonOrderKeyName, keyType, x)) }

func compileJSONOrderKey(*Expr) batchFunc {
	var key, escaped []byte
	return textRows(func(r row) (string, error) {
		key = types.AppendJSONKey(key[:0], r.text(0))
		escaped = appendKeyedValue(escaped[:0], key, "")
		return string(escaped[:len(escaped)-len(keyEnd)]), nil
	})
}
