package jobs

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/vector"
	"rpkdb/partition/column"
)

// paced gives work a batch, in pieces if its values are heavy. If the reader refuses a piece, work
// may have dropped rows of it that do not matter, and must have done nothing else.
func (r *reader) paced(b *batch, work func(*batch) error) error {
	if b.rows == 1 && r.pace.Rows == 0 {
		return work(b)
	} else if r.pace.Takes(b.rows) == b.rows {
		if taken, err := r.pace.Try(b.rows, func() error { return work(b) }); taken {
			return err
		}
		for source, rows := range r.inBatch {
			r.fetched[source] -= rows
		}
	}
	piece := r.worker.newBatch()
	for from := 0; from < b.rows; {
		rows := r.pace.Takes(b.rows - from)
		if err := r.paced(piece.show(b, from, rows), work); err != nil {
			return err
		}
		from += rows
	}
	return nil
}

// show makes b some rows of another batch.
func (b *batch) show(whole *batch, from, rows int) *batch {
	b.rows, b.dense = rows, 0
	for source, positions := range whole.positions {
		if from < len(positions) {
			b.positions[source] = positions[from:]
		}
	}
	return b
}

// pacesToo has the readers of some bounds share r's pace.
func (r *reader) pacesToo(bounds *boundKeys) {
	for _, other := range bounds.readers {
		r.pace.Evaluators = append(r.pace.Evaluators, other.Evaluator)
	}
}

// gather reads a stored column, and weighs the blocks that its texts keep in memory.
func (r *reader) gather(out *types.Vector, c *column.Column, positions []int64) error {
	kept, err := c.GatherWithin(out, positions, r.Left())
	if err != nil {
		return err
	}
	return r.Weigh(kept)
}

// readHeld reads rows that are not stored, and likewise weighs their pages if they are on disk.
func (r *reader) readHeld(out *types.Vector, leaf *expr.Expr, positions []int64) error {
	rows := r.worker.relations[leaf.Source]
	if paged, ok := rows.(vector.Paged); ok {
		if err := r.Weigh(int(paged.PageBytes(leaf.Column, positions))); err != nil {
			return err
		}
	}
	return rows.Read(out, leaf.Column, positions)
}
