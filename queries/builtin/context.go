package builtin

import (
	"maps"
	"slices"
	"strconv"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/pgcatalog"
)

// A Context is what built-in functions know of one statement. The zero value is in UTC, and has an empty catalog.
type Context struct {
	Zone *types.Zone
	// Catalog and ViewColumns are the arguments of [pgcatalog.New].
	Catalog     catalog.Reader
	ViewColumns func(catalog.Reader, *schema.View) []schema.Column

	snapshot *pgcatalog.Snapshot
}

// PGCatalog reads the catalog when the statement first needs it.
func (ctx *Context) PGCatalog() *pgcatalog.Snapshot {
	if ctx.snapshot == nil {
		ctx.snapshot = pgcatalog.New(ctx.Catalog, ctx.ViewColumns)
	}
	return ctx.snapshot
}

// Align is [expr.Align] in the session's time zone.
func (ctx *Context) Align(list ...*expr.Expr) ([]*expr.Expr, error) {
	return expr.Align(ctx.Zone, list...)
}

// Compare applies a comparison operator.
func (ctx *Context) Compare(op string, x, y *expr.Expr) (*expr.Expr, error) {
	if e, err := ctx.compareByKeys(op, x, y); e != nil || err != nil {
		return e, err
	}
	return expr.CompareIn(ctx.Zone, op, x, y)
}

// Convert is an explicit cast.
func (ctx *Context) Convert(x *expr.Expr, to types.Type) (*expr.Expr, error) {
	return expr.CastIn(ctx.Zone, x, to)
}

// Unify gives expressions their common type. An error names the construct in context.
func (ctx *Context) Unify(context string, list []*expr.Expr) ([]*expr.Expr, error) {
	list, err := ctx.Align(list...)
	if err != nil {
		return nil, err
	}
	collation, err := mergedCollation(list)
	if err == nil {
		list, err = expr.Unify(context, list)
	}
	for i := 0; i < len(list) && err == nil; i++ {
		list[i] = expr.Collated(list[i], collation)
	}
	return list, err
}

// Apply calls a scalar function or an operator by name.
func (ctx *Context) Apply(name string, args ...*expr.Expr) (*expr.Expr, error) {
	if name == "||" && !slices.ContainsFunc(args, func(e *expr.Expr) bool { return e.Type.IsArray() }) || name == "concat" || name == "format" || name == "array_to_string" {
		for i := range args {
			args[i] = ctx.ReferenceAsName(args[i])
		}
	}
	switch {
	case name == "overlaps":
		return ctx.overlaps(args)
	case len(args) == 1 && (name == "quote_literal" || name == "quote_nullable"):
		text, err := ctx.Convert(ctx.ReferenceAsName(args[0]), TextType)
		if err != nil {
			return nil, err
		}
		args = []*expr.Expr{text}
	}
	if e, err := ctx.applyCollated(name, args); e != nil || err != nil {
		return e, err
	}
	return expr.CallIn(ctx.Zone, name, args...)
}

// ReferenceAsName turns a regclass, regtype or regnamespace into the text of its name, and returns anything else as it is.
func (ctx *Context) ReferenceAsName(e *expr.Expr) *expr.Expr {
	if !pgcatalog.IsReference(e.Type.Scalar()) {
		return e
	}
	if e.Type.IsArray() {
		e, _ = expr.EachElement(e, func(element *expr.Expr) (*expr.Expr, error) { return ctx.ReferenceAsName(element), nil })
		return e
	}
	s := ctx.PGCatalog()
	return pgcatalog.Expr("name of "+strconv.Itoa(int(e.Type.Size)), TextType, func(args []types.Value) any {
		return s.NameOf(e.Type, args[0].Int)
	}, e)
}

// Names lists the scalar functions, operators, aggregates and window functions, in no order.
func Names() []string {
	return slices.Concat(expr.Names(), slices.Collect(maps.Keys(aggregateFunctions)), slices.Collect(maps.Keys(windowArguments)))
}
