package plan

import (
	"math/bits"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/rewrite"
)

// noteCall records that the job makes a volatile call, and so do those that it is nested in.
func (p *planner) noteCall(call *expr.Expr) {
	key := call.Key()
	if first := p.callers[key]; first != nil && first != p {
		// Each side of a full join is planned twice, and the two would disagree.
		check(sqlerr.Unsupported("a volatile function in a FULL JOIN's condition, or in an outer join or a correlated query under one,"))
	}
	p.callers[key] = p
	for ; ; p = p.part.user {
		if p.part.volatile, p.effects = true, p.effects || call.IsEffect(); !p.part.Nested {
			return
		}
	}
}

// isVolatile tells whether an expression over the job's sources may give another value each time.
func (p *planner) isVolatile(e *expr.Expr) bool {
	if !p.part.volatile {
		return false
	}
	return e.IsVolatileCall() || e.Op == expr.OpApply && p.parts[e.Source].Nested && p.parts[e.Source].volatile || slices.ContainsFunc(e.Args, p.isVolatile)
}

// fence keeps conditions out of a volatile block that has several readers, so that they share its rows.
// A block that numbers its rows is as good as volatile, since those that tie may come in any order.
func (s *statement) fence(q *logical.Select) {
	if s.Varies(q) || slices.ContainsFunc(q.Windows, func(w program.Window) bool { return w.Func == "row_number" }) {
		s.fenced[q] = true
	}
}

// addEffects has a part compute, from left to right, the columns of its blocks that have effects, whether or not they are read.
func (pt *part) addEffects(arms []*logical.Select) {
	if pt.statement.Volatility != logical.Effectful {
		return
	}
	pt.hasEffects = slices.ContainsFunc(arms, func(q *logical.Select) bool { return q.Volatility() == logical.Effectful })
	for c, output := range arms[0].Outputs {
		if slices.ContainsFunc(arms, func(q *logical.Select) bool { return q.VolatilityOf(q.Outputs[c].Expr) == logical.Effectful }) {
			pt.output(logical.LeafLike(0, c, output.Expr))
		}
	}
}

// addVolatileJoin adds an inner join as a part, so that its condition is tested once for each pair of its own rows.
func (p *planner) addVolatileJoin(q *logical.Select, j *logical.Join) {
	plain := *j
	plain.Volatile = false
	block := rewrite.RowsOf(q, &plain, expr.Bool(true))
	var key any
	if !p.IsCorrelated(block) {
		key = j
	}
	pt := p.share(key, key == nil, func(pt *part) { pt.open(block) })
	p.addPart(pt, aliasOf(q, logical.LeavesOf(j)), program.Nest, logical.LeavesOf(j)...)
}

// costRepeat outweighs any real cost.
const costRepeat = 1e15

// repeatCost is the price of running a volatile nested part after joins that it does not depend on, which repeat its outer rows.
func (p *planner) repeatCost(joined sources, s *source) float64 {
	if s.part == nil || !s.part.volatile {
		return 0
	}
	return costRepeat * float64(bits.OnesCount64(joined&^s.needs()))
}

// needs is the sources that must be joined before a source's step.
func (s *source) needs() sources {
	if s.isLast || s.part != nil && s.part.volatile {
		return s.step.Reads() | s.leftSide
	}
	return s.step.Reads()
}

// withOuterOperands returns an Any whose test reads its volatile operands as values of the outer row, and so does not compute them for each inner one.
func (p *planner) withOuterOperands(sub *logical.Subquery) *logical.Subquery {
	changed := *sub
	changed.Test = sub.Test.Rewrite(func(part *expr.Expr) *expr.Expr {
		if logical.Reads(part, logical.Is(sub.Number)) {
			return nil
		} else if !part.IsVolatile() {
			return part
		}
		operand := &logical.Subquery{Number: p.NewNumber(), Kind: logical.Scalar}
		p.subqueries[operand.Number] = &subquery{Subquery: operand, operand: part}
		return logical.LeafLike(operand.Number, 0, part)
	})
	return &changed
}

// markInOnePass returns the mark of an Any whose rows would be others if it were run again.
func (p *planner) markInOnePass(sub *subquery) *expr.Expr {
	const fails, unknown, passes = 0, 1, 2
	outcome := must(expr.Case(sub.Test, bigint(passes), expr.IsNull(sub.Test), bigint(unknown), bigint(fails)))
	q := rewrite.Over(sub.Query, sub.Number, expr.Bool(true))
	q.Grouped, q.Groups, q.Aggregates = true, p.NewNumber(), []program.Aggregate{{Func: "max", Arg: outcome, Type: bigintType}}
	q.Outputs = []logical.Output{{Expr: logical.AggregateLeaf(q.Groups, 0, q.Aggregates[0])}}
	best := must(expr.Call("coalesce", p.scalar(q)[0], bigint(fails)))
	return must(expr.Compare("=", must(expr.Call("nullif", best, bigint(unknown))), bigint(passes)))
}

// orderEffects says which of a part's jobs make their calls a row at a time. isPulled is true if its user takes the rows one by one.
func (pt *part) orderEffects(isPulled bool) {
	for i, p := range pt.arms {
		job := pt.Jobs[i]
		// A condition must not be tested past the last row that is wanted.
		endsEarly := pt.Use == program.Exists || p.query.Limit >= 0 && !p.query.Where.IsTrue()
		job.Effects, job.RowByRow = p.effects, p.effects && (job.RowByRow || isPulled || p.interleaves || endsEarly)
		if p.effects && p.layer != nil {
			p.sources[p.layer.source].part.Sorted = true
		}
		if source := p.pullableSource(); source != nil && (isPulled || p.interleaves || p.query.Limit >= 0 && !p.query.Grouped) {
			if !source.Pulled {
				source.note("gives its rows to its user one at a time")
			}
			if source.Pulled = true; !p.query.Grouped {
				job.Finish.OrderBy = nil
			}
			source.orderEffects(true)
		}
	}
}

// pullableSource returns the job's only source, if that is a part with effects whose rows the job can take in the order that they come.
func (p *planner) pullableSource() *part {
	if p.part.Nested || p.never || len(p.sources) != 2 {
		return nil
	}
	pt := p.sources[1].part
	if pt == nil || !pt.hasEffects || pt.isShared {
		return nil
	}
	inner := pt.arms[0]
	isSame := func(key, own program.SortKey) bool {
		return len(pt.arms) == 1 && key.Descending == own.Descending && key.NullsFirst == own.NullsFirst &&
			key.Expr.Op == expr.OpColumn && inner.outputs[key.Expr.Column].Key() == own.Expr.Key()
	}
	if order := p.query.OrderBy; !p.query.Grouped && (len(order) > len(inner.query.OrderBy) || !slices.EqualFunc(order, inner.query.OrderBy[:len(order)], isSame)) {
		return nil
	}
	return pt
}
