package plan

import (
	"slices"

	"rpkdb/jobs"
	"rpkdb/jobs/expr"
	"rpkdb/partition/column"
)

// An Array reducer may have this many slots whatever its rows, and never more than the greater number.
const (
	smallArray   = 1 << 12
	largestArray = 1 << 23
	slotsPerRow  = 32
)

// minStreamingBlocks is the fewest blocks from which workers have enough to do without sharing walks.
const minStreamingBlocks = 32

// planGroups plans an aggregation, and returns the rows expected before the limit.
func (p *planner) planGroups(job *jobs.Job) float64 {
	reduce := &jobs.Reduce{}
	single, roots := p.collapseKeys()
	finder := p.newRowFinder(reduce, single, roots)
	for source := range jobs.Each(roots) {
		finder.columns[source] = len(reduce.Keys)
		reduce.Keys = append(reduce.Keys, p.position(source))
	}
	p.planFinish(&job.Finish, p.groupColumns(reduce, single), finder)

	counted, joined := p.countedEdges(reduce.Aggregates, reduce.Reads()|single), p.all()
	for _, e := range counted {
		joined &^= only(e.reference)
	}
	inputs := slices.Clone(reduce.Keys)
	for _, a := range reduce.Aggregates {
		if a.Arg != nil {
			inputs = append(inputs, a.Arg)
		}
	}
	p.weighCounts(reduce.Aggregates, counted)
	best := p.search(joined, func(n *partial) float64 { return p.fetchCost(n, n.rows, inputs) + p.reduceCost(reduce, n) })
	c := p.emit(best)
	for _, e := range counted {
		c.addLength(e)
	}
	c.tidy(reduce.Reads(), 0)

	groups := p.groupsOf(reduce, best)
	reduce.Method, reduce.Groups = p.method(reduce, best), whole(groups)
	job.Chain, job.Reduce = c.addTo(job), reduce
	if p.bytes += groups * float64(16*len(reduce.Keys)+16*len(reduce.Aggregates)); reduce.Method == jobs.Array {
		p.bytes += 4 * jobs.KeySpan(reduce.Keys)
	}
	for i := range job.Finish.Steps {
		s := &job.Finish.Steps[i]
		if s.Kind == jobs.Filter {
			groups *= p.selectivity(s.Filter)
		}
		s.Rows = groups
	}
	return groups
}

// groupColumns fills in reduce, and returns how to compute each of the query's keys and aggregates after it.
func (p *planner) groupColumns(reduce *jobs.Reduce, single sources) []*expr.Expr {
	ofGroups := func(column int, like *expr.Expr) *expr.Expr {
		return expr.Column(len(p.tables), column, like.Name, like.Type, like.Range, like.Nullable)
	}
	var columns []*expr.Expr
	for _, key := range p.query.GroupBy {
		if late := p.within(key, single); late != nil && (late.Sources() != 0 || len(reduce.Keys) > 0) {
			columns = append(columns, late)
		} else if d := p.dictionaryOf(key); d != nil {
			columns = append(columns, p.lookup(key, d.entries, ofGroups(len(reduce.Keys), d.code)))
			reduce.Keys = append(reduce.Keys, d.code)
		} else {
			columns = append(columns, ofGroups(len(reduce.Keys), key))
			reduce.Keys = append(reduce.Keys, p.useCodes(key))
			if p.Explain {
				columns[len(columns)-1].Name = key.String()
			}
		}
	}
	for _, a := range p.query.Aggregates {
		aggregate := jobs.Aggregate{Func: a.Func, Distinct: a.Distinct, Type: a.Type}
		switch {
		case a.Arg == nil:
		case a.Func == "count" && !a.Distinct && !a.Arg.Nullable && !a.Arg.CanFail():
		case a.Func == "count" && a.Distinct && !a.Arg.Nullable && p.dictionaryOf(a.Arg) != nil:
			aggregate.Arg = p.dictionaryOf(a.Arg).code
		default:
			aggregate.Arg = p.useCodes(a.Arg)
		}
		// The binder's own leaf takes this place, with its name and range.
		columns, reduce.Aggregates = append(columns, nil), append(reduce.Aggregates, aggregate)
	}
	return columns
}

// planFinish rewrites what the query does with its groups, in terms of the reducer's.
func (p *planner) planFinish(f *jobs.Finish, columns []*expr.Expr, finder *rowFinder) {
	shift := len(finder.reduce.Keys) - len(p.query.GroupBy)
	rewrite := func(e *expr.Expr) *expr.Expr {
		return e.Rewrite(func(leaf *expr.Expr) *expr.Expr {
			switch {
			case leaf.Op != expr.OpColumn:
				return nil
			case columns[leaf.Column] != nil:
				return columns[leaf.Column]
			}
			moved := *leaf
			moved.Source, moved.Column = len(p.tables), leaf.Column+shift
			return &moved
		})
	}
	if p.query.Having != nil {
		having := rewrite(p.query.Having)
		f.Steps = append(finder.find(f.Steps, having.Sources()), jobs.Step{Kind: jobs.Filter, Filter: having})
	}
	for _, key := range p.query.OrderBy {
		e := rewrite(key.Expr)
		f.Steps = finder.find(f.Steps, e.Sources())
		f.OrderBy = append(f.OrderBy, jobs.SortKey{Expr: e, Descending: key.Descending, NullsFirst: key.NullsFirst})
	}
	for _, output := range p.query.Outputs {
		f.Outputs = append(f.Outputs, rewrite(output.Expr))
	}
	f.Late = finder.find(nil, jobs.SourcesOf(f.Outputs...))
}

func (p *planner) groupsOf(reduce *jobs.Reduce, n *partial) float64 {
	keys := 1.0
	for _, key := range reduce.Keys {
		values := p.distinct(key)
		if key.Op == expr.OpPosition {
			values = max(1, values*p.passing(key.Source))
		}
		keys *= values
	}
	return groupsOf(n.rows, keys)
}

func (p *planner) method(reduce *jobs.Reduce, n *partial) jobs.Method {
	keys := reduce.Keys
	switch span := jobs.KeySpan(keys); {
	case len(keys) == 0:
		return jobs.Single
	case len(keys) == 1 && keys[0].Op == expr.OpPosition && keys[0].Source == n.driver && span >= minStreamingBlocks*column.BlockRows:
		return jobs.Streaming
	case span <= min(largestArray, max(smallArray, slotsPerRow*n.rows)):
		return jobs.Array
	case span < jobs.MaxPackedKeys:
		return jobs.Packed
	}
	return jobs.Hash
}

func (p *planner) reduceCost(reduce *jobs.Reduce, n *partial) float64 {
	switch groups := p.groupsOf(reduce, n); p.method(reduce, n) {
	case jobs.Single, jobs.Streaming:
		return n.rows
	case jobs.Array:
		return n.rows*(1+missCost(groups)) + groups*costHashBuild
	default:
		return n.rows*(costHashBuild/2+2*missCost(groups)) + 2*groups*costHashBuild
	}
}
