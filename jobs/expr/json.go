package expr

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/jsonfunc"
	"rpkdb/jobs/expr/routine"
)

const jsonIdentityName, jsonOrderKeyName = "json_identity", "json_order_key"

var jsonFunctions = map[string]function{
	jsonOrderKeyName: {compile: compileJSONOrderKey},
	jsonIdentityName: {compile: always(batch.TextRows(func(r batch.Row) (string, error) { return types.JSONIdentity(r.Text(0)), nil }))},
}

// compileFromJSON converts a jsonb number or Boolean.
func compileFromJSON(e *Expr, _ types.Type) batch.Func {
	to, kind := e.Type, "number"
	if to.ID == types.Bool {
		kind = "boolean"
	}
	parse := func(r batch.Row, t types.Type) (types.Value, error) {
		if is := jsonfunc.KindOf(r.Text(0)); is != kind {
			return types.Value{}, routine.Invalid("cannot cast jsonb %s to type %s", is, to)
		}
		return types.Parse(t, r.Text(0))
	}
	if isExact(to) {
		return exactRows(to, func(r batch.Row) (types.Decimal, error) {
			v, err := parse(r, numericType)
			return v.Dec, err
		})
	}
	return batch.IntRows(func(r batch.Row) (int64, error) {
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

func compileJSONOrderKey(*Expr) batch.Func {
	var key, escaped []byte
	return batch.TextRows(func(r batch.Row) (string, error) {
		key = types.AppendJSONKey(key[:0], r.Text(0))
		escaped = appendKeyedValue(escaped[:0], key, "")
		return string(escaped[:len(escaped)-len(keyEnd)]), nil
	})
}
