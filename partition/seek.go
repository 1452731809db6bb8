package partition

import (
	"sort"

	"rpkdb/partition/column"
)

// A direction is the step from one row to the next.
type direction int64

const (
	forward  direction = 1
	backward direction = -1
)

// The batches of a Seek start small, for the caller who wants few rows.
const (
	firstSeekBatch = 16
	lastSeekBatch  = 2048
)

// eachAdded yields, in order, the live added rows with low <= key < high.
func (t *Table) eachAdded(low, high string, to direction, yield func(key string, position int64) bool) {
	down := func(key string, position int64) bool { return key == high || key >= low && yield(key, position) }
	switch {
	case !t.Changed():
	case to == forward:
		t.changes.added.Ascend(low, func(key string, position int64) bool {
			return (high == "" || key < high) && yield(key, position)
		})
	case high == "":
		t.changes.added.Reverse(down)
	default:
		t.changes.added.Descend(high, down)
	}
}

// splitsOf returns the indexes of the first and last splits whose ranges meet some bounds.
func (t *Table) splitsOf(low, high string) (first, last int) {
	if high == "" {
		return t.splitOf(low), max(0, len(t.Splits)-1)
	}
	return t.splitOf(low), t.splitOf(high)
}

// A seeker merges one split's sorted rows, its tail and the rows added to its range, and gathers them into batches.
type seeker struct {
	searcher
	to    direction
	visit visitor
	batch []int64
	limit int
	done  bool

	split *Split
	// sorted is the slots that are left, and tail the part of the split's Order.
	sorted, tail interval
}

// An interval is the integers from one up to, but not including, another.
type interval struct{ from, to int64 }

// next returns the integer at one end, which must be there, and the rest.
func (v interval) next(to direction) (int64, interval) {
	if to == forward {
		return v.from, interval{v.from + 1, v.to}
	}
	return v.to - 1, interval{v.from, v.to - 1}
}

func (s *seeker) add(position int64) {
	if s.batch = append(s.batch, position); len(s.batch) == s.limit {
		s.flush()
	}
}

func (s *seeker) flush() {
	more := !s.done && s.err == nil
	if more && len(s.batch) > 0 {
		more, s.err = s.visit(s.batch)
	}
	s.batch, s.done, s.limit = s.batch[:0], !more || s.err != nil, min(2*s.limit, lastSeekBatch)
}

// addSorted adds the sorted rows that come before a key or, given "", all that are left.
func (s *seeker) addSorted(key string) {
	rows := s.sorted
	if rows.from >= rows.to {
		return
	}
	switch {
	case key == "":
		s.sorted = interval{}
	case s.to == forward:
		rows.to, _ = s.sortedBound(s.split, key)
		s.sorted.from = rows.to
	default:
		rows.from, _ = s.sortedBound(s.split, key)
		s.sorted.to = rows.from
	}
	first, block := s.table.Layout.First(s.split), -1
	var deleted *column.Mask
	var slot int64
	for !s.done && rows.from < rows.to {
		if slot, rows = rows.next(s.to); int((first+slot)>>column.BlockShift) != block {
			block = int((first + slot) >> column.BlockShift)
			deleted = s.table.Deleted(block)
		}
		if !deleted.Has(slot) {
			s.add(first + slot)
		}
	}
}

// addStored is addSorted for the tail's rows too.
func (s *seeker) addStored(key string) {
	for !s.done && s.err == nil && s.tail.from < s.tail.to {
		at, rest := s.tail.next(s.to)
		if position := s.tailRow(s.split, at); !s.table.IsDeleted(position) {
			own := string(s.keyAt(position))
			if key != "" && (own > key) == (s.to == forward) {
				break
			}
			s.addSorted(own)
			s.add(position)
		}
		s.tail = rest
	}
	s.addSorted(key)
}

// within returns a split's sorted slots, and the part of its Order, with low <= key < high.
func (s *searcher) within(split *Split, low, high string) (sorted, tail interval) {
	sorted, tail = interval{0, int64(split.Sorted())}, interval{0, rowsOf(split.Order)}
	if low != "" {
		sorted.from, _ = s.sortedBound(split, low)
		tail.from = s.tailBound(split, low)
	}
	if high != "" {
		sorted.to, _ = s.sortedBound(split, high)
		tail.to = s.tailBound(split, high)
	}
	return sorted, tail
}

// enter starts on one split, whose range holds the bounds that are not "".
func (s *seeker) enter(index int, low, high string) {
	t := s.table
	from, to := t.KeyRange(index)
	if low <= from {
		low = ""
	}
	if to != "" && high >= to {
		high = ""
	}
	if index < len(t.Splits) {
		s.split = t.Splits[index]
		s.sorted, s.tail = s.within(s.split, low, high)
	}
	if high != "" {
		to = high
	}
	t.eachAdded(max(low, from), to, s.to, func(key string, position int64) bool {
		s.addStored(key)
		s.add(position)
		return !s.done
	})
	s.addStored("")
}

func (t *Table) seek(low, high string, to direction, visit visitor) error {
	s := seeker{searcher: searcher{table: t}, to: to, visit: visit, limit: firstSeekBatch}
	first, last := t.splitsOf(low, high)
	var index int64
	for splits := (interval{int64(first), int64(last) + 1}); !s.done && splits.from < splits.to; {
		// A bound that starts a split takes none of it, which spares reading it.
		if index, splits = splits.next(to); index == 0 || high != string(t.Splits[index].FirstKey) {
			s.enter(int(index), low, high)
		}
	}
	s.flush()
	return s.err
}

// Seek calls visit with the live rows with low <= key < high in key order, a batch at a time. "" is no bound.
// The positions are valid only during the call.
func (t *Table) Seek(low, high string, visit func(positions []int64) (more bool, err error)) error {
	return t.seek(low, high, forward, visit)
}

// SeekBackward is Seek from the greatest key to the least.
func (t *Table) SeekBackward(low, high string, visit func(positions []int64) (more bool, err error)) error {
	return t.seek(low, high, backward, visit)
}

// seekRows is about how many rows Seek would give.
func (t *Table) seekRows(low, high string) (rows int64, err error) {
	s := searcher{table: t}
	first, last := t.splitsOf(low, high)
	for i := first; i <= last && i < len(t.Splits); i++ {
		var from, to string
		if i == first {
			from = low
		}
		if i == last {
			to = high
		}
		sorted, tail := s.within(t.Splits[i], from, to)
		rows += max(0, sorted.to-sorted.from) + max(0, tail.to-tail.from)
	}
	// Counting is quicker than ranking for the few rows that most seeks are after.
	const few = 64
	added := 0
	t.eachAdded(low, high, forward, func(string, int64) bool { added++; return added < few })
	if added == few {
		rank := func(key string) int {
			return sort.Search(t.changes.added.Len(), func(i int) bool { at, _, _ := t.changes.added.GetAt(i); return at >= key })
		}
		if added = t.changes.added.Len(); high != "" {
			added = rank(high)
		}
		added -= rank(low)
	}
	return min(rows+int64(added), t.Rows), s.err
}
