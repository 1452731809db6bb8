package jobs

import (
	"cmp"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

func (p *Part) hasEffects() bool {
	return slices.ContainsFunc(p.Jobs, func(job *Job) bool { return job.Effects })
}

// hasEffects is true for a program that needs its session, and so runs on that node alone.
func (p *Program) hasEffects() bool {
	return slices.ContainsFunc(p.Parts, func(part Part) bool { return part.hasEffects() })
}

// causesEffects tells whether computing e has an effect, itself or through a Nested part.
func (p *Program) causesEffects(e *expr.Expr) bool {
	return e != nil && (e.IsEffect() || e.Op == expr.OpApply && p.Parts[e.Source].Nested && p.Parts[e.Source].hasEffects() ||
		slices.ContainsFunc(e.Args, p.causesEffects))
}

// hasEffectsAt tells whether a stage has an effect for each row that it is given.
func (p *Program) hasEffectsAt(stage any) bool {
	var exprs []*expr.Expr
	switch s := stage.(type) {
	case *Step:
		if (s.Kind == Nest || s.Kind == NestLeft) && p.Parts[s.Side].hasEffects() {
			return true
		}
		exprs = append(slices.Clip(s.Keys), s.Filter)
	case *Reduce:
		exprs = s.inputs()
	case *Finish:
		exprs = s.sorted()
	case *[]*expr.Expr:
		exprs = *s
	}
	return slices.ContainsFunc(exprs, p.causesEffects)
}

// wouldRepeatEffects tells whether starting a stage's pass again would make calls that have been made already.
func (r *run) wouldRepeatEffects(stage any) bool {
	if stage == any(r.job.Reduce) && r.pulledPart(r.job.Chain.Driver) != nil {
		return true
	} else if !r.job.Effects {
		return false
	}
	var steps []Step
	switch stage.(type) {
	case *Reduce:
		steps = r.job.Chain.Steps
	case *Finish:
		last, _ := r.job.lastPass()
		steps = last.Steps
	}
	return r.program.hasEffectsAt(stage) || slices.ContainsFunc(steps, func(s Step) bool { return r.program.hasEffectsAt(&s) })
}

// A rowByRow passes on each row as a batch of its own, so that all that follows is done for it before the next.
type rowByRow struct {
	worker *worker
	next   mapper
	one    batch
}

func (m *rowByRow) push(b *batch) error {
	for row := range b.rows {
		if decided := m.worker.decided; decided != nil && decided[b.positions[Outer][row]] {
			continue
		}
		m.one.rows, m.one.dense = 1, 0
		for source, positions := range b.positions {
			if row < len(positions) {
				m.one.positions[source] = positions[row:]
			}
		}
		if err := m.next.push(&m.one); err != nil {
			return err
		}
	}
	return nil
}

// pulledPart returns the part whose rows a source has, if it is Pulled.
func (r *run) pulledPart(source int) *Part {
	if s := &r.job.Sources[source]; s.Kind == Computed && r.program.Parts[s.Index].Pulled {
		return &r.program.Parts[s.Index]
	}
	return nil
}

// pull runs a Pulled part, and feeds next with its rows as they are made.
func (w *worker) pull(part *Part, source int, next mapper) error {
	b, positions := w.newBatch(), borrow[int64](&w.arena, batchRows)
	for _, job := range part.Jobs {
		// The part's job would take the end of its user's limit for that of its own.
		var pushErr error
		err := w.run.stream(job, func(rows int, columns []*types.Vector) error {
			w.relations[source] = &table{rows: rows, columns: columns}
			pushErr = w.pushRange(next, &b, positions, source, 0, rows)
			return pushErr
		})
		if err = cmp.Or(pushErr, err); err != nil {
			return err
		}
	}
	return nil
}
