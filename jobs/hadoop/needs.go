package hadoop

import (
	"slices"

	"rpkdb/jobs"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// needs is what the tasks of a stage read. Unlike a cluster's, they cannot have it computed when they come to it.
type needs struct {
	*taskRunner
	// stages are the parts and sides that must have run before.
	stages      []program.Ref
	readsTables bool
	nested      map[int]bool
}

// isJob tells whether a side has a round of its own. Each task that uses any other prepares it for itself.
func (r *taskRunner) isJob(job *program.Job, side *program.Side) bool {
	return jobs.Scatters(r.version, job, &side.Chain) && slices.ContainsFunc(side.Chain.Steps, func(s program.Step) bool { return s.Kind == program.HashJoin })
}

func (r *taskRunner) needsOf(s program.Ref) *needs {
	n := &needs{taskRunner: r, nested: map[int]bool{}}
	n.ofStage(s)
	return n
}

func (n *needs) add(s program.Ref) {
	if !slices.Contains(n.stages, s) {
		n.stages = append(n.stages, s)
	}
}

func (n *needs) ofStage(s program.Ref) {
	job := n.program.JobAt(s)
	chain := job.ChainAt(s)
	for i := range program.Each(job.Joins(chain)) {
		if source := &job.Sources[i]; source.Kind == program.Computed {
			n.add(program.Ref{Part: source.Index})
		} else if source.Kind == program.Stored {
			n.readsTables = true
		}
	}
	for _, i := range chain.Sides() {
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
	n.ofExprs(slices.Concat(job.Finish.Sorted(), job.Finish.Outputs))
}

func (n *needs) ofSteps(steps []program.Step) {
	for i := range steps {
		step := &steps[i]
		if n.ofExprs(step.Keys); step.Filter != nil {
			n.ofExprs([]*expr.Expr{step.Filter})
		}
		if step.Kind == program.Nest || step.Kind == program.NestLeft {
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
		n.add(program.Ref{Part: index})
	case !n.nested[index]:
		n.nested[index] = true
		for j := range part.Jobs {
			n.ofStage(program.Ref{Part: index, Job: j + 1})
		}
	}
}
