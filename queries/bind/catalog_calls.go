package bind

import (
	"strings"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
	"rpkdb/queries/pgcatalog"
)

// arguments converts a call's arguments to the parameters that [pgcatalog.FunctionParams] describes.
func (b *binder) arguments(name, params string, args []*expr.Expr) (_ []*expr.Expr, err error) {
	if len(args) > len(params) || len(args) < len(params) && params[len(args)] >= 'a' {
		return nil, expr.NoSuchForm(name, args...)
	}
	for i, kind := range strings.ToLower(params) {
		if i == len(args) {
			args = append(args, builtin.Null(types.Type{}))
		}
		if kind == 'o' {
			args[i], err = b.toReference(args[i], pgcatalog.RegClass)
		} else {
			args[i], err = b.Convert(args[i], map[rune]types.Type{'i': builtin.BigintType, 't': builtin.TextType, 'b': builtin.BoolType}[kind])
		}
		if err != nil {
			return nil, err
		}
	}
	return args, nil
}

func (b *binder) catalogCall(name string, args []*expr.Expr) (*expr.Expr, error) {
	params, _ := pgcatalog.FunctionParams(name)
	args, err := b.arguments(name, params, args)
	if err != nil {
		return nil, err
	}
	return b.PGCatalog().Call(name, args), nil
}

func (b *binder) toReference(e *expr.Expr, t types.Type) (*expr.Expr, error) {
	if e.Type.IsInteger() {
		return pgcatalog.Expr("reference", t, func(args []types.Value) any { return args[0] }, e), nil
	}
	e, err := b.Convert(e, builtin.TextType)
	if err != nil {
		return nil, err
	}
	s := b.PGCatalog()
	return pgcatalog.Expr("reference by name", t, func(args []types.Value) any { return s.OIDOf(t, args[0].Text) }, e), nil
}

// catalogCast binds a cast to one of the catalog's types. It returns nil for any other.
func (b *binder) catalogCast(n *parse.Node) (*expr.Expr, error) {
	name, _ := parse.BuiltinName(n.Get("typeName").List("names"))
	to, isKnown := pgcatalog.ReferenceType(name)
	switch name {
	case "oid":
		to, isKnown = builtin.IntegerType, true
	case "name", "char", "regproc":
		to, isKnown = builtin.TextType, true
	}
	if !isKnown || !b.mayUseCatalog() {
		return nil, nil
	}
	convert := func(e *expr.Expr) (*expr.Expr, error) {
		switch {
		case pgcatalog.IsReference(to):
			return b.toReference(e, to)
		case name == "regproc" && e.Op == expr.OpConst:
			return expr.Const(builtin.TextType, types.Value{Null: e.Value.Null, Text: strings.TrimPrefix(e.Value.Text, catalog.SystemSchema+".")}), nil
		case to == builtin.TextType:
			e = b.ReferenceAsName(e)
		}
		return b.Convert(e, to)
	}
	if !n.Get("typeName").Has("arrayBounds") {
		e, err := b.expr(n.Get("arg"))
		if err != nil {
			return nil, err
		}
		return convert(e)
	}
	written := types.ArrayOf(pick(pgcatalog.IsReference(to), builtin.TextType, to))
	array, err := b.castOperand(n.Get("arg"), pick(pgcatalog.IsReference(to), types.Type{}, written))
	if err == nil && !array.Type.IsArray() {
		array, err = b.Convert(array, written)
	}
	if err != nil {
		return nil, err
	}
	return expr.EachElement(array, convert)
}

// sessionCall binds the functions of the catalog and the session. It returns nil for any other.
func (b *binder) sessionCall(n *parse.Node, name string) (*expr.Expr, error) {
	_, isSystem := pgcatalog.FunctionParams(name)
	_, isEffect := effectParams[name]
	if !isSystem && !isEffect && name != "current_schemas" && name != "to_regclass" && name != "to_regtype" {
		return nil, nil
	}
	if err := parse.OnlyFields(n, "funcname", "args", "funcformat"); err != nil {
		return nil, err
	}
	if isEffect {
		return b.effectCall(name, n.List("args"))
	}
	args, err := b.list(n.List("args"))
	if err != nil {
		return nil, err
	}
	if isSystem {
		return b.catalogCall(name, args)
	}
	if name == "current_schemas" {
		return b.currentSchemas(args)
	}
	if args, err = b.arguments(name, "t", args); err != nil {
		return nil, err
	}
	s := b.PGCatalog()
	t, _ := pgcatalog.ReferenceType(name[len("to_"):])
	return pgcatalog.Expr(name, t, func(args []types.Value) any { return pgcatalog.Value(s.OIDOf(t, args[0].Text)) }, args...), nil
}

func (b *binder) currentSchemas(args []*expr.Expr) (*expr.Expr, error) {
	args, err := b.arguments("current_schemas", "b", args)
	names := []types.Value{{Text: catalog.SystemSchema}}
	for _, space := range catalog.SearchPath(b.catalog) {
		names = append(names, types.Value{Text: space})
	}
	return pgcatalog.Expr("current_schemas", types.ArrayOf(builtin.TextType), func(args []types.Value) any {
		return types.List(names[1-args[0].Int:]).Join()
	}, args...), err
}
