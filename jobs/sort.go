package jobs

import (
	"math"
	"math/bits"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition/column"
)

// A sorter collects one worker's rows, as sort keys and positions. If only the
// first few are wanted it sorts and cuts now and then, and turns away rows that
// come after the last one kept.
type sorter struct {
	order []program.SortKey
	// wanted is the number of rows that matter.
	wanted int
	live   sources
	// sifts is true if rows are first tested by their leading key. reads is the sources that a batch then keeps.
	sifts bool
	reads sources

	reader   *reader
	programs []*expr.Program
	vectors  []*types.Vector
	sel      []int32
	taken    types.Vector

	// keys holds the sort keys, and then the carried values.
	keys      []types.Vector
	positions [][]int64
	// full is true once row wanted-1 of keys is the last that can matter.
	full      bool
	holding   memory.Holding
	textBytes int64
}

func (w *worker) newSorter(f *program.Finish, live sources) *sorter {
	values := f.Sorted()
	s := &sorter{
		order: f.OrderBy, wanted: math.MaxInt32, live: live, reader: w.newReader(f), sel: vector.Borrow[int32](&w.arena, batchRows),
		vectors: make([]*types.Vector, len(values)), keys: make([]types.Vector, len(values)), positions: w.newBatch().positions,
		holding: w.run.budget.Grant.Hold(),
	}
	if f.Limit >= 0 && f.Limit < math.MaxInt32 && f.Offset < math.MaxInt32-f.Limit {
		s.wanted = int(f.Limit + f.Offset)
	}
	s.reads = live | program.SourcesOf(values...)
	// The first key is computed twice, and the others not for every row. A subquery counts as able to fail.
	s.sifts = len(values) > 1 && len(w.payloads) == 0 && !values[0].IsVolatile() && !slices.ContainsFunc(values, (*expr.Expr).CanFail)
	s.programs = s.reader.compileAll(values)
	for k, e := range values {
		s.keys[k].Kind = e.Type.Kind()
	}
	return s
}

func (s *sorter) rows() int { return s.keys[0].Len() }

func (s *sorter) push(b *batch) error { return s.reader.paced(b, s.pushPiece) }

func (s *sorter) pushPiece(b *batch) error {
	s.reader.start(b)
	if s.full && s.sifts {
		if err := s.sift(b); err != nil || b.rows == 0 {
			return err
		}
	}
	if err := evalAll(s.vectors, s.programs); err != nil {
		return err
	}
	for row := 0; row < b.rows; {
		room := s.wanted + max(s.wanted, 32) - s.rows()
		sel := s.sel[:0]
		for ; row < b.rows && len(sel) < room; row++ {
			if s.full {
				if row = s.skipLater(row, b.rows); row == b.rows {
					break
				}
			}
			sel = append(sel, int32(row))
		}
		s.keep(b, sel)
		if s.rows() >= math.MaxInt32 {
			return sqlerr.New(sqlerr.ProgramLimitExceeded, "a sort has %d rows or more", math.MaxInt32)
		}
		if len(sel) == room {
			if err := s.sort(1); err != nil {
				return err
			}
		}
	}
	bytes := s.textBytes + int64(s.rows())*(vector.SortingBytes+8*int64(bits.OnesCount64(s.live)))
	for k := range s.keys {
		bytes += vector.Bytes(&s.keys[k])
	}
	if !s.holding.Set(bytes) {
		return memory.ErrOverBudget
	}
	return nil
}

// sift drops the rows that their first key rules out, before the other keys are fetched.
func (s *sorter) sift(b *batch) (err error) {
	if s.vectors[0], err = s.programs[0].Eval(); err != nil {
		return err
	}
	sel := s.sel[:0]
	for row := s.skipLater(0, b.rows); row < b.rows; row = s.skipLater(row+1, b.rows) {
		sel = append(sel, int32(row))
	}
	b.keep(sel, s.reads)
	s.reader.Next()
	// Where the first key decides little, it is not worth computing twice.
	s.sifts = len(sel) < batchRows*3/4
	return nil
}

// passesOver tells whether no row of a block of the driver can be wanted, by the bounds of the first key.
func (s *sorter) passesOver(c *column.Column, block int) bool {
	if !s.full || s.keys[0].IsNull(s.wanted-1) {
		return false
	}
	r, last := c.Ref(block), s.keys[0].Ints[s.wanted-1]
	if s.order[0].Descending {
		return r.Max < last && (r.Nulls == 0 || !s.order[0].NullsFirst)
	}
	return r.Min > last && (r.Nulls == 0 || !s.order[0].NullsFirst)
}

// skipLater returns the first row from row on that does not, by its first key, come after the last one wanted.
func (s *sorter) skipLater(row, end int) int {
	v, kept, order, last := s.vectors[0], &s.keys[0], &s.order[0], s.wanted-1
	plain := !v.HasNulls() && !kept.IsNull(last)
	switch {
	case plain && v.Kind == types.KindInt:
		for bound := kept.Ints[last]; row < end && v.Ints[row] != bound && v.Ints[row] < bound == order.Descending; {
			row++
		}
	case plain && v.Kind == types.KindDec && kept.Decs[last].Scale >= 0:
		for bound := kept.Decs[last]; row < end; row++ {
			if d := &v.Decs[row]; d.Scale != bound.Scale || d.Hi != bound.Hi || d.Lo == bound.Lo || d.Lo < bound.Lo != order.Descending {
				break
			}
		}
	}
	for row < end && (vector.Direction{Descending: order.Descending, NullsFirst: order.NullsFirst}).Compare(v, row, kept, last) > 0 {
		row++
	}
	return row
}

func (s *sorter) keep(b *batch, sel []int32) {
	for k, v := range s.vectors {
		types.Take(&s.taken, v, sel)
		s.textBytes += vector.OwnTexts(&s.taken, 0)
		vector.AppendAll(&s.keys[k], &s.taken)
	}
	for source := range program.Each(s.live) {
		for _, row := range sel {
			s.positions[source] = append(s.positions[source], b.positions[source][row])
		}
	}
}

func (s *sorter) absorb(other *sorter) {
	for k := range s.keys {
		s.keys[k].AppendAll(&other.keys[k])
	}
	for source := range program.Each(s.live) {
		s.positions[source] = append(s.positions[source], other.positions[source]...)
	}
	other.keys, other.positions = nil, nil
}

// sort orders the rows, and drops those that are not wanted.
func (s *sorter) sort(threads int) error {
	o := vector.Ordering{Check: s.reader.worker.run.check, Threads: threads}
	for k, key := range s.order {
		o.By(&s.keys[k], key.Descending, key.NullsFirst)
	}
	rows, err := o.Sort(s.rows())
	if err != nil {
		return err
	}
	cuts := len(rows) > s.wanted
	if cuts {
		rows, s.textBytes = rows[:s.wanted], 0
	}
	if len(rows) < column.BlockRows {
		threads = 1
	}
	live, textBytes := slices.Collect(program.Each(s.live)), make([]int64, len(s.keys))
	err = parallel.Each(threads, len(s.keys)+len(live), func(k int) error {
		if k >= len(s.keys) {
			source, sorted := live[k-len(s.keys)], make([]int64, len(rows))
			vector.Gather(sorted, s.positions[source], rows)
			s.positions[source] = sorted
			return o.Check()
		}
		sorted := &s.taken
		if threads > 1 {
			sorted = &types.Vector{}
		}
		if types.Take(sorted, &s.keys[k], rows); cuts {
			textBytes[k] = vector.OwnTexts(sorted, 0)
		}
		s.keys[k], *sorted = *sorted, s.keys[k]
		return o.Check()
	})
	for _, bytes := range textBytes {
		s.textBytes += bytes
	}
	s.full = len(rows) == s.wanted
	return err
}
