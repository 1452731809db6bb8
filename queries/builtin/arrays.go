package builtin

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/expr/composite"
	"rpkdb/jobs/program"
)

// EmptyArray is the array of no elements of some type.
func EmptyArray(element types.Type) *expr.Expr {
	return expr.Const(types.ArrayOf(element), types.List(nil).Held(element))
}

// Array is ARRAY[...] of one or more values, which may be arrays.
func (ctx *Context) Array(values []*expr.Expr) (*expr.Expr, error) {
	values, err := ctx.Unify("ARRAY", values)
	if err != nil {
		return nil, err
	}
	f, t := ctx.Builder(), types.ArrayOf(values[0].Type)
	if values[0].Type.ID == types.CatalogVector {
		for i, vector := range values {
			values[i] = f.Cast(vector, t)
		}
	}
	return expr.Composite(composite.MakeArray, t, values...), f.Err
}

// A Subscript is what stands within one pair of brackets. A slice may lack either bound. Any other subscript has only Upper.
type Subscript struct {
	IsSlice      bool
	Lower, Upper *expr.Expr
}

// subscripted returns x as an array, and the arguments for its subscripts. If one is a slice, they all are.
func (f *Builder) subscripted(x *expr.Expr, subscripts []Subscript) (array *expr.Expr, args []*expr.Expr, isSlice bool) {
	if !x.Type.IsArray() {
		return f.Check(nil, sqlerr.New(sqlerr.DatatypeMismatch, "cannot subscript type %s because it does not support subscripting", x.Type.Unconstrained())), nil, false
	}
	if len(subscripts) > types.MaxDimensions {
		return f.Check(nil, types.ErrTooManyDimensions(len(subscripts))), nil, false
	}
	add := func(bound *expr.Expr, ifAbsent int64) {
		if bound == nil {
			args = append(args, Integer(ifAbsent))
			return
		}
		bound, err := expr.Assign(bound, IntegerType)
		if sqlerr.CodeOf(err) == sqlerr.DatatypeMismatch {
			err = sqlerr.New(sqlerr.DatatypeMismatch, "array subscript must have type integer")
		}
		args = append(args, f.Check(bound, err))
	}
	isSlice = slices.ContainsFunc(subscripts, func(s Subscript) bool { return s.IsSlice })
	for _, s := range subscripts {
		if isSlice {
			add(s.Lower, pick[int64](s.IsSlice, -composite.Unbounded, 1))
		}
		add(s.Upper, composite.Unbounded)
	}
	return f.Cast(x, types.ArrayOf(x.Type)), args, isSlice
}

// Subscript reads an element or a slice of an array.
func (ctx *Context) Subscript(x *expr.Expr, subscripts []Subscript) (*expr.Expr, error) {
	f := ctx.Builder()
	array, args, isSlice := f.subscripted(x, subscripts)
	if f.Err != nil {
		return nil, f.Err
	}
	return expr.Composite(pick(isSlice, composite.Slice, composite.Element), pick(isSlice, array.Type, array.Type.Scalar()), slices.Insert(args, 0, array)...), nil
}

// SetSubscript is an array with a new value for an element or a slice.
func (ctx *Context) SetSubscript(x *expr.Expr, subscripts []Subscript, value *expr.Expr) (*expr.Expr, error) {
	f := ctx.Builder()
	array, args, isSlice := f.subscripted(x, subscripts)
	if f.Err != nil {
		return nil, f.Err
	}
	to := pick(isSlice, array.Type, array.Type.Scalar())
	if value = f.Check(expr.Assign(f.Check(expr.InZone(ctx.Zone, value, to)), to)); f.Err != nil {
		return nil, f.Err
	}
	return expr.Composite(pick(isSlice, composite.SetSlice, composite.SetElement), array.Type, slices.Insert(args, 0, array, value)...), nil
}

// arrayAgg joins the texts of the elements as string_agg does, and so sorts, spills and works over a window as that does.
func (c *AggregateCall) arrayAgg() *expr.Expr {
	value := TextIfUnknown(c.Args[0])
	if c.Distinct && c.Order == nil {
		c.Order = []program.SortKey{{Expr: value}}
	}
	t := types.ArrayOf(value.Type)
	if value.Type.IsArray() {
		value = c.Cast(value, t)
	}
	joined := c.emit(program.Aggregate{
		Func: "string_agg", Arg: expr.Composite(composite.AsElement, TextType, value), Second: expr.Const(TextType, types.Value{Text: ","}), Type: TextType, OrderBy: c.Order,
	})
	if !value.Type.IsArray() {
		return c.withoutRepeats(expr.Composite(composite.JoinedElements, t, joined))
	}
	if c.Distinct && expr.EqualityKey(value) != value {
		return c.Check(nil, sqlerr.Unsupported("array_agg of DISTINCT values of the type %s", t))
	}
	return expr.Composite(composite.Accumulate, t, expr.Composite(composite.JoinedElements, types.ArrayOf(TextType), joined))
}

// withoutRepeats completes DISTINCT for values such as 1.0 and 1.00, which are equal though their texts are not.
func (c *AggregateCall) withoutRepeats(sorted *expr.Expr) *expr.Expr {
	if !c.Distinct || expr.EqualityKey(sorted) == sorted {
		return sorted
	}
	return expr.Composite(composite.WithoutRepeats, sorted.Type, sorted)
}

// ArrayOfRows is ARRAY(SELECT ...): array_agg of a value in some order, for a query that add puts it in.
func (ctx *Context) ArrayOfRows(value *expr.Expr, order []program.SortKey, add func(program.Aggregate) *expr.Expr) (*expr.Expr, error) {
	c := &AggregateCall{Builder: ctx.Builder(), Name: "array_agg", Args: []*expr.Expr{value}, Order: order, Add: add}
	array := c.arrayAgg()
	return c.Call("coalesce", array, EmptyArray(array.Type.Scalar())), c.Err
}

// maxFractions bounds the percentiles of one call, each of which sorts the values.
const maxFractions = 1024

// percentiles builds percentile_cont or percentile_disc of an array of fractions.
func (c *AggregateCall) percentiles() *expr.Expr {
	fractions := c.argument(0, types.ArrayOf(DoubleType))
	list, isKnown := expr.Elements(fractions)
	one := func(fraction *expr.Expr) *expr.Expr {
		single := *c
		single.Args, single.Order = []*expr.Expr{fraction}, slices.Clone(c.Order)
		return single.percentile()
	}
	t := types.ArrayOf(one(Null(DoubleType)).Type)
	switch {
	case c.Err != nil:
		return fractions
	case fractions.Op != expr.OpConst:
		return c.Check(nil, c.errVaryingFraction())
	case c.Order[0].Expr.Type.IsArray():
		return c.Check(nil, sqlerr.Unsupported("several percentiles of arrays"))
	case len(list) > maxFractions:
		return c.Check(nil, sqlerr.New(sqlerr.ProgramLimitExceeded, "%s takes at most %d fractions", c.Name, maxFractions))
	case !isKnown:
		return Null(t)
	}
	args := []*expr.Expr{fractions}
	for _, fraction := range list {
		args = append(args, c.Cast(one(fraction), t.Scalar()))
	}
	isEmpty := c.Compare("=", c.basic("count", c.Order[0].Expr), Integer(0))
	return expr.Unless(isEmpty, expr.Composite(composite.ShapedLike, t, args...))
}
