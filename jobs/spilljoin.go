package jobs

import (
	"math/bits"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

const (
	// joinPageRows is few, since a probe that comes out of order reads a page for one row.
	joinPageRows = 32
	// directoryBytes is what a pagedSide keeps in memory of each page.
	directoryBytes = 32
)

// A pagedSide is a hash table on disk: its rows in the order of their key numbers or hashes, with
// their cargo. The side's bitmap stays in memory, and turns away most keys that are absent.
type pagedSide struct {
	cargo *cargo
	live  sources
	file  *spillFile
	pages []page
	// lasts has the last number of each page.
	lasts []int64
}

func (r *run) pagedSideOf(step *Step) *pagedSide {
	if step.Kind != HashJoin {
		return nil
	}
	return r.sides[step.Side].paged
}

// A packer gives a mergeSort the rows that may match, by their numbers.
type packer struct {
	keys *joinKeys
	// against is nil for the rows of the side itself.
	against  *side
	live     sources
	reader   *reader
	programs []*expr.Program
	columns  []*types.Vector
	writer   *runWriter
	rows     int64
}

func (w *worker) newPacker(stage any, spec *Side, keys []*expr.Expr, c *cargo, writer *runWriter) *packer {
	p := &packer{keys: w.newJoinKeys(stage, spec, keys), live: SourcesOf(c.columns...) | w.slots(), reader: w.newReader(stage), columns: newVectors(len(c.columns)), writer: writer}
	p.programs = p.reader.compileAll(c.columns[1:])
	return p
}

func (p *packer) push(b *batch) error {
	numbers, err := p.keys.eval(b, 0, p.against == nil)
	if err != nil {
		return err
	}
	sel := p.keys.candidates(numbers, p.against)
	if len(sel) == 0 {
		return nil
	}
	take(numbers, numbers, sel)
	b.keep(sel, p.live)
	p.columns[0].Ints, p.rows = numbers[:len(sel)], p.rows+int64(len(sel))
	p.reader.start(b)
	if err := evalAll(p.columns[1:], p.programs); err != nil {
		return err
	}
	return p.writer.add(b.rows, p.columns)
}

// candidates returns the rows that have keys, and whose bit is set in s unless that is nil.
func (k *joinKeys) candidates(numbers []int64, s *side) []int32 {
	sel := k.sel[:0]
	for i, number := range numbers {
		if (len(k.unmatched) == 0 || !k.unmatched[i]) && (s == nil || bitAt(s.bits, int64(uint64(number)>>s.shift)) != 0) {
			sel = append(sel, int32(i))
		}
	}
	return sel
}

// spillSide prepares a hash table on disk.
func (r *run) spillSide(i int, live sources) error {
	spec, c := &r.job.Sides[i], newJoinCargo(r.takeSlot(), live, r.job.readsAfter(i))
	sorter := r.newMergeSort(spec, c.joinKinds(), make([]direction, 1))
	var packers []*packer
	err := r.execute(&pass{chain: &spec.Chain, needs: live | SourcesOf(spec.Keys...), threads: r.Threads, stage: spec, newSink: func(w *worker) mapper {
		packers = append(packers, w.newPacker(spec, spec, spec.Keys, c, sorter.newWriter(r.Threads)))
		return packers[len(packers)-1]
	}})
	if err != nil {
		return err
	}
	defer r.main.time(spec)()
	var rows int64
	for _, p := range packers {
		rows += p.rows
	}
	s, own, share := &r.sides[i], r.newStore(), max(sorter.room/8, directoryBytes)
	*s = side{paged: &pagedSide{cargo: c, live: live, file: r.budget.newFile(spec)}}
	_, span := exactDigits(spec)
	if !spec.Exact {
		s.shift = uint(64 - bits.Len64(uint64(min(8*rows, 4*share)|1)))
		span = 1 << (64 - s.shift)
	}
	s.bits = borrowZeros[uint64](&own.arena, int(span/64+1))
	err = s.writePages(sorter, int(min(batchRows, max(joinPageRows, rows*directoryBytes/share))))
	own.Set(8*int64(len(s.bits)) + directoryBytes*int64(len(s.paged.pages)))
	return err
}

func (s *side) writePages(sorter *mergeSort, pageRows int) error {
	paged, views := s.paged, newVectors(len(sorter.kinds))
	out := paged.file.newWriter(&paged.pages)
	err := sorter.drain(func(rows int, columns []*types.Vector) error {
		for _, number := range columns[0].Ints {
			setBit(s.bits, int64(uint64(number)>>s.shift))
		}
		for from := 0; from < rows; from += pageRows {
			to := min(rows, from+pageRows)
			if err := out.add(to-from, sliceAll(views, columns, from, to)); err != nil {
				return err
			}
			paged.lasts = append(paged.lasts, columns[0].Ints[to-1])
		}
		return nil
	})
	if err != nil {
		return err
	}
	return out.close()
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
	page, found *table
	at          int
	views       []*types.Vector
}

func (w *worker) newPagedJoin(step *Step, to onward) *pagedJoin {
	s := &w.run.sides[step.Side]
	c := s.paged.cargo
	m := &pagedJoin{
		onward: to, expansion: w.newExpansion(to.live&^w.run.job.adds(step)&^(1<<c.slot), 0), side: s, keys: w.newJoinKeys(step, &w.run.job.Sides[step.Side], step.Keys),
		page: tableOf(c.joinKinds()), found: tableOf(c.joinKinds()), at: -1, views: newVectors(len(c.columns)),
	}
	w.relations[c.slot] = m.found
	return m
}

func (m *pagedJoin) push(b *batch) error {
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
		if decided := m.worker.decided; decided != nil && decided[b.positions[Outer][row]] {
			return nil
		}
		if at != m.at {
			if err := paged.file.read(paged.pages[at], m.page.columns); err != nil {
				return err
			}
			m.at = at
		}
		held := m.page.columns[0].Ints
		from, _ := slices.BinarySearch(held, number)
		for from < len(held) && held[from] == number {
			to := from
			for ; to < len(held) && held[to] == number && m.found.rows < batchRows; to++ {
				m.parents[m.found.rows] = row
				m.found.rows++
			}
			for c, v := range sliceAll(m.views, m.page.columns, from, to) {
				m.found.columns[c].AppendAll(v)
			}
			if from = to; m.found.rows == batchRows {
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

func (m *pagedJoin) flush(b *batch) error {
	if err := m.worker.run.check(); err != nil || m.found.rows == 0 {
		return err
	}
	defer m.found.clear()
	m.worker.entries += int64(m.found.rows)
	m.carry(b, m.found.rows)
	m.side.paged.cargo.unload(&m.out, m.found, m.side.paged.live, m.entries)
	return m.next.push(&m.out)
}

// reorderedAt returns the last step of a pass before which its rows are best sorted, so
// that they meet a pagedSide in its own order and each page is read once. It is -1 if there is none.
func (r *run) reorderedAt(p *pass) int {
	f := &r.job.Finish
	endsEarly := p.stage == any(f) && len(f.OrderBy) == 0 && f.Limit >= 0
	if p.keepOrder || p.chain.Seek != nil || endsEarly || !r.hasSlot() {
		return -1
	}
	for i := len(p.steps) - 1; i >= 0; i-- {
		if r.pagedSideOf(&p.steps[i]) != nil {
			return i
		}
	}
	return -1
}

// executeReordered runs the steps before a join into a mergeSort, and the rest on what comes out of that.
func (r *run) executeReordered(p *pass, at int) error {
	step, live := &p.steps[at], r.job.needs(p.steps, p.needs)[at]
	spec, c := &r.job.Sides[step.Side], newJoinCargo(r.takeSlot(), live, r.job.readsFrom(p.chain, at))
	defer func() { r.slotsTaken-- }()
	sorter := r.newMergeSort(spec, c.joinKinds(), make([]direction, 1))
	err := r.executeSteps(&pass{chain: p.chain, steps: p.steps[:at], needs: live, threads: r.Threads, stage: step, newSink: func(w *worker) mapper {
		packer := w.newPacker(step, spec, step.Keys, c, sorter.newWriter(r.Threads))
		packer.against = &r.sides[step.Side]
		return packer
	}})
	if err != nil {
		return err
	}
	sorted, err := sorter.finish()
	if err != nil {
		return err
	}
	defer sorted.close()
	p.steps, p.cargo = p.steps[at:], c
	p.drive = func(w *worker, next mapper) error {
		defer w.time(step)()
		if m, ok := next.(*meter); ok {
			// The join's rows have been counted on their way in.
			next = m.next
		}
		b, numbers := w.newBatch(), borrow[int64](&w.arena, batchRows)
		return sorted.each(func(rows int, columns []*types.Vector) error {
			arrived := &table{rows: rows, columns: columns}
			w.relations[c.slot], b.rows = arrived, rows
			c.unload(&b, arrived, live, numbers)
			return next.push(&b)
		})
	}
	return r.share(p)
}
