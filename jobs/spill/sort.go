package spill

import (
	"math"
	"slices"
	"sort"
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
// Workers write sorted runs of pages. The merge reads many pages at a time, each from the run that it has
// read least far. What it has read up to that run's last row can then be sorted and given out, and
// that leaves at most a page of each run in hand.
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
	// largestPage passes the size of the others if one row does.
	largestPage int64
}

// A spilledRun is sorted pages.
type spilledRun struct {
	pages []Page
	// last has the keys of the last row that the merge has read. Before that it has those of the first, or is nil if they are long.
	last *vector.Table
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
	run := &spilledRun{}
	if err := w.writePages(run, w.rows, sorted[:min(int64(len(sorted)), w.Wanted)]); err != nil {
		return err
	}
	w.rows.Clear()
	w.mu.Lock()
	defer w.mu.Unlock()
	w.runs = append(w.runs, run)
	for _, p := range run.pages {
		w.largestPage = max(w.largestPage, p.size)
	}
	return nil
}

// writePages adds some of t's rows to a run.
func (s *Sorter) writePages(run *spilledRun, t *vector.Table, rows []int32) error {
	s.mu.Lock()
	if s.file == nil {
		s.file = s.NewFile()
	}
	s.mu.Unlock()
	pageBytes := s.pageBytes()
	pageRows := int(max(1, pageBytes/(t.Bytes()/int64(t.Rows)+vector.SortingBytes)))
	taken, views, out := vector.TableOf(s.Kinds), vector.NewVectors(len(s.Kinds)), s.file.NewWriter(&run.pages)
	for some := range slices.Chunk(rows, pageRows) {
		if taken.Take(t, some); len(run.pages) == 0 {
			run.noteFirst(vector.SliceAll(views, taken.Columns, 0, 1)[:len(s.order)])
		}
		// Rows far above the mean size cut a page short.
		if err := vector.InPieces(views, taken.Columns, taken.Rows, pageRows, 2*pageBytes, out.Add); err != nil {
			return err
		}
	}
	return out.Close()
}

func (r *spilledRun) noteFirst(keys []*types.Vector) {
	if vector.TextBytes(keys) < minPageBytes {
		r.last = vector.TableLike(keys)
		_ = r.last.Add(1, keys) // which fails only for billions of rows
	}
}

func (s *Sorter) pageBytes() int64 { return min(max(s.Room/(3*maxFanIn), minPageBytes), maxPageBytes) }

// fanIn lets the merge hold two pages of each run, and a copy of one.
func (s *Sorter) fanIn() int {
	least := min(max(minFanIn*maxPageBytes/s.largestPage, 2), minFanIn)
	return int(min(max(s.Room/(3*max(s.pageBytes(), s.largestPage/2)), least), maxFanIn))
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
	for fanIn := s.fanIn(); len(s.runs) > fanIn; {
		n := min(fanIn, len(s.runs)-fanIn+1)
		longer, err := s.mergeRuns(s.runs[:n])
		if err != nil {
			return nil, err
		}
		s.runs = append(s.runs[n:], longer)
	}
	return s.newMerge(s.runs), nil
}

func (s *Sorter) dropWriters() {
	for _, w := range s.writers {
		w.rows = nil
		w.holding.Set(0)
	}
	s.writers = nil
}

func (s *Sorter) inMemory() (m *Merge, err error) {
	m = s.newMerge(nil)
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

func (s *Sorter) mergeRuns(runs []*spilledRun) (_ *spilledRun, err error) {
	m := s.newMerge(runs)
	defer m.holding.Set(0)
	longer := &spilledRun{}
	for len(m.unread) > 0 && err == nil {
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
	// unread are the runs that have pages left, in the order of their last rows read.
	unread []*spilledRun
	// Of the rows that are held, those in ready are next, and those in later wait for more pages.
	held, spare  *vector.Table
	ready, later []int32
}

func (s *Sorter) newMerge(runs []*spilledRun) *Merge {
	unread := slices.DeleteFunc(slices.Clone(runs), func(run *spilledRun) bool { return len(run.pages) == 0 })
	m := &Merge{Sorter: s, holding: s.Grant.Hold(), unread: unread, held: vector.TableOf(s.Kinds), spare: vector.TableOf(s.Kinds)}
	slices.SortStableFunc(unread, func(a, b *spilledRun) int {
		return vector.OneIf(a.last != nil && m.isAfter(a.last, 0, b)) - vector.OneIf(b.last != nil && m.isAfter(b.last, 0, a))
	})
	return m
}

// isAfter tells whether a row comes after the last that has been read of a run, as all do if none has.
func (m *Merge) isAfter(t *vector.Table, row int, run *spilledRun) bool {
	for k := 0; k < len(m.order) && run.last != nil; k++ {
		if c := m.order[k].Compare(t.Columns[k], row, run.last.Columns[k], 0); c != 0 {
			return c > 0
		}
	}
	return run.last == nil
}

// readPage adds to the rows that are held the next page of the first run, and puts that run in its new place.
func (m *Merge) readPage() error {
	run, others := m.unread[0], m.unread[1:]
	if err := m.file.Read(run.pages[0], m.spare.Columns); err != nil {
		return err
	}
	m.spare.Rows, m.spare.TextBytes = run.pages[0].rows, vector.TextBytes(m.spare.Columns)
	if run.pages = run.pages[1:]; len(run.pages) == 0 {
		run.pages, run.last, m.unread = nil, nil, others
		return m.held.Join(m.spare)
	}
	if run.last == nil {
		run.last = vector.TableOf(m.Kinds[:len(m.order)])
	}
	run.last.Take(m.spare, []int32{int32(m.spare.Rows - 1)})
	place := sort.Search(len(others), func(i int) bool { return !m.isAfter(run.last, 0, others[i]) })
	copy(m.unread, others[:place])
	m.unread[place] = run
	return m.held.Join(m.spare)
}

// refill reads more pages, once the rows that were ready have gone.
func (m *Merge) refill() error {
	m.spare.Take(m.held, m.later)
	m.held.Clear()
	if err := m.held.Add(m.spare.Rows, m.spare.Columns); err != nil {
		return err
	}
	// As many rows are read as are left over, so that few are sorted twice.
	for least := max(2*m.held.Rows, 8*program.BatchRows); len(m.unread) > 0; {
		if err := m.readPage(); err != nil {
			return err
		}
		isEnough := m.held.Rows >= least || m.held.Rows >= 2*len(m.later) && m.held.Bytes() > m.Room/2
		if isEnough && len(m.unread) > 0 && m.unread[0].last != nil {
			break
		}
	}
	m.holding.Set(m.held.Bytes() + vector.SortingBytes*int64(m.held.Rows))
	sorted, err := m.sort(m.held)
	if err != nil {
		return err
	}
	end := len(sorted)
	if len(m.unread) > 0 {
		end = sort.Search(end, func(i int) bool { return m.isAfter(m.held, int(sorted[i]), m.unread[0]) })
	}
	m.ready, m.later = sorted[:end], sorted[end:]
	return m.Check()
}

// next fills out with the next batch, which is empty at the end. Several workers may call it.
func (m *Merge) next(out *vector.Table) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	for len(m.ready) == 0 && len(m.unread) > 0 {
		if err := m.refill(); err != nil {
			m.unread = nil
			return err
		}
	}
	most := program.BatchRows
	if m.held.Rows > 0 {
		most = int(min(int64(most), 1+vector.BatchBytes*int64(m.held.Rows)/max(1, m.held.Bytes())))
	}
	out.Take(m.held, m.ready[:min(len(m.ready), most)])
	m.ready = m.ready[out.Rows:]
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
	m.held, m.spare, m.unread = nil, nil, nil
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
