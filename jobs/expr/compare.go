package expr

import (
	"math"

	"rpkdb/internal/types"
)

// A comparison tells which outcomes make an operator true.
type comparison struct{ less, equal, greater bool }

var comparisons = map[string]comparison{
	"=":  {equal: true},
	"<>": {less: true, greater: true},
	"<":  {less: true},
	"<=": {less: true, equal: true},
	">":  {greater: true},
	">=": {greater: true, equal: true},
}

func (c comparison) holds(order int) bool {
	return order < 0 && c.less || order == 0 && c.equal || order > 0 && c.greater
}

func (c comparison) mirrored() comparison { return comparison{c.greater, c.equal, c.less} }

// Compare applies one of = <> < <= > >=. An expression of KindInt against a
// constant becomes an OpRange, whose Bounds are empty if no value can match.
func Compare(op string, a, b *Expr) (*Expr, error) {
	if isComposite(a) || isComposite(b) {
		return CompareComposites(types.UTC, op, a, b, types.Collation{})
	}
	c, known := comparisons[op]
	id, ok := comparedAs(a.Type.ID, b.Type.ID)
	if !known || !ok {
		return nil, noOperator(op, a, b)
	}
	a, b, err := resolveBoth(a, b, id)
	if err != nil {
		return nil, err
	}
	if a.Type.IsJSON() {
		return compareJSON(op, a, b)
	}
	if a.isNull() || b.isNull() {
		return null(boolType), nil
	}
	if x, y := narrowed(a), narrowed(b); isScaled(x.Type) && isScaled(y.Type) {
		a, b = x, y
	}
	if a, b = withoutRelabel(a), withoutRelabel(b); a.isConst() {
		a, b, c = b, a, c.mirrored()
	}
	if b.isConst() && !a.isConst() && id != types.Double && id != types.Real {
		switch {
		case isScaled(a.Type):
			return c.against(a, locateDecimal(decimalOf(b.Type, b.Value), a.Type)), nil
		case a.Type.ID == types.Date && isTimestamp(b.Type):
			date, micros := types.SplitTimestamp(b.Value.Int)
			return c.against(a, location{floor: date, exact: micros == 0}), nil
		}
	}
	if a, b, err = holdAlike(a, b, id); err != nil {
		return nil, err
	}
	return c.between(a, b), nil
}

// between compares two expressions that are held alike. If only one is constant, it is b.
func (c comparison) between(a, b *Expr) *Expr {
	switch kind := a.Type.Kind(); {
	case a.isConst() && b.isConst():
		return Bool(c.holds(types.Compare(kind, a.Value, b.Value)))
	case b.isConst() && kind == types.KindInt:
		return c.against(a, location{floor: b.Value.Int, exact: true})
	case c.less && c.greater:
		return predicate(OpNe, a, b)
	case c.greater:
		a, b = b, a
	case !c.less:
		return predicate(OpEq, a, b)
	}
	if c.equal {
		return predicate(OpLe, a, b)
	}
	return predicate(OpLt, a, b)
}

// comparedAs is the type in which PostgreSQL compares two others.
func comparedAs(a, b types.ID) (types.ID, bool) {
	id, ok := operandType(a, b)
	switch {
	case !ok:
		return id, false
	case id == types.Unknown, a == types.Text, b == types.Text:
		return types.Text, true
	case a == types.Char, b == types.Char:
		return types.Char, true
	}
	return id, true
}

// holdAlike converts two typed expressions that are compared as id, so that their representations compare.
func holdAlike(a, b *Expr, id types.ID) (_, _ *Expr, err error) {
	// The greatest bigint is held as a narrow numeric's NaN is.
	mayMeetNaN := id == types.Numeric && a.Type.ID != b.Type.ID && a.Range.Max == types.ScaledNaN && b.Range.Max == types.ScaledNaN
	if heldAs(a.Type, b.Type) && heldAs(b.Type, a.Type) && !mayMeetNaN {
		return a, b, nil
	}
	t := types.Type{ID: id}
	if id == types.Numeric {
		t = commonNumeric(a, b)
	}
	if a, err = conform(a, t); err == nil {
		b, err = conform(b, t)
	}
	return a, b, err
}

// withoutRelabel looks through casts that change nothing, so that the planner sees the column.
func withoutRelabel(x *Expr) *Expr {
	for x.Op == OpCall && x.Name == castName && isRelabel(x) {
		x = x.Args[0]
	}
	return x
}

// A location is where a constant falls among the int64s.
type location struct {
	floor    int64 // the greatest that is not above it
	exact    bool  // it equals floor
	belowAll bool  // there is no floor
}

func locateDecimal(d types.Decimal, t types.Type) location {
	cut, err := d.Truncate(t.Scale)
	n, fits := cut.Int64()
	switch order := cut.Cmp(d); {
	case t.ID == types.Numeric && d == types.NaN:
		return location{floor: types.ScaledNaN, exact: true}
	case t.ID == types.Numeric && d.Sign() > 0 && (!fits || n == types.ScaledNaN):
		return location{floor: types.ScaledNaN - 1}
	case err != nil, !fits:
		return location{floor: math.MaxInt64, belowAll: d.Sign() < 0}
	case order > 0:
		return location{floor: n - 1, belowAll: n == math.MinInt64}
	default:
		return location{floor: n, exact: order == 0}
	}
}

// against compares x, of KindInt, with the constant at a location.
func (c comparison) against(x *Expr, at location) *Expr {
	if c.greater {
		return Not(comparison{less: !c.less, equal: !c.equal}.against(x, at))
	}
	bounds := nothing
	switch {
	case at.belowAll:
	case !c.less && at.exact:
		bounds = Range{at.floor, at.floor}
	case !c.less:
	case c.equal || !at.exact:
		bounds = Range{math.MinInt64, at.floor}
	case at.floor > math.MinInt64:
		bounds = Range{math.MinInt64, at.floor - 1}
	}
	return inRange(x, bounds)
}

// In is true if x equals an item of list. Two or more constants become one OpIn.
func In(x *Expr, list []*Expr) (*Expr, error) {
	// PostgreSQL gives x and the constants one type, if there is one and there are several constants.
	together := append(make([]*Expr, 0, 1+len(list)), x)
	for _, item := range list {
		if item.isConst() {
			together = append(together, item)
		}
	}
	id, mismatch := commonID("IN", together)
	terms := make([]*Expr, len(list))
	for i, item := range list {
		var err error
		if item.isConst() && mismatch == nil && len(together) > 2 && item.Type.ID != id {
			if item, err = Cast(item, types.Type{ID: id}); err != nil {
				return nil, err
			}
		}
		if terms[i], err = Compare("=", x, item); err != nil {
			return nil, err
		}
	}
	return Or(terms...), nil
}
