package bind

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/parse"
)

// rpkdb has no row type, but it can be compared with another and tested for NULL.

// row binds the fields of a row constructor, or any other expression as one field.
func (b *binder) row(n *parse.Node) ([]*expr.Expr, error) {
	if n.Is("RowExpr") {
		return b.list(n.List("args"))
	}
	return b.list([]*parse.Node{n})
}

// otherRow binds what a row is compared with.
func (b *binder) otherRow(n *parse.Node) ([]*expr.Expr, error) {
	if n.Is("SubLink") && n.Str("subLinkType") == "EXPR_SUBLINK" {
		return b.scalarSubquery(n)
	}
	if !n.Is("RowExpr") {
		return nil, parse.ErrorAt(n, sqlerr.UndefinedFunction, "a row can be compared only with another row")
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
	case "AEXPR_OP":
	case "AEXPR_DISTINCT", "AEXPR_NOT_DISTINCT":
		op = distinctOperator
	case "AEXPR_IN":
		others = right.List("items")
	default:
		return nil, parse.Unsupported(left, "%s", parse.ConstructName(left.Kind))
	}
	terms := make([]*expr.Expr, len(others))
	for i, other := range others {
		row, err := b.otherRow(other)
		if err == nil {
			terms[i], err = b.compareRows(op, fields, row)
		}
		if err == nil {
			err = b.budget.admit(terms[i])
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
	for i, field := range fields {
		fields[i] = negateIf(n.Str("nulltesttype") == "IS_NOT_NULL", expr.IsNull(field))
	}
	return expr.And(fields...), nil
}
