package plan

import (
	"math"
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/plan/pipeline"
	"rpkdb/queries/rewrite"
)

const (
	costSortRow    = 150 // keeping and sorting a row of a range join's side
	costSearch     = 20  // starting a search
	costSearchStep = 5   // one halving of a binary search
	costTreeRow    = 12  // finding the next row within a bound that the rows are not sorted by
)

// within returns the test that an expression reads some of the sources in set, and no other.
func within(set sources) func(*expr.Expr) bool {
	return func(e *expr.Expr) bool { return e.Sources() != 0 && e.Sources()&^set == 0 }
}

// joinBounds returns the bounds that the probing sources put on the built ones, and the share of the pairs that they keep.
// The first has the value that is best to sort by.
func (p *planner) joinBounds(probing, built sources) (bounds []rewrite.Bound, share float64) {
	share = 1
	for _, c := range p.residuals {
		if c.reads&probing == 0 || c.reads&built == 0 || p.isVolatile(c.expr) {
			continue
		}
		if b, ok := rewrite.BoundOf(c.expr, within(built), within(probing)); ok {
			bounds, share = append(bounds, b), share*c.selectivity
		}
	}
	sortsBy := func(b rewrite.Bound, key *expr.Expr) bool {
		return !b.NullValue && !b.Value.CanFail() && b.Value.Key() == key.Key()
	}
	first, most := 0, 0
	for i, candidate := range bounds {
		served := 0
		for _, b := range bounds {
			if sortsBy(b, candidate.Value) {
				served++
			}
		}
		if served > most {
			first, most = i, served
		}
	}
	if first > 0 {
		bounds[0], bounds[first] = bounds[first], bounds[0]
	}
	for i := range bounds {
		bounds[i].Sorted = sortsBy(bounds[i], bounds[0].Value)
	}
	return bounds, share
}

// boundsCost is that of testing one pair.
func boundsCost(bounds []rewrite.Bound) (cost float64) {
	for _, b := range bounds {
		cost += evalCost(b.Value) + evalCost(b.Limit) + 2*costFetch
	}
	return cost
}

// chooseSorting completes the cost of a hash join that has been priced for so many matches,
// and makes it a range join if it costs less to sort the side than to test every pair.
func (p *planner) chooseSorting(join *partial, matches float64) {
	n, build := join.before, join.build
	bounds, share := p.joinBounds(n.set, build.set)
	if len(bounds) == 0 {
		return
	}
	perMatch, tests := costHashMatch+missCost(build.rows), boundsCost(bounds)
	search := costSearchStep + missCost(build.rows)
	pairs := max(matches, join.rows/max(share, 1e-9))
	found, sorting := pairs*share*(perMatch+tests), build.rows*(costSortRow+tests)
	if slices.ContainsFunc(bounds, func(b rewrite.Bound) bool { return !b.Sorted }) {
		found, search = found+pairs*share*costTreeRow, 2*search
	}
	// The pairs grow with the square of a key's rows, so a few common keys may make them far more than expected.
	const skewRisk = 3
	if pairs > skewRisk*max(n.rows, build.rows) && pairs < n.rows*build.rows/2 {
		pairs *= skewRisk
	}
	hashed, sorted := pairs*(perMatch+tests), sorting+n.rows*(costSearch+tests+search*math.Log2(2+build.rows))+found
	if join.cost += min(hashed, sorted) - matches*perMatch; sorted < hashed || p.AlwaysRewrite {
		join.sorted, join.once = true, join.once+sorting
	}
}

// addBounds makes s the side of a range join, and returns the limits that follow the step's keys.
func (p *planner) addBounds(s *pipeline.Side, n *partial) (limits []*expr.Expr) {
	bounds, _ := p.joinBounds(n.before.set, n.build.set)
	for _, b := range bounds {
		s.Bounds, s.Keys, limits = append(s.Bounds, b.Bound), append(s.Keys, b.Value), append(limits, b.Limit)
	}
	return limits
}

// narrowBands corrects the shares of two conditions that bound one value from both sides, which are far from independent.
// The limits are other sources' values, or subqueries'. Those of constants are one condition.
func (p *planner) narrowBands() {
	conditions := slices.Clone(p.residuals)
	for i := range p.sources {
		for k := range p.sources[i].filters {
			conditions = append(conditions, &p.sources[i].filters[k])
		}
	}
	for i, first := range conditions {
		for source := range program.Each(first.reads) {
			isValue, isLimit := within(only(source)), func(e *expr.Expr) bool { return e.Op != expr.OpConst && e.Sources()&only(source) == 0 }
			a, ok := rewrite.BoundOf(first.expr, isValue, isLimit)
			for _, second := range conditions[i+1:] {
				if !ok || second.reads != first.reads {
					continue
				}
				if b, ok := rewrite.BoundOf(second.expr, isValue, isLimit); ok && a.Upper != b.Upper && a.Value.Key() == b.Value.Key() {
					// A band holds between one value and all of them. This errs by the same factor either way.
					second.selectivity, second.endsBand = min(second.selectivity, 1/math.Sqrt(p.distinct(a.Value))/max(first.selectivity, 1e-9)), true
				}
			}
		}
	}
}
