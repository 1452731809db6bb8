package program

import (
	"slices"

	"rpkdb/jobs/expr"
)

// AppliedParts returns the parts that exprs, of which any may be nil, call.
func AppliedParts(exprs ...*expr.Expr) (indexes []int) {
	for _, e := range exprs {
		if e != nil {
			e.Walk(func(call *expr.Expr) {
				if call.Op == expr.OpApply {
					indexes = append(indexes, call.Source)
				}
			})
		}
	}
	return indexes
}

// partsOfSteps returns the parts that steps call or join.
func partsOfSteps(steps []Step) (indexes []int) {
	for _, s := range steps {
		if indexes = slices.Concat(indexes, AppliedParts(s.Filter), AppliedParts(s.Keys...)); s.Kind == Nest || s.Kind == NestLeft {
			indexes = append(indexes, s.Side)
		}
	}
	return indexes
}

// PartsOfSides returns the parts that a job's sides call or join.
func PartsOfSides(job *Job) (indexes []int) {
	for _, side := range job.Sides {
		indexes = slices.Concat(indexes, partsOfSteps(side.Chain.Steps), AppliedParts(side.Keys...))
	}
	return indexes
}

// DropUnusedParts takes the jobs out of the parts that the result does not depend on.
func DropUnusedParts(planned *Program) {
	used := make([]bool, len(planned.Parts))
	var use func(index int)
	use = func(index int) {
		if used[index] {
			return
		}
		if used[index] = true; planned.Parts[index].Recursion != nil {
			use(planned.Parts[index].Recursion.Step)
		}
		jobs := slices.Clone(planned.Parts[index].Jobs)
		for _, feed := range planned.Parts[index].Feeds {
			jobs = append(jobs, feed.Job)
		}
		for _, job := range jobs {
			f := &job.Finish
			indexes := slices.Concat(PartsOfSides(job), partsOfSteps(slices.Concat(job.Chain.Steps, f.Steps, f.Late)), AppliedParts(append(f.Sorted(), f.Outputs...)...))
			if job.Reduce != nil {
				indexes = append(indexes, AppliedParts(job.Reduce.Inputs()...)...)
			}
			for _, source := range job.Sources {
				if source.Kind == Computed {
					indexes = append(indexes, source.Index)
				}
			}
			for _, other := range indexes {
				use(other)
			}
		}
	}
	use(0)
	for i := range planned.Parts {
		if !used[i] {
			planned.Parts[i] = Part{}
		}
	}
}
