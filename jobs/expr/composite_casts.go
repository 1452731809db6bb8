package expr

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/partition/keys"
)

// Arrays and records are converted and compared by way of their parts.

const (
	recordKeyName   = "record_key"
	printInZoneName = "print_in_zone"
	parseInZoneName = "parse_in_zone"
)

// haveOneShape is true for two arrays, and for two records with equally many fields.
func haveOneShape(a, b types.Type) bool {
	return a.IsArray() && b.IsArray() || a.ID == types.Record && b.ID == types.Record && len(a.Fields.List()) == len(b.Fields.List())
}

// commonComposite is CommonType where one type is an array or a record.
func commonComposite(a, b types.Type) (types.Type, error) {
	switch {
	case a.ID == types.Unknown:
		return b.Unconstrained(), nil
	case b.ID == types.Unknown:
		return a.Unconstrained(), nil
	case !haveOneShape(a, b):
		return a, sqlerr.New(sqlerr.DatatypeMismatch, "types %s and %s cannot be matched", a, b)
	case a.IsArray():
		element, err := CommonType(a.Scalar(), b.Scalar())
		return types.ArrayOf(element), err
	}
	fields := a.Fields.List()
	for i, other := range b.Fields.List() {
		var err error
		if fields[i].Type, err = CommonType(fields[i].Type, other.Type); err != nil {
			return a, err
		}
	}
	return types.RecordOf(fields...), nil
}

// alignComposites gives one type to the arrays, records and literals of a list that has an array or a record.
func alignComposites(z *types.Zone, list []*Expr) (_ []*Expr, err error) {
	t := list[slices.IndexFunc(list, isComposite)].Type
	takesPart := func(x *Expr) bool { return isComposite(x) || x.isUnknown() }
	for _, x := range list {
		if takesPart(x) && (!x.isUnknown() || !x.isNull()) {
			if t, err = CommonType(t, x.Type); err != nil {
				return nil, err
			}
		}
	}
	list = slices.Clone(list)
	for i := 0; i < len(list) && err == nil; i++ {
		if takesPart(list[i]) {
			list[i], err = CastIn(z, list[i], t)
		}
	}
	return list, err
}

// compositeHeldAs is heldAs where one type is an array or a record.
func compositeHeldAs(from, to types.Type) bool {
	if from.ID != types.Array || to.ID != types.Array {
		return from == to
	}
	// Some types are held alike, but printed differently.
	a, b := from.Scalar(), to.Scalar()
	return heldAs(a, b) && (a.ID == b.ID || a.IsText() || isScaled(a))
}

// convertParts converts each element or field of x, whose type has the shape of to.
func convertParts(x *Expr, to types.Type, convert func(*Expr, types.Type) (*Expr, error)) (*Expr, error) {
	if x.Type == to {
		return x, nil
	}
	if isArray(x) {
		return EachElement(x, func(element *Expr) (*Expr, error) { return convert(element, to.Scalar()) })
	}
	values, names := Fields(x), []string{}
	for i, field := range to.Fields.List() {
		var err error
		if values[i], err = convert(values[i], field.Type); err != nil {
			return nil, err
		}
		names = append(names, field.Name)
	}
	return Unless(IsNull(x), Row(names, values)), nil
}

// castLiteralElements casts a literal to an array of texts with a length, which cuts them to fit.
func castLiteralElements(x *Expr, to types.Type) (*Expr, error) {
	x, err := Cast(x, to.Unconstrained())
	if err != nil {
		return nil, err
	}
	return Cast(x, to)
}

// compositeInZone is InZone where x or the type is an array or a record, and the zone is not UTC.
func compositeInZone(z *types.Zone, x *Expr, to types.Type) (*Expr, error) {
	switch {
	case haveOneShape(x.Type, to):
		return convertParts(x, to, func(part *Expr, to types.Type) (*Expr, error) { return InZone(z, part, to) })
	case x.isUnknown() && !x.isNull() && to.DependsOnZone():
		v, err := z.Parse(to, x.Value.Text)
		return Const(to, v), err
	case x.Type.DependsOnZone() && to.IsText():
		return zonedCall(z, printInZoneName, textType, x), nil
	}
	return x, nil
}

func compilePrintInZone(e *Expr) batch.Func {
	z := zoneOf(e)
	return batch.TextRows(func(r batch.Row) (string, error) { return z.Format(e.Args[0].Type, types.Value{Text: r.Text(0)}), nil })
}

func compileParseInZone(e *Expr) batch.Func {
	z := zoneOf(e)
	return batch.TextRows(func(r batch.Row) (string, error) {
		v, err := z.Parse(e.Type, r.Text(0))
		return v.Text, err
	})
}

// CompareComposites is Compare where one operand is an array or a record. A NULL within those equals another, and sorts last.
func CompareComposites(z *types.Zone, op string, a, b *Expr, c types.Collation) (*Expr, error) {
	both, err := alignComposites(z, []*Expr{a, b})
	comparison, known := comparisons[op]
	switch {
	case err != nil && sqlerr.CodeOf(err) != sqlerr.DatatypeMismatch:
		return nil, err
	case err != nil, !known, !every(both, isComposite):
		return nil, noOperator(op, a, b)
	case a.isNull() || b.isNull():
		return null(boolType), nil
	}
	if err := CheckOrdered(both[0].Type); err != nil {
		return nil, err
	}
	for i, x := range both {
		if both[i] = withoutRelabel(EqualityKey(x)); comparison.less != comparison.greater {
			both[i] = OrderKey(x, c)
		}
	}
	if both[0].isConst() {
		return comparison.mirrored().between(both[1], both[0]), nil
	}
	return comparison.between(both[0], both[1]), nil
}

// equalsAsHeld tells whether equal values of a type, as parts of an array or a record, have one text.
func equalsAsHeld(t types.Type) bool {
	return !t.Holds(func(part types.Type) bool {
		value := bodyLeaf(0, "", part)
		return part.ID == types.Interval || part.ID == types.Numeric && part.Size == 0 || !part.IsComposite() && EqualityKey(value) != value
	})
}

// compositeKey is the key of an array or a record that is made of the keys of its parts.
func compositeKey(x *Expr, keyOf func(part *Expr) *Expr) *Expr {
	key := keyOfParts(x, keyOf)
	if key.isValue() {
		key.Name = "key(" + x.String() + ")"
	}
	return key
}

func keyOfParts(x *Expr, keyOf func(part *Expr) *Expr) *Expr {
	if isArray(x) {
		return callWithBody(arrayKeyName, keyType, keyOf(elementOf(x)), x)
	}
	args := []*Expr{IsNull(x)}
	for _, field := range Fields(x) {
		args = append(args, keyOf(field))
	}
	e := call(recordKeyName, keyType, args...)
	e.Nullable = x.Nullable
	return fold(e)
}

func compileRecordKey(*Expr) batch.Func {
	var key []byte
	return func(out *types.Vector, args []batch.Operand) error {
		for i := range out.Len() {
			key = key[:0]
			for _, field := range args[1:] {
				key = keys.AppendValue(key, field.Kind, field.At(i))
			}
			if out.Set(i, keyText(key)); args[0].At(i).Int != 0 {
				out.SetNull(i)
			}
		}
		return nil
	}
}

// keyText is a text that sorts as some bytes do.
func keyText(key []byte) types.Value {
	return types.Value{Text: string(appendKeyedValue(make([]byte, 0, 2*len(key)+len(keyEnd)), key, ""))}
}
