package jobs

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/kernel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition/column"
)

const batchRows = program.BatchRows

type sources = program.SourceSet

// A batch is rows on their way through a chain. The mapper that it is pushed to
// may change it and its vectors, and keeps neither.
type batch struct {
	rows int
	// positions holds a vector, at least rows long, for each source that is still needed.
	positions [][]int64
	// dense is the sources whose positions lie within one block, and count up by one until each row in ends.
	dense sources
	ends  []int
}

// A mapper takes the batches of one worker.
type mapper interface {
	push(b *batch) error
}

func (b *batch) of(source int) []int64 { return b.positions[source][:b.rows] }

// keep drops all rows but sel, which ascends, from the given sources.
func (b *batch) keep(sel []int32, live sources) {
	if len(sel) == b.rows {
		return
	}
	for source := range program.Each(live) {
		vector.Gather(b.positions[source], b.positions[source], sel)
	}
	b.rows, b.dense = len(sel), 0
}

// ints fills out with a column's integers for every row of the batch.
func (b *batch) ints(out []int64, c *column.Column, source int) error {
	positions := b.of(source)
	if b.dense>>source&1 == 0 {
		return c.Ints(out, positions)
	}
	block, err := c.Ref(int(positions[0] >> column.BlockShift)).Block()
	if err != nil {
		return err
	}
	width, data, from := block.Width(), block.Data(), 0
	for _, end := range b.ends {
		rest := data[int(positions[from]&(column.BlockRows-1))*width:]
		// The kernel is fastest on whole strides. The next run overwrites what is too much.
		to := from + (end-from+kernel.Stride-1)&^(kernel.Stride-1)
		if to > b.rows || (to-from)*width > len(rest) {
			to = end
		}
		kernel.Widen(out[from:to], rest, width, block.Min)
		from = end
	}
	return nil
}

// hasLongRuns tells whether a source is dense, in runs that are worth reading whole.
func (b *batch) hasLongRuns(source int) bool {
	return b.dense>>source&1 != 0 && 16*len(b.ends) <= b.rows
}

// nulls marks in out the NULLs of a column of a dense source.
func (b *batch) nulls(out *types.Vector, c *column.Column, source int) error {
	positions := b.of(source)
	block, err := c.Ref(int(positions[0] >> column.BlockShift)).Block()
	if err != nil || block.Nulls == nil {
		return err
	}
	out.Nulls = types.Sized(out.Nulls, b.rows)
	from := 0
	for _, end := range b.ends {
		block.CopyNulls(out.Nulls[from:end], int(positions[from]&(column.BlockRows-1)))
		from = end
	}
	return nil
}

// A reader evaluates one step's expressions, fetching columns as they ask.
type reader struct {
	*expr.Evaluator
	worker   *worker
	batch    *batch
	selected []int64
	pace     vector.Pace
	// own spares the pace an allocation.
	own [1]*expr.Evaluator
	// fetched counts, by source, the rows of which a column was read; inBatch is this batch's part of that.
	fetched, inBatch []int64
}

// newReader returns a reader for the part of the job that stage points to.
func (w *worker) newReader(stage program.Stage) *reader {
	r := &reader{worker: w, fetched: w.fetchedBy(stage), inBatch: make([]int64, len(w.run.tables))}
	r.Evaluator = expr.NewEvaluator(r)
	// A batch cannot be refused once it has had an effect, so such batches start small.
	r.pace = vector.Pace{Evaluators: append(r.own[:0], r.Evaluator), Rows: vector.OneIf(w.run.job.Effects)}
	return r
}

func (r *reader) compileAll(exprs []*expr.Expr) []*expr.Program {
	programs := make([]*expr.Program, len(exprs))
	for i, e := range exprs {
		programs[i] = r.Compile(e)
	}
	return programs
}

func (r *reader) start(b *batch) {
	r.batch = b
	clear(r.inBatch)
	r.Next()
}

func evalAll(out []*types.Vector, programs []*expr.Program) (err error) {
	for i, p := range programs {
		if out[i], err = p.Eval(); err != nil {
			return err
		}
	}
	return nil
}

// Len implements expr.Rows.
func (r *reader) Len() int { return r.batch.rows }

// Interrupted implements expr.Interruptible.
func (r *reader) Interrupted() error { return r.worker.run.check() }

// Read implements expr.Rows.
func (r *reader) Read(leaf *expr.Expr, sel []int32, out *types.Vector) error {
	run, positions := r.worker.run, r.batch.of(leaf.Source)
	if sel != nil {
		if r.selected == nil {
			r.selected = vector.Borrow[int64](&r.worker.arena, batchRows)
		}
		vector.Gather(r.selected, positions, sel)
		positions = r.selected[:len(sel)]
	}
	if leaf.Type.Kind() == types.KindInt && cap(out.Ints) < len(positions) {
		out.Ints = vector.Borrow[int64](&r.worker.arena, min(batchRows, 2*len(positions)))
	}
	switch {
	case leaf.Op == expr.OpPosition:
		out.Reset(types.KindInt, len(positions))
		copy(out.Ints, positions)
		return nil
	case !run.isStored(leaf.Source):
		return r.readHeld(out, leaf, positions)
	}
	c := r.column(leaf, len(positions))
	hasNulls := leaf.Op == expr.OpColumn && c.Nulls > 0
	if leaf.Op == expr.OpColumn && c.Kind != types.KindInt || hasNulls && (sel != nil || !r.batch.hasLongRuns(leaf.Source)) {
		return r.gather(out, c, positions)
	}
	if out.Reset(types.KindInt, len(positions)); sel != nil {
		return c.Ints(out.Ints, positions)
	}
	if err := r.batch.ints(out.Ints, c, leaf.Source); err != nil || !hasNulls {
		return err
	}
	return r.batch.nulls(out, c, leaf.Source)
}

// column returns a stored column or the links that leaf reads, and counts the rows of a column as read.
func (r *reader) column(leaf *expr.Expr, rows int) *column.Column {
	table := r.worker.run.tables[leaf.Source]
	if key := leaf.Column - len(table.Columns); key >= 0 {
		return table.Links[key]
	}
	if more := int64(rows) - r.inBatch[leaf.Source]; more > 0 {
		r.inBatch[leaf.Source] += more
		r.fetched[leaf.Source] += more
	}
	return table.Columns[leaf.Column]
}
