package bind

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// within returns the surroundings of a query in an expression that b binds.
func (b *binder) within() surroundings {
	return surroundings{with: b.with, outer: b, level: b.level + 1, view: b.view}
}

// sublink binds a subquery that gives one value.
func (b *binder) sublink(n *parse.Node) (*expr.Expr, error) {
	switch kind := n.Str("subLinkType"); kind {
	case "EXPR_SUBLINK":
		values, err := b.scalarSubquery(n)
		if err != nil {
			return nil, err
		}
		if len(values) != 1 {
			return nil, sqlerr.New(sqlerr.SyntaxError, "subquery must return only one column")
		}
		return values[0], nil
	case "ARRAY_SUBLINK":
		return b.arrayOfQuery(n)
	case "EXISTS_SUBLINK":
		return b.exists(n)
	case "ANY_SUBLINK", "ALL_SUBLINK":
		return b.quantifiedSubquery(n, kind == "ALL_SUBLINK")
	}
	return nil, sqlerr.Unsupported("this form of subquery")
}

func (b *binder) innerQuery(n *parse.Node) (*logical.Select, error) {
	if b.hasNoQuery {
		return nil, sqlerr.Unsupported("a subquery in %s", b.clause)
	}
	return b.query(n.Get("subselect"), b.within())
}

// addSubquery adds a subquery to the block. It returns a leaf for each output, and then one for the mark.
func (b *binder) addSubquery(kind logical.SubqueryKind, query *logical.Select) (*logical.Subquery, []*expr.Expr) {
	source := b.newSource("subquery")
	sub := &logical.Subquery{Number: source.Number, Kind: kind, Stage: logical.AtRows, Query: asNested(query)}
	if b.groups != nil {
		sub.Stage = logical.AtGroups
	}
	b.subqueries = append(b.subqueries, sub)
	leaves := make([]*expr.Expr, len(query.Outputs)+1)
	for i, output := range query.Outputs {
		leaves[i] = leafFor(sub.Number, i, source.Alias+"."+output.Name, output.Expr)
		leaves[i].Nullable = leaves[i].Nullable || kind == logical.Scalar
	}
	leaves[sub.Mark()] = expr.Column(sub.Number, sub.Mark(), source.Alias+".found", builtin.BoolType, expr.FullRange(builtin.BoolType), false)
	return sub, leaves
}

func (b *binder) scalarSubquery(n *parse.Node) ([]*expr.Expr, error) {
	query, err := b.innerQuery(n)
	if err != nil {
		return nil, err
	}
	if len(query.Outputs) > 0 {
		b.lastScalar.node, b.lastScalar.name = n, query.Outputs[0].Name
	}
	if len(query.Sources)+len(query.Subqueries) == 0 && query.Where.IsTrue() && b.mayMerge(query, joinPosition{}) {
		values := make([]*expr.Expr, len(query.Outputs))
		for i, output := range query.Outputs {
			values[i] = output.Expr
		}
		return values, nil
	}
	sub, leaves := b.addSubquery(logical.Scalar, query)
	return leaves[:sub.Mark()], nil
}

func (b *binder) exists(n *parse.Node) (*expr.Expr, error) {
	query, err := b.innerQuery(n)
	if err != nil {
		return nil, err
	}
	query.Outputs, query.OrderBy, query.Windows = nil, nil, nil
	if query.Limit > 0 {
		query.Limit = -1
	}
	_, leaves := b.addSubquery(logical.Exists, query)
	return leaves[0], nil
}

// quantifiedSubquery binds IN, ANY and ALL.
func (b *binder) quantifiedSubquery(n *parse.Node, all bool) (*expr.Expr, error) {
	op := "="
	if n.Has("operName") {
		var err error
		if op, err = operatorName(n.List("operName")); err != nil {
			return nil, err
		}
	}
	left, err := b.row(n.Get("testexpr"))
	if err != nil {
		return nil, err
	}
	query, err := b.innerQuery(n)
	switch {
	case err != nil:
		return nil, err
	case len(query.Outputs) == 1 && len(left) > 1 && query.Outputs[0].Expr.Type.ID == types.Record:
		left = []*expr.Expr{expr.Row(nil, left)}
	case len(query.Outputs) > len(left):
		return nil, sqlerr.New(sqlerr.SyntaxError, "subquery has too many columns")
	case len(query.Outputs) < len(left):
		return nil, sqlerr.New(sqlerr.SyntaxError, "subquery has too few columns")
	}
	sub, leaves := b.addSubquery(logical.Any, query)
	test, err := b.compareRows(op, left, leaves[:sub.Mark()])
	if err != nil {
		return nil, err
	}
	sub.Test = negateIf(all, test)
	if b.windows != nil && len(b.windows.calls) > 0 {
		read := logical.SourceSet{}
		read.AddReadBy(sub.Test)
		if read[b.windows.number] || slices.ContainsFunc(b.subqueries, func(s *logical.Subquery) bool { return s.Stage == logical.AtWindows && read[s.Number] }) {
			sub.Stage = logical.AtWindows
		}
	}
	mark := leaves[sub.Mark()]
	mark.Nullable = test.Nullable
	return negateIf(all, mark), b.budget.Admit(test)
}
