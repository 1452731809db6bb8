package plan

import (
	"math"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/partition"
	"rpkdb/queries/plan/seek"
)

const (
	costSeek     = 600 // finding one key
	costKeyRow   = 3   // a row of a range of the primary key
	costIndexRow = 400 // a row of a secondary index, which names it by its primary key

	// maxSeekCost is the cost from which a scan is better, since all threads share it.
	maxSeekCost = 2e6
	// unsureRows is the fewest that are reckoned with after a hash join.
	unsureRows = 500
	// sampledRanges is how many ranges are counted, to estimate the rows of all.
	sampledRanges = 4
)

// An access is a way to find a table's rows by an index. The table's filters still test them.
type access struct {
	program.Seek
	// fixed is how many of the index's columns have one value.
	fixed      int
	rows, cost float64
	// share is the part of the rows that is read before the limit is reached.
	share float64
}

func rowCost(x seek.Index) float64 {
	if x.Number == partition.PrimaryKey {
		return costKeyRow
	}
	return costIndexRow
}

// accessBy returns the ranges of an index that a table's filters leave. It reports whether they leave out any key.
func (p *planner) accessBy(s *source, x seek.Index) (a *access, narrows bool) {
	filters := make([]*expr.Expr, len(s.filters))
	for i := range filters {
		filters[i] = s.filters[i].plain
	}
	left, err := x.SpanOf(s.table, filters, func(source, column int) *expr.Expr { return columnLeaf(source, s.table, column) })
	check(err)
	a, narrows = &access{Seek: program.Seek{Index: x.Number, Ranges: left.Ranges}, fixed: left.Fixed, share: 1}, left.Narrows
	switch ranges := len(a.Ranges); {
	case !narrows:
		a.rows = s.rows
	case left.IsOneRow:
		a.rows = float64(ranges)
	default:
		samples := min(ranges, sampledRanges)
		for i := range samples {
			r := a.Ranges[i*ranges/samples]
			rows, err := p.version.SeekRows(s.Table, x.Number, r.Low, r.High)
			check(err)
			a.rows += float64(rows) * float64(ranges) / float64(samples)
		}
	}
	a.cost = float64(len(a.Ranges))*costSeek + a.rows*rowCost(x)
	return a, narrows
}

// chooseAccess gives a table the index that finds its rows for less than a scan would, if one does.
func (p *planner) chooseAccess(source int) {
	s := &p.sources[source]
	if s.table == nil || s.step != nil || len(s.filters) == 0 || p.never {
		return
	}
	// Even a small scan has much to set up, and a lookup by key should do none.
	least := min(maxSeekCost+p.scanCost(source)/4, p.scanCost(source)+costSide)
	for _, x := range seek.IndexesOf(s.table) {
		a, narrows := p.accessBy(s, x)
		if !narrows {
			continue
		}
		// The index has counted the rows, which is better than any estimate.
		if share := a.rows / max(1, s.rows); share < p.passing(source) {
			s.filters[0].selectivity *= share / p.passing(source)
		}
		if a.cost += p.filterCost(source, s.filters, 0, a.rows); a.cost < least {
			s.access, least = a, a.cost
		}
	}
}

// searchInOrder returns a chain whose rows come in the query's order, if that
// reaches the limit for less than cost, and makes its driver read by the index that gives the order.
func (p *planner) searchInOrder(cost, rows float64) *partial {
	order := p.query.OrderBy
	if len(order) == 0 || p.never || p.nests() != 0 || order[0].Expr.Op != expr.OpColumn {
		return nil
	}
	driver := order[0].Expr.Source
	s := &p.sources[driver]
	if s.table == nil || p.query.Limit < 0 && s.access == nil {
		return nil
	}
	before := s.access
	for _, x := range seek.IndexesOf(s.table) {
		a, _ := p.accessBy(s, x)
		if a.Backward = !x.GivesOrder(p.sources[driver].table, order, driver, a.fixed, false); a.Backward && !x.GivesOrder(p.sources[driver].table, order, driver, a.fixed, true) {
			continue
		}
		// Filters may well pass fewer of the first rows than of all.
		share := min(1, 4*p.kept(rows)/rows)
		a.rows, a.cost = a.rows*share, (a.cost+p.filterCost(driver, s.filters, 0, a.rows))*share
		s.access, a.share = a, share
		n := p.search(p.all(), func(n *partial) float64 {
			if n.driver != driver {
				return math.MaxFloat32
			}
			return 0
		})
		if n.driver == driver && n.cost < cost+costSide+p.kept(rows)*costHashBuild {
			return n
		}
	}
	s.access = before
	return nil
}
