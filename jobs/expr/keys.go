package expr

import (
	"strings"

	"rpkdb/internal/collation"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/netfunc"
)

// Jobs sort, group and join values as they are held. Where that is not how SQL compares
// them, the binder gives the jobs a key in the value's place. These are the keys.

const (
	sortKeyName    = "sort_key"
	keyedValueName = "keyed_value"
	networkKeyName = "network_key"
	keysValueName  = "value_of_key"
)

var keyFunctions = map[string]function{
	sortKeyName:    {compile: compileSortKey},
	keyedValueName: {compile: compileKeyedValue},
	networkKeyName: {compile: always(batch.TextRows(func(r batch.Row) (string, error) { return netfunc.OrderKey(r.Text(0)), nil }))},
	keysValueName:  {compile: always(batch.TextRows(func(r batch.Row) (string, error) { return valueOfKey(r.Text(0)), nil }))},
}

// keyType is that of a key which is text. It has no key of its own.
var keyType = types.Type{ID: types.Text, Collation: types.ByteOrder}

// EqualityKey is held alike for just those values of x that are equal. For most types it is x.
func EqualityKey(x *Expr) *Expr {
	if isComposite(x) && !equalsAsHeld(x.Type) {
		return compositeKey(x, EqualityKey)
	}
	if x.Type.ID == types.Citext {
		return fold(call("lower", keyType, x))
	}
	if x.Type.ID == types.JSONB {
		return jsonIdentity(x)
	}
	return x
}

// OrderKey, as it is held, sorts as x does, and is equal where x is. For most types it is x. Text goes by the collation c.
func OrderKey(x *Expr, c types.Collation) *Expr {
	switch locale := c.Info().Locale; {
	case isComposite(x):
		return compositeKey(x, func(part *Expr) *Expr { return OrderKey(part, part.Type.Collation.Or(c)) })
	case x.Type.ID == types.Enum:
		return enumRank(x)
	case x.Type.IsNetwork():
		return fold(call(networkKeyName, keyType, x))
	case x.Type.ID == types.JSONB:
		return jsonOrderKey(x)
	case x.Type.IsText() && locale != "":
		return fold(call(sortKeyName, keyType, EqualityKey(x), textConst(locale)))
	}
	return EqualityKey(x)
}

// ReversibleKey is an OrderKey from which restore gets x back, for min and its like. It may tell equal values apart.
func ReversibleKey(x *Expr, c types.Collation) (key *Expr, restore func(*Expr) *Expr) {
	switch key = OrderKey(x, c); {
	case key == x:
		return x, func(same *Expr) *Expr { return same }
	case x.Type.ID == types.Enum:
		return key, func(rank *Expr) *Expr { return fold(call(enumAtName, x.Type, rank)) }
	case !x.Type.IsText() || x.Type.ID == types.Citext:
		key = fold(call(keyedValueName, keyType, key, x))
	}
	return key, func(key *Expr) *Expr { return fold(call(keysValueName, x.Type, key)) }
}

// A keyed value sorts by its key, and then by its own bytes. Like any text it holds no NUL.
//
//	the key, with 00 written as 01 02 and 01 as 01 03 | 01 01 | the value
const keyEnd = "\x01\x01"

func appendKeyedValue[Key string | []byte](dst []byte, key Key, value string) []byte {
	for i := range len(key) {
		if c := key[i]; c > 1 {
			dst = append(dst, c)
		} else {
			dst = append(dst, 1, c+2)
		}
	}
	return append(append(dst, keyEnd...), value...)
}

// valueOfKey returns any other text as it is.
func valueOfKey(keyed string) string {
	if _, value, found := strings.Cut(keyed, keyEnd); found {
		return value
	}
	return keyed
}

// collationWork is about how many passes over a text its sort key costs.
const collationWork = 32

func compileSortKey(e *Expr) batch.Func {
	keyer := collation.NewKeyer(e.Args[1].Value.Text)
	var buffer []byte
	return batch.TextRows(func(r batch.Row) (string, error) {
		if !r.Spend(collationWork * len(r.Text(0))) {
			return "", nil
		}
		buffer = appendKeyedValue(buffer[:0], keyer.Key(r.Text(0)), r.Text(0))
		return string(buffer), nil
	})
}

func compileKeyedValue(*Expr) batch.Func {
	var buffer []byte
	return batch.TextRows(func(r batch.Row) (string, error) {
		buffer = appendKeyedValue(buffer[:0], r.Text(0), r.Text(1))
		return string(buffer), nil
	})
}

// CompareByKeys is Compare for enums and networks, and for texts under the collation c. It returns nil for other types.
func CompareByKeys(op string, a, b *Expr, c types.Collation) (*Expr, error) {
	id, ok := comparedAs(a.Type.ID, b.Type.ID)
	orders := op != "=" && op != "<>"
	switch {
	case ok && id == types.Enum:
		return compareEnums(op, a, b)
	case ok && orders && (types.Type{ID: id}).IsNetwork():
	case !ok || !(types.Type{ID: id}).IsText() || id != types.Citext && (!orders || c.Info().Locale == ""):
		return nil, nil
	}
	both := []*Expr{a, b}
	for i, x := range both {
		x, err := Cast(x, types.Type{ID: id})
		if err != nil {
			return nil, err
		}
		if both[i] = EqualityKey(x); orders {
			both[i] = OrderKey(x, c)
		}
	}
	return Compare(op, both[0], both[1])
}

// Collated is x, which is text or an array of it, with another collation.
func Collated(x *Expr, c types.Collation) *Expr {
	if x.Type.Collation == c {
		return x
	}
	changed := *x
	changed.Type.Collation = c
	switch {
	case x.readsSource(): // the binder may yet renumber a leaf, so it is not copied
		return call(castName, changed.Type, x)
	case x.Op == OpCall && x.Name == castName && x.Args[0].Type == changed.Type:
		return x.Args[0]
	}
	return &changed
}
