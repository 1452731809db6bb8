package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
)

// Some blocks can be computed in two ways, and which costs less is known only in the second round. So the first
// round opens both, the second compares them, and the parts that only the loser needs are dropped at the end.

const (
	costKeptValue = 2  // a value of a part's row
	costWindowRow = 60 // sorting a row, and computing its windows
	// minGain is how many times less an alternative must cost. Estimates err, and the plain way is the better known.
	minGain = 1.5
)

// openAlternative opens another way, if there is one, to compute the nested block that p has opened.
func (p *planner) openAlternative(q *logical.Select) {
	if !p.part.Nested || p.fed != nil || p.Volatility != logical.Stable || q.Offset > 0 || len(q.Windows) > 0 {
		return
	}
	if p.alternative = p.part.openAsOf(q); p.alternative == nil {
		p.alternative = p.openRegrouped(q)
	}
	p.hasAlternatives = p.hasAlternatives || p.alternative != nil
}

// openAsOf returns the planner of an as-of join that gives the rows of q, or nil.
func (pt *part) openAsOf(q *logical.Select) *planner {
	rows, above := pt.statement.AsOfJoin(q)
	if rows == nil {
		return nil
	}
	p := pt.newArm(&logical.Select{Where: expr.Bool(true), Subqueries: q.Subqueries, Limit: -1})
	sorted := p.newPart(p, false)
	sorted.open(rows)
	p.addPart(sorted, aliasOf(q, logical.LeavesOf(q.From)), program.Nest, append(logical.LeavesOf(q.From), rows.Windowed)...)
	if p.query.Where = p.translate(above.Where); q.Grouped {
		p.openGroups(above)
	}
	return p
}

// openRegrouped returns the planner that groups all rows once, or nil, for a block that aggregates the list that its outer row is in.
// Many outer rows may share a list, and the long lists are met most.
func (p *planner) openRegrouped(q *logical.Select) *planner {
	user := p.part.user
	isLink := func(e *expr.Expr) bool {
		return e.Op == expr.OpColumn && user.sources[e.Source].table != nil && !user.isStored(e)
	}
	if q.Limit >= 0 || p.layer != nil || !slices.ContainsFunc(p.part.outer, isLink) {
		return nil
	}
	lookup := p.Regroup(q, nil)
	if lookup == q {
		return nil
	}
	if p.fenced == nil {
		p.fenced = map[*logical.Select]bool{}
	}
	// Given the join's condition, the groups would be nested again.
	p.fenced[lookup.Sources[0].Query] = true
	other := p.part.newArm(&logical.Select{Where: expr.Bool(true), Limit: -1})
	other.openJoin(lookup)
	return other
}

// chooseAlternative returns the planner of the job that is best for so many outer rows.
func (p *planner) chooseAlternative(calls float64) *planner {
	if p.alternative == nil {
		return p
	}
	calls = max(1, min(calls, p.part.user.valuesOf(p.part.outer)))
	if minGain*p.alternative.costFor(calls) >= p.costFor(calls) && !p.AlwaysRewrite {
		return p
	}
	p.part.Merged = nil
	return p.alternative
}

// costFor is the cost of a nested job and of the parts that it needs, for so many outer rows.
func (p *planner) costFor(calls float64) float64 {
	p.prepare()
	p.sources[program.Outer].rows = calls
	inputs := (&program.Reduce{Aggregates: p.query.Aggregates}).Inputs()
	cost := p.search(p.all(), func(n *partial) float64 { return n.rows*costCall + p.fetchCost(n, n.rows, inputs) }).cost + p.inputsCost()
	if p.layer != nil {
		cost += calls * p.sources[p.layer.source].part.rows * costWindowRow
	}
	return cost
}

// inputsCost is what the parts that the job joins or tests cost once, however many rows reach them.
func (p *planner) inputsCost() (cost float64) {
	for i := range p.sources {
		switch s := &p.sources[i]; {
		case s.part != nil:
			cost += s.part.onceCost()
		case s.step != nil && s.step.Filter != nil:
			for _, index := range program.AppliedParts(s.step.Filter) {
				cost += p.parts[index].onceCost()
			}
		}
	}
	return cost
}

// onceCost is the cost of a part that has been estimated, less what it costs for each outer row. That of a shared one is nobody's own.
func (pt *part) onceCost() (cost float64) {
	if pt.isShared {
		return 0
	}
	for _, arm := range pt.arms {
		if cost += arm.onceCost + arm.inputsCost(); !pt.Nested {
			cost += pt.rows * float64(len(arm.outputs)) * costKeptValue / float64(len(pt.arms))
		}
	}
	if len(pt.Windows) > 0 && !pt.Nested {
		cost += pt.rows * costWindowRow
	}
	return cost
}
