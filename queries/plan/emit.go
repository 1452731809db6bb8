package plan

import (
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/plan/pipeline"
	"rpkdb/queries/rewrite"
)

// emit turns a partial plan into steps.
func (p *planner) emit(n *partial) *pipeline.Chain {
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
		walk, rows := program.Step{Kind: program.Walk, Source: e.reference, From: e.target, Key: e.key}, c.Rows*p.fanOut(e, n.before.set)
		if n.inSide {
			c.Add(pipeline.Step{Step: walk}, rows)
			p.addOwnProbe(c, e.reference)
		} else {
			walk.Filter = conjunction(p.sources[e.reference].filters)
			c.Add(pipeline.Step{Step: walk}, rows*p.passing(e.reference))
		}
		p.joinOn(e)
	case restoreMove:
		p.addRestore(c, n)
	case lookupMove:
		p.addLookup(c, n)
	case dependentMove:
		s := &p.sources[n.source]
		if c.Add(pipeline.Step{Step: *s.step}, c.Rows*s.fanOut); n.inSide {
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

func (p *planner) scan(source int) *pipeline.Chain {
	c := &pipeline.Chain{Driver: source, Scanned: p.tableRows(source), Rows: p.tableRows(source)}
	if a := p.sources[source].access; a != nil {
		c.Seek, c.Scanned, c.Rows = &a.Seek, a.rows, a.rows
		if filter := conjunction(p.sources[source].filters); filter != nil {
			c.Add(pipeline.Step{Step: program.Step{Kind: program.Filter, Filter: filter}}, p.start(source).rows)
		}
		return c
	}
	if p.never && p.part.Nested && source == program.Outer {
		c.Add(pipeline.Step{Step: program.Step{Kind: program.Filter, Filter: expr.Bool(false)}}, 0)
	} else if p.never {
		c.AddTest(&program.BlockFilter{Kind: program.Any, Text: "false"}, nil, 0)
	}
	block, rest := p.splitFilters(source)
	for _, condition := range block {
		c.AddTest(condition.block, nil, condition.selectivity)
	}
	p.addFilters(c, rest)
	return c
}

func (p *planner) addFilters(c *pipeline.Chain, conditions []condition) {
	rows := c.Rows
	for _, condition := range conditions {
		rows *= condition.selectivity
	}
	if len(conditions) > 0 {
		c.Add(pipeline.Step{Step: program.Step{Kind: program.Filter, Filter: conjunction(conditions)}}, rows)
	}
}

func followStep(e *edge) program.Step {
	return program.Step{Kind: program.Follow, Source: e.target, From: e.reference, Key: e.key}
}

// addFollow joins e's target. If probed, the rows are known to have one.
func (p *planner) addFollow(c *pipeline.Chain, e *edge, probed bool) {
	s, rows := pipeline.Step{Step: followStep(e), Optional: probed || e.entries == p.tableRows(e.reference)}, c.Rows
	if !s.Optional {
		rows *= e.entries / p.tableRows(e.reference)
	}
	c.Add(s, rows)
	p.joinOn(e)
}

func (p *planner) addProbe(c *pipeline.Chain, b *bitmap) {
	e := b.edge
	s := &pipeline.Side{BuiltBy: p.scan(e.target)}
	for _, below := range b.below {
		p.addProbe(s.BuiltBy, below)
	}
	share := min(1, b.share*p.skew(e))
	if p.scanTakes(c, e.reference) {
		c.AddTest(&program.BlockFilter{Kind: program.LinkInSide, Column: e.key}, s, share)
	} else {
		c.Add(pipeline.Step{Step: program.Step{Kind: program.Probe, From: e.reference, Key: e.key}, Input: s}, c.Rows*share)
	}
}

// addOwnProbe tests the filters of a source that has been joined by a bitmap of its rows.
func (p *planner) addOwnProbe(c *pipeline.Chain, source int) {
	c.Add(pipeline.Step{Step: program.Step{Kind: program.Probe, From: source, Key: program.OwnRow}, Input: &pipeline.Side{BuiltBy: p.scan(source)}}, c.Rows*p.passing(source))
}

func (p *planner) followBitmap(c *pipeline.Chain, b *bitmap) {
	p.addFollow(c, b.edge, true)
	for _, below := range b.below {
		p.followBitmap(c, below)
	}
}

func (p *planner) addHashJoin(c *pipeline.Chain, n *partial) {
	probing, built, residuals := p.joinKeys(n.before.set, n.build.set)
	s := &pipeline.Side{Side: program.Side{HashTable: true, Keys: built}, BuiltBy: p.emit(n.build), Set: n.build.set}
	p.narrowToOuterKeys(s.BuiltBy, probing, built)
	s.Values = groupsOf(n.build.rows, p.valuesOf(built))
	if s.Exact = p.isExact(probing, n.before.rows+n.build.rows); s.Exact {
		for i, key := range probing {
			s.Ranges = append(s.Ranges, key.Range)
			if i < len(probing)-len(residuals) {
				p.equal.Join(idOf(key), idOf(built[i]))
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
	c.Add(pipeline.Step{Step: program.Step{Kind: program.HashJoin, Keys: probing}, Input: s}, n.rows)
}

// scanTakes tells whether a test of a source is best made by the chain's scan, though steps may have come since.
func (p *planner) scanTakes(c *pipeline.Chain, source int) bool {
	return (c.OnlyScans() || !p.part.volatile) && p.probesInScan(source, c.Driver, min(c.Scanned, 2*c.Rows))
}

// addKeyTests has the scan drop the rows that an exact hash table has no key for, wherever that drops most.
func (p *planner) addKeyTests(c *pipeline.Chain, n *partial, s *pipeline.Side, probing, built []*expr.Expr) {
	for k, key := range probing {
		share := n.rows / c.Rows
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
			c.AddTest(&program.BlockFilter{Kind: program.KeyInSide, Column: key.Column, Other: k}, s, min(1, share))
		}
	}
}

// settle tests every condition that n's sources allow and no step has seen to.
func (p *planner) settle(c *pipeline.Chain, n *partial) {
	var tests []*expr.Expr
	for _, class := range p.classes {
		first := memberIn(class, n.set)
		for _, leaf := range class {
			if n.set&only(leaf.Source) != 0 && p.equal.Join(idOf(first), idOf(leaf)) {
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
		c.Add(pipeline.Step{Step: program.Step{Kind: program.Filter, Filter: expr.And(tests...)}}, min(c.Rows, n.rows))
	}
}
