package bind

import (
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
	"rpkdb/queries/parse"
)

// operation binds an A_Expr: an operator, or a construct that the grammar writes as one.
func (b *binder) operation(n *parse.Node) (*expr.Expr, error) {
	op, err := operatorName(n.List("name"))
	if err != nil {
		return nil, err
	}
	kind, left, right := n.Str("kind"), n.Get("lexpr"), n.Get("rexpr")
	if comparesFields(n) {
		return b.rowOperation(kind, op, left, right)
	}
	switch kind {
	case "AEXPR_OP", "AEXPR_LIKE", "AEXPR_ILIKE", "AEXPR_SIMILAR":
		if left == nil {
			return b.call(op, right)
		}
		return b.infix(op, left, parse.WithPathAsText(op, []*parse.Node{left, right})[1])
	case "AEXPR_DISTINCT", "AEXPR_NOT_DISTINCT":
		e, err := b.call("is_distinct", left, right)
		if err != nil {
			return nil, err
		}
		return negateIf(kind == "AEXPR_NOT_DISTINCT", e), nil
	case "AEXPR_NULLIF":
		return b.call("nullif", left, right)
	case "AEXPR_IN":
		return b.in(left, right.List("items"), op == "<>")
	case "AEXPR_OP_ANY", "AEXPR_OP_ALL":
		return b.quantified(op, kind == "AEXPR_OP_ALL", left, right)
	case "AEXPR_BETWEEN", "AEXPR_NOT_BETWEEN", "AEXPR_BETWEEN_SYM", "AEXPR_NOT_BETWEEN_SYM":
		e, err := b.between(left, right.List("items"), strings.HasSuffix(kind, "_SYM"))
		if err != nil {
			return nil, err
		}
		return negateIf(strings.HasPrefix(kind, "AEXPR_NOT_"), e), nil
	default:
		return nil, sqlerr.Unsupported("%s", parse.ConstructName(kind))
	}
}

func operatorName(parts []*parse.Node) (string, error) {
	op, isBuiltin := parse.BuiltinName(parts)
	if !isBuiltin {
		return "", sqlerr.New(sqlerr.UndefinedFunction, "operator does not exist: %s", op)
	}
	return op, nil
}

const distinctOperator = "is_distinct"

// operate applies an infix operator.
func (b *binder) operate(op string, x, y *expr.Expr) (*expr.Expr, error) {
	if isComparison(op) {
		return b.Compare(op, x, y)
	}
	if positive, isNegated := strings.CutPrefix(op, "!"); isNegated && strings.HasPrefix(positive, "~") {
		e, err := b.operate(positive, x, y)
		if err != nil {
			return nil, err
		}
		return expr.Not(e), nil
	}
	switch op {
	case "~~":
		op = "like"
	case "~~*":
		op = "ilike"
	}
	return b.Apply(op, x, y)
}

func isComparison(op string) bool {
	return op == "=" || op == "<>" || op == "<" || op == "<=" || op == ">" || op == ">="
}

func (b *binder) infix(op string, left, right *parse.Node) (*expr.Expr, error) {
	if op == setOperator {
		return b.setSubscript(left, right)
	}
	if strings.Contains(op, "~~") {
		return b.like(op, left, right)
	}
	x, err := b.expr(left)
	if err != nil {
		return nil, err
	}
	y, err := b.expr(right)
	if err != nil {
		return nil, err
	}
	return b.operate(op, x, y)
}

func (b *binder) like(op string, text, pattern *parse.Node) (*expr.Expr, error) {
	name, args := "like", []*parse.Node{text, pattern}
	if strings.HasSuffix(op, "*") {
		name = "ilike"
	}
	if pattern.Is("FuncCall") && slices.Equal(pattern.Names("funcname"), []string{"pg_catalog", "like_escape"}) {
		if err := parse.OnlyFields(pattern, "funcname", "args", "funcformat"); err != nil {
			return nil, err
		}
		args = append(args[:1], pattern.List("args")...)
	}
	e, err := b.call(name, args...)
	if err != nil {
		return nil, err
	}
	return negateIf(op[0] == '!', e), nil
}

func (b *binder) between(subject *parse.Node, bounds []*parse.Node, symmetric bool) (*expr.Expr, error) {
	x, limits, err := b.operands(subject, bounds)
	if err != nil {
		return nil, err
	}
	// As in PostgreSQL, each comparison makes the subject's volatile calls anew.
	compare := func(op string, limit *expr.Expr) (*expr.Expr, error) {
		if x.IsVolatile() {
			if x, err = b.expr(subject); err != nil {
				return nil, err
			}
		}
		return b.Compare(op, x, limit)
	}
	forwards, err := inOrder(compare, limits[0], limits[1])
	if err != nil || !symmetric {
		return forwards, err
	}
	backwards, err := inOrder(compare, limits[1], limits[0])
	if err != nil {
		return nil, err
	}
	return expr.Or(forwards, backwards), nil
}

func inOrder(compare func(op string, limit *expr.Expr) (*expr.Expr, error), low, high *expr.Expr) (*expr.Expr, error) {
	above, err := compare(">=", low)
	if err != nil {
		return nil, err
	}
	below, err := compare("<=", high)
	if err != nil {
		return nil, err
	}
	return expr.And(above, below), nil
}

// operands binds the subject of BETWEEN, IN, ANY or ALL, and what it is compared with.
func (b *binder) operands(subject *parse.Node, entries []*parse.Node) (*expr.Expr, []*expr.Expr, error) {
	x, err := b.expr(subject)
	if err != nil {
		return nil, nil, err
	}
	// Every entry becomes a comparison with the subject, if only until constants merge.
	if err := b.budget.Spend(len(entries) * b.budget.Nodes(x)); err != nil {
		return nil, nil, err
	}
	list := make([]*expr.Expr, len(entries))
	for i, entry := range entries {
		if list[i], err = b.expr(entry); err != nil {
			return nil, nil, err
		}
	}
	return x, list, nil
}

func (b *binder) in(subject *parse.Node, entries []*parse.Node, negate bool) (*expr.Expr, error) {
	x, list, err := b.operands(subject, entries)
	if err != nil {
		return nil, err
	}
	e, err := b.In(x, list)
	if err != nil {
		return nil, err
	}
	return negateIf(negate, e), nil
}
