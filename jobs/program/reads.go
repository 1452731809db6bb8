package program

import (
	"iter"
	"math/bits"
	"slices"

	"rpkdb/jobs/expr"
)

// A SourceSet has a bit for each of a job's sources.
type SourceSet = uint64

// SourcesOf is the set of sources that exprs read. It passes over nil.
func SourcesOf(exprs ...*expr.Expr) SourceSet {
	var set SourceSet
	for _, e := range exprs {
		if e != nil {
			set |= e.Sources()
		}
	}
	return set
}

// Each yields the sources in a set, in ascending order.
func Each(set SourceSet) iter.Seq[int] {
	return func(yield func(int) bool) {
		for ; set != 0 && yield(bits.TrailingZeros64(set)); set &= set - 1 {
		}
	}
}

// Joins returns the sources that a chain's steps add to its driver.
func (j *Job) Joins(chain *Chain) SourceSet {
	set := SourceSet(1) << chain.Driver
	for i := range chain.Steps {
		set |= j.Adds(&chain.Steps[i])
	}
	return set
}

// Adds returns the sources that a step joins.
func (j *Job) Adds(step *Step) SourceSet {
	switch step.Kind {
	case Filter, Probe, ProbeKeys:
		return 0
	case HashJoin:
		return j.Joins(&j.Sides[step.Side].Chain)
	}
	return 1 << step.Source
}

// Needs returns the sources that each step, and what follows it, takes from
// the steps before; its last element is after. Batches carry no others.
func (j *Job) Needs(steps []Step, after SourceSet) []SourceSet {
	needs := make([]SourceSet, len(steps)+1)
	needs[len(steps)] = after
	for i := len(steps) - 1; i >= 0; i-- {
		step := &steps[i]
		needs[i] = (needs[i+1] | step.Reads()) &^ j.Adds(step)
	}
	return needs
}

// Reads is the set of sources that the keys and aggregates read.
func (r *Reduce) Reads() SourceSet { return SourcesOf(r.Inputs()...) }

// ReadsTables tells whether any job has a stored source.
func (p *Program) ReadsTables() bool {
	for _, job := range p.EachJob {
		if slices.ContainsFunc(job.Sources, func(source Source) bool { return source.Kind == Stored }) {
			return true
		}
	}
	return false
}

// Sides returns the sides that a chain uses itself.
func (c *Chain) Sides() (used []int) {
	if c.Filter != nil {
		for _, test := range c.Filter.Args {
			if test.Kind == LinkInSide || test.Kind == KeyInSide {
				used = append(used, test.Side)
			}
		}
	}
	for i := range c.Steps {
		if step := &c.Steps[i]; step.Kind == Probe || step.Kind == ProbeKeys || step.Kind == HashJoin {
			used = append(used, step.Side)
		}
	}
	return used
}

// SideNeeds returns the sources whose positions each hash table must keep.
func (j *Job) SideNeeds() []SourceSet {
	if len(j.Sides) == 0 {
		return nil
	}
	live := make([]SourceSet, len(j.Sides))
	visit := func(chain *Chain, after SourceSet) {
		needs := j.Needs(chain.Steps, after)
		for i := range chain.Steps {
			if step := &chain.Steps[i]; step.Kind == HashJoin {
				live[step.Side] = needs[i+1] & j.Adds(step)
			}
		}
	}
	if j.Reduce != nil {
		visit(&j.Chain, j.Reduce.Reads())
	} else {
		_, after := j.LastPass()
		visit(&j.Chain, after|j.Finish.SorterNeeds())
	}
	for i := len(j.Sides) - 1; i >= 0; i-- {
		visit(&j.Sides[i].Chain, live[i]|SourcesOf(j.Sides[i].Keys...))
	}
	return live
}

// ReadsFrom returns the expressions that are computed of a chain's rows, from a step on.
func (j *Job) ReadsFrom(chain *Chain, first int) (exprs []*expr.Expr) {
	for _, step := range chain.Steps[first:] {
		if exprs = append(exprs, step.Keys...); step.Filter != nil {
			exprs = append(exprs, step.Filter)
		}
	}
	for i := range j.Sides {
		if side := &j.Sides[i]; chain == &side.Chain {
			return slices.Concat(exprs, side.Keys, j.ReadsAfter(i))
		}
	}
	if j.Reduce != nil {
		return append(exprs, j.Reduce.Inputs()...)
	}
	return slices.Concat(exprs, j.Finish.Sorted(), j.Finish.Outputs)
}

// ReadsAfter returns the expressions that are computed of the rows that a hash table joins.
func (j *Job) ReadsAfter(side int) []*expr.Expr {
	if chain, step := j.JoinWith(side); chain != nil {
		return j.ReadsFrom(chain, step+1)
	}
	return nil
}

// JoinWith finds the step that joins a hash table.
func (j *Job) JoinWith(side int) (*Chain, int) {
	for i := side; i < len(j.Sides); i++ {
		chain := &j.Chain
		if i > side {
			chain = &j.Sides[i].Chain
		}
		if at := slices.IndexFunc(chain.Steps, func(s Step) bool { return s.Kind == HashJoin && s.Side == side }); at >= 0 {
			return chain, at
		}
	}
	return nil, 0
}

// Inputs are the keys, and then the inputs of each aggregate.
func (r *Reduce) Inputs() []*expr.Expr {
	exprs := slices.Clone(r.Keys)
	for i := range r.Aggregates {
		exprs = append(exprs, r.Aggregates[i].Inputs()...)
	}
	return exprs
}

// LastPass returns the chain whose rows the result is drawn from, and the sources that Late and Outputs take from it.
func (j *Job) LastPass() (*Chain, SourceSet) {
	live := j.Needs(j.Finish.Late, SourcesOf(j.Finish.Outputs...))[0]
	if j.Reduce == nil {
		return &j.Chain, live
	}
	return &Chain{Driver: Groups, Steps: j.Finish.Steps}, live
}

// Sorted returns the values that a sorter keeps.
func (f *Finish) Sorted() []*expr.Expr {
	values := make([]*expr.Expr, 0, len(f.OrderBy)+len(f.Carried))
	for _, key := range f.OrderBy {
		values = append(values, key.Expr)
	}
	return append(values, f.Carried...)
}

// SorterNeeds is the set of sources that the sorted values read.
func (f *Finish) SorterNeeds() SourceSet { return SourcesOf(f.Sorted()...) }

// Reads is the set of sources whose positions the step uses.
func (s *Step) Reads() SourceSet {
	set := SourcesOf(s.Filter) | SourcesOf(s.Keys...)
	if s.Kind == Follow || s.Kind == Probe || s.Kind == Walk || s.Kind == Length {
		set |= 1 << s.From
	}
	return set
}
