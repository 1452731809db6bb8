package dml

import (
	"errors"
	"math"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/vector"
)

// What is computed of a batch may be far larger than it is: long texts, or the defaults of a thousand columns.
// So it is weighed as it is made, and a batch that grows too heavy is done again in pieces.

const (
	maxPieceBytes = 3 * batchBytes
	fewRows       = 16
)

// A trial is the weighing of one piece.
type trial struct {
	bytes      int
	isAccepted bool
}

// inPieces gives use the batch, or if that fails with expr.ErrTooHeavy its pieces. So use computes first, and then writes.
func (b *batch) inPieces(use func(piece *batch) error) error {
	for from, most := 0, b.rows; from < b.rows; {
		piece := b
		if rows := min(most, b.rows-from); rows < b.rows {
			piece = newBatch(rows, sliceRows(b.sources[0], from, from+rows), sliceRows(b.sources[1], from, from+rows))
		}
		piece.trial = &trial{isAccepted: piece.rows == 1}
		switch err := use(piece); {
		case errors.Is(err, expr.ErrTooHeavy) && piece.rows > 1:
			most = max(1, piece.rows/4)
		case err != nil:
			return err
		default:
			from, most = from+piece.rows, max(1, min(2*most, b.rows, piece.rows*maxPieceBytes/2/(1+piece.trial.bytes)))
		}
	}
	return nil
}

// accept says that the batch can no longer be refused.
func (b *batch) accept() {
	if b.trial != nil {
		b.trial.isAccepted = true
	}
}

// left is the weight that may still be added.
func (b *batch) left() int {
	if b.trial == nil || b.trial.isAccepted {
		return math.MaxInt
	}
	return maxPieceBytes - b.trial.bytes
}

func (b *batch) weigh(bytes int) error {
	if b.trial == nil {
		return nil
	} else if b.trial.bytes += bytes; b.left() < 0 {
		return expr.ErrTooHeavy
	}
	return nil
}

func (b *batch) weighValues(values *types.Vector) error {
	return b.weigh(int(vector.Bytes(values) + vector.TextBytes([]*types.Vector{values})))
}

// sliceRows shows some rows. A nil column stays nil.
func sliceRows(columns []*types.Vector, from, to int) []*types.Vector {
	views := make([]*types.Vector, len(columns))
	for c, values := range columns {
		if values != nil {
			views[c] = new(values.Slice(from, to))
		}
	}
	return views
}
