package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/rewrite"
)

// A chain is a program.Chain whose sides are still attached to the steps that use them.
type chain struct {
	driver int
	seek   *program.Seek
	tests  []scanTest
	// scanned is the rows that pass the tests, and rows those that pass the steps too.
	scanned, rows float64
	steps         []step
}

type scanTest struct {
	*program.BlockFilter
	side *side
}

type step struct {
	program.Step
	side *side
	// optional marks a follow that drops no row, and so may be moved or left out.
	optional bool
}

type side struct {
	program.Side
	chain *chain
	set   sources
	// index is its place in the job, plus one, once it has been added.
	index int
}

func (c *chain) add(s step, rows float64) {
	s.Rows, c.rows = rows, rows
	c.steps = append(c.steps, s)
}

func (c *chain) addTest(f *program.BlockFilter, s *side, share float64) {
	c.tests = append(c.tests, scanTest{f, s})
	c.scanned, c.rows = c.scanned*share, c.rows*share
	for i := range c.steps {
		c.steps[i].Rows *= share
	}
}

// onlyScans is true while no step has dropped or multiplied rows.
func (c *chain) onlyScans() bool {
	return !slices.ContainsFunc(c.steps, func(s step) bool { return !s.optional })
}

// emit turns a partial plan into steps.
func (p *planner) emit(n *partial) *chain {
	if p.chosen == nil {
		p.chosen = n
	}
	if n.move == scanMove {
		c := p.scan(n.driver)
		p.settle(c, n)
		return c
	}
	c := p.emit(n.before)
	switch e := n.edge; n.move {
	case followMove:
		p.addFollow(c, e, false)
		p.addFilters(c, p.sources[e.target].filters)
	case probeMove:
		p.addProbe(c, n.bitmap)
		p.followBitmap(c, n.bitmap)
	case walkMove:
		walk, rows := program.Step{Kind: program.Walk, Source: e.reference, From: e.target, Key: e.key}, c.rows*p.fanOut(e, n.before.set)
		if n.inSide {
			c.add(step{Step: walk}, rows)
			p.addOwnProbe(c, e.reference)
		} else {
			walk.Filter = conjunction(p.sources[e.reference].filters)
			c.add(step{Step: walk}, rows*p.passing(e.reference))
		}
		p.joinOn(e)
	case restoreMove:
		p.addRestore(c, n)
	case lookupMove:
		p.addLookup(c, n)
	case dependentMove:
		s := &p.sources[n.source]
		if c.add(step{Step: *s.step}, c.rows*s.fanOut); n.inSide {
			p.addOwnProbe(c, n.source)
		} else {
			p.addFilters(c, s.filters)
		}
	default:
		p.addHashJoin(c, n)
	}
	p.settle(c, n)
	return c
}

func (p *planner) scan(source int) *chain {
	c := &chain{driver: source, scanned: p.tableRows(source), rows: p.tableRows(source)}
	if a := p.sources[source].access; a != nil {
		c.seek, c.scanned, c.rows = &a.Seek, a.rows, a.rows
		if filter := conjunction(p.sources[source].filters); filter != nil {
			c.add(step{Step: program.Step{Kind: program.Filter, Filter: filter}}, p.start(source).rows)
		}
		return c
	}
	if p.never && p.part.Nested && source == program.Outer {
		c.add(step{Step: program.Step{Kind: program.Filter, Filter: expr.Bool(false)}}, 0)
	} else if p.never {
		c.addTest(&program.BlockFilter{Kind: program.Any, Text: "false"}, nil, 0)
	}
	block, rest := p.splitFilters(source)
	for _, condition := range block {
		c.addTest(condition.block, nil, condition.selectivity)
	}
	p.addFilters(c, rest)
	return c
}

func (p *planner) addFilters(c *chain, conditions []condition) {
	rows := c.rows
	for _, condition := range conditions {
		rows *= condition.selectivity
	}
	if len(conditions) > 0 {
		c.add(step{Step: program.Step{Kind: program.Filter, Filter: conjunction(conditions)}}, rows)
	}
}

func followStep(e *edge) program.Step {
	return program.Step{Kind: program.Follow, Source: e.target, From: e.reference, Key: e.key}
}

// addFollow joins e's target. If probed, the rows are known to have one.
func (p *planner) addFollow(c *chain, e *edge, probed bool) {
	s, rows := step{Step: followStep(e), optional: probed || e.entries == p.tableRows(e.reference)}, c.rows
	if !s.optional {
		rows *= e.entries / p.tableRows(e.reference)
	}
	c.add(s, rows)
	p.joinOn(e)
}

func (p *planner) addProbe(c *chain, b *bitmap) {
	e := b.edge
	s := &side{chain: p.scan(e.target)}
	for _, below := range b.below {
		p.addProbe(s.chain, below)
	}
	share := min(1, b.share*p.skew(e))
	if p.scanTakes(c, e.reference) {
		c.addTest(&program.BlockFilter{Kind: program.LinkInSide, Column: e.key}, s, share)
	} else {
		c.add(step{Step: program.Step{Kind: program.Probe, From: e.reference, Key: e.key}, side: s}, c.rows*share)
	}
}

// addOwnProbe tests the filters of a source that has been joined by a bitmap of its rows.
func (p *planner) addOwnProbe(c *chain, source int) {
	c.add(step{Step: program.Step{Kind: program.Probe, From: source, Key: program.OwnRow}, side: &side{chain: p.scan(source)}}, c.rows*p.passing(source))
}

func (p *planner) followBitmap(c *chain, b *bitmap) {
	p.addFollow(c, b.edge, true)
	for _, below := range b.below {
		p.followBitmap(c, below)
	}
}

func (p *planner) addHashJoin(c *chain, n *partial) {
	probing, built, residuals := p.joinKeys(n.before.set, n.build.set)
	s := &side{Side: program.Side{HashTable: true, Keys: built}, chain: p.emit(n.build), set: n.build.set}
	p.narrowToOuterKeys(s.chain, probing, built)
	s.Values = groupsOf(n.build.rows, p.valuesOf(built))
	if s.Exact = p.isExact(probing, n.before.rows+n.build.rows); s.Exact {
		for i, key := range probing {
			s.Ranges = append(s.Ranges, key.Range)
			if i < len(probing)-len(residuals) {
				p.equal.join(idOf(key), idOf(built[i]))
			}
		}
		for _, residual := range residuals {
			residual.applied = true
		}
		if !n.sorted {
			p.addKeyTests(c, n, s, probing, built)
		}
	}
	if n.sorted {
		probing = append(probing, p.addBounds(s, n)...)
	}
	c.add(step{Step: program.Step{Kind: program.HashJoin, Keys: probing}, side: s}, n.rows)
}

// scanTakes tells whether a test of a source is best made by the chain's scan, though steps may have come since.
func (p *planner) scanTakes(c *chain, source int) bool {
	return (c.onlyScans() || !p.part.volatile) && p.probesInScan(source, c.driver, min(c.scanned, 2*c.rows))
}

// addKeyTests has the scan drop the rows that an exact hash table has no key for, wherever that drops most.
func (p *planner) addKeyTests(c *chain, n *partial, s *side, probing, built []*expr.Expr) {
	for k, key := range probing {
		share := n.rows / c.rows
		if len(probing) > 1 {
			share = p.keyShare(n.build, key, built[k])
		}
		// A small part of a table's keys seldom covers all the rows that the estimate has it cover.
		isFew := n.build.rows < maxKeyShare*p.distinct(built[k])
		if key.Op != expr.OpColumn || !p.isStored(key) || !p.scanTakes(c, key.Source) {
			continue
		}
		// A test of the column that the rows lie in order of skips whole blocks, and costs little where it skips none.
		inOrder := len(probing) > 1 && p.sources[key.Source].table.Schema.PrimaryKey[0] == key.Column
		if share < maxKeyShare || isFew || inOrder {
			c.addTest(&program.BlockFilter{Kind: program.KeyInSide, Column: key.Column, Other: k}, s, min(1, share))
		}
	}
}

// settle tests every condition that n's sources allow and no step has seen to.
func (p *planner) settle(c *chain, n *partial) {
	var tests []*expr.Expr
	for _, class := range p.classes {
		first := memberIn(class, n.set)
		for _, leaf := range class {
			if n.set&only(leaf.Source) != 0 && p.equal.join(idOf(first), idOf(leaf)) {
				tests = append(tests, p.useCodes(rewrite.Equality(first, leaf)))
			}
		}
	}
	for _, residual := range p.residuals {
		if !residual.applied && residual.reads&^n.set == 0 {
			residual.applied, tests = true, append(tests, residual.expr)
		}
	}
	if len(tests) > 0 {
		c.add(step{Step: program.Step{Kind: program.Filter, Filter: expr.And(tests...)}}, min(c.rows, n.rows))
	}
}

// tidy drops the optional follows that nothing needs, and moves the others to where rows are fewest.
// It takes out and returns those needed only by late, which is read once the result's rows are known.
func (c *chain) tidy(needs, late sources) []program.Step {
	var lateSteps []program.Step
	for i := len(c.steps) - 1; i >= 0; i-- {
		switch s := c.steps[i]; {
		case s.optional && needs&only(s.Source) == 0:
			c.steps = slices.Delete(c.steps, i, i+1)
			if late&only(s.Source) != 0 {
				lateSteps, late = slices.Insert(lateSteps, 0, s.Step), late|only(s.From)
			}
			continue
		case s.optional:
			c.delay(i)
			needs |= s.Reads()
		case s.Kind == program.HashJoin:
			s.side.chain.tidy((needs|late)&s.side.set|program.SourcesOf(s.side.Keys...), 0)
			fallthrough
		default:
			needs |= s.Reads()
		}
	}
	return lateSteps
}

// delay moves the optional step at i to the place, before its first use, with the fewest rows.
func (c *chain) delay(i int) {
	s, best := c.steps[i], i
	for j := i + 1; j < len(c.steps) && c.steps[j].Reads()&only(s.Source) == 0; j++ {
		if c.steps[j].Rows < s.Rows {
			best, s.Rows = j, c.steps[j].Rows
		}
	}
	copy(c.steps[i:], c.steps[i+1:best+1])
	c.steps[best] = s
}

// addTo adds the chain's sides to job, and returns its plain form.
func (c *chain) addTo(job *program.Job) program.Chain {
	plain := program.Chain{Driver: c.driver, Seek: c.seek, Rows: c.scanned}
	if len(c.tests) > 0 {
		plain.Filter = &program.BlockFilter{Kind: program.All}
	}
	for _, test := range c.tests {
		if test.side != nil {
			test.Side = test.side.addTo(job)
		}
		plain.Filter.Args = append(plain.Filter.Args, test.BlockFilter)
	}
	for _, s := range c.steps {
		if s.side != nil {
			s.Side = s.side.addTo(job)
		}
		plain.Steps = append(plain.Steps, s.Step)
	}
	return plain
}

func (s *side) addTo(job *program.Job) int {
	if s.index == 0 {
		s.Chain = s.chain.addTo(job)
		job.Sides = append(job.Sides, s.Side)
		s.index = len(job.Sides)
	}
	return s.index - 1
}
