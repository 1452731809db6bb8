package logical

import (
	"slices"
	"strings"

	"rpkdb/jobs/expr"
	"rpkdb/queries/internal/words"
)

// A Volatility says how far it matters when, and how often, something is computed.
type Volatility uint8

// The volatilities, each stricter than the one before.
const (
	Stable Volatility = iota
	// Random gives another value each time, so one value must not be computed twice, or serve twice.
	Random
	// Effectful reads or changes a sequence or a setting, so the order of the calls matters too, as does one that nothing reads.
	Effectful
)

func volatilityOf(e *expr.Expr) Volatility {
	switch {
	case !e.IsVolatile():
		return Stable
	case e.HasEffect():
		return Effectful
	}
	return Random
}

// Volatility is the strictest of a block and of those within it.
func (q *Select) Volatility() (v Volatility) {
	q.EachExpr(func(e *expr.Expr) { v = max(v, volatilityOf(e)) })
	return v
}

// VolatilityOf is that of one of the block's expressions, with the subqueries that it reads.
func (q *Select) VolatilityOf(e *expr.Expr) Volatility { return VolatilityAmong(e, q.Subqueries) }

// VolatilityAmong is the volatility of an expression, with those of subqueries that it reads.
func VolatilityAmong(e *expr.Expr, subqueries []*Subquery) Volatility {
	v, read := volatilityOf(e), SourceSet{}
	if len(subqueries) > 0 {
		read.AddReadBy(e)
	}
	for _, sub := range read.KeepRead(slices.Clone(subqueries)) {
		if v = max(v, sub.Query.Volatility()); sub.Test != nil {
			v = max(v, volatilityOf(sub.Test))
		}
	}
	return v
}

// Interleaves tells whether one call in a query, or in what is computed of its rows, can see the effect of another.
// All the calls for one row must then be made before those for the next. The query may be nil.
func Interleaves(query *Select, later ...*expr.Expr) bool {
	calls, sequences := 0, map[string]bool{}
	note := func(root *expr.Expr) {
		root.Walk(func(e *expr.Expr) {
			if !e.IsEffect() {
				return
			}
			calls++
			if name := nextvalSequence(e); name != "" {
				sequences[name] = true
			}
		})
	}
	if query != nil {
		query.EachExpr(note)
	}
	for _, e := range later {
		note(e)
	}
	// Calls of nextval on different sequences cannot see each other's effects.
	return calls > 1 && len(sequences) < calls
}

// nextvalSequence returns the name, without its schema, of the sequence that a call of nextval draws from. For any other call it is "".
func nextvalSequence(call *expr.Expr) string {
	if !strings.HasPrefix(call.Args[0].Value.Text, "nextval ") {
		return ""
	}
	names, err := words.SplitIdentifiers(call.Args[1].Value.Text, '.')
	if err != nil || len(names) == 0 {
		return ""
	}
	return names[len(names)-1]
}
