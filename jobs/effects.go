package jobs

import (
	"cmp"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// wouldRepeatEffects tells whether starting a stage's pass again would make calls that have been made already.
func (r *run) wouldRepeatEffects(stage program.Stage) bool {
	if stage == program.Stage(r.job.Reduce) && r.pulledPart(r.job.Chain.Driver) != nil && r.program.HasEffects() {
		return true
	} else if !r.job.Effects {
		return false
	}
	var steps []program.Step
	switch stage.(type) {
	case *program.Reduce:
		steps = r.job.Chain.Steps
	case *program.Finish:
		last, _ := r.job.LastPass()
		steps = last.Steps
	}
	return r.program.HasEffectsAt(stage) || slices.ContainsFunc(steps, func(s program.Step) bool { return r.program.HasEffectsAt(&s) })
}

// A rowByRow passes on each row as a batch of its own, so that all that follows is done for it before the next.
type rowByRow struct {
	worker *worker
	next   mapper
	one    batch
}

func (m *rowByRow) push(b *batch) error {
	for row := range b.rows {
		if decided := m.worker.decided; decided != nil && decided[b.positions[program.Outer][row]] {
			continue
		}
		if err := m.next.push(m.one.show(b, row, 1)); err != nil {
			return err
		}
	}
	return nil
}

// pulledPart returns the part whose rows a source has, if it is Pulled.
func (r *run) pulledPart(source int) *program.Part {
	if s := &r.job.Sources[source]; s.Kind == program.Computed && r.program.Parts[s.Index].Pulled {
		return &r.program.Parts[s.Index]
	}
	return nil
}

// pull runs a Pulled part, and feeds next with its rows as they are made.
func (w *worker) pull(part *program.Part, source int, next mapper) error {
	b, positions := w.newBatch(), vector.Borrow[int64](&w.arena, batchRows)
	push := func(rows int, columns []*types.Vector) error {
		w.relations[source] = &vector.Table{Rows: rows, Columns: columns}
		return w.pushRange(next, &b, positions, source, 0, rows)
	}
	if part.Recursion != nil {
		return w.run.recurse(part, push)
	}
	for _, job := range part.Jobs {
		if err := w.run.streamWithin(job, push); err != nil {
			return err
		}
	}
	return nil
}

// streamWithin is Stream into another job. The inner one would take the end of that one's limit for that of its own.
func (x *Execution) streamWithin(job *program.Job, emit vector.Emit) error {
	var emitErr error
	err := x.Stream(job, func(rows int, columns []*types.Vector) error {
		emitErr = emit(rows, columns)
		return emitErr
	})
	return cmp.Or(emitErr, err)
}
