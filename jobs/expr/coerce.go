package expr

import (
	"cmp"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// A family is a group of types that PostgreSQL converts between without being asked.
// Within one, a type converts to any of the same or a higher rank.
type family struct {
	preferred types.ID
	rank      int
}

var families = [...]family{
	types.Bool:          {types.Bool, 0},
	types.SmallInt:      {types.Double, 0},
	types.Integer:       {types.Double, 1},
	types.BigInt:        {types.Double, 2},
	types.Numeric:       {types.Double, 3},
	types.Real:          {types.Double, 4},
	types.Double:        {types.Double, 5},
	types.Date:          {types.TimestampTZ, 0},
	types.Timestamp:     {types.TimestampTZ, 1},
	types.TimestampTZ:   {types.TimestampTZ, 2},
	types.Time:          {types.Time, 0},
	types.Interval:      {types.Interval, 0},
	types.UUID:          {types.UUID, 0},
	types.Bytea:         {types.Bytea, 0},
	types.JSON:          {types.JSON, 0},
	types.JSONB:         {types.JSONB, 0},
	types.Cidr:          {types.Inet, 0},
	types.Inet:          {types.Inet, 1},
	types.Text:          {types.Text, 0},
	types.Varchar:       {types.Text, 0},
	types.Char:          {types.Text, 0},
	types.Citext:        {types.Text, -1},
	types.Record:        {types.Record, 0},
	types.Array:         {types.Array, 1},
	types.CatalogVector: {types.Array, 0},
	types.Enum:          {types.Enum, 0},
}

func convertsImplicitly(from, to types.ID) bool {
	a, b := families[from], families[to]
	return from == types.Unknown || a.preferred == b.preferred && a.rank <= b.rank
}

// ConvertsImplicitly tells whether a value becomes one of another type with no cast written.
func ConvertsImplicitly(from, to types.Type) bool {
	if from.IsArray() && to.IsArray() {
		from, to = from.Scalar(), to.Scalar()
	}
	return convertsImplicitly(from.ID, to.ID)
}

// CommonType is the type that values of two types take when they share a column.
func CommonType(a, b types.Type) (types.Type, error) {
	id, ok := wider(a.ID, b.ID)
	switch {
	case a == b:
		return a, nil
	case a.IsComposite() || b.IsComposite():
		return commonComposite(a, b)
	case !ok, a.ID == types.Enum && b.ID == types.Enum:
		return a, sqlerr.New(sqlerr.DatatypeMismatch, "types %s and %s cannot be matched", a, b)
	case id == types.Enum:
		return types.Type{ID: id, Enum: cmp.Or(a.Enum, b.Enum)}, nil
	}
	collation, err := a.Collation.Merge(b.Collation)
	return types.Type{ID: id, Collation: collation}, err
}

// operandType is the type in which an operator takes two others. A real that meets another number becomes a double.
func operandType(a, b types.ID) (types.ID, bool) {
	id, ok := wider(a, b)
	if id == types.Real && a != b && a != types.Unknown && b != types.Unknown {
		return types.Double, ok
	}
	return id, ok
}

// wider is the type to which both a and b convert; a if either would do.
func wider(a, b types.ID) (types.ID, bool) {
	if convertsImplicitly(b, a) {
		return a, true
	}
	return b, convertsImplicitly(a, b)
}

// isScaled is true for the types held as an int64 over a power of ten: the integers and narrow numerics.
func isScaled(t types.Type) bool {
	return t.IsInteger() || t.ID == types.Numeric && t.Kind() == types.KindInt
}

// scaledType is the widest numeric of KindInt at a scale.
func scaledType(scale int32) types.Type {
	return types.Type{ID: types.Numeric, Size: types.MaxIntDigits, Scale: scale}
}

// heldAs tells whether a value of type from, as it is held, stands for the same value of type to.
// It ignores how large a value the type allows.
func heldAs(from, to types.Type) bool {
	switch {
	case from.IsComposite() || to.IsComposite():
		return compositeHeldAs(from, to)
	case isScaled(from) && isScaled(to):
		return from.Scale == to.Scale
	case from.IsText() && to.IsText():
		return to.ID != types.Char || from.ID == types.Char
	case isTimestamp(from) && isTimestamp(to), from.ID == types.Real && to.ID == types.Double:
		return true
	}
	return from.ID == to.ID && from.Kind() == to.Kind()
}

// conform converts x to a type that holds all its values, adding no node if it is already held that way.
func conform(x *Expr, to types.Type) (*Expr, error) {
	if heldAs(x.Type, to) {
		return x, nil
	}
	return Cast(x, to)
}

func conformAll(list []*Expr, to types.Type) ([]*Expr, error) {
	conformed := make([]*Expr, len(list))
	for i, x := range list {
		var err error
		if conformed[i], err = conform(x, to); err != nil {
			return nil, err
		}
	}
	return conformed, nil
}

// resolve gives a literal or NULL that has no type the type id, and makes a small numeric constant KindInt.
func resolve(x *Expr, id types.ID) (*Expr, error) {
	if x.isUnknown() {
		var err error
		if x, err = Cast(x, types.Type{ID: id}); err != nil {
			return nil, err
		}
	}
	if x.isConst() && x.Type.ID == types.Numeric && x.Type.Kind() == types.KindDec {
		t := scaledType(x.Value.Dec.Scale)
		if n, ok := x.Value.Dec.Int64(); ok && t.Scale <= t.Size && finiteRange(t).contains(n) {
			return Const(t, types.Value{Null: x.Value.Null, Int: n}), nil
		}
	}
	return x, nil
}

func resolveBoth(a, b *Expr, id types.ID) (_, _ *Expr, err error) {
	if a, err = resolve(a, id); err == nil {
		b, err = resolve(b, id)
	}
	return a, b, err
}

// commonID picks the type of a list as PostgreSQL does for the results of a CASE.
func commonID(context string, list []*Expr) (types.ID, error) {
	id := types.Unknown
	for _, x := range list {
		next, ok := wider(id, x.Type.ID)
		if !ok {
			return 0, sqlerr.New(sqlerr.DatatypeMismatch, "%s types %s and %s cannot be matched",
				context, types.Type{ID: id}, types.Type{ID: x.Type.ID})
		}
		id = next
	}
	if id == types.Unknown {
		return types.Text, nil
	}
	return id, nil
}

// commonNumeric is a numeric of KindInt that holds all of list if there is one, and else of KindDec.
func commonNumeric(list ...*Expr) types.Type {
	var scale int32
	for _, x := range list {
		if !isScaled(x.Type) {
			return numericType
		}
		scale = max(scale, x.Type.Scale)
	}
	t := scaledType(scale)
	for _, x := range list {
		if r, ok := x.Range.scaleUp(scale - x.Type.Scale); !ok || !r.within(finiteRange(t)) {
			return numericType
		}
	}
	return t
}

// unify returns the type of a value that may be any of list, and the list held as that type. Each numeric keeps its scale.
func unify(context string, list []*Expr) ([]*Expr, types.Type, error) {
	id, err := commonID(context, list)
	if err != nil {
		return nil, types.Type{}, err
	}
	t := types.Type{ID: id}
	if t.IsComposite() {
		if list, err = alignComposites(types.UTC, list); err != nil {
			return nil, t, err
		}
	}
	if first := list[0].Type; first.ID == id && every(list, func(x *Expr) bool { return x.Type == first }) {
		return list, first, nil
	}
	// A char(n) keeps its length beside a NULL, for the functions that see its padding.
	if at := slices.IndexFunc(list, func(x *Expr) bool { return !x.isNull() }); id == types.Char && at >= 0 && list[at].Type.ID == id &&
		every(list, func(x *Expr) bool { return x.isNull() || x.Type == list[at].Type }) {
		t = list[at].Type
	}
	list = slices.Clone(list)
	for i, x := range list {
		if list[i], err = resolve(x, id); err != nil {
			return nil, t, err
		}
	}
	if id == types.Numeric {
		if t = commonNumeric(list...); !every(list, func(x *Expr) bool { return x.isNull() || x.Type.Scale == t.Scale }) {
			t = numericType
		}
	}
	list, err = conformAll(list, t)
	return list, t, err
}

// Unify gives the values of a column one type, as UNION does.
func Unify(context string, list []*Expr) ([]*Expr, error) {
	unified, t, err := unify(context, list)
	if err != nil {
		return nil, err
	}
	unified = slices.Clone(unified)
	for i, x := range unified {
		if unified[i], err = Cast(x, t); err != nil {
			return nil, err
		}
	}
	return unified, nil
}
