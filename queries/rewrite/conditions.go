package rewrite

import (
	"slices"

	"rpkdb/jobs/expr"
)

// ConjunctsOf returns the conditions that e is the AND of, those that an OR hides included.
func ConjunctsOf(e *expr.Expr) (conjuncts []*expr.Expr) {
	for _, conjunct := range expr.Conjuncts(e) {
		conjuncts = append(conjuncts, factor(conjunct)...)
	}
	return conjuncts
}

// factor takes out of an OR the conjuncts that all its branches share: (a AND b) OR (a AND c) is a AND (b OR c).
func factor(e *expr.Expr) []*expr.Expr {
	if e.Op != expr.OpOr {
		return []*expr.Expr{e}
	}
	keys := make([][]string, len(e.Args))
	branches := map[string]int{} // how many branches in a row, from the first, have the conjunct
	for i, branch := range e.Args {
		for _, conjunct := range expr.Conjuncts(branch) {
			key := symmetricKey(conjunct)
			keys[i] = append(keys[i], key)
			if branches[key] == i && !conjunct.CanFail() && !conjunct.IsVolatile() {
				branches[key]++
			}
		}
	}
	var shared []*expr.Expr
	rests := make([]*expr.Expr, len(e.Args))
	for i, branch := range e.Args {
		var rest []*expr.Expr
		for k, conjunct := range expr.Conjuncts(branch) {
			if branches[keys[i][k]] < len(e.Args) {
				rest = append(rest, conjunct)
			} else if i == 0 {
				shared = append(shared, conjunct)
			}
		}
		if len(shared) == 0 {
			return []*expr.Expr{e}
		}
		rests[i] = expr.And(rest...)
	}
	return append(shared, expr.Conjuncts(expr.Or(rests...))...)
}

// symmetricKey is the same for a = b and b = a.
func symmetricKey(e *expr.Expr) string {
	if e.Op != expr.OpEq {
		return e.Key()
	}
	a, b := e.Args[0].Key(), e.Args[1].Key()
	return "=" + min(a, b) + max(a, b)
}

// BranchesOf returns the conditions that e is the OR of, or nil.
func BranchesOf(e *expr.Expr) []*expr.Expr {
	if e.Op == expr.OpNot && e.Args[0].Op == expr.OpCall && e.Args[0].Name == "is_distinct" {
		a, b := e.Args[0].Args[0], e.Args[0].Args[1]
		return []*expr.Expr{Equality(a, b), expr.And(expr.IsNull(a), expr.IsNull(b))}
	}
	if e.Op != expr.OpOr {
		return nil
	}
	return e.Args
}

// RejectsNulls is true only if e cannot be true where all the columns of the given sources are NULL.
func RejectsNulls(e *expr.Expr, nulled func(int) bool) bool {
	isNulled := func(x *expr.Expr) bool { return x.Op == expr.OpColumn && nulled(x.Source) }
	switch e.Op {
	case expr.OpAnd:
		return slices.ContainsFunc(e.Args, func(x *expr.Expr) bool { return RejectsNulls(x, nulled) })
	case expr.OpOr:
		return !slices.ContainsFunc(e.Args, func(x *expr.Expr) bool { return !RejectsNulls(x, nulled) })
	case expr.OpNot:
		x := e.Args[0]
		return (x.Op == expr.OpIsNull || x.Op == expr.OpRange || x.Op == expr.OpIn) && isNulled(x.Args[0])
	case expr.OpRange, expr.OpIn, expr.OpEq, expr.OpNe, expr.OpLt, expr.OpLe:
		return slices.ContainsFunc(e.Args, isNulled)
	}
	return isNulled(e)
}
