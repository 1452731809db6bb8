package bind

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/parse"
)

// Two rows that are written out are compared field by field, where a NULL leaves the answer open. Any other
// row is a record, and compares as one value.

// row binds the fields of a row constructor, or any other expression as one field.
func (b *binder) row(n *parse.Node) ([]*expr.Expr, error) {
	if !n.Is("RowExpr") {
		return b.list([]*parse.Node{n})
	}
	targets, err := b.expandTargets(parse.Targets(n.List("args")...))
	fields := make([]*expr.Expr, len(targets))
	for i := 0; i < len(targets) && err == nil; i++ {
		if targets[i].column != nil {
			fields[i], err = b.target(targets[i])
		} else {
			fields[i], err = b.expr(targets[i].value)
		}
	}
	return fields, err
}

func isScalarSubquery(n *parse.Node) bool {
	return n.Is("SubLink") && n.Str("subLinkType") == "EXPR_SUBLINK"
}

// comparesFields tells whether an A_Expr is for rowOperation.
func comparesFields(n *parse.Node) bool {
	isRow := func(n *parse.Node) bool { return n.Is("RowExpr") || isScalarSubquery(n) }
	switch right := n.Get("rexpr"); n.Str("kind") {
	case "AEXPR_OP", "AEXPR_DISTINCT", "AEXPR_NOT_DISTINCT":
		return n.Get("lexpr").Is("RowExpr") && isRow(right)
	case "AEXPR_IN":
		return n.Get("lexpr").Is("RowExpr") && !slices.ContainsFunc(right.List("items"), func(item *parse.Node) bool { return !isRow(item) })
	}
	return false
}

// otherRow binds what a row is compared with.
func (b *binder) otherRow(n *parse.Node) ([]*expr.Expr, error) {
	if isScalarSubquery(n) {
		return b.scalarSubquery(n)
	}
	return b.row(n)
}

// rowOperation binds an operator whose left side is a row constructor.
func (b *binder) rowOperation(kind, op string, left, right *parse.Node) (*expr.Expr, error) {
	fields, err := b.row(left)
	if err != nil {
		return nil, err
	}
	others := []*parse.Node{right}
	switch kind {
	case "AEXPR_DISTINCT", "AEXPR_NOT_DISTINCT":
		op = distinctOperator
	case "AEXPR_IN":
		others = right.List("items")
	}
	terms := make([]*expr.Expr, len(others))
	for i, other := range others {
		row, err := b.otherRow(other)
		if err == nil {
			terms[i], err = b.compareRows(op, fields, row)
		}
		if err == nil {
			err = b.budget.Admit(terms[i])
		}
		if err != nil {
			return nil, err
		}
	}
	if op == "<>" {
		return expr.And(terms...), nil
	}
	return negateIf(kind == "AEXPR_NOT_DISTINCT", expr.Or(terms...)), nil
}

func (b *binder) compareRows(op string, left, right []*expr.Expr) (*expr.Expr, error) {
	switch {
	case len(left) != len(right):
		return nil, sqlerr.New(sqlerr.SyntaxError, "unequal number of entries in row expressions")
	case len(left) == 0:
		return nil, sqlerr.Unsupported("comparing rows of no fields")
	case len(left) > parse.MaxDepth/2:
		return nil, sqlerr.New(sqlerr.TooManyColumns, "rows that are compared can have at most %d fields", parse.MaxDepth/2)
	case len(left) > 1 && !isComparison(op) && op != distinctOperator:
		return nil, sqlerr.Unsupported("the operator %s between rows", op)
	}
	f := b.Builder()
	terms := make([]*expr.Expr, len(left))
	for i := range terms {
		if terms[i] = f.Check(b.operate(op, left[i], right[i])); f.Err == nil && terms[i].Type != builtin.BoolType {
			return nil, sqlerr.New(sqlerr.DatatypeMismatch, "row comparison operator must yield type boolean, not type %s", terms[i].Type)
		}
	}
	switch {
	case f.Err != nil:
		return nil, f.Err
	case op == "=":
		return expr.And(terms...), nil
	case op == "<>", op == distinctOperator, len(terms) == 1:
		return expr.Or(terms...), nil
	}
	// The first pair that differs decides, and a NULL before it leaves the answer open.
	result := terms[len(terms)-1]
	for i := range slices.Backward(terms[:len(terms)-1]) {
		decides, ties := f.Compare(op[:1], left[i], right[i]), f.Compare("=", left[i], right[i])
		if ties.Nullable {
			result = f.Check(expr.Case(ties, result, decides))
		} else {
			result = expr.And(f.Compare(op[:1]+"=", left[i], right[i]), expr.Or(decides, result))
		}
	}
	return result, f.Err
}

// nullTest binds IS [NOT] NULL, which for a row is about all its fields.
func (b *binder) nullTest(n *parse.Node) (*expr.Expr, error) {
	fields, err := b.row(n.Get("arg"))
	if err != nil {
		return nil, err
	}
	if !n.Get("arg").Is("RowExpr") && fields[0].Type.ID == types.Record {
		fields = expr.Fields(fields[0])
	}
	for i, field := range fields {
		fields[i] = negateIf(n.Str("nulltesttype") == "IS_NOT_NULL", expr.IsNull(field))
	}
	return expr.And(fields...), nil
}
