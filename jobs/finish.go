package jobs

import (
	"errors"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/program"
	"rpkdb/jobs/spill"
	"rpkdb/jobs/vector"
	"rpkdb/partition/column"
)

// errEnough stops a pass whose limit has been reached.
var errEnough = errors.New("enough rows")

func ignoreEnough(err error) error {
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

// result returns the mappers that take the rows of a job's result to emit.
func (w *worker) result(emit vector.Emit) mapper {
	f := &w.run.job.Finish
	var last mapper = w.newOutput(&f.Outputs, f.Outputs, emit)
	if w == w.run.main && w.run.Threads > 1 && len(w.payloads) == 0 {
		last = &preloader{last, w.run}
	}
	return w.chain(f.Late, program.SourcesOf(f.Outputs...), w.metered(&f.Outputs, last))
}

func (r *run) finish(emit vector.Emit) error {
	f := &r.job.Finish
	chain, live := r.job.LastPass()
	limited := func(w *worker) mapper {
		return &limit{next: w.result(emit), live: live | w.slots(), skip: r.offset, left: r.limit}
	}
	if len(f.OrderBy) == 0 {
		return ignoreEnough(r.executeLast(&pass{chain: chain, needs: live, threads: 1, stage: f, newSink: limited}))
	}
	return ignoreEnough(r.inMemoryOrSpilling(f, Sorts, r.piecewise || r.isPaged(live),
		func() error { return r.order(chain, live, limited(r.main)) },
		func() error { return r.orderOnDisk(chain, emit) }))
}

// isPaged tells whether the rows of one of the sources are on disk, where they must be read in order.
func (r *run) isPaged(set sources) bool {
	for source := range program.Each(set) {
		if _, paged := r.relations[source].(*spill.Table); paged {
			return true
		}
	}
	return false
}

func (r *run) order(chain *program.Chain, live sources, result mapper) error {
	f := &r.job.Finish
	if len(f.Carried) > 0 {
		live &^= 1 << program.Groups
	}
	var parts []*sorter
	defer func() {
		var bytes int64
		for _, s := range parts {
			bytes += s.holding.Bytes()
			s.holding.Set(0)
		}
		r.held(f, bytes)
	}()
	p := &pass{chain: chain, needs: live | f.SorterNeeds(), threads: r.Threads, stage: f}
	// Where rows lie roughly in the order of the first key, the first few are in the first or last few blocks.
	var leading *column.Column
	if key := f.OrderBy[0].Expr; f.Limit >= 0 && key.Op == expr.OpColumn && key.Source == chain.Driver && r.isStored(key.Source) && key.Type.Kind() == types.KindInt {
		leading, p.backward = r.tables[key.Source].Columns[key.Column], f.OrderBy[0].Descending
	}
	p.newSink = func(w *worker) mapper {
		s := w.newSorter(f, live)
		if parts = append(parts, s); leading != nil {
			w.passesOver = func(block int) bool { return s.passesOver(leading, block) }
		}
		return s
	}
	if err := r.execute(p); err != nil {
		return err
	}
	defer r.main.time(f)()
	all := parts[0]
	for _, part := range parts[1:] {
		all.absorb(part)
	}
	if r.budget.Scratch != nil && sortThrashes(r.job, r.version, r.budget.CacheBytes, f.Kept(float64(all.rows()))) {
		return memory.ErrOverBudget
	}
	if err := all.sort(r.Threads); err != nil {
		return err
	}
	if r.sortKeys = all.keys[:len(f.OrderBy)]; len(f.Carried) > 0 {
		carried := &vector.Table{Rows: all.rows()}
		for k := range f.Carried {
			carried.Columns = append(carried.Columns, &all.keys[len(f.OrderBy)+k])
		}
		r.relations[program.Groups], all.positions[program.Groups], live = carried, vector.CountFrom(make([]int64, all.rows()), 0), live|1<<program.Groups
	}
	b := r.main.newBatch()
	for from := 0; from < all.rows(); from += batchRows {
		b.rows = min(batchRows, all.rows()-from)
		for source := range program.Each(live) {
			b.positions[source] = all.positions[source][from:]
		}
		if err := r.check(); err != nil {
			return err
		}
		if err := result.push(&b); err != nil {
			return err
		}
	}
	return nil
}

// A limit applies OFFSET and LIMIT.
type limit struct {
	next       mapper
	live       sources
	skip, left int64 // left is negative for no limit
}

func (m *limit) push(b *batch) error {
	if m.skip > 0 || m.left >= 0 {
		b.dense = 0
	}
	skipped := min(m.skip, int64(b.rows))
	m.skip -= skipped
	b.rows -= int(skipped)
	for source := range program.Each(m.live) {
		b.positions[source] = b.positions[source][skipped:]
	}
	if m.left >= 0 {
		b.rows = int(min(m.left, int64(b.rows)))
		m.left -= int64(b.rows)
	}
	if b.rows > 0 {
		if err := m.next.push(b); err != nil {
			return err
		}
	}
	if m.left == 0 {
		return errEnough
	}
	return nil
}

// An output computes the result's columns.
type output struct {
	reader   *reader
	programs []*expr.Program
	columns  []*types.Vector
	emit     vector.Emit
}

func (w *worker) newOutput(stage program.Stage, exprs []*expr.Expr, emit vector.Emit) *output {
	r := w.newReader(stage)
	return &output{reader: r, programs: r.compileAll(exprs), columns: make([]*types.Vector, len(exprs)), emit: emit}
}

func (m *output) push(b *batch) error { return m.reader.paced(b, m.pushPiece) }

func (m *output) pushPiece(b *batch) error {
	m.reader.start(b)
	if err := evalAll(m.columns, m.programs); err != nil {
		return err
	}
	return m.emit(b.rows, m.columns)
}
