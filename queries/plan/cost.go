package plan

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// Costs are nanoseconds of one core, per row unless they say otherwise. Only their proportions matter.
const (
	costKernel    = 0.17 // one test of a scan
	costScanProbe = 0.7  // a probe that is part of a scan
	costPosition  = 0.3  // passing a row on
	costFetch     = 0.7  // a value that is in the CPU's cache
	costLine      = 6    // per cache line, when a column is read in order with gaps
	costStrayLine = 14   // per cache line, the first time that it is reached at random
	costProbe     = 1
	costList      = 3 // per list
	costEntry     = 0.5
	costHashBuild = 10
	costHashProbe = 1.5
	costHashMatch = 2
	costText      = 8    // hashing or comparing text
	costSide      = 8000 // per side input
	costSentByte  = 20
	costCall      = 3 // per outer row of a nested part

	// A value that is fetched from another node takes about so many bytes there and back, and a row of a hash table so many to each node.
	farValueBytes = 3
	sentRowBytes  = 5

	rowsPerLine = 24
	// A column of fewer rows than uncachedRows is partly in the CPU's cache.
	uncachedRows = 750_000
	// minScanProbe is the share of rows left below which it is cheaper to probe them one by one.
	minScanProbe = 0.1
)

// missCost is the added cost of reaching at random into something with so many rows.
func missCost(rows float64) float64 {
	switch {
	case rows < 1e5:
		return 0.3
	case rows < 1e6:
		return 1.5
	case rows < 4e6:
		return 4
	}
	return 8
}

// columnCost is the cost of fetching one column of source, or its links, for so many rows.
func (p *planner) columnCost(source int, ordered sources, rows float64) float64 {
	lines := min(rows, p.tableRows(source)/rowsPerLine) * min(1, p.tableRows(source)/uncachedRows)
	if ordered&only(source) != 0 {
		return rows*costFetch + lines*costLine
	}
	return lines*costStrayLine + rows*(2*costFetch+missCost(p.tableRows(source))+p.missShare(source)*costBlock+p.sentCost(source, farValueBytes))
}

// sentCost is the cost of so many bytes about a source going from one node to another. It is 0 where they need not.
func (p *planner) sentCost(source int, bytes float64) float64 {
	if s := &p.sources[source]; p.Nodes < 2 || s.table == nil || s.table.Rows < jobs.SmallTableRows {
		return 0
	}
	return bytes * costSentByte
}

// bitmapCost is the cost of a bitmap of the rows of a source that pass its filters.
func (p *planner) bitmapCost(source int) float64 {
	return costSide + p.scanCost(source) + p.sentCost(source, p.tableRows(source)*min(1.0/8, 2*p.passing(source))*float64(p.Nodes-1))
}

// fetchCost is the cost of fetching the columns of exprs for so many of n's rows.
func (p *planner) fetchCost(n *partial, rows float64, exprs []*expr.Expr) float64 {
	seen := make([]columnID, 0, 16)
	cost := 0.0
	for _, e := range exprs {
		e.Walk(func(leaf *expr.Expr) {
			if p.isStored(leaf) && !slices.Contains(seen, idOf(leaf)) {
				seen = append(seen, idOf(leaf))
				cost += p.columnCost(leaf.Source, n.ordered, rows)
			}
		})
	}
	return cost
}

// strayCallsCost is what a step's nested part costs more if n's rows come at random:
// for each it then reaches at random for a list, and for the rows in it.
func (p *planner) strayCallsCost(n *partial, step *program.Step) (cost float64) {
	const columnsReached = 3
	if step.Kind != program.Filter && step.Kind != program.Nest && step.Kind != program.NestLeft {
		return 0
	}
	for source := range program.Each(step.Reads() &^ n.ordered) {
		if p.sources[source].table != nil {
			cost = max(cost, columnsReached*(p.columnCost(source, 0, n.rows)-p.columnCost(source, only(source), n.rows)))
		}
	}
	return cost
}

func evalCost(e *expr.Expr) float64 {
	cost := 0.0
	e.Walk(func(part *expr.Expr) {
		if cost += 0.5; part.Op != expr.OpConst && part.Type.Kind() != types.KindInt {
			cost += costText
		}
	})
	return cost
}

// filterCost is the cost of testing conditions on source one after another, starting with so many rows.
func (p *planner) filterCost(source int, conditions []condition, ordered sources, rows float64) float64 {
	cost := 0.0
	for _, c := range conditions {
		cost += p.columnCost(source, ordered, rows) + rows*evalCost(c.expr)
		if ordered&only(source) == 0 && evalCost(c.expr) > costText {
			// Text takes a second reach, for its bytes.
			cost += rows * 8 * missCost(p.tableRows(source))
		}
		rows *= c.selectivity
	}
	return cost
}

// joinedFilterCost is the cost of a source's filters for so many joined rows. It
// reports whether it is least if a scan makes a bitmap of the rows that pass.
func (p *planner) joinedFilterCost(source int, ordered sources, rows float64) (cost float64, inSide bool) {
	s := &p.sources[source]
	cost = p.filterCost(source, s.filters, ordered, rows)
	// A scan would test rows that no join reaches.
	if s.table == nil || len(s.filters) == 0 || cost < costSide || s.filters[len(s.filters)-1].expr.CanFail() {
		return cost, false
	}
	side := p.bitmapCost(source) + rows*(2*costProbe+missCost(s.rows/16))
	return min(cost, side), side < cost
}

// splitFilters parts a source's filters into those that a scan tests on whole blocks, and the rest.
func (p *planner) splitFilters(source int) (block, rest []condition) {
	for _, c := range p.sources[source].filters {
		if c.block != nil {
			block = append(block, c)
		} else {
			rest = append(rest, c)
		}
	}
	return block, rest
}

func (p *planner) scanCost(source int) float64 {
	if a := p.sources[source].access; a != nil {
		return a.cost
	}
	block, rest := p.splitFilters(source)
	rows, cost := p.tableRows(source), 0.0
	for _, c := range block {
		cost += p.tableRows(source) * costKernel * kernelPasses(c.block)
		rows *= c.selectivity
	}
	return cost + p.filterCost(source, rest, only(source), rows)
}

func kernelPasses(f *program.BlockFilter) float64 {
	if len(f.Args) == 0 {
		return 1
	}
	passes := 0.0
	for _, arg := range f.Args {
		passes += kernelPasses(arg)
	}
	return passes
}
