package builtin

import (
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/catalog"
)

// These are the functions whose results depend on a collation, or on how an enum or citext compares.

// DefaultCollation is the database's.
func (ctx *Context) DefaultCollation() types.Collation {
	return catalog.UserTypes(ctx.Catalog).DefaultCollation()
}

func mergedCollation(list []*expr.Expr) (c types.Collation, err error) {
	for i := 0; i < len(list) && err == nil; i++ {
		c, err = c.Merge(list[i].Type.Collation)
	}
	return c, err
}

// collationOf is the collation under which a function takes its arguments.
func (ctx *Context) collationOf(args ...*expr.Expr) (types.Collation, error) {
	c, err := mergedCollation(args)
	if err != nil {
		return c, err
	}
	return c.Or(ctx.DefaultCollation()), c.CheckKnown(sqlerr.IndeterminateCollation)
}

// compareByKeys returns nil for values that compare as they are held.
func (ctx *Context) compareByKeys(op string, x, y *expr.Expr) (*expr.Expr, error) {
	if x.Type.Kind() != types.KindText && x.Type.ID != types.Enum {
		return nil, nil
	}
	c, err := ctx.collationOf(x, y)
	if err != nil {
		return nil, err
	}
	if x.Type.IsComposite() || y.Type.IsComposite() {
		return expr.CompareComposites(ctx.Zone, op, x, y, c)
	}
	return expr.CompareByKeys(op, x, y, c)
}

// In is true if x equals an item of list.
func (ctx *Context) In(x *expr.Expr, list []*expr.Expr) (*expr.Expr, error) {
	all, err := ctx.Align(append(list, x)...)
	if err == nil && !slices.ContainsFunc(all, func(e *expr.Expr) bool {
		return e.Type.ID == types.Citext || e.Type.IsComposite() || !e.Type.Collation.IsZero()
	}) {
		return expr.In(all[len(list)], all[:len(list)])
	}
	f, terms := ctx.Builder(), make([]*expr.Expr, len(list))
	for i, item := range list {
		terms[i] = f.Compare("=", x, item)
	}
	if f.Err != nil {
		return nil, f.Err
	}
	return expr.Or(terms...), nil
}

// applyCollated returns nil for a call that needs no more than its arguments as they are held.
func (ctx *Context) applyCollated(name string, args []*expr.Expr) (*expr.Expr, error) {
	if len(args) == 0 {
		return nil, nil
	}
	if e, err := ctx.applyToCitext(name, args); e != nil || err != nil {
		return e, err
	}
	switch name {
	case "greatest", "least":
		return ctx.extreme(name, args)
	case "enum_range":
		return ctx.enumRange(args)
	case "nullif", "is_distinct":
		return ctx.equating(name, args)
	case "lower", "upper", "initcap", "ilike":
		return ctx.withCases(name, args)
	}
	return nil, nil
}

func (ctx *Context) extreme(name string, args []*expr.Expr) (*expr.Expr, error) {
	unified, err := ctx.Unify(strings.ToUpper(name), args)
	if err != nil {
		return nil, err
	}
	c, err := ctx.collationOf(unified[0])
	if err != nil || expr.OrderKey(unified[0], c) == unified[0] {
		return nil, err
	}
	var restore func(*expr.Expr) *expr.Expr
	for i, arg := range unified {
		unified[i], restore = expr.ReversibleKey(arg, c)
	}
	key, err := expr.Call(name, unified...)
	if err != nil {
		return nil, err
	}
	return restore(key), nil
}

// enumRange lists an enum's values: all, or those between two, where NULL is no bound.
func (ctx *Context) enumRange(args []*expr.Expr) (*expr.Expr, error) {
	args, err := ctx.Align(args...)
	if err != nil && sqlerr.CodeOf(err) != sqlerr.CannotCoerce {
		return nil, err
	}
	if err != nil || len(args) > 2 || slices.ContainsFunc(args, func(e *expr.Expr) bool { return e.Type.ID != types.Enum }) {
		return nil, sqlerr.New(sqlerr.UndefinedFunction, "enum_range takes one or two values of one enum")
	}
	t, f := args[0].Type, ctx.Builder()
	values := make([]types.Value, len(t.Enum.Order))
	for rank, value := range t.Enum.Order {
		values[rank].Int = value
	}
	all := expr.Const(types.ArrayOf(t), types.List(values).Held(t))
	if len(args) == 1 {
		return all, nil
	}
	subscript := func(x *expr.Expr, ifNull int) *expr.Expr {
		return f.Call("coalesce", f.Call("+", expr.RankOf(x), Integer(1)), Integer(int64(ifNull)))
	}
	return f.Check(ctx.Subscript(all, []Subscript{{IsSlice: true, Lower: subscript(args[0], 1), Upper: subscript(args[1], len(values))}})), f.Err
}

// equating writes NULLIF and IS DISTINCT FROM in terms of =.
func (ctx *Context) equating(name string, args []*expr.Expr) (*expr.Expr, error) {
	if len(args) != 2 || !slices.ContainsFunc(args, func(e *expr.Expr) bool {
		return e.Type.ID == types.Enum || e.Type.ID == types.Citext || e.Type.IsComposite()
	}) {
		return nil, nil
	}
	f, x, y := ctx.Builder(), args[0], args[1]
	equal := f.Compare("=", x, y)
	if x.Type.ID == types.Unknown {
		x = f.Cast(x, y.Type)
	}
	if name == "nullif" {
		return f.Check(expr.Case(equal, Null(x.Type), x)), f.Err
	}
	same := f.Call("coalesce", equal, expr.And(expr.IsNull(x), expr.IsNull(y)))
	return expr.Not(same), f.Err
}

func (ctx *Context) withCases(name string, args []*expr.Expr) (*expr.Expr, error) {
	c, err := ctx.collationOf(args...)
	if err != nil || c.Info().Cases == types.LetterCases {
		return nil, err
	}
	if _, err := expr.Call(name, args...); err != nil || name == "ilike" && args[0].Type.ID == types.Char {
		return nil, err // lower would drop the padding, which a pattern sees
	}
	if name != "ilike" {
		return expr.Recase(name, TextIfUnknown(args[0]), c), nil
	}
	lowered := []*expr.Expr{expr.Recase("lower", TextIfUnknown(args[0]), c), expr.Recase("lower", TextIfUnknown(args[1]), c)}
	return expr.Call("like", append(lowered, args[2:]...)...)
}

// addByKey adds an aggregate, through a key if it compares values that do not compare as they are held.
func (c *AggregateCall) addByKey(a program.Aggregate) *expr.Expr {
	switch {
	case a.Func == "count" && a.Distinct:
		a.Arg = expr.EqualityKey(a.Arg)
	case a.Func == "mode" && expr.EqualityKey(a.Arg) != a.Arg:
		return c.Check(nil, sqlerr.Unsupported("mode of the type %s", a.Arg.Type))
	case a.Func == "min", a.Func == "max", a.Func == "mode", a.Func == "percentile_disc":
		collation, err := c.ctx.collationOf(a.Arg)
		if err != nil {
			return c.Check(nil, err)
		}
		if key, restore := expr.ReversibleKey(a.Arg, collation); key != a.Arg {
			result := a.Type
			if a.Arg, a.Type = key, key.Type; a.OrderBy != nil {
				a.OrderBy[0].Expr = key
			}
			return c.Cast(restore(c.Add(a)), result)
		}
	}
	return c.Add(a)
}
