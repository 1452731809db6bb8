package spill

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"rpkdb/internal/types"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

const (
	// How many runs are merged at once, and the size of their pages.
	minFanIn, maxFanIn         = 8, 128
	minPageBytes, maxPageBytes = 16 << 10, 256 << 10
	// maxRunBytes keeps the rows of a run numbered by 32 bits, and a large grant from being filled for no gain.
	maxRunBytes = 256 << 20
)

// A Sorter sorts any number of rows within a fixed room. Every spilling operator is built on it.
//
// Workers write sorted runs of pages. The merge reads the pages of all runs in the order of their
// first rows, many at a time. What it has read up to the next page's first row can then be sorted
// and given out, and that leaves at most a page of each run in hand.
type Sorter struct {
	Space
	Kinds []types.Kind
	// order has the directions of the first columns, which are the keys.
	order []vector.Direction
	// Wanted is the number of rows that matter.
	Wanted int64
	Room   int64

	mu      sync.Mutex
	file    *File
	writers []*RunWriter
	runs    []*spilledRun
}

// A spilledRun is sorted pages, and the keys of the first row of each.
type spilledRun struct {
	pages  []Page
	firsts *vector.Table
}

// NewSorter returns a sorter of rows of the given kinds, by their first columns in order.
func (s Space) NewSorter(kinds []types.Kind, order []vector.Direction) *Sorter {
	return &Sorter{Space: s, Kinds: kinds, order: order, Wanted: math.MaxInt64, Room: min(s.Grant.Room(), 2*maxRunBytes)}
}

// A RunWriter takes the rows of one worker.
type RunWriter struct {
	*Sorter
	rows    *vector.Table
	holding memory.Holding
	share   int64
}

// NewWriter returns one of so many writers.
func (s *Sorter) NewWriter(writers int) *RunWriter {
	w := &RunWriter{Sorter: s, rows: vector.TableOf(s.Kinds), holding: s.Grant.Hold(), share: min(s.Room/int64(writers), maxRunBytes)}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.writers = append(s.writers, w)
	return w
}

// Add is an Emit.
func (w *RunWriter) Add(rows int, columns []*types.Vector) error {
	if err := w.rows.Add(rows, columns); err != nil {
		return err
	}
	w.holding.Set(w.rows.Bytes() + vector.SortingBytes*int64(w.rows.Rows))
	few := w.Wanted <= int64(w.rows.Rows/2) && (w.rows.Rows > 4*program.BatchRows || w.holding.Bytes() > w.share)
	switch {
	case few:
		return w.cut()
	case w.holding.Bytes() > w.share:
		return w.flush()
	}
	return nil
}

func (s *Sorter) keysOf(t *vector.Table) []vector.OrderKey {
	keys := make([]vector.OrderKey, len(s.order))
	for k, d := range s.order {
		keys[k] = vector.OrderKey{Vector: t.Columns[k], Direction: d}
	}
	return keys
}

func (s *Sorter) sort(t *vector.Table) ([]int32, error) {
	o := vector.Ordering{Check: s.Check, Keys: s.keysOf(t)}
	return o.Sort(t.Rows)
}

// cut keeps only the rows that are wanted.
func (w *RunWriter) cut() error {
	sorted, err := w.sort(w.rows)
	if err != nil {
		return err
	}
	taken := vector.TableOf(w.Kinds)
	taken.Take(w.rows, sorted[:w.Wanted])
	w.rows.Clear()
	return w.rows.Add(taken.Rows, taken.Columns)
}

func (w *RunWriter) flush() error {
	if w.rows.Rows == 0 {
		return nil
	}
	sorted, err := w.sort(w.rows)
	if err != nil {
		return err
	}
	run := &spilledRun{firsts: vector.TableOf(w.Kinds[:len(w.order)])}
	if err := w.writePages(run, w.rows, sorted[:min(int64(len(sorted)), w.Wanted)]); err != nil {
		return err
	}
	w.rows.Clear()
	w.mu.Lock()
	defer w.mu.Unlock()
	w.runs = append(w.runs, run)
	return nil
}

// writePages adds some of t's rows to a run.
func (s *Sorter) writePages(run *spilledRun, t *vector.Table, rows []int32) error {
	s.mu.Lock()
	if s.file == nil {
		s.file = s.NewFile()
	}
	s.mu.Unlock()
	pageBytes, _ := s.mergeShape()
	pageRows := int(max(1, pageBytes/(t.Bytes()/int64(t.Rows)+vector.SortingBytes)))
	taken, first, out := vector.TableOf(s.Kinds), vector.NewVectors(len(s.order)), s.file.NewWriter(&run.pages)
	for some := range slices.Chunk(rows, pageRows) {
		taken.Take(t, some)
		for k := range first {
			*first[k] = taken.Columns[k].Slice(0, 1)
		}
		if err := cmp.Or(out.Add(taken.Rows, taken.Columns), run.firsts.Add(1, first)); err != nil {
			return err
		}
	}
	return out.Close()
}

// mergeShape lets the merge hold two pages of each run, and a copy of one.
func (s *Sorter) mergeShape() (pageBytes int64, fanIn int) {
	pageBytes = min(max(s.Room/(3*maxFanIn), minPageBytes), maxPageBytes)
	return pageBytes, int(min(max(s.Room/(3*pageBytes), minFanIn), maxFanIn))
}

// Finish ends the input. The caller closes what it returns, or else the query's end does.
func (s *Sorter) Finish() (*Merge, error) {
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

func (s *Sorter) dropWriters() {
	for _, w := range s.writers {
		w.rows = nil
		w.holding.Set(0)
	}
	s.writers = nil
}

func (s *Sorter) inMemory() (m *Merge, err error) {
	if m, err = s.newMerge(nil); err != nil {
		return nil, err
	}
	for _, w := range s.writers {
		if m.held.Rows == 0 {
			m.held = w.rows
		} else if err := m.held.Join(w.rows); err != nil {
			return nil, err
		}
	}
	s.dropWriters()
	m.holding.Set(m.held.Bytes() + vector.SortingBytes*int64(m.held.Rows))
	m.ready, err = s.sort(m.held)
	return m, err
}

func (s *Sorter) mergeRuns(runs []*spilledRun) (*spilledRun, error) {
	m, err := s.newMerge(runs)
	if err != nil {
		return nil, err
	}
	defer m.holding.Set(0)
	longer := &spilledRun{firsts: vector.TableOf(s.Kinds[:len(s.order)])}
	for len(m.pages) > 0 && err == nil {
		if err = m.refill(); err == nil && len(m.ready) > 0 {
			err = s.writePages(longer, m.held, m.ready)
		}
	}
	return longer, err
}

// A Merge gives out the sorted rows.
type Merge struct {
	*Sorter
	holding memory.Holding
	// pages are those still to read, in order, and starts has the row of firsts for each.
	pages  []Page
	starts []int32
	firsts *vector.Table
	// Of the rows that are held, those in ready are next, and those in later wait for more pages.
	held, spare  *vector.Table
	ready, later []int32
}

func (s *Sorter) newMerge(runs []*spilledRun) (m *Merge, err error) {
	m = &Merge{Sorter: s, holding: s.Grant.Hold(), firsts: vector.TableOf(s.Kinds[:len(s.order)]), held: vector.TableOf(s.Kinds), spare: vector.TableOf(s.Kinds)}
	var pages []Page
	for _, run := range runs {
		if err := m.firsts.Join(run.firsts); err != nil {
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
func (m *Merge) refill() error {
	m.spare.Take(m.held, m.later)
	m.held.Clear()
	if err := m.held.Add(m.spare.Rows, m.spare.Columns); err != nil {
		return err
	}
	// As many rows are read as are left over, so that few are sorted twice.
	for least := max(2*m.held.Rows, 8*program.BatchRows); len(m.pages) > 0; {
		p := m.pages[0]
		m.pages, m.starts = m.pages[1:], m.starts[1:]
		if err := m.file.Read(p, m.spare.Columns); err != nil {
			return err
		}
		m.spare.Rows, m.spare.TextBytes = p.rows, vector.TextBytes(m.spare.Columns)
		if err := m.held.Join(m.spare); err != nil {
			return err
		}
		if m.held.Rows >= least || m.held.Rows >= 2*len(m.later) && m.held.Bytes() > m.Room/2 {
			break
		}
	}
	m.holding.Set(m.held.Bytes() + vector.SortingBytes*int64(m.held.Rows))
	sorted, err := m.sort(m.held)
	if err != nil {
		return err
	}
	end := len(sorted)
	if len(m.pages) > 0 {
		end, _ = slices.BinarySearchFunc(sorted, m.starts[0], func(row, first int32) int {
			for k, d := range m.order {
				if c := d.Compare(m.held.Columns[k], int(row), m.firsts.Columns[k], int(first)); c != 0 {
					return c
				}
			}
			return -1
		})
	}
	m.ready, m.later = sorted[:end], sorted[end:]
	return m.Check()
}

// next fills out with the next batch, which is empty at the end. Several workers may call it.
func (m *Merge) next(out *vector.Table) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	for len(m.ready) == 0 && len(m.pages) > 0 {
		if err := m.refill(); err != nil {
			m.pages = nil
			return err
		}
	}
	n := min(len(m.ready), program.BatchRows)
	out.Take(m.held, m.ready[:n])
	m.ready = m.ready[n:]
	return m.Check()
}

// Each gives emit the rows that are left, or as many of them as other workers leave.
func (m *Merge) Each(emit vector.Emit) error {
	for out := vector.TableOf(m.Kinds); ; {
		if err := m.next(out); err != nil || out.Rows == 0 {
			return err
		}
		if err := emit(out.Rows, out.Columns); err != nil {
			return err
		}
	}
}

// Close gives back the sort's memory and file.
func (m *Merge) Close() {
	if m.holding.Set(0); m.file != nil {
		m.file.Close()
	}
	m.held, m.spare, m.firsts = nil, nil, nil
}

// Drain ends the input, and gives emit all the rows in order.
func (s *Sorter) Drain(emit vector.Emit) error {
	m, err := s.Finish()
	if err != nil {
		return err
	}
	defer m.Close()
	return m.Each(emit)
}
