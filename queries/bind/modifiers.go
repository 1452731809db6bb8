package bind

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// The type of an expression says how its values are held, and so has whatever scale or precision suits them.
// To users, as in PostgreSQL, a value has modifiers only if they were declared for a column or in a cast.

// Type is the output's type as users see it: that of a result's, a view's or a new table's column.
func (o Output) Type() types.Type {
	switch {
	case isList(o.Expr):
		return o.Expr.Type
	case o.Declared.ID == o.Expr.Type.ID:
		return o.Declared
	}
	return types.Type{ID: o.Expr.Type.ID}
}

// sharedType is what is declared of a value that may be either of two.
func sharedType(a, b types.Type) types.Type { return pick(a == b, a, types.Type{}) }

func sharedOutputTypes(arms []*Select) []types.Type {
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
func (b *binder) declareOutputs(n *node, query *Select) error {
	targets, err := b.expandTargets(n.list("targetList"))
	if err != nil {
		return err
	}
	for i, t := range targets {
		query.Outputs[i].Declared = b.declaredTarget(t)
	}
	if rows := n.list("valuesLists"); len(rows) > 0 {
		values := &binder{block: b.block, scope: &scope{}}
		for i := range query.Outputs {
			query.Outputs[i].Declared = values.declaredOfAll(rows, func(row *node) *node { return row.list("items")[i] })
		}
	}
	if b.level > 0 && len(query.Outputs) == 1 {
		if b.scalarTypes == nil {
			b.scalarTypes = map[*node]types.Type{}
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
func (b *binder) declared(n *node) types.Type {
	switch {
	case n.is("ColumnRef"):
		_, c, _ := b.resolve(n)
		return c.declared
	case n.is("TypeCast"):
		t, _ := namedType(n.get("typeName")) // the catalog's own types have no modifiers
		return t
	case n.is("SQLValueFunction"):
		if e, err := b.clockValue(n); err == nil {
			return e.Type
		}
	case n.is("CollateClause"):
		return b.declared(n.get("arg"))
	case n.is("SubLink") && n.str("subLinkType") == "EXPR_SUBLINK":
		return b.scalarTypes[n.get("subselect")]
	case n.is("A_Expr") && n.str("kind") == "AEXPR_NULLIF":
		return b.declared(n.get("lexpr"))
	case n.is("CoalesceExpr"), n.is("MinMaxExpr"):
		return b.declaredOfAll(n.list("args"), func(arg *node) *node { return arg })
	case n.is("CaseExpr"):
		return sharedType(b.declared(n.get("defresult")), b.declaredOfAll(n.list("args"), func(when *node) *node { return when.get("result") }))
	}
	return types.Type{}
}

func (b *binder) declaredOfAll(list []*node, valueOf func(*node) *node) types.Type {
	shared := b.declared(valueOf(list[0]))
	for i := 1; i < len(list) && shared.ID != types.Unknown; i++ {
		shared = sharedType(shared, b.declared(valueOf(list[i])))
	}
	return shared
}

// retyped moves a literal between text and having no type. A parameter's placeholder goes on reporting the types that it is given.
func retyped(literal *expr.Expr, t types.Type) *expr.Expr {
	changed := *literal
	changed.Type = t
	return &changed
}
