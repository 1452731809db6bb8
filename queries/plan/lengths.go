package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/plan/pipeline"
)

// countedEdges returns the edges whose references the query only counts, so
// that a list's length can stand for its rows. needs is the sources that are read.
func (p *planner) countedEdges(aggregates []program.Aggregate, needs sources) []*edge {
	if p.part.volatile || slices.ContainsFunc(aggregates, func(a program.Aggregate) bool {
		return !a.Distinct && a.Func != "count" && a.Func != "min" && a.Func != "max"
	}) {
		return nil
	}
	for _, c := range p.residuals {
		needs |= c.reads
	}
	for i := range p.sources {
		if step := p.sources[i].step; step != nil {
			needs |= step.Reads() | only(i)
		}
	}
	var counted []*edge
	var gone sources
	for _, e := range p.usableEdges() {
		// A few references are cheaper to scan than many empty lists.
		worthwhile := 4*p.tableRows(e.reference) >= p.tableRows(e.target)*p.passing(e.target)
		if worthwhile && (needs|gone)&only(e.reference) == 0 && gone&only(e.target) == 0 &&
			len(p.sources[e.reference].filters) == 0 && p.joinsOnlyBy(e) {
			counted, gone, needs = append(counted, e), gone|only(e.reference), needs|only(e.target)
		}
	}
	return counted
}

// joinsOnlyBy tells whether no column of e's reference is joined but those of its key.
func (p *planner) joinsOnlyBy(e *edge) bool {
	key := p.sources[e.reference].table.Schema.ForeignKeys[e.key].Columns
	for c := range p.classOf {
		if c.source == e.reference && !slices.Contains(key, c.column) {
			return false
		}
	}
	return true
}

// weighCounts makes each count add up the product of the counted lists' lengths.
func (p *planner) weighCounts(aggregates []program.Aggregate, counted []*edge) {
	var weight *expr.Expr
	for _, e := range counted {
		length := &expr.Expr{
			Op: expr.OpPosition, Type: bigintType, Source: e.reference,
			Name: "number of " + p.sources[e.reference].Alias, Range: expr.Range{Max: int64(e.entries)},
		}
		if weight != nil {
			length = must(expr.Call("*", weight, length))
		}
		weight = length
	}
	for i, a := range aggregates {
		if weight == nil || a.Func != "count" || a.Distinct {
			continue
		}
		aggregates[i].Func, aggregates[i].Arg = "total", weight
		if a.Arg != nil {
			aggregates[i].Arg = must(expr.Case(expr.IsNull(a.Arg), bigint(0), weight))
		}
	}
}

func addLength(c *pipeline.Chain, e *edge) {
	c.Add(pipeline.Step{Step: program.Step{Kind: program.Length, Source: e.reference, From: e.target, Key: e.key}}, c.Rows)
}
