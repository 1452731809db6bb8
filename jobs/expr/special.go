package expr

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
)

// The special values of KindInt are the infinite dates and timestamps, and a narrow numeric's NaN.
// They lie beyond their type's finite values, so they compare, sort and hash as any other. An
// expression's Range tells whether it may have one, and only then does arithmetic look for them.

const finiteName = "finite"

var specialFunctions = map[string]function{
	"isfinite": {build: buildIsFinite},
	finiteName: {compile: func(e *Expr) batch.Func {
		finite := finiteRange(e.Type)
		return func(out *types.Vector, args []batch.Operand) error {
			for i, n := range args[0].Ints {
				if out.Ints[i] = n; !finite.contains(n) {
					out.Ints[i] = 0
					out.SetNull(i)
				}
			}
			return nil
		}
	}},
}

// mayBeSpecial tells whether an expression of KindInt may have a special value.
func (e *Expr) mayBeSpecial() bool {
	return (IsMoment(e.Type) || e.Type.ID == types.Numeric && isScaled(e.Type)) && !e.Range.within(finiteRange(e.Type))
}

// mayYieldSpecial tells whether a function of e may make a special value out of it.
func (e *Expr) mayYieldSpecial() bool {
	switch t := e.Type; {
	case e.isNull(), t.ID == types.Interval:
		return false
	case t.IsText():
		return !e.isConst()
	case t.Kind() == types.KindInt && !t.IsFloat():
		return e.mayBeSpecial()
	}
	return true
}

// RangeFrom holds every value of t that a function may make out of some inputs.
func RangeFrom(t types.Type, inputs ...*Expr) Range {
	if slices.ContainsFunc(inputs, (*Expr).mayYieldSpecial) {
		return FullRange(t)
	}
	return finiteRange(t)
}

// Widened makes a narrow numeric that may be NaN one of KindDec, which is how sums must get it.
func Widened(x *Expr) *Expr {
	if x.Type.ID == types.Numeric && x.mayBeSpecial() {
		return convert(x, numericType)
	}
	return x
}

// finiteOrNull is x with NULL for its special values.
func finiteOrNull(x *Expr) *Expr {
	if !x.mayBeSpecial() {
		return x
	}
	e := call(finiteName, x.Type, x)
	e.Nullable = true
	return fold(e.finite())
}

// finite records that a call never has a special value.
func (e *Expr) finite() *Expr {
	if !e.isConst() {
		e.Range = finiteRange(e.Type)
	}
	return e
}

func buildIsFinite(name string, args []*Expr) (*Expr, error) {
	switch {
	case len(args) == 1 && args[0].isUnknown():
		return nil, ambiguousFunction(name, args...)
	case len(args) != 1 || !isTemporal(args[0]):
		return nil, noFunction(name, args...)
	case args[0].mayBeSpecial() && args[0].isConst():
		return Bool(false), nil
	case args[0].mayBeSpecial():
		return inRange(args[0], finiteRange(args[0].Type)), nil
	}
	return Case(IsNull(args[0]), null(boolType), Bool(true))
}

// orInfinity is a numeric that grows with the moment x, and is infinite where that is.
func orInfinity(field, x *Expr) (*Expr, error) {
	if !x.mayBeSpecial() {
		return field, nil
	}
	is := func(n int64) *Expr { return comparisons["="].between(x, intConst(x.Type, n)) }
	low, high := x.Type.Extremes()
	return Case(is(high), Const(numericType, types.Value{Dec: types.Infinity}), is(low), Const(numericType, types.Value{Dec: types.MinusInfinity}), field)
}

func infiniteDifference(what string) error {
	return sqlerr.New(sqlerr.DatetimeFieldOverflow, "cannot subtract infinite %s", what)
}

// checkSpecial fails unless an integer type, or a numeric with a precision, holds NaN or an infinity.
func checkSpecial(to types.Type, d types.Decimal) error {
	switch {
	case to.IsInteger():
		return sqlerr.New(sqlerr.FeatureNotSupported, "cannot convert %s to %s", d, to)
	case d != types.NaN:
		return outOfRange(to)
	}
	return nil
}
