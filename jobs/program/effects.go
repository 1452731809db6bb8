package program

import (
	"slices"

	"rpkdb/jobs/expr"
)

func (p *Part) hasEffects() bool {
	return slices.ContainsFunc(p.Jobs, func(job *Job) bool { return job.Effects })
}

// HasEffects is true for a program that needs its session, and so runs on that node alone.
func (p *Program) HasEffects() bool {
	return slices.ContainsFunc(p.Parts, func(part Part) bool { return part.hasEffects() })
}

// causesEffects tells whether computing e has an effect, itself or through a Nested part.
func (p *Program) causesEffects(e *expr.Expr) bool {
	return e != nil && (e.IsEffect() || e.Op == expr.OpApply && p.Parts[e.Source].Nested && p.Parts[e.Source].hasEffects() ||
		slices.ContainsFunc(e.Args, p.causesEffects))
}

// HasEffectsAt tells whether a stage has an effect for each row that it is given.
func (p *Program) HasEffectsAt(stage Stage) bool {
	var exprs []*expr.Expr
	switch s := stage.(type) {
	case *Step:
		if s.joinsPart() && p.Parts[s.Side].hasEffects() {
			return true
		}
		exprs = append(slices.Clip(s.Keys), s.Filter)
	case *Reduce:
		exprs = s.Inputs()
	case *Finish:
		exprs = s.Sorted()
	case *Outputs:
		exprs = *s
	}
	return slices.ContainsFunc(exprs, p.causesEffects)
}
