package rewrite

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// A Bound is an inequality between a value of one input of a join and a limit from the other.
type Bound struct {
	program.Bound
	Value, Limit *expr.Expr
}

// BoundOf takes e as a bound on the operand for which isValue is true. It may also let a NULL pass: x IS NULL OR x < y.
func BoundOf(e *expr.Expr, isValue, isLimit func(*expr.Expr) bool) (b Bound, ok bool) {
	terms := []*expr.Expr{e}
	if e.Op == expr.OpOr {
		terms = e.Args
	}
	at := slices.IndexFunc(terms, func(term *expr.Expr) bool { return term.Op == expr.OpLt || term.Op == expr.OpLe })
	if at < 0 {
		return b, false
	}
	b.Value, b.Limit, b.Upper, b.Strict = terms[at].Args[0], terms[at].Args[1], true, terms[at].Op == expr.OpLt
	if !isValue(b.Value) {
		b.Value, b.Limit, b.Upper = b.Limit, b.Value, false
	}
	for i, term := range terms {
		switch {
		case i == at:
		case term.Op == expr.OpIsNull && term.Args[0].Key() == b.Value.Key():
			b.NullValue = true
		case term.Op == expr.OpIsNull && term.Args[0].Key() == b.Limit.Key():
			b.NullLimit = true
		default:
			return b, false
		}
	}
	return b, isValue(b.Value) && isLimit(b.Limit)
}
