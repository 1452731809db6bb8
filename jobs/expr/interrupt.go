package expr

import (
	"context"

	"rpkdb/jobs/expr/batch"
)

// Interruptible is Rows of a statement that may be stopped.
type Interruptible = batch.Interruptible

// Within makes rows Interruptible by a context, unless that is nil.
func Within(ctx context.Context, rows Rows) Rows {
	if ctx == nil {
		return rows
	}
	return rowsWithin{rows, ctx}
}

type rowsWithin struct {
	Rows
	ctx context.Context
}

func (r rowsWithin) Interrupted() error { return r.ctx.Err() }

func meterOf(rows Rows) batch.Meter {
	statement, _ := rows.(Interruptible)
	return batch.NewMeter(statement)
}
