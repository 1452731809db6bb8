package plan

import (
	"cmp"
	"math/bits"
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/rewrite"
)

// A condition is one conjunct of the query's WHERE.
type condition struct {
	// expr is plain, in terms of dictionary codes.
	expr, plain *expr.Expr
	reads       sources
	selectivity float64
	// block is its form for a scan, or nil if kernels cannot test it.
	block *program.BlockFilter
	// applied is set once a step tests a residual.
	applied bool
	// endsBand is true for the second of two bounds on one value.
	endsBand bool
}

func isNeverTrue(condition *expr.Expr) bool {
	return slices.ContainsFunc(expr.Conjuncts(condition), func(e *expr.Expr) bool { return e.Op == expr.OpConst && !e.IsTrue() })
}

// placeConditions sorts the conjuncts of where into classes, filters and residuals.
func (p *planner) placeConditions(where *expr.Expr) {
	joined := p.all()
	var equalities []*expr.Expr
	conjuncts := expr.Conjuncts(where)
	for _, e := range conjuncts {
		switch reads := e.Sources(); {
		case e.Op == expr.OpConst:
		case p.isVolatile(e):
			// It must be drawn anew for each row of the whole join.
			p.residuals = append(p.residuals, &condition{expr: e, reads: joined, selectivity: guessOrder})
		case p.addCall(e, conjuncts):
		case bits.OnesCount64(reads) == 1:
			p.addFilter(e)
		case rewrite.IsColumnEquality(e):
			equalities = append(equalities, e)
		default:
			p.addResidual(e)
		}
	}
	p.findClasses(equalities)
	p.narrowBands()
	for i := range p.sources {
		slices.SortStableFunc(p.sources[i].filters, byPromise)
		p.measureTogether(i)
	}
	slices.SortStableFunc(p.residuals, func(a, b *condition) int { return byPromise(*a, *b) })
}

// addCall makes a source of a condition that runs a nested part, so that the
// search gives it a place by its cost. It reports whether it did.
func (p *planner) addCall(e *expr.Expr, conjuncts []*expr.Expr) bool {
	cost := 0.0
	e.Walk(func(part *expr.Expr) {
		if part.Op == expr.OpApply && p.parts[part.Source].Nested {
			p.parts[part.Source].estimate()
			cost += p.parts[part.Source].cost + costCall
		}
	})
	if cost == 0 || staysResidual(e, conjuncts) || !p.hasRoom(0) {
		return false
	}
	coded := p.useCodes(e)
	share := p.selectivity(coded)
	if e.Op == expr.OpEq {
		// The value belongs to the row, as its group's least does, so equality is far likelier than by chance.
		share = max(share, guessPredicate)
	}
	p.addSource(source{step: &program.Step{Kind: program.Filter, Filter: coded}, fanOut: share, cost: cost + evalCost(coded)})
	return true
}

// staysResidual tells whether e is an equality between sources that is needed as their join key, or may guard another condition.
func staysResidual(e *expr.Expr, conjuncts []*expr.Expr) bool {
	if e.Op != expr.OpEq {
		return false
	}
	a, b := e.Args[0].Sources(), e.Args[1].Sources()
	joins := func(other *expr.Expr) bool {
		return rewrite.IsColumnEquality(other) && other.Sources()&a != 0 && other.Sources()&b != 0
	}
	canFail := func(other *expr.Expr) bool { return other != e && other.CanFail() }
	return a != 0 && b != 0 && a&b == 0 && (!slices.ContainsFunc(conjuncts, joins) || slices.ContainsFunc(conjuncts, canFail))
}

// byPromise puts cheap and selective conditions first. Those that can raise an
// error stay last and in the order written, so that a guard still guards.
func byPromise(a, b condition) int {
	rank := func(c condition) float64 {
		switch {
		case c.expr.CanFail():
			return 1e9
		case c.block != nil:
			return c.selectivity
		}
		return evalCost(c.expr) / (1.01 - c.selectivity)
	}
	return cmp.Compare(rank(a), rank(b))
}

// addFilter returns the selectivity of e, which reads one source.
func (p *planner) addFilter(e *expr.Expr) float64 {
	coded := p.useCodes(e)
	source := bits.TrailingZeros64(e.Sources())
	c := condition{expr: coded, plain: e, reads: only(source)}
	c.selectivity = p.filterShare(source, c)
	if p.sources[source].table != nil {
		c.block = program.BlockFilterOf(coded)
	}
	if c.block != nil && p.Explain {
		c.block.Text = coded.String()
	}
	p.sources[source].filters = append(p.sources[source].filters, c)
	return c.selectivity
}

func (p *planner) addResidual(e *expr.Expr) {
	coded := p.useCodes(e)
	c := &condition{expr: coded, reads: e.Sources(), selectivity: p.selectivity(coded)}
	for source := range program.Each(c.reads) {
		if filter := expr.Implied(e, func(x *expr.Expr) (some, all bool) {
			return x.Sources()&only(source) != 0, x.Sources()&^only(source) == 0
		}); filter != nil {
			// What the implied filter takes out, the residual no longer does.
			c.selectivity = min(1, c.selectivity/max(p.addFilter(filter), 1e-9))
		}
	}
	p.residuals = append(p.residuals, c)
}

func conjunction(conditions []condition) *expr.Expr {
	var args []*expr.Expr
	for _, c := range conditions {
		args = append(args, c.expr)
	}
	if len(args) == 0 {
		return nil
	}
	return expr.And(args...)
}
