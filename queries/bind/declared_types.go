package bind

import (
	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// sharedType is the declared type of a value that may come from either of two places: theirs if they agree, and else none.
func sharedType(a, b types.Type) types.Type { return pick(a == b, a, types.Type{}) }

func sharedOutputTypes(arms []*logical.Select) []types.Type {
	shared := make([]types.Type, len(arms[0].Outputs))
	for c := range shared {
		shared[c] = arms[0].Outputs[c].Declared
		for _, arm := range arms[1:] {
			shared[c] = sharedType(shared[c], arm.Outputs[c].Declared)
		}
	}
	return shared
}

// declareOutputs sets the Declared types of a query that b has bound from n. A set operation has set its own.
func (b *binder) declareOutputs(n *parse.Node, query *logical.Select) error {
	targets, err := b.expandTargets(n.List("targetList"))
	if err != nil {
		return err
	}
	for i, t := range targets {
		query.Outputs[i].Declared = b.declaredTarget(t)
	}
	if rows := n.List("valuesLists"); len(rows) > 0 {
		values := &binder{block: b.block, scope: &scope{}}
		for i := range query.Outputs {
			query.Outputs[i].Declared = values.declaredOfAll(rows, func(row *parse.Node) *parse.Node { return row.List("items")[i] })
		}
	}
	if b.level > 0 && len(query.Outputs) == 1 {
		if b.scalarTypes == nil {
			b.scalarTypes = map[*parse.Node]types.Type{}
		}
		b.scalarTypes[n] = query.Outputs[0].Declared
	}
	return nil
}

func (b *binder) declaredTarget(t target) types.Type {
	if t.column != nil {
		return t.column.declared
	}
	return b.declared(t.value)
}

// declared returns the type that a value has from a column or a cast, or else zero. The value has been bound, so its names resolve.
func (b *binder) declared(n *parse.Node) types.Type {
	switch {
	case n.Is("ColumnRef"):
		_, c, _ := b.resolve(n)
		return c.declared
	case n.Is("TypeCast"):
		t, _ := b.DeclaredType(n.Get("typeName"), nil) // the catalog's own types have no modifiers
		return t
	case n.Is("SQLValueFunction"):
		if e, err := b.clockValue(n); err == nil {
			return e.Type
		}
	case n.Is("CollateClause"):
		return b.declared(n.Get("arg"))
	case n.Is("SubLink") && n.Str("subLinkType") == "EXPR_SUBLINK":
		return b.scalarTypes[n.Get("subselect")]
	case n.Is("A_Expr") && n.Str("kind") == "AEXPR_NULLIF":
		return b.declared(n.Get("lexpr"))
	case n.Is("CoalesceExpr"), n.Is("MinMaxExpr"):
		return b.declaredOfAll(n.List("args"), func(arg *parse.Node) *parse.Node { return arg })
	case n.Is("CaseExpr"):
		return sharedType(b.declared(n.Get("defresult")), b.declaredOfAll(n.List("args"), func(when *parse.Node) *parse.Node { return when.Get("result") }))
	}
	return types.Type{}
}

func (b *binder) declaredOfAll(list []*parse.Node, valueOf func(*parse.Node) *parse.Node) types.Type {
	shared := b.declared(valueOf(list[0]))
	for i := 1; i < len(list) && shared.ID != types.Unknown; i++ {
		shared = sharedType(shared, b.declared(valueOf(list[i])))
	}
	return shared
}

// NamedType resolves a TypeName.
func (env *Environment) NamedType(n *parse.Node) (types.Type, error) {
	if err := parse.OnlyFields(n, "names", "typmods", "typemod", "arrayBounds"); err != nil {
		return types.Type{}, err
	}
	var modifiers []int32
	for _, modifier := range n.List("typmods") {
		value, isInteger := modifier.Integer()
		if !isInteger {
			return types.Type{}, parse.Unsupported(modifier, "a type modifier that is not an integer")
		}
		modifiers = append(modifiers, int32(value))
	}
	t, user, err := catalog.FindType(env.catalog, n.Names("names"), modifiers)
	if user != nil && user.Kind == schema.DomainKind && n.Has("arrayBounds") && t.IsArray() {
		err = sqlerr.Unsupported("an array of the domain %s, which is an array itself,", user.Name)
	}
	return pick(n.Has("arrayBounds"), types.ArrayOf(t), t), parse.PointAt(n, err)
}
