package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/plan/pipeline"
	"rpkdb/queries/plan/seek"
	"rpkdb/queries/rewrite"
)

// lookupKeys returns the values in set that the first columns of an index of source must equal.
func (p *planner) lookupKeys(set sources, source int, x seek.Index) (values []*expr.Expr) {
	for _, column := range x.Columns {
		value := memberIn(p.equals(columnID{source, column}), set)
		if value == nil {
			break
		}
		values = append(values, value)
	}
	return values
}

// lookupBounds returns the bounds that set puts on a column of an index of source, and the share of the rows that they keep.
func (p *planner) lookupBounds(set sources, source int, x seek.Index, at int) (bounds []rewrite.Bound, share float64) {
	share = 1
	if at == len(x.Columns) {
		return nil, share
	}
	isColumn := func(e *expr.Expr) bool { return e.Op == expr.OpColumn && idOf(e) == columnID{source, x.Columns[at]} }
	for _, c := range p.residuals {
		if c.reads&only(source) == 0 || p.isVolatile(c.expr) {
			continue
		}
		if b, ok := rewrite.BoundOf(c.expr, isColumn, within(set)); ok && !b.NullValue && !b.NullLimit {
			bounds, share = append(bounds, b), share*c.selectivity
		}
	}
	return bounds, share
}

// lookups offers the joins that find each row's partners in an index.
func (s *searcher) lookups(n *partial) {
	if s.NoRPK || len(s.classes)+len(s.residuals) == 0 {
		return
	}
	seeks := n.rows
	filtered := 0
	for source := range program.Each(n.set) {
		filtered += min(1, len(s.sources[source].filters))
	}
	// A hash join, or filters on two tables that go together, may bring far more rows than expected. Each would cost a seek.
	if n.once > 0 {
		seeks = max(4*seeks, unsureRows)
	} else if filtered > 1 {
		seeks *= 4
	}
	for source := range program.Each(s.all &^ n.set &^ s.dependent) {
		from := &s.sources[source]
		// It is no use where a scan costs less than the seeks alone.
		tooMany := seeks*costSeek > from.rows*costHashBuild+costSide
		if from.table == nil || tooMany && s.first == nil {
			continue
		}
		for _, x := range seek.IndexesOf(from.table) {
			values := s.lookupKeys(n.set, source, x)
			bounds, bounded := s.lookupBounds(n.set, source, x, len(values))
			limit, _ := s.lookupLimit(source, x, len(values), bounds)
			if len(values)+len(bounds) == 0 || tooMany && limit == 0 {
				continue
			}
			found := from.rows * bounded
			for i := range values {
				found /= s.distinct(columnLeaf(source, from.table, x.Columns[i]))
			}
			found = n.rows * max(1, found)
			share := s.joinShare(n.set, only(source))
			next := s.next(n, lookupMove, only(source), from.rows*s.passing(source), share)
			if next.source, next.index = source, x; limit > 0 {
				found, next.rows = min(found, n.rows*float64(max(limit, seekBatchRows))), min(next.rows, n.rows*float64(limit))
			}
			next.cost += seeks*costSeek + found*rowCost(x) + s.fetchCost(n, n.rows, values) + s.filterCost(source, from.filters, 0, found) + found*boundsCost(bounds)
			s.offer(next)
		}
	}
}

func (p *planner) addLookup(c *pipeline.Chain, n *partial) {
	values := p.lookupKeys(n.before.set, n.source, n.index)
	for i, value := range values {
		p.equal.Join(idOf(value), columnID{n.source, n.index.Columns[i]})
	}
	lookup := program.Step{Kind: program.Lookup, Source: n.source, Key: n.index.Number, Keys: values}
	bounds, _ := p.lookupBounds(n.before.set, n.source, n.index, len(values))
	for _, b := range bounds {
		lookup.Bounds, lookup.Keys = append(lookup.Bounds, b.Bound), append(lookup.Keys, b.Limit)
	}
	lookup.Limit, lookup.Backward = p.lookupLimit(n.source, n.index, len(values), bounds)
	c.Add(pipeline.Step{Step: lookup}, n.rows/max(1e-9, p.passing(n.source)))
	p.addFilters(c, p.sources[n.source].filters)
}

// firstRows says that only the first so many rows of a nested job, in an order, are wanted for each outer row.
type firstRows struct {
	order []program.SortKey
	count int64
}

// seekBatchRows is about the fewest rows that a seek of a range reads.
const seekBatchRows = 16

// wantFirst tells the planner of q's rows, which a layer ranks, that only so many are wanted.
func (p *planner) wantFirst(q *logical.Select, count int64) {
	if count > 0 && !q.Grouped && p.layer == nil && p.Volatility == logical.Stable {
		p.first = &firstRows{p.translateKeys(q.OrderBy), count}
	}
}

// lookupLimit returns after how many rows, if any, a lookup by so many values and the bounds may stop, and whether
// it must then read backward. It may if it is the job's only join, and no later test can drop a row that it finds.
func (p *planner) lookupLimit(source int, x seek.Index, values int, bounds []rewrite.Bound) (count int64, backward bool) {
	testsMore := func(class []*expr.Expr) bool { return len(class) > 2 }
	if p.first == nil || p.all() != only(program.Outer)|only(source) || len(p.sources[source].filters) > 0 ||
		len(p.classes) != values || slices.ContainsFunc(p.classes, testsMore) ||
		len(p.residuals) != len(bounds) || slices.ContainsFunc(bounds, func(b rewrite.Bound) bool { return b.Limit.CanFail() }) {
		return 0, false
	}
	for _, backward := range []bool{false, true} {
		if x.GivesOrder(p.sources[source].table, p.first.order, source, values, backward) {
			return p.first.count, backward
		}
	}
	return 0, false
}
