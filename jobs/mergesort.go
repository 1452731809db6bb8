package jobs

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"rpkdb/internal/types"
	"rpkdb/jobs/memory"
)

const (
	// sortingBytes is what a row takes besides its values while it is being sorted.
	sortingBytes = 36
	// How many runs are merged at once, and the size of their pages.
	minFanIn, maxFanIn         = 8, 128
	minPageBytes, maxPageBytes = 16 << 10, 256 << 10
	// maxRunBytes keeps the rows of a run numbered by 32 bits, and a large grant from being filled for no gain.
	maxRunBytes = 256 << 20
)

// A mergeSort sorts any number of rows within a fixed room. Every spilling operator is built on it.
//
// Workers write sorted runs of pages. The merge reads the pages of all runs in the order of their
// first rows, many at a time. What it has read up to the next page's first row can then be sorted
// and given out, and that leaves at most a page of each run in hand.
type mergeSort struct {
	budget *budget
	stage  any
	check  func() error
	kinds  []types.Kind
	// order has the directions of the first columns, which are the keys.
	order []direction
	// wanted is the number of rows that matter.
	wanted int64
	room   int64

	mu      sync.Mutex
	file    *spillFile
	writers []*runWriter
	runs    []*spilledRun
}

// A spilledRun is sorted pages, and the keys of the first row of each.
type spilledRun struct {
	pages  []page
	firsts *table
}

func (r *run) newMergeSort(stage any, kinds []types.Kind, order []direction) *mergeSort {
	return r.budget.newMergeSort(stage, r.check, kinds, order)
}

func (b *budget) newMergeSort(stage any, check func() error, kinds []types.Kind, order []direction) *mergeSort {
	return &mergeSort{budget: b, stage: stage, check: check, kinds: kinds, order: order, wanted: math.MaxInt64, room: min(b.Grant.Room(), 2*maxRunBytes)}
}

// A runWriter takes the rows of one worker.
type runWriter struct {
	*mergeSort
	rows    *table
	holding memory.Holding
	share   int64
}

// newWriter returns one of so many writers.
func (s *mergeSort) newWriter(writers int) *runWriter {
	w := &runWriter{mergeSort: s, rows: tableOf(s.kinds), holding: s.budget.Grant.Hold(), share: min(s.room/int64(writers), maxRunBytes)}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.writers = append(s.writers, w)
	return w
}

// add is an Emit.
func (w *runWriter) add(rows int, columns []*types.Vector) error {
	if err := w.rows.add(rows, columns); err != nil {
		return err
	}
	w.holding.Set(w.rows.bytes() + sortingBytes*int64(w.rows.rows))
	few := w.wanted <= int64(w.rows.rows/2) && (w.rows.rows > 4*batchRows || w.holding.Bytes() > w.share)
	switch {
	case few:
		return w.cut()
	case w.holding.Bytes() > w.share:
		return w.flush()
	}
	return nil
}

func (s *mergeSort) keysOf(t *table) []orderKey {
	keys := make([]orderKey, len(s.order))
	for k, d := range s.order {
		keys[k] = orderKey{t.columns[k], d}
	}
	return keys
}

func (s *mergeSort) sort(t *table) ([]int32, error) {
	o := ordering{check: s.check, keys: s.keysOf(t)}
	return o.sort(t.rows)
}

// cut keeps only the rows that are wanted.
func (w *runWriter) cut() error {
	sorted, err := w.sort(w.rows)
	if err != nil {
		return err
	}
	taken := tableOf(w.kinds)
	taken.take(w.rows, sorted[:w.wanted])
	w.rows.clear()
	return w.rows.add(taken.rows, taken.columns)
}

func (w *runWriter) flush() error {
	if w.rows.rows == 0 {
		return nil
	}
	sorted, err := w.sort(w.rows)
	if err != nil {
		return err
	}
	run := &spilledRun{firsts: tableOf(w.kinds[:len(w.order)])}
	if err := w.writePages(run, w.rows, sorted[:min(int64(len(sorted)), w.wanted)]); err != nil {
		return err
	}
	w.rows.clear()
	w.mu.Lock()
	defer w.mu.Unlock()
	w.runs = append(w.runs, run)
	return nil
}

// writePages adds some of t's rows to a run.
func (s *mergeSort) writePages(run *spilledRun, t *table, rows []int32) error {
	s.mu.Lock()
	if s.file == nil {
		s.file = s.budget.newFile(s.stage)
	}
	s.mu.Unlock()
	pageBytes, _ := s.mergeShape()
	pageRows := int(max(1, pageBytes/(t.bytes()/int64(t.rows)+sortingBytes)))
	taken, first, out := tableOf(s.kinds), newVectors(len(s.order)), s.file.newWriter(&run.pages)
	for some := range slices.Chunk(rows, pageRows) {
		taken.take(t, some)
		for k := range first {
			*first[k] = taken.columns[k].Slice(0, 1)
		}
		if err := cmp.Or(out.add(taken.rows, taken.columns), run.firsts.add(1, first)); err != nil {
			return err
		}
	}
	return out.close()
}

// mergeShape lets the merge hold two pages of each run, and a copy of one.
func (s *mergeSort) mergeShape() (pageBytes int64, fanIn int) {
	pageBytes = min(max(s.room/(3*maxFanIn), minPageBytes), maxPageBytes)
	return pageBytes, int(min(max(s.room/(3*pageBytes), minFanIn), maxFanIn))
}

// finish ends the input. The caller closes what it returns, or else the query's end does.
func (s *mergeSort) finish() (*merge, error) {
	if len(s.runs) == 0 {
		return s.inMemory()
	}
	for _, w := range s.writers {
		if err := w.flush(); err != nil {
			return nil, err
		}
	}
	s.dropWriters()
	for _, fanIn := s.mergeShape(); len(s.runs) > fanIn; {
		n := min(fanIn, len(s.runs)-fanIn+1)
		longer, err := s.mergeRuns(s.runs[:n])
		if err != nil {
			return nil, err
		}
		s.runs = append(s.runs[n:], longer)
	}
	return s.newMerge(s.runs)
}

func (s *mergeSort) dropWriters() {
	for _, w := range s.writers {
		w.rows = nil
		w.holding.Set(0)
	}
	s.writers = nil
}

func (s *mergeSort) inMemory() (m *merge, err error) {
	if m, err = s.newMerge(nil); err != nil {
		return nil, err
	}
	for _, w := range s.writers {
		if m.held.rows == 0 {
			m.held = w.rows
		} else if err := m.held.join(w.rows); err != nil {
			return nil, err
		}
	}
	s.dropWriters()
	m.holding.Set(m.held.bytes() + sortingBytes*int64(m.held.rows))
	m.ready, err = s.sort(m.held)
	return m, err
}

func (s *mergeSort) mergeRuns(runs []*spilledRun) (*spilledRun, error) {
	m, err := s.newMerge(runs)
	if err != nil {
		return nil, err
	}
	defer m.holding.Set(0)
	longer := &spilledRun{firsts: tableOf(s.kinds[:len(s.order)])}
	for len(m.pages) > 0 && err == nil {
		if err = m.refill(); err == nil && len(m.ready) > 0 {
			err = s.writePages(longer, m.held, m.ready)
		}
	}
	return longer, err
}

// A merge gives out the sorted rows.
type merge struct {
	*mergeSort
	holding memory.Holding
	// pages are those still to read, in order, and starts has the row of firsts for each.
	pages  []page
	starts []int32
	firsts *table
	// Of the rows that are held, those in ready are next, and those in later wait for more pages.
	held, spare  *table
	ready, later []int32
}

func (s *mergeSort) newMerge(runs []*spilledRun) (m *merge, err error) {
	m = &merge{mergeSort: s, holding: s.budget.Grant.Hold(), firsts: tableOf(s.kinds[:len(s.order)]), held: tableOf(s.kinds), spare: tableOf(s.kinds)}
	var pages []page
	for _, run := range runs {
		if err := m.firsts.join(run.firsts); err != nil {
			return nil, err
		}
		pages, *run = append(pages, run.pages...), spilledRun{}
	}
	m.starts, err = s.sort(m.firsts)
	for _, at := range m.starts {
		m.pages = append(m.pages, pages[at])
	}
	return m, err
}

// refill reads more pages, once the rows that were ready have gone.
func (m *merge) refill() error {
	m.spare.take(m.held, m.later)
	m.held.clear()
	if err := m.held.add(m.spare.rows, m.spare.columns); err != nil {
		return err
	}
	// As many rows are read as are left over, so that few are sorted twice.
	for least := max(2*m.held.rows, 8*batchRows); len(m.pages) > 0; {
		p := m.pages[0]
		m.pages, m.starts = m.pages[1:], m.starts[1:]
		if err := m.file.read(p, m.spare.columns); err != nil {
			return err
		}
		m.spare.rows, m.spare.textBytes = p.rows, textBytes(m.spare.columns)
		if err := m.held.join(m.spare); err != nil {
			return err
		}
		if m.held.rows >= least || m.held.rows >= 2*len(m.later) && m.held.bytes() > m.room/2 {
			break
		}
	}
	m.holding.Set(m.held.bytes() + sortingBytes*int64(m.held.rows))
	sorted, err := m.sort(m.held)
	if err != nil {
		return err
	}
	end := len(sorted)
	if len(m.pages) > 0 {
		end, _ = slices.BinarySearchFunc(sorted, m.starts[0], func(row, first int32) int {
			for k, d := range m.order {
				if c := d.compare(m.held.columns[k], int(row), m.firsts.columns[k], int(first)); c != 0 {
					return c
				}
			}
			return -1
		})
	}
	m.ready, m.later = sorted[:end], sorted[end:]
	return m.check()
}

// next fills out with the next batch, which is empty at the end. Several workers may call it.
func (m *merge) next(out *table) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	for len(m.ready) == 0 && len(m.pages) > 0 {
		if err := m.refill(); err != nil {
			m.pages = nil
			return err
		}
	}
	n := min(len(m.ready), batchRows)
	out.take(m.held, m.ready[:n])
	m.ready = m.ready[n:]
	return m.check()
}

// each gives emit the rows that are left, or as many of them as other workers leave.
func (m *merge) each(emit Emit) error {
	for out := tableOf(m.kinds); ; {
		if err := m.next(out); err != nil || out.rows == 0 {
			return err
		}
		if err := emit(out.rows, out.columns); err != nil {
			return err
		}
	}
}

func (m *merge) close() {
	if m.holding.Set(0); m.file != nil {
		m.file.close()
	}
	m.held, m.spare, m.firsts = nil, nil, nil
}

// drain ends the input, and gives emit all the rows in order.
func (s *mergeSort) drain(emit Emit) error {
	m, err := s.finish()
	if err != nil {
		return err
	}
	defer m.close()
	return m.each(emit)
}
