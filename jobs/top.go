package jobs

import (
	"math/bits"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

const (
	// maxCandidates keeps the partitions within what a GroupTable can number.
	maxCandidates = vector.MaxGroups / 2
	// minTopRows is the fewest rows that repay the making of a Top.
	minTopRows = 32 * batchRows
)

// A topFilter stands before the outputs of a job that has a Top. It holds back the positions
// of the rows that may be within the rank, so that outputs are computed only for those that still may at the end.
type topFilter struct {
	onward
	worker   *worker
	spec     *program.Top
	reader   *reader
	programs []*expr.Program
	keys     []*types.Vector
	// holdsBack is false if positions last for only one batch. Candidates then go on at once.
	holdsBack bool
	// seen counts the rows since top was made. givenUp is true once the grant has had no room even for a few.
	seen    int
	givenUp bool

	store     *vector.Store
	top       *vector.Top // nil before the first row
	positions [][]int64
	out       batch
}

// cutResult is result for some of the outputs, and heeds the job's Top. If there is one, the caller flushes the filter when the rows have ended.
func (w *worker) cutResult(outputs []*expr.Expr, emit vector.Emit) (first mapper, filter *topFilter) {
	f := &w.run.job.Finish
	last := w.metered(&f.Outputs, w.newOutput(&f.Outputs, outputs, emit))
	if f.Top != nil {
		filter = w.newTopFilter(last)
		last = filter
	}
	return w.chain(f.Late, program.SourcesOf(f.Outputs...), last), filter
}

func (w *worker) newTopFilter(next mapper) *topFilter {
	f := &w.run.job.Finish
	m := &topFilter{
		onward: onward{next, program.SourcesOf(f.Outputs...) | w.slots()}, worker: w, spec: f.Top, reader: w.newReader(f),
		store: w.run.newStore(), positions: w.newBatch().positions, out: w.newBatch(),
	}
	m.programs = m.reader.compileAll(slices.Concat(m.spec.PartitionBy, vector.ScoredKeys(m.spec)))
	m.keys, m.holdsBack = make([]*types.Vector, len(m.programs)), m.live&w.run.nested == 0 && !w.run.readsPages()
	return m
}

func (m *topFilter) push(b *batch) error { return m.reader.paced(b, m.pushPiece) }

func (m *topFilter) pushPiece(b *batch) error {
	if m.givenUp {
		return m.next.push(b)
	}
	m.reader.start(b)
	if err := evalAll(m.keys, m.programs); err != nil {
		return err
	}
	if m.top == nil {
		m.top, m.seen = vector.NewTop(&m.store.Arena, m.spec), 0
	}
	m.seen += b.rows
	held, parting := m.top.Candidates(), len(m.spec.PartitionBy)
	sel := m.top.Admit(b.rows, m.keys[:parting], m.keys[parting:])
	bytes := m.top.Bytes()
	if m.holdsBack {
		for source := range program.Each(m.live) {
			m.positions[source] = vector.Extend(&m.store.Arena, m.positions[source], held+len(sel))
			vector.Gather(m.positions[source][held:], b.positions[source], sel)
		}
		bytes += 8 * int64(m.top.Candidates()*bits.OnesCount64(m.live))
	} else if err := m.pushOnly(b, sel); err != nil {
		return err
	}
	switch {
	case !m.store.Set(bytes) || m.top.Candidates() > maxCandidates:
		// To start afresh lets more rows through, and needs no more memory.
		m.givenUp = m.seen < minTopRows
		return m.flush()
	case m.top.IsDue():
		return m.prune()
	}
	return nil
}

func (m *topFilter) prune() error {
	var scratch vector.Arena
	defer scratch.Release()
	kept, err := m.top.Prune(&scratch, m.worker.run.check)
	if err != nil || !m.holdsBack {
		return err
	}
	for source := range program.Each(m.live) {
		vector.Gather(m.positions[source], m.positions[source], kept)
		m.positions[source] = m.positions[source][:len(kept)]
	}
	return nil
}

// flush passes on the rows that are held back, and forgets all.
func (m *topFilter) flush() error {
	if m.top == nil {
		return nil
	}
	defer m.worker.time(&m.worker.run.job.Finish)()
	defer func() {
		m.top = nil
		clear(m.positions)
		m.store.Free()
	}()
	if !m.holdsBack {
		return nil
	}
	err := m.prune()
	// The rows are about to be counted where they go.
	m.store.Set(0)
	for from, rows := 0, m.top.Candidates(); from < rows && err == nil; from += batchRows {
		m.out.rows = min(batchRows, rows-from)
		for source := range program.Each(m.live) {
			m.out.positions[source] = m.positions[source][from:]
		}
		if err = m.worker.run.check(); err == nil {
			err = m.next.push(&m.out)
		}
	}
	return err
}
