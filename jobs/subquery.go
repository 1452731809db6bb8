package jobs

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

var errSeveralRows = sqlerr.New(sqlerr.CardinalityViolation, "more than one row returned by a subquery used as an expression")

// A subquery is a Nested part as a function of the outer row.
type subquery struct {
	*memo
	found []bool
	// textRows is how many outer rows it takes at a time, if it gives a text.
	textRows int
}

// Apply implements expr.Applier.
func (r *reader) Apply(e *expr.Expr, rows int, args []*types.Vector, out *types.Vector) error {
	w := r.worker
	part := &w.run.program.Parts[e.Source]
	if w.run.job.Effects {
		r.Accept()
	}
	if !part.Nested {
		return w.run.applyOnce(e, rows, out)
	}
	s := w.subqueries[e.Source]
	if s == nil {
		if w.subqueries == nil {
			w.subqueries = map[int]*subquery{}
		}
		s = &subquery{memo: w.newMemo(e.Source, e.Args)}
		w.subqueries[e.Source] = s
	}
	if part.Use == program.Exists {
		vector.Repeat(out, types.KindInt, types.Value{}, rows)
		return s.call(rows, args, func(_ int, columns []*types.Vector) error {
			for _, outer := range outerOf(columns) {
				out.Ints[outer] = 1
			}
			return nil
		})
	}
	if e.Type.Kind() != types.KindText {
		return s.scalar(e, rows, args, out)
	}
	// The part must not be stopped halfway, so texts are weighed between calls of it.
	out.Reset(types.KindText, 0)
	views, some, weight := vector.NewVectors(len(args)), &types.Vector{}, 0
	for from, to := 0, 0; to < rows; from = to {
		to = min(rows, from+max(1, s.textRows))
		if err := s.scalar(e, to-from, vector.SliceAll(views, args, from, to), some); err != nil {
			return err
		}
		bytes := 1 + int(vector.TextBytes([]*types.Vector{some}))
		if s.textRows, weight = min(batchRows, 8*max(1, s.textRows), (to-from)*vector.BatchBytes/bytes), weight+bytes; weight > r.Left() {
			return r.Weigh(weight)
		}
		out.AppendAll(some)
	}
	return nil
}

// applyOnce is Apply for a subquery that reads nothing of the outer row.
func (x *Execution) applyOnce(e *expr.Expr, rows int, out *types.Vector) error {
	result, err := x.rowsOf(e.Source)
	if err != nil {
		return err
	}
	value := types.Value{Null: true}
	switch {
	case x.program.Parts[e.Source].Use == program.Exists:
		value = types.Value{Int: int64(min(1, result.Count()))}
	case result.Count() > 1:
		return errSeveralRows
	case result.Count() == 1:
		if err := result.Read(out, e.Column, []int64{0}); err != nil {
			return err
		}
		value = out.Get(0)
	}
	vector.Repeat(out, e.Type.Kind(), value, rows)
	return nil
}

func (s *subquery) scalar(e *expr.Expr, rows int, args []*types.Vector, out *types.Vector) error {
	vector.Repeat(out, e.Type.Kind(), types.Value{Null: true}, rows)
	s.found = types.Sized(s.found, rows)
	clear(s.found)
	err := s.call(rows, args, func(_ int, columns []*types.Vector) error {
		for _, outer := range outerOf(columns) {
			if s.found[outer] {
				return errSeveralRows
			}
			s.found[outer] = true
		}
		vector.Scatter(out, columns[e.Column], outerOf(columns))
		return nil
	})
	if !slices.Contains(out.Nulls, true) {
		out.Nulls = out.Nulls[:0]
	}
	return err
}

// A nest joins each row with its rows of a Nested part.
type nest struct {
	onward
	expansion
	*memo
	step     *program.Step
	reader   *reader
	programs []*expr.Program
	args     []*types.Vector
	// joined is the step's source, and nulls a row of it that stands for none.
	joined  vector.Table
	nulls   []*types.Vector
	matched []bool
}

func (w *worker) newNest(step *program.Step, to onward) *nest {
	m := &nest{
		onward: to, expansion: w.newExpansion(to.live&^(1<<step.Source), 0), memo: w.newMemo(step.Side, step.Keys),
		step: step, reader: w.newReader(step), args: make([]*types.Vector, len(step.Keys)),
	}
	m.programs, w.relations[step.Source] = m.reader.compileAll(step.Keys), &m.joined
	for _, kind := range m.part.Kinds() {
		v := &types.Vector{}
		vector.Repeat(v, kind, types.Value{Null: true}, 1)
		m.nulls = append(m.nulls, v)
	}
	return m
}

func (m *nest) push(b *batch) error { return m.reader.paced(b, m.pushPiece) }

func (m *nest) pushPiece(b *batch) error {
	m.reader.start(b)
	if err := evalAll(m.args, m.programs); err != nil {
		return err
	}
	m.matched = types.Sized(m.matched, b.rows)
	clear(m.matched)
	if decided := m.worker.decided; m.recursion != nil && decided != nil {
		m.recursion.isDecided = func(row int) bool { return decided[b.positions[program.Outer][row]] }
	}
	err := m.call(b.rows, m.args, func(rows int, columns []*types.Vector) error {
		for i, outer := range outerOf(columns) {
			m.parents[i], m.matched[outer] = int32(outer), true
		}
		return m.pushJoined(b, columns, vector.CountFrom(m.expansion.entries[:rows], 0))
	})
	if err != nil || m.step.Kind == program.Nest {
		return err
	}
	n := 0
	for i, matched := range m.matched {
		m.parents[n] = int32(i)
		n += vector.OneIf(!matched)
	}
	if n == 0 {
		return nil
	}
	clear(m.expansion.entries[:n])
	return m.pushJoined(b, m.nulls, m.expansion.entries[:n])
}

func (m *nest) pushJoined(b *batch, columns []*types.Vector, positions []int64) error {
	m.joined.Columns = columns
	m.carry(b, len(positions))
	m.out.positions[m.step.Source] = positions
	return m.onward.next.push(&m.out)
}
