package program

import (
	"slices"

	"rpkdb/jobs/expr"
)

// AppliedParts returns the parts that e calls.
func AppliedParts(e *expr.Expr) (indexes []int) {
	e.Walk(func(call *expr.Expr) {
		if call.Op == expr.OpApply {
			indexes = append(indexes, call.Source)
		}
	})
	return indexes
}

func (s *Step) joinsPart() bool { return s.Kind == Nest || s.Kind == NestLeft }

// EachCall visits the parts that the job's steps join and its expressions call, with the rows that are
// expected to reach each. results is the number of the job's rows before its limit.
func (j *Job) EachCall(results float64, visit func(part int, rows float64)) {
	walker{
		onStep: func(s *Step, rows float64) {
			if s.joinsPart() {
				visit(s.Side, rows)
			}
		},
		onExpr: func(e *expr.Expr, rows float64) *expr.Expr {
			for _, part := range AppliedParts(e) {
				visit(part, rows)
			}
			return e
		},
	}.job(j, results)
}

// PartsOfSides returns the parts that a job's sides call or join.
func PartsOfSides(job *Job) (indexes []int) {
	(&Job{Sides: job.Sides}).EachCall(0, func(part int, _ float64) { indexes = append(indexes, part) })
	return indexes
}

// SourcesOfPart returns the sources that have a part's rows.
func (j *Job) SourcesOfPart(index int) (set SourceSet) {
	for i, source := range j.Sources {
		if source.Kind == Computed && source.Index == index {
			set |= 1 << i
		}
	}
	walker{onStep: func(s *Step, _ float64) {
		if s.joinsPart() && s.Side == index {
			set |= 1 << s.Source
		}
	}}.job(j, 0)
	return set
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
			job.EachCall(0, func(part int, _ float64) { use(part) })
			for _, source := range job.Sources {
				if source.Kind == Computed {
					use(source.Index)
				}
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
