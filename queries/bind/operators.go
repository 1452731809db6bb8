package bind

import (
	"slices"
	"strings"

	"rpkdb/jobs/expr"
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

// operation binds an A_Expr: an operator, or a construct that the grammar writes as one.
func (b *binder) operation(n *node) (*expr.Expr, error) {
	op, isBuiltin := builtinName(n.list("name"))
	if !isBuiltin {
		return nil, sqlerr.New(sqlerr.UndefinedFunction, "operator does not exist: %s", op)
	}
	left, right := n.get("lexpr"), n.get("rexpr")
	switch kind := n.str("kind"); kind {
	case "AEXPR_OP", "AEXPR_LIKE", "AEXPR_ILIKE":
		if isInterval(n) {
			return nil, errLoneInterval()
		}
		if left == nil {
			return b.prefix(op, right)
		}
		return b.infix(op, left, right)
	case "AEXPR_DISTINCT", "AEXPR_NOT_DISTINCT":
		e, err := b.call("is_distinct", left, right)
		if err != nil {
			return nil, err
		}
		return negateIf(kind == "AEXPR_NOT_DISTINCT", e), nil
	case "AEXPR_NULLIF":
		return b.call("nullif", left, right)
	case "AEXPR_IN":
		return b.in(left, right.list("items"), op == "<>")
	case "AEXPR_OP_ANY", "AEXPR_OP_ALL":
		return b.quantified(op, kind == "AEXPR_OP_ALL", left, right)
	case "AEXPR_BETWEEN", "AEXPR_NOT_BETWEEN", "AEXPR_BETWEEN_SYM", "AEXPR_NOT_BETWEEN_SYM":
		e, err := b.between(left, right.list("items"), strings.HasSuffix(kind, "_SYM"))
		if err != nil {
			return nil, err
		}
		return negateIf(strings.HasPrefix(kind, "AEXPR_NOT_"), e), nil
	default:
		return nil, sqlerr.Unsupported("%s", constructName(kind))
	}
}

func (b *binder) prefix(op string, operand *node) (*expr.Expr, error) {
	if op != "-" && op != "+" {
		return nil, sqlerr.Unsupported("the prefix operator %s", op)
	}
	return b.call(op, operand)
}

func isComparison(op string) bool {
	return op == "=" || op == "<>" || op == "<" || op == "<=" || op == ">" || op == ">="
}

func (b *binder) infix(op string, left, right *node) (*expr.Expr, error) {
	switch op {
	case "~~", "!~~", "~~*", "!~~*":
		return b.like(op, left, right)
	case "+", "-":
		return b.sum(op, left, right)
	case "*", "/", "%", "||":
		return b.call(op, left, right)
	case "^":
		return b.call("power", left, right)
	}
	if !isComparison(op) {
		return nil, sqlerr.Unsupported("the operator %s", op)
	}
	sides, err := b.exprs(left, right)
	if err != nil {
		return nil, err
	}
	return expr.Compare(op, sides[0], sides[1])
}

// sum binds + and -, the only operators that take an interval.
func (b *binder) sum(op string, left, right *node) (*expr.Expr, error) {
	if op == "+" && isInterval(left) {
		left, right = right, left
	}
	x, err := b.expr(left)
	if err != nil {
		return nil, err
	}
	// The only thing that can be added to a timestamp is an interval.
	isBareInterval := op == "+" && x.Type.ID == types.Timestamp && (right.has("sval") || right.has("isnull"))
	if isBareInterval || isInterval(right) {
		return b.shift(x, op, right)
	}
	y, err := b.expr(right)
	if err != nil {
		return nil, err
	}
	return expr.Call(op, x, y)
}

func (b *binder) like(op string, text, pattern *node) (*expr.Expr, error) {
	name, args := "like", []*node{text, pattern}
	if strings.HasSuffix(op, "*") {
		name = "ilike"
	}
	if pattern.is("FuncCall") && slices.Equal(pattern.names("funcname"), []string{"pg_catalog", "like_escape"}) {
		if err := onlyFields(pattern, "funcname", "args", "funcformat"); err != nil {
			return nil, err
		}
		args = append(args[:1], pattern.list("args")...)
	}
	e, err := b.call(name, args...)
	if err != nil {
		return nil, err
	}
	return negateIf(op[0] == '!', e), nil
}

func (b *binder) between(subject *node, bounds []*node, symmetric bool) (*expr.Expr, error) {
	args, err := b.exprs(subject, bounds[0], bounds[1])
	if err != nil {
		return nil, err
	}
	forwards, err := within(args[0], args[1], args[2])
	if err != nil || !symmetric {
		return forwards, err
	}
	backwards, err := within(args[0], args[2], args[1])
	if err != nil {
		return nil, err
	}
	return expr.Or(forwards, backwards), nil
}

func within(x, low, high *expr.Expr) (*expr.Expr, error) {
	above, err := expr.Compare(">=", x, low)
	if err != nil {
		return nil, err
	}
	below, err := expr.Compare("<=", x, high)
	if err != nil {
		return nil, err
	}
	return expr.And(above, below), nil
}

// operands binds the subject of IN, ANY or ALL and its list. The subject counts
// once for each entry that is not constant, as each becomes a comparison.
func (b *binder) operands(subject *node, entries []*node) (*expr.Expr, []*expr.Expr, error) {
	x, err := b.expr(subject)
	if err != nil {
		return nil, nil, err
	}
	list, err := b.exprs(entries...)
	for i := 0; i < len(list) && err == nil; i++ {
		if list[i].Op != expr.OpConst {
			err = b.join.budget.admit(x)
		}
	}
	return x, list, err
}

func (b *binder) in(subject *node, entries []*node, negate bool) (*expr.Expr, error) {
	x, list, err := b.operands(subject, entries)
	if err != nil {
		return nil, err
	}
	e, err := expr.In(x, list)
	if err != nil {
		return nil, err
	}
	return negateIf(negate, e), nil
}

// quantified binds = ANY (ARRAY[...]) and <> ALL (ARRAY[...]), which are IN and NOT IN.
func (b *binder) quantified(op string, all bool, subject, array *node) (*expr.Expr, error) {
	if !array.is("A_ArrayExpr") || all && op != "<>" || !all && op != "=" {
		return nil, sqlerr.Unsupported("ANY or ALL, other than = ANY (ARRAY[...]) and <> ALL (ARRAY[...]),")
	}
	x, list, err := b.operands(subject, array.list("elements"))
	if err != nil {
		return nil, err
	}
	if len(list) == 0 {
		return nil, fail(array, sqlerr.IndeterminateDatatype, "cannot determine type of empty array")
	}
	// Unlike those of a list, the elements get their type without regard to the subject.
	var element types.Type
	for _, e := range list {
		if element, err = commonType(element, e.Type); err != nil {
			return nil, err
		}
	}
	if element.ID == types.Unknown {
		element.ID = types.Text
	}
	for i, e := range list {
		if e.Type.ID != element.ID {
			if list[i], err = expr.Cast(e, element); err != nil {
				return nil, err
			}
		}
	}
	e, err := expr.In(x, list)
	if err != nil {
		return nil, err
	}
	return negateIf(all, e), nil
}
