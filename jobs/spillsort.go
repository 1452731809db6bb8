package jobs

import (
	"math"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// sortCargo has the sort keys, and then the other values that the outputs read.
func (f *Finish) sortCargo() (c *cargo, values []*expr.Expr) {
	c = &cargo{slot: Groups}
	for _, key := range f.OrderBy {
		c.columns = append(c.columns, key.Expr)
	}
	c.load(f.Outputs, ^sources(0))
	values = slices.Clone(c.columns)
	for i, e := range values {
		if len(f.Carried) > 0 && isLeaf(e) && e.Source == Groups {
			values[i] = f.Carried[e.Column]
		}
	}
	return c, values
}

// orderOnDisk is the spilling path of a sort. Nothing is fetched after it, so the late steps come first.
func (r *run) orderOnDisk(chain *Chain, emit Emit) error {
	f := &r.job.Finish
	c, values := f.sortCargo()
	var order []direction
	for _, key := range f.OrderBy {
		order = append(order, direction{key.Descending, key.NullsFirst})
	}
	sorter := r.newMergeSort(f, kindsOf(values), order)
	if r.limit >= 0 && r.limit < math.MaxInt64-r.offset {
		sorter.wanted = r.limit + r.offset
	}
	reads := SourcesOf(values...)
	err := r.executeLast(&pass{chain: chain, needs: r.job.needs(f.Late, reads)[0], threads: r.Threads, stage: f, newSink: func(w *worker) mapper {
		return w.chain(f.Late, reads, w.newOutput(f, values, sorter.newWriter(r.Threads).add))
	}})
	if err != nil {
		return err
	}
	w := r.newWorker()
	defer w.time(f)()
	w.cargoes = []*cargo{c}
	result := &limit{next: w.metered(&f.Outputs, w.newOutput(&f.Outputs, f.Outputs, emit)), live: 1 << Groups, skip: r.offset, left: r.limit}
	b, positions := w.newBatch(), countFrom(borrow[int64](&w.arena, batchRows), 0)
	return sorter.drain(func(rows int, columns []*types.Vector) error {
		w.relations[Groups], b.rows, b.positions[Groups] = &table{rows: rows, columns: columns}, rows, positions
		return result.push(&b)
	})
}
