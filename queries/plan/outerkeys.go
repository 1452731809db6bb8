package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/plan/pipeline"
)

// A nested job builds its hash tables before it has seen its outer rows. Where those are few and cheap to find, a job
// of their own finds them first, and only the rows that have their keys go into a hash table. This is a magic set.

// outerKeys is a way to find, in advance, all the values that one of a nested part's outer columns will have, and maybe more.
type outerKeys struct {
	user *planner
	// value is computed of the rows that the first steps of the user's chain give.
	value      *expr.Expr
	steps      int
	rows, cost float64
}

// findOuterKeys returns nil if there is no such way.
func (pt *part) findOuterKeys(column int) *outerKeys {
	user, value := pt.user, pt.outer[column]
	if user.part.Nested {
		if value.Op != expr.OpColumn || value.Source != program.Outer {
			return nil
		}
		return user.part.findOuterKeys(value.Column)
	}
	job := user.job
	if job == nil || user.streamed() != 0 || value.CanFail() || slices.Contains(program.PartsOfSides(job), pt.index) {
		return nil
	}
	// An index that is read in order stops at the limit, which the copy would not.
	if a := user.sources[job.Chain.Driver].access; a != nil && a.share < 1 {
		return nil
	}
	// The copy ends before any step that may fail, and so before any that runs a part.
	prefix := job.Chain
	if end := slices.IndexFunc(prefix.Steps, mayFail); end >= 0 {
		prefix.Steps = prefix.Steps[:end]
	}
	joined := job.Joins(&prefix)
	if value.Sources()&^joined != 0 {
		return nil
	}
	n := user.chosen
	for n.before != nil && joined&^n.before.set == 0 {
		n = n.before
	}
	return &outerKeys{user: user, value: value, steps: len(prefix.Steps), rows: prefix.RowsOut(), cost: n.cost}
}

func mayFail(s program.Step) bool {
	return s.Kind == program.Nest || s.Kind == program.NestLeft || s.Filter != nil && s.Filter.CanFail() || slices.ContainsFunc(s.Keys, (*expr.Expr).CanFail)
}

// part returns the part that has the values as its one column.
func (k *outerKeys) part() *part {
	key := k.value.Key()
	if pt := k.user.keyParts[key]; pt != nil {
		return pt
	}
	whole := k.user.job
	job := &program.Job{Sources: whole.Sources, Chain: whole.Chain, Finish: program.Finish{Limit: -1, Outputs: []*expr.Expr{k.value}}}
	job.Chain.Steps = slices.Clone(whole.Chain.Steps[:k.steps])
	if used := job.Chain.Sides(); len(used) > 0 {
		job.Sides = slices.Clone(whole.Sides[:slices.Max(used)+1])
		for i := range job.Sides {
			job.Sides[i].Chain.Steps = slices.Clone(job.Sides[i].Chain.Steps)
		}
	}
	pt := k.user.newPart(k.user, false)
	pt.Jobs, pt.rows, pt.estimated, pt.finished = []*program.Job{job}, k.rows, true, true
	if k.user.keyParts == nil {
		k.user.keyParts = map[string]*part{}
	}
	k.user.keyParts[key] = pt
	return pt
}

// narrowToOuterKeys has the chain of a nested job's hash table drop the rows whose key no outer row will have, if that pays.
func (p *planner) narrowToOuterKeys(c *pipeline.Chain, probing, built []*expr.Expr) {
	if !p.part.Nested || p.NoMerge || p.Volatility != logical.Stable || !p.hasRoom(0) || slices.ContainsFunc(p.parts, func(pt *part) bool { return len(pt.feeds) > 0 }) {
		return
	}
	for i, key := range built {
		outer := probing[i]
		if key.Op == expr.OpColumn && outer.Source != program.Outer {
			outer = memberIn(p.equals(idOf(key)), only(program.Outer))
		}
		if outer == nil || outer.Op != expr.OpColumn || outer.Source != program.Outer || key.CanFail() {
			continue
		}
		keys := p.part.findOuterKeys(outer.Column)
		if keys == nil {
			continue
		}
		share := min(1, keys.rows/p.distinct(key))
		exact := p.isExact([]*expr.Expr{key}, c.Rows)
		inScan := exact && key.Op == expr.OpColumn && p.isStored(key) && p.scanTakes(c, key.Source)
		cost := keys.cost + 2*costSide + keys.rows*(costKeptValue+costHashBuild) + c.Rows*costScanProbe
		if !inScan {
			cost += c.Rows * (costHashProbe + evalCost(key)/4)
		}
		if minGain*cost >= c.Rows*(1-share)*(costHashBuild+evalCost(key)) && !p.AlwaysRewrite {
			continue
		}
		s := p.sideOfKeys(keys, key, exact)
		if inScan {
			c.AddTest(&program.BlockFilter{Kind: program.KeyInSide, Column: key.Column}, s, share)
		} else {
			c.Add(pipeline.Step{Step: program.Step{Kind: program.ProbeKeys, Keys: []*expr.Expr{key}}, Input: s}, c.Rows*share)
		}
		return
	}
}

// sideOfKeys returns a hash table of the outer keys, for key to probe.
func (p *planner) sideOfKeys(keys *outerKeys, key *expr.Expr, exact bool) *pipeline.Side {
	pt := keys.part()
	source := p.addSource(source{Source: program.Source{Kind: program.Computed, Alias: "outer keys", Index: pt.index}, rows: keys.rows})
	s := &pipeline.Side{BuiltBy: &pipeline.Chain{Driver: source, Scanned: keys.rows, Rows: keys.rows}, Set: only(source)}
	s.Side = program.Side{HashTable: true, Keys: []*expr.Expr{logical.LeafLike(source, 0, keys.value)}, Exact: exact, Values: keys.rows}
	if exact {
		s.Ranges = []expr.Range{key.Range}
	}
	return s
}
