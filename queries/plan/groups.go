package plan

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/partition/column"
	"rpkdb/queries/logical"
)

// An Array reducer may have this many slots whatever its rows, and never more than the greater number.
const (
	smallArray   = 1 << 12
	largestArray = 1 << 23
	slotsPerRow  = 32
	// arraySlotBytes allows for an array on each of several workers.
	arraySlotBytes = 16
)

// minStreamingBlocks is the fewest blocks from which workers have enough to do without sharing walks.
const minStreamingBlocks = 32

// planGroups plans an aggregation, and returns the rows expected before the limit.
func (p *planner) planGroups(job *program.Job) float64 {
	reduce := &program.Reduce{}
	single, roots := p.collapseKeys()
	finder := p.newRowFinder(reduce, single, roots)
	if p.part.Nested {
		roots |= only(program.Outer)
	}
	for source := range program.Each(roots) {
		finder.columns[source] = len(reduce.Keys)
		reduce.Keys = append(reduce.Keys, p.position(source))
	}
	p.planFinish(&job.Finish, p.groupColumns(reduce, single), finder)

	counted, joined := p.countedEdges(reduce.Aggregates, reduce.Reads()|single), p.all()
	for _, e := range counted {
		joined &^= only(e.reference)
	}
	inputs := slices.Clone(reduce.Keys)
	for i := range reduce.Aggregates {
		inputs = append(inputs, reduce.Aggregates[i].Inputs()...)
	}
	p.weighCounts(reduce.Aggregates, counted)
	best := p.search(joined, func(n *partial) float64 { return p.fetchCost(n, n.rows, inputs) + p.reduceCost(reduce, n) })
	c := p.emit(best)
	for _, e := range counted {
		addLength(c, e)
	}
	c.Tidy(reduce.Reads(), 0)

	groups := p.groupsOf(reduce, best)
	reduce.Method, reduce.Groups = p.method(reduce, best), whole(groups*p.batchShare())
	job.Chain, job.Reduce = c.AddTo(job), reduce
	reduce.Clustered = p.isClustered(reduce.Keys, best)
	for i := range reduce.Aggregates {
		if a := &reduce.Aggregates[i]; a.Distinct {
			a.Values = p.valuesOf(a.Inputs())
		}
	}
	for i, key := range p.query.OrderBy {
		job.Finish.OrderBy[i] = p.sortKey(key, job.Finish.OrderBy[i].Expr, groups)
	}
	for i := range job.Finish.Steps {
		s := &job.Finish.Steps[i]
		if s.Kind == program.Filter {
			groups *= p.selectivity(p.query.Having)
		}
		s.Rows = groups
	}
	return groups
}

// groupColumns fills in reduce, and returns how to compute each of the query's keys and aggregates after it.
func (p *planner) groupColumns(reduce *program.Reduce, single sources) []*expr.Expr {
	var columns []*expr.Expr
	hasSets, fixed := len(p.query.GroupingSets) > 0, len(reduce.Keys)
	// A constant is no key, unless it is all that keeps an empty input from having a group.
	varies := slices.ContainsFunc(p.query.GroupBy, func(key *expr.Expr) bool { return p.within(key, single) == nil })
	for _, key := range p.query.GroupBy {
		if late := p.within(key, single); late != nil && !hasSets && (late.Sources() != 0 || len(reduce.Keys) > 0 || varies) {
			columns = append(columns, late)
		} else if link := p.linkFor(key); link != nil && !hasSets {
			// The text is read late, from any row of the group.
			columns, reduce.Keys = append(columns, key), append(reduce.Keys, link)
		} else {
			columns = append(columns, p.addKey(reduce, key, hasSets))
		}
	}
	var setColumn []*expr.Expr
	if hasSets {
		setColumn = append(setColumn, p.addSets(reduce, fixed))
	} else if len(p.query.GroupBy) == 0 && p.part.Nested {
		reduce.Totals = []int{0}
	}
	most := p.mostRows(single)
	p.aggregates = map[string]int{}
	for _, a := range p.query.Aggregates {
		columns = append(columns, p.addAggregate(reduce, a, most))
	}
	return append(columns, setColumn...)
}

// addKey returns what reads the key from the groups. If blanked, a grouping set may put NULL in its place.
func (p *planner) addKey(reduce *program.Reduce, key *expr.Expr, blanked bool) *expr.Expr {
	var values *types.Vector
	var stored expr.Expr
	if d := p.dictionaryOf(key); d != nil {
		if stored, values = *d.Code, d.Entries; blanked {
			var err error
			values, err = p.columnOf(key).Entries()
			check(err)
		}
	} else if n := p.numberingOf(key); n != nil {
		stored, values = *n.Number, n.Values
	} else {
		stored = *p.withinFilters(p.useCodes(key))
	}
	stored.Nullable = stored.Nullable || blanked
	column := logical.LeafLike(program.Groups, len(reduce.Keys), &stored)
	if reduce.Keys = append(reduce.Keys, &stored); p.Explain {
		column.Name = key.String()
	}
	switch {
	case values == nil:
		return column
	case !blanked:
		return p.coder.Lookup(key, values, column)
	}
	lookup := p.coder.Lookup(key, values, must(expr.Call("coalesce", column, bigint(0))))
	lookup.Nullable = true
	return lookup
}

// addSets adds the grouping sets, in each of which are the first fixed keys. It returns what reads a group's set.
func (p *planner) addSets(reduce *program.Reduce, fixed int) *expr.Expr {
	for i, set := range p.query.GroupingSets {
		var keys []int
		for k := range len(reduce.Keys) {
			if k < fixed || slices.Contains(set, k-fixed) {
				keys = append(keys, k)
			}
		}
		if reduce.Sets = append(reduce.Sets, keys); len(set) == 0 {
			reduce.Totals = append(reduce.Totals, i)
		}
	}
	index := bigint(0)
	index.Name, index.Range.Max = "grouping set", int64(len(reduce.Sets)-1)
	reduce.Keys = append(reduce.Keys, index)
	return logical.LeafLike(program.Groups, len(reduce.Keys)-1, index)
}

// batchShare is the part of a job's rows that its reducer holds at a time.
func (p *planner) batchShare() float64 {
	if !p.part.Nested {
		return 1
	}
	return min(1, program.OuterRows/p.tableRows(program.Outer))
}

// planFinish rewrites what the query does with its groups, in terms of the reducer's.
func (p *planner) planFinish(f *program.Finish, columns []*expr.Expr, finder *rowFinder) {
	rewrite := func(e *expr.Expr) *expr.Expr {
		return compareNarrowly(logical.Replace(e, program.Groups, func(leaf *expr.Expr) *expr.Expr { return columns[leaf.Column] }))
	}
	if p.query.Having != nil {
		having := rewrite(p.query.Having)
		f.Steps = append(finder.find(f.Steps, having.Sources()), program.Step{Kind: program.Filter, Filter: having})
	}
	for _, key := range p.query.OrderBy {
		e := rewrite(key.Expr)
		f.Steps = finder.find(f.Steps, e.Sources())
		f.OrderBy = append(f.OrderBy, program.SortKey{Expr: e})
	}
	for _, output := range p.outputs {
		f.Outputs = append(f.Outputs, rewrite(output))
	}
	f.Late = finder.find(nil, program.SourcesOf(f.Outputs...))
}

func (p *planner) groupsOf(reduce *program.Reduce, n *partial) float64 {
	keys := p.keyValues(reduce.Keys)
	if len(reduce.Totals) > 0 && p.part.Nested {
		return max(groupsOf(n.rows, keys), p.tableRows(program.Outer))
	}
	return groupsOf(n.rows, keys)
}

func (p *planner) method(reduce *program.Reduce, n *partial) program.Method {
	keys := reduce.Keys
	switch span := program.KeySpan(keys); {
	case len(keys) == 0:
		return program.Single
	case len(keys) == 1 && keys[0].Op == expr.OpPosition && keys[0].Source == n.driver && p.sources[n.driver].table != nil &&
		span >= minStreamingBlocks*column.BlockRows && p.nests() == 0 && p.sources[n.driver].access == nil:
		return program.Streaming
	case len(keys) == 1 && p.part.Nested && len(reduce.Totals) == 0 && p.nests() == 0:
		return program.Streaming
	case span <= min(largestArray, max(smallArray, slotsPerRow*n.rows*p.batchShare())) && p.fits(span*arraySlotBytes):
		return program.Array
	case span < program.MaxPackedKeys:
		return program.Packed
	}
	return program.Hash
}

func (p *planner) reduceCost(reduce *program.Reduce, n *partial) float64 {
	switch groups := p.groupsOf(reduce, n); p.method(reduce, n) {
	case program.Single, program.Streaming:
		return n.rows
	case program.Array:
		return n.rows*(1+missCost(groups)) + groups*costHashBuild
	default:
		return n.rows*(costHashBuild/2+2*missCost(groups)+keysCost(reduce.Keys)) + 2*groups*costHashBuild
	}
}
