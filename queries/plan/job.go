package plan

import (
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/rewrite"
)

// prepare begins the second round: it learns the size of each source, and sorts the conditions.
func (p *planner) prepare() {
	if p.prepared {
		return
	}
	p.prepared, p.equal, p.distincts = true, rewrite.UnionFind[columnID]{}, map[columnID]float64{}
	p.dropUnreadJoins()
	for i := range p.sources {
		s := &p.sources[i]
		if s.step != nil {
			s.step.Source = i
		}
		if s.part == nil {
			continue
		}
		if s.part.estimate(); s.step == nil {
			s.rows = s.part.rows / float64(max(1, s.part.partitions))
			continue
		}
		s.step.Keys, s.fanOut, s.cost = s.part.outer, s.part.rows, s.part.cost+costCall
		if s.step.Kind == program.NestLeft {
			s.fanOut = max(1, s.fanOut)
		}
		s.rows = max(guessDistinct, s.fanOut)
	}
	p.chooseSemiJoins()
	for i := range p.sources {
		for other := 1; p.sources[i].isLast && other < len(p.sources); other++ {
			if other < i || p.sources[other].step == nil {
				p.sources[i].leftSide |= only(other)
			}
		}
	}
	p.prepareJoins()
}

func (p *planner) prepareJoins() {
	if p.query.Having != nil && isNeverTrue(p.query.Having) {
		p.never, p.query.Having = true, expr.Bool(false)
	}
	p.never = p.never || isNeverTrue(p.query.Where)
	p.placeConditions(p.query.Where)
	p.findEdges()
	for i := range p.sources {
		p.chooseAccess(i)
	}
}

// estimate returns the rows and the cost of a nested job for guessCalls outer rows.
func (p *planner) estimate() (rows, cost float64) {
	p.prepare()
	best := p.search(p.all(), func(n *partial) float64 { return n.rows * costCall })
	if rows = best.rows; p.query.Grouped {
		keys := float64(guessCalls)
		for _, key := range p.query.GroupBy {
			keys *= p.distinct(key)
		}
		if rows = groupsOf(rows, keys); len(p.query.GroupBy) == 0 {
			rows = guessCalls
		}
	}
	p.onceCost = best.once
	return rows, best.cost - best.once
}

// plan returns the job, and the rows expected of it. calls is the number of outer rows, if it is nested.
func (p *planner) plan(calls float64) (job *program.Job, rows float64) {
	if p.prepare(); p.part.Nested {
		p.sources[program.Outer].rows = max(1, calls)
		p.outputs = append(p.outputs, p.position(program.Outer))
	}
	job = &program.Job{}
	if p.query.Grouped {
		rows = p.planGroups(job)
	} else {
		rows = p.planRows(job)
	}
	job.Sources = make([]program.Source, len(p.sources))
	for i := range p.sources {
		job.Sources[i] = p.sources[i].Source
		if s := &job.Sources[i]; p.never && s.Kind == program.Computed {
			// No row of the part is wanted, and so none of its errors or effects.
			s.Kind, p.hasAlternatives = program.Listed, true
		}
	}
	job.Finish.Limit, job.Finish.Offset = p.query.Limit, p.query.Offset
	if p.job = job; !p.part.Nested {
		p.onceCost = p.chosen.cost
	}
	if len(p.parts) > 1 {
		// It is now known how many rows reach each part.
		job.EachCall(rows, func(part int, calls float64) { p.parts[part].finish(calls) })
	}
	return job, max(0, p.kept(rows)-float64(p.query.Offset))
}

// kept is how many of rows come before the end of the limit.
func (p *planner) kept(rows float64) float64 {
	if p.query.Limit < 0 {
		return rows
	}
	return min(rows, float64(p.query.Limit)+float64(p.query.Offset))
}

const (
	// streamRows is the size of result from which its reader, not the scan, sets the pace.
	streamRows = 1 << 16
	// costThreads is the cost of a job below which one thread is as fast as several.
	costThreads = 50_000
)

// planRows plans a query with no aggregation, and returns the rows expected before the limit.
func (p *planner) planRows(job *program.Job) float64 {
	f := &job.Finish
	f.Outputs = make([]*expr.Expr, len(p.outputs))
	for i, output := range p.outputs {
		f.Outputs[i] = p.useCodes(output)
	}
	var keys []*expr.Expr
	for _, key := range p.query.OrderBy {
		keys = append(keys, p.useCodes(key.Expr))
	}
	best := p.search(p.all(), func(n *partial) float64 {
		return p.fetchCost(n, n.rows, keys) + p.fetchCost(n, p.kept(n.rows), f.Outputs)
	})
	rows, inOrder := best.rows, p.searchInOrder(best.cost, best.rows)
	if inOrder != nil {
		best, keys = inOrder, nil
	}
	for i, key := range keys {
		f.OrderBy = append(f.OrderBy, p.sortKey(p.query.OrderBy[i], key, rows))
	}
	c := p.emit(best)
	// One worker streams a large, cheap or soon cut result. Otherwise all scan, and the driver's order keeps the result the same from run to run.
	gathered := !p.part.isResult() && p.query.Limit < 0
	if len(keys) > 0 || inOrder == nil && !gathered && p.streamed() == 0 && best.cost > costThreads && best.rows < streamRows && p.kept(best.rows) > best.rows/4 {
		keys = append(keys, p.position(c.Driver))
		f.OrderBy = append(f.OrderBy, program.SortKey{Expr: keys[len(keys)-1]})
		p.carry(f)
	}
	f.Late = c.Tidy(program.SourcesOf(keys...)|program.SourcesOf(f.Carried...), program.SourcesOf(f.Outputs...))
	job.Chain = c.AddTo(job)
	return rows
}

func (s *source) expands() bool { return s.step != nil && s.step.Kind == program.Expand }

// nests is the sources whose rows last for only one batch.
func (p *planner) nests() (set sources) {
	for i := range p.sources {
		if s := &p.sources[i]; s.part != nil && s.step != nil || s.expands() {
			set |= only(i)
		}
	}
	return set
}

// carry takes through the sort what the outputs read of nests.
func (p *planner) carry(f *program.Finish) {
	nests := p.nests()
	if nests == 0 {
		return
	}
	columns := map[columnID]int{}
	for i, output := range f.Outputs {
		f.Outputs[i] = output.Rewrite(func(leaf *expr.Expr) *expr.Expr {
			if leaf.Op != expr.OpColumn || nests&only(leaf.Source) == 0 {
				return nil
			}
			if _, ok := columns[idOf(leaf)]; !ok {
				columns[idOf(leaf)], f.Carried = len(f.Carried), append(f.Carried, leaf)
			}
			return logical.LeafLike(program.Groups, columns[idOf(leaf)], leaf)
		})
	}
}
