package jobs

import (
	"math/bits"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/jobs/spill"
	"rpkdb/jobs/vector"
)

const (
	// joinPageRows is few, since a probe that comes out of order reads a page for one row.
	joinPageRows = 32
	// joinPageBytes ends a page of heavy rows sooner.
	joinPageBytes = 256 << 10
	// directoryBytes is what a pagedSide keeps in memory of each page.
	directoryBytes = 32
)

// A pagedSide is a hash table on disk: its rows in the order of their key numbers or hashes, with
// their payload. The side's bitmap stays in memory, and turns away most keys that are absent.
type pagedSide struct {
	payload *payload
	live    sources
	file    *spill.File
	pages   []spill.Page
	// lasts has the last number of each page.
	lasts []int64
}

func (r *run) pagedSideOf(step *program.Step) *pagedSide {
	if step.Kind != program.HashJoin {
		return nil
	}
	return r.sides[step.Side].paged
}

// A joinSortSink gives a spill.Sorter the rows that may match, by their numbers.
type joinSortSink struct {
	keys *joinKeys
	// against is nil for the rows of the side itself.
	against  *side
	live     sources
	programs []*expr.Program
	columns  []*types.Vector
	writer   *spill.RunWriter
	rows     int64
}

func (w *worker) newJoinSortSink(stage program.Stage, spec *program.Side, keys []*expr.Expr, c *payload, writer *spill.RunWriter) *joinSortSink {
	p := &joinSortSink{keys: w.newJoinKeys(stage, spec, keys), live: program.SourcesOf(c.columns...) | w.slots(), columns: vector.NewVectors(len(c.columns)), writer: writer}
	p.programs = p.keys.reader.compileAll(c.columns[1:])
	return p
}

func (p *joinSortSink) push(b *batch) error { return p.keys.reader.paced(b, p.pushPiece) }

func (p *joinSortSink) pushPiece(b *batch) error {
	numbers, err := p.keys.eval(b, 0, p.against == nil)
	if err != nil {
		return err
	}
	sel := p.keys.candidates(numbers, p.against)
	if len(sel) == 0 {
		return nil
	}
	vector.Gather(numbers, numbers, sel)
	b.keep(sel, p.live)
	p.keys.reader.start(b)
	if err := evalAll(p.columns[1:], p.programs); err != nil {
		return err
	}
	p.columns[0].Ints, p.rows = numbers[:len(sel)], p.rows+int64(len(sel))
	return p.writer.Add(b.rows, p.columns)
}

// candidates returns the rows that have keys, and whose bit is set in s unless that is nil.
func (k *joinKeys) candidates(numbers []int64, s *side) []int32 {
	sel := k.sel[:0]
	for i, number := range numbers {
		if (len(k.unmatched) == 0 || !k.unmatched[i]) && (s == nil || vector.BitAt(s.Bits, int64(uint64(number)>>s.Shift)) != 0) {
			sel = append(sel, int32(i))
		}
	}
	return sel
}

// spillSide prepares a hash table on disk.
func (r *run) spillSide(i int, live sources) error {
	spec, c := &r.job.Sides[i], newJoinPayload(r.takeSlot(), live, r.job.ReadsAfter(i))
	sorter := r.newMergeSort(spec, c.joinKinds(), make([]vector.Direction, 1))
	var sinks []*joinSortSink
	err := r.execute(&pass{chain: &spec.Chain, needs: live | program.SourcesOf(spec.Keys...), threads: r.Threads, stage: spec, newSink: func(w *worker) mapper {
		sinks = append(sinks, w.newJoinSortSink(spec, spec, spec.Keys, c, sorter.NewWriter(r.Threads)))
		return sinks[len(sinks)-1]
	}})
	if err != nil {
		return err
	}
	defer r.main.time(spec)()
	var rows int64
	for _, p := range sinks {
		rows += p.rows
	}
	s, own, share := &r.sides[i], r.newStore(), max(sorter.Room/8, directoryBytes)
	*s = side{paged: &pagedSide{payload: c, live: live, file: r.budget.newFile(spec)}}
	_, span := vector.ExactDigits(spec)
	if !spec.Exact {
		s.Shift = uint(64 - bits.Len64(uint64(min(8*rows, 4*share)|1)))
		span = 1 << (64 - s.Shift)
	}
	s.Bits = vector.BorrowZeros[uint64](&own.Arena, int(span/64+1))
	err = s.writePages(sorter, int(min(batchRows, max(joinPageRows, rows*directoryBytes/share))))
	own.Set(8*int64(len(s.Bits)) + directoryBytes*int64(len(s.paged.pages)))
	return err
}

func (s *side) writePages(sorter *spill.Sorter, pageRows int) error {
	paged, views := s.paged, vector.NewVectors(len(sorter.Kinds))
	out := paged.file.NewWriter(&paged.pages)
	err := sorter.Drain(func(rows int, columns []*types.Vector) error {
		for _, number := range columns[0].Ints {
			vector.SetBit(s.Bits, int64(uint64(number)>>s.Shift))
		}
		return vector.InPieces(views, columns, rows, pageRows, joinPageBytes, func(rows int, page []*types.Vector) error {
			paged.lasts = append(paged.lasts, page[0].Ints[rows-1])
			return out.Add(rows, page)
		})
	})
	if err != nil {
		return err
	}
	return out.Close()
}

// takeSlot returns a source number that the job does not use. The caller has checked hasSlot.
func (r *run) takeSlot() int {
	slot := len(r.job.Sources) + r.slotsTaken
	r.slotsTaken++
	r.nested |= 1 << slot
	return slot
}

func (r *run) hasSlot() bool { return len(r.job.Sources)+r.slotsTaken < len(r.relations) }

// A pagedJoin joins each row with its rows of a pagedSide.
type pagedJoin struct {
	onward
	expansion
	side *side
	keys *joinKeys
	// page holds the page numbered at, and found the side's rows for the next batch.
	page, found *vector.Table
	at          int
	pageBytes   int64
	views       []*types.Vector
}

func (w *worker) newPagedJoin(step *program.Step, to onward) *pagedJoin {
	s := &w.run.sides[step.Side]
	c := s.paged.payload
	m := &pagedJoin{
		onward: to, expansion: w.newExpansion(to.live&^w.run.job.Adds(step)&^(1<<c.slot), 0), side: s, keys: w.newJoinKeys(step, &w.run.job.Sides[step.Side], step.Keys),
		page: vector.TableOf(c.joinKinds()), found: vector.TableOf(c.joinKinds()), at: -1, views: vector.NewVectors(len(c.columns)),
	}
	w.relations[c.slot] = m.found
	return m
}

func (m *pagedJoin) push(b *batch) error { return m.keys.reader.paced(b, m.pushPiece) }

func (m *pagedJoin) pushPiece(b *batch) error {
	numbers, err := m.keys.eval(b, 0, false)
	if err != nil {
		return err
	}
	for _, row := range m.keys.candidates(numbers, m.side) {
		if err := m.join(b, row, numbers[row]); err != nil {
			return err
		}
	}
	return m.flush(b)
}

func (m *pagedJoin) join(b *batch, row int32, number int64) error {
	paged, at := m.side.paged, m.at
	if at < 0 || number > paged.lasts[at] || at > 0 && number <= paged.lasts[at-1] {
		at, _ = slices.BinarySearch(paged.lasts, number)
	}
	for ; at < len(paged.pages); at++ {
		if decided := m.worker.decided; decided != nil && decided[b.positions[program.Outer][row]] {
			return nil
		}
		if at != m.at {
			if err := m.turnTo(b, at); err != nil {
				return err
			}
		}
		held := m.page.Columns[0].Ints
		from, _ := slices.BinarySearch(held, number)
		for from < len(held) && held[from] == number {
			to := from
			for ; to < len(held) && held[to] == number && m.found.Rows < batchRows; to++ {
				m.parents[m.found.Rows] = row
				m.found.Rows++
			}
			for c, v := range vector.SliceAll(m.views, m.page.Columns, from, to) {
				m.found.Columns[c].AppendAll(v)
			}
			if from = to; m.found.Rows == batchRows {
				if err := m.flush(b); err != nil {
					return err
				}
			}
		}
		if paged.lasts[at] != number {
			break
		}
	}
	return nil
}

// turnTo reads a page. The rows that have been found keep their pages in memory, and so go on first if those are many.
func (m *pagedJoin) turnTo(b *batch, at int) error {
	paged := m.side.paged
	if m.pageBytes > vector.BatchBytes {
		if err := m.flush(b); err != nil {
			return err
		}
		m.pageBytes = 0
	}
	m.at, m.pageBytes = at, m.pageBytes+paged.pages[at].Bytes()
	return paged.file.Read(paged.pages[at], m.page.Columns)
}

func (m *pagedJoin) flush(b *batch) error {
	if err := m.worker.run.check(); err != nil || m.found.Rows == 0 {
		return err
	}
	defer m.found.Clear()
	m.worker.entries += int64(m.found.Rows)
	m.carry(b, m.found.Rows)
	m.side.paged.payload.unpack(&m.out, m.found, m.side.paged.live, m.entries)
	return m.next.push(&m.out)
}

// reorderedAt returns the last step of a pass before which its rows are best sorted, so
// that they meet a pagedSide in its own order and each page is read once. It is -1 if there is none.
func (r *run) reorderedAt(p *pass) int {
	f := &r.job.Finish
	endsEarly := p.stage == program.Stage(f) && len(f.OrderBy) == 0 && f.Limit >= 0
	if p.keepOrder || p.chain.Seek != nil || endsEarly || !r.hasSlot() {
		return -1
	}
	for i := len(p.steps) - 1; i >= 0; i-- {
		if step := &p.steps[i]; r.pagedSideOf(step) != nil && !r.job.Sides[step.Side].IsSorted() {
			return i
		}
	}
	return -1
}

// executeReordered runs the steps before a join into a spill.Sorter, and the rest on what comes out of that.
func (r *run) executeReordered(p *pass, at int) error {
	step, live := &p.steps[at], r.job.Needs(p.steps, p.needs)[at]
	spec, c := &r.job.Sides[step.Side], newJoinPayload(r.takeSlot(), live, r.job.ReadsFrom(p.chain, at))
	defer func() { r.slotsTaken-- }()
	sorter := r.newMergeSort(spec, c.joinKinds(), make([]vector.Direction, 1))
	err := r.executeSteps(&pass{chain: p.chain, steps: p.steps[:at], needs: live, threads: r.Threads, stage: step, newSink: func(w *worker) mapper {
		sink := w.newJoinSortSink(step, spec, step.Keys, c, sorter.NewWriter(r.Threads))
		sink.against = &r.sides[step.Side]
		return sink
	}})
	if err != nil {
		return err
	}
	sorted, err := sorter.Finish()
	if err != nil {
		return err
	}
	defer sorted.Close()
	p.steps, p.payload = p.steps[at:], c
	p.drive = func(w *worker, next mapper) error {
		defer w.time(step)()
		if m, ok := next.(*meter); ok {
			// The join's rows have been counted on their way in.
			next = m.next
		}
		b, numbers := w.newBatch(), vector.Borrow[int64](&w.arena, batchRows)
		return sorted.Each(func(rows int, columns []*types.Vector) error {
			arrived := &vector.Table{Rows: rows, Columns: columns}
			w.relations[c.slot], b.rows = arrived, rows
			c.unpack(&b, arrived, live, numbers)
			return next.push(&b)
		})
	}
	return r.share(p)
}
