package jobs

import (
	"slices"

	"rpkdb/jobs/expr"
)

// needs is what the tasks of a stage read. Unlike a cluster's, they cannot have it computed when they come to it.
type needs struct {
	*execution
	// stages are the parts and sides that must have run before.
	stages      []stage
	readsTables bool
	nested      map[int]bool
}

func (j *Job) chainAt(s stage) *Chain {
	if s.Side > 0 {
		return &j.Sides[s.Side-1].Chain
	}
	return &j.Chain
}

// isJob tells whether a side has a round of its own. Each task that uses any other prepares it for itself.
func (x *execution) isJob(job *Job, side *Side) bool {
	return x.scatters(job, &side.Chain) && slices.ContainsFunc(side.Chain.Steps, func(s Step) bool { return s.Kind == HashJoin })
}

func (x *execution) needsOf(s stage) *needs {
	n := &needs{execution: x, nested: map[int]bool{}}
	n.ofStage(s)
	return n
}

func (n *needs) add(s stage) {
	if !slices.Contains(n.stages, s) {
		n.stages = append(n.stages, s)
	}
}

func (n *needs) ofStage(s stage) {
	job := n.program.jobAt(s)
	chain := job.chainAt(s)
	for i := range Each(job.joins(chain)) {
		if source := &job.Sources[i]; source.Kind == Computed {
			n.add(stage{Part: source.Index})
		} else if source.Kind == Stored {
			n.readsTables = true
		}
	}
	for _, i := range chain.sides() {
		side := s
		if side.Side = i + 1; n.isJob(job, &job.Sides[i]) {
			n.add(side)
		} else {
			n.ofStage(side)
		}
	}
	if n.ofSteps(chain.Steps); s.Side > 0 {
		n.ofExprs(job.Sides[s.Side-1].Keys)
		return
	}
	if job.Reduce != nil {
		n.ofExprs(job.Reduce.Keys)
		for i := range job.Reduce.Aggregates {
			n.ofExprs(job.Reduce.Aggregates[i].Inputs())
		}
	}
	n.ofSteps(slices.Concat(job.Finish.Steps, job.Finish.Late))
	n.ofExprs(slices.Concat(job.Finish.sorted(), job.Finish.Outputs))
}

func (n *needs) ofSteps(steps []Step) {
	for i := range steps {
		step := &steps[i]
		if n.ofExprs(step.Keys); step.Filter != nil {
			n.ofExprs([]*expr.Expr{step.Filter})
		}
		if step.Kind == Nest || step.Kind == NestLeft {
			n.ofPart(step.Side)
		}
	}
}

func (n *needs) ofExprs(exprs []*expr.Expr) {
	for _, e := range exprs {
		e.Walk(func(node *expr.Expr) {
			if node.Op == expr.OpApply {
				n.ofPart(node.Source)
			}
		})
	}
}

func (n *needs) ofPart(index int) {
	switch part := &n.program.Parts[index]; {
	case !part.Nested:
		n.add(stage{Part: index})
	case !n.nested[index]:
		n.nested[index] = true
		for j := range part.Jobs {
			n.ofStage(stage{Part: index, Job: j + 1})
		}
	}
}
