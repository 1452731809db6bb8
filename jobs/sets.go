package jobs

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// A setJoin joins each row with the rows that set-returning functions give for it.
type setJoin struct {
	onward
	expansion
	source   int
	reader   *reader
	expander *expr.Expander
	// joined is the step's source, and lasts for one batch.
	joined vector.Table
}

func (w *worker) newSetJoin(step *program.Step, to onward) *setJoin {
	m := &setJoin{onward: to, expansion: w.newExpansion(to.live&^(1<<step.Source), 0), source: step.Source, reader: w.newReader(step)}
	m.expander, w.relations[step.Source] = m.reader.NewExpander(step.Keys, m.reader.Compile), &m.joined
	return m
}

func (m *setJoin) push(b *batch) error { return m.reader.paced(b, m.pushPiece) }

func (m *setJoin) pushPiece(b *batch) error {
	m.reader.start(b)
	return m.expander.Expand(batchRows, func(parents []int32, columns []*types.Vector) error {
		rows := copy(m.parents, parents)
		m.worker.entries += int64(rows)
		m.joined.Columns = columns
		m.carry(b, rows)
		m.out.positions[m.source] = vector.CountFrom(m.entries[:rows], 0)
		return m.next.push(&m.out)
	})
}
