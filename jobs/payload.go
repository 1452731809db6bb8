package jobs

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// A payload is the column values that are spilled together with their rows. Rows come back from disk out of
// their table's order, so fetching the values then would read a block for each. They come back as the source slot.
type payload struct {
	slot int
	// columns has what each column holds, or nil for one that stands for nothing.
	columns []*expr.Expr
}

func isLeaf(e *expr.Expr) bool {
	return e.Op == expr.OpColumn || e.Op == expr.OpCode || e.Op == expr.OpPosition
}

func (c *payload) find(leaf *expr.Expr) int {
	return slices.IndexFunc(c.columns, func(e *expr.Expr) bool {
		return e != nil && e.Op == leaf.Op && e.Source == leaf.Source && e.Column == leaf.Column
	})
}

// add adds the leaves of exprs that read the given sources.
func (c *payload) add(exprs []*expr.Expr, of sources) {
	for _, e := range exprs {
		e.Walk(func(leaf *expr.Expr) {
			if isLeaf(leaf) && of>>leaf.Source&1 != 0 && c.find(leaf) < 0 {
				c.columns = append(c.columns, leaf)
			}
		})
	}
}

// newJoinPayload has as its columns a join's key number, the positions of live, and what exprs read of those.
func newJoinPayload(slot int, live sources, exprs []*expr.Expr) *payload {
	c := &payload{slot: slot, columns: []*expr.Expr{nil}}
	for source := range program.Each(live) {
		c.columns = append(c.columns, &expr.Expr{Op: expr.OpPosition, Source: source, Type: types.Type{ID: types.BigInt}})
	}
	c.add(exprs, live)
	return c
}

func (c *payload) joinKinds() []types.Kind {
	return append([]types.Kind{types.KindInt}, program.KindsOf(c.columns[1:])...)
}

// unpack gives b the rows of a join's payload. numbers has room for a batch.
func (c *payload) unpack(b *batch, rows *vector.Table, live sources, numbers []int64) {
	column := 1
	for source := range program.Each(live) {
		b.positions[source] = rows.Columns[column].Ints
		column++
	}
	b.positions[c.slot] = vector.CountFrom(numbers[:rows.Rows], 0)
}

// Compile has e read from the worker's payloads what they hold. Positions stay in the batch, unless they are all gone.
func (r *reader) Compile(e *expr.Expr) *expr.Program {
	if payloads := r.worker.payloads; len(payloads) > 0 {
		e = e.Rewrite(func(leaf *expr.Expr) *expr.Expr {
			for _, c := range payloads {
				if column := c.find(leaf); isLeaf(leaf) && column >= 0 && (leaf.Op != expr.OpPosition || c.slot == program.Groups) {
					return expr.Column(c.slot, column, leaf.Name, leaf.Type, leaf.Range, leaf.Nullable)
				}
			}
			return nil
		})
	}
	return r.Evaluator.Compile(e)
}

// usePayloads makes the worker's next mappers read the payloads of the spilled joins among steps.
func (w *worker) usePayloads(steps []program.Step) {
	for i := range steps {
		if paged := w.run.pagedSideOf(&steps[i]); paged != nil {
			w.payloads = append(w.payloads, paged.payload)
		}
	}
}

func (w *worker) slots() (set sources) {
	for _, c := range w.payloads {
		set |= 1 << c.slot
	}
	return set
}

// addSlots keeps each payload's slot in the batches, from the step that brings it in.
func (w *worker) addSlots(steps []program.Step, needs []sources) {
	slots := w.slots()
	for i := len(steps); i > 0; i-- {
		if needs[i] |= slots; w.run.pagedSideOf(&steps[i-1]) != nil {
			slots &^= 1 << w.run.pagedSideOf(&steps[i-1]).payload.slot
		}
	}
	needs[0] |= slots
}
