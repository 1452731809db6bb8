package bind

import (
	"math"
	"slices"
	"strings"

	"rpkdb/jobs/expr"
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
func (q *Select) VolatilityOf(e *expr.Expr) Volatility { return volatilityAmong(e, q.Subqueries) }

func volatilityAmong(e *expr.Expr, subqueries []*Subquery) Volatility {
	v, read := volatilityOf(e), sourceSet{}
	if len(subqueries) > 0 {
		read.addReadBy(e)
	}
	for _, sub := range read.keepRead(slices.Clone(subqueries)) {
		if v = max(v, sub.Query.Volatility()); sub.Test != nil {
			v = max(v, volatilityOf(sub.Test))
		}
	}
	return v
}

// isVolatile spares a statement without such calls the search for them, and charges the others for it.
func (env *environment) isVolatile(query *Select) bool {
	if env.volatileCalls == 0 {
		return false
	}
	query.EachExpr(func(e *expr.Expr) { env.budget.work += env.budget.measure(e).nodes })
	return query.Volatility() != Stable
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
			if name := drawnFrom(e); name != "" {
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
	// Calls of nextval on different sequences are blind to each other.
	return calls > 1 && len(sequences) < calls
}

// drawnFrom returns the name, without its schema, of the sequence that a call of nextval draws from. For any other call it is "".
func drawnFrom(call *expr.Expr) string {
	if !strings.HasPrefix(call.Args[0].Value.Text, "nextval ") {
		return ""
	}
	names, err := splitIdentifiers(call.Args[1].Value.Text, '.')
	if err != nil || len(names) == 0 {
		return ""
	}
	return names[len(names)-1]
}

// outerColumns returns the columns of enclosing queries that some clauses of b's query name.
func (b *binder) outerColumns(clauses ...*node) (leaves []*expr.Expr) {
	firstNode(structNode("", clauses...), func(n *node) bool {
		if !n.is("ColumnRef") || isStar(n) {
			return false
		}
		if owner, c, err := b.resolve(n); err == nil && owner != b {
			// One that is not grouped stands in an aggregate of its own query.
			if value, err := owner.column(c); err == nil {
				leaves = append(leaves, leavesOf(value)...)
			}
		}
		return false
	})
	return leaves
}

// runForEach has a volatile block run anew for each row of some outer leaves, and with it the first volatile query in its FROM.
// Another would then run again for each row of the first, so it runs once for all.
func (q *Select) runForEach(leaves []*expr.Expr) {
	q.Names = append(q.Names, leaves...)
	for _, source := range q.Sources {
		arms := source.Union
		if source.Query != nil && source.Query.CTE == 0 {
			arms = []*Select{source.Query}
		}
		isJoined := slices.ContainsFunc(q.From.Inputs, func(j *Join) bool { return j.Kind == Leaf && j.Source == source.Number })
		if len(leaves) > 0 && isJoined && slices.ContainsFunc(arms, func(arm *Select) bool { return arm.Volatility() != Stable }) {
			for _, arm := range arms {
				arm.runForEach(leaves)
			}
			return
		}
	}
}

func leavesOf(e *expr.Expr) (leaves []*expr.Expr) {
	e.Walk(func(part *expr.Expr) {
		if part.Op == expr.OpColumn {
			leaves = append(leaves, part)
		}
	})
	return leaves
}

func (q *Select) hasVolatileOrder() bool {
	return slices.ContainsFunc(q.OrderBy, func(key SortKey) bool { return q.VolatilityOf(key.Expr) != Stable })
}

func (q *Select) hasEffectfulOutput() bool {
	return slices.ContainsFunc(q.Outputs, func(output Output) bool { return q.VolatilityOf(output.Expr) == Effectful })
}

// computeOrderFirst has a block below compute the sort keys, so that the value that is sorted by is the one that is shown.
func (env *environment) computeOrderFirst(query *Select) *Select {
	restore := query.postponeEffects(nil)
	outer, _ := env.enclose(query, "rows")
	return restore(outer)
}

// postponeEffects prepares to enclose a query, whose outputs with effects must wait for the rows that the enclosing block keeps, in
// its order. Those that are sort keys or among keys cannot wait. The function that it returns puts them into that block.
func (q *Select) postponeEffects(keys []*expr.Expr) func(outer *Select) *Select {
	written := slices.Clone(q.Outputs)
	waits := func(e *expr.Expr) bool {
		return e.HasEffect() && !slices.Contains(keys, e) && !slices.ContainsFunc(q.OrderBy, func(key SortKey) bool { return key.Expr == e })
	}
	var waiting []int
	outputOf := map[*expr.Expr]int{}
	for i, output := range written {
		if waits(output.Expr) {
			waiting, q.Outputs[i].Expr = append(waiting, i), nullOf(output.Expr.Type)
			for _, leaf := range leavesOf(output.Expr) {
				outputOf[leaf], q.Outputs = len(q.Outputs), append(q.Outputs, Output{Name: leaf.Name, Expr: leaf})
			}
		}
	}
	return func(outer *Select) *Select {
		for _, i := range waiting {
			outer.Outputs[i].Expr = written[i].Expr.Rewrite(func(part *expr.Expr) *expr.Expr {
				if part.Op != expr.OpColumn {
					return nil
				}
				return outer.Outputs[outputOf[part]].Expr
			})
		}
		outer.Outputs = outer.Outputs[:len(written)]
		return outer
	}
}

// computeSkipped applies a limit and an offset to a query whose outputs are also computed for the rows that it skips.
func (env *environment) computeSkipped(query *Select, offset, limit int64) *Select {
	if limit > 0 {
		query.Limit = offset + min(limit, math.MaxInt64-offset)
	}
	outer, _ := env.enclose(query, "rows")
	outer.Offset = offset
	return outer
}
