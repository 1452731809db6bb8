package pipeline

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// Narrowed returns the sum of KindInt that e is a cast of, or else e.
func Narrowed(e *expr.Expr) *expr.Expr {
	if e.Type.Kind() == types.KindDec && e.Op == expr.OpCall && len(e.Args) == 1 && e.Args[0].Op == expr.OpColumn {
		sum := e.Args[0]
		if wide, err := expr.Cast(sum, e.Type); err == nil && e.Type.Size == 0 && sum.Type.ID == types.Numeric && wide.Key() == e.Key() {
			return sum
		}
	}
	return e
}

// KeepSumsNarrow has parts hand on their sums of KindInt as they are, and their users widen them.
// A kept row is then a quarter of the size, and holds no pointer.
func KeepSumsNarrow(planned *program.Program) {
	if planned.Recurses() {
		return
	}
	// A part mostly comes after its user, which may hand the sum on in turn.
	for index := len(planned.Parts) - 1; index > 0; index-- {
		part := &planned.Parts[index]
		if len(part.Jobs) != 1 || len(part.Windows) > 0 || part.Use != program.Rows {
			continue
		}
		finish := &part.Jobs[0].Finish
		if !slices.ContainsFunc(finish.Outputs, func(e *expr.Expr) bool { return Narrowed(e) != e }) {
			continue
		}
		finish.Outputs = mapped(finish.Outputs, Narrowed)
		for _, user := range planned.EachJob {
			if sources := sourcesOfPart(user, index); sources != 0 {
				replaceInJob(user, func(leaf *expr.Expr) *expr.Expr {
					if leaf.Op != expr.OpColumn || sources&(1<<leaf.Source) == 0 || leaf.Type.Kind() == finish.Outputs[leaf.Column].Type.Kind() {
						return nil
					}
					sum := finish.Outputs[leaf.Column]
					wide, _ := expr.Cast(expr.Column(leaf.Source, leaf.Column, leaf.Name, sum.Type, sum.Range, leaf.Nullable), leaf.Type) // Narrowed has tried this cast
					return wide
				})
			}
		}
	}
}

// sourcesOfPart returns those of a job that have a part's rows.
func sourcesOfPart(job *program.Job, index int) (set program.SourceSet) {
	for i, source := range job.Sources {
		if source.Kind == program.Computed && source.Index == index {
			set |= 1 << i
		}
	}
	for _, steps := range stepsOf(job) {
		for _, step := range steps {
			if (step.Kind == program.Nest || step.Kind == program.NestLeft) && step.Side == index {
				set |= 1 << step.Source
			}
		}
	}
	return set
}

func stepsOf(job *program.Job) [][]program.Step {
	all := [][]program.Step{job.Chain.Steps, job.Finish.Steps, job.Finish.Late}
	for _, side := range job.Sides {
		all = append(all, side.Chain.Steps)
	}
	return all
}

// replaceInJob applies expr.Rewrite to every expression of a job. Those that were one stay one.
func replaceInJob(job *program.Job, replace func(*expr.Expr) *expr.Expr) {
	done := map[*expr.Expr]*expr.Expr{}
	one := func(e *expr.Expr) *expr.Expr {
		if e != nil && done[e] == nil {
			done[e] = e.Rewrite(replace)
		}
		return done[e]
	}
	key := func(k program.SortKey) program.SortKey {
		k.Expr = one(k.Expr)
		return k
	}
	for _, steps := range stepsOf(job) {
		for i := range steps {
			steps[i].Filter, steps[i].Keys = one(steps[i].Filter), mapped(steps[i].Keys, one)
		}
	}
	for i := range job.Sides {
		job.Sides[i].Keys = mapped(job.Sides[i].Keys, one)
	}
	if r := job.Reduce; r != nil {
		r.Keys = mapped(r.Keys, one)
		for i := range r.Aggregates {
			a := &r.Aggregates[i]
			a.Arg, a.Second, a.OrderBy = one(a.Arg), one(a.Second), mapped(a.OrderBy, key)
		}
	}
	f := &job.Finish
	f.OrderBy, f.Carried, f.Outputs = mapped(f.OrderBy, key), mapped(f.Carried, one), mapped(f.Outputs, one)
	if top := f.Top; top != nil {
		top.PartitionBy, top.OrderBy = mapped(top.PartitionBy, one), mapped(top.OrderBy, key)
	}
}

// mapped makes a new list, since jobs may share one.
func mapped[S ~[]E, E any](list S, f func(E) E) S {
	list = slices.Clone(list)
	for i := range list {
		list[i] = f(list[i])
	}
	return list
}
