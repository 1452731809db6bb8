package jobs

import (
	"math"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// sortPayload has the sort keys, and then the other values that the outputs read.
func sortPayload(f *program.Finish) (c *payload, values []*expr.Expr) {
	c = &payload{slot: program.Groups}
	for _, key := range f.OrderBy {
		c.columns = append(c.columns, key.Expr)
	}
	c.add(f.Outputs, ^sources(0))
	values = slices.Clone(c.columns)
	for i, e := range values {
		if len(f.Carried) > 0 && isLeaf(e) && e.Source == program.Groups {
			values[i] = f.Carried[e.Column]
		}
	}
	return c, values
}

// orderOnDisk is the spilling path of a sort. Nothing is fetched after it, so the late steps come first.
func (r *run) orderOnDisk(chain *program.Chain, emit vector.Emit) error {
	f := &r.job.Finish
	c, values := sortPayload(f)
	var order []vector.Direction
	for _, key := range f.OrderBy {
		order = append(order, vector.Direction{Descending: key.Descending, NullsFirst: key.NullsFirst})
	}
	sorter := r.newMergeSort(f, program.KindsOf(values), order)
	if r.limit >= 0 && r.limit < math.MaxInt64-r.offset {
		sorter.Wanted = r.limit + r.offset
	}
	reads := program.SourcesOf(values...)
	err := r.executeLast(&pass{chain: chain, needs: r.job.Needs(f.Late, reads)[0], threads: r.Threads, stage: f, newSink: func(w *worker) mapper {
		return w.chain(f.Late, reads, w.newOutput(f, values, sorter.NewWriter(r.Threads).Add))
	}})
	if err != nil {
		return err
	}
	w := r.newWorker()
	defer w.time(f)()
	w.payloads = []*payload{c}
	result := &limit{next: w.metered(&f.Outputs, w.newOutput(&f.Outputs, f.Outputs, emit)), live: 1 << program.Groups, skip: r.offset, left: r.limit}
	b, positions := w.newBatch(), vector.CountFrom(vector.Borrow[int64](&w.arena, batchRows), 0)
	return sorter.Drain(func(rows int, columns []*types.Vector) error {
		w.relations[program.Groups], b.rows, b.positions[program.Groups] = &vector.Table{Rows: rows, Columns: columns}, rows, positions
		return result.push(&b)
	})
}
