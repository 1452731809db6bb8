package partition

import (
	"sort"

	"rpkdb/internal/types"
	"rpkdb/partition/column"
	"rpkdb/partition/keys"
)

// NotFound stands in the place of a row that does not exist.
const NotFound = -1

// splitOf returns the index of the split whose range holds a key. The first split's range has no lower end.
func (t *Table) splitOf(key string) int {
	return max(0, sort.Search(len(t.Splits), func(i int) bool { return string(t.Splits[i].FirstKey) > key })-1)
}

// A searcher finds keys among a table's stored rows, deleted or not.
// It keeps its first error, after which its answers mean nothing.
type searcher struct {
	table   *Table
	encoded []byte
	err     error
}

// keyAt returns a row's key, which is valid until the next call.
func (s *searcher) keyAt(position int64) []byte {
	s.encoded = s.encoded[:0]
	for _, c := range s.table.Schema.PrimaryKey {
		value, err := s.table.Columns[c].Value(position)
		if s.err == nil {
			s.err = err
		}
		s.encoded = keys.AppendValue(s.encoded, s.table.Columns[c].Kind, value)
	}
	return s.encoded
}

// lowerBound returns the position of the first row whose key is at least key,
// or the end of the layout, and whether that row has the key.
func (s *searcher) lowerBound(key string) (position int64, equal bool) {
	t := s.table
	if len(t.Splits) == 0 {
		return 0, false
	}
	split := t.Splits[t.splitOf(key)]
	low := t.Layout.First(split)
	high, settled := low+int64(split.Rows), false
	end, leading := high, t.Columns[t.Schema.PrimaryKey[0]]
	if n, rest, ok := keys.CutInt(key); ok && leading.Kind == types.KindInt && leading.Nulls == 0 {
		low, equal = s.firstInt(split.Columns[t.Schema.PrimaryKey[0]], low, n)
		if low = min(low, end); !equal || rest == "" {
			settled, equal = true, equal && len(t.Schema.PrimaryKey) == 1
		}
		// The rows with one leading value are usually few.
		high = low
		for step := int64(1); !settled && high < end && string(s.keyAt(high)) < key; step *= 2 {
			low, high = high+1, min(high+step, end)
		}
	}
	if !settled {
		low += int64(sort.Search(int(high-low), func(i int) bool { return string(s.keyAt(low+int64(i))) >= key }))
		equal = low < end && string(s.keyAt(low)) == key
	}
	if low == end {
		low = nextBlock(end - 1)
	}
	return low, equal
}

func nextBlock(position int64) int64 { return (position | (column.BlockRows - 1)) + 1 }

// firstInt finds the first value that is at least n in ascending blocks that start at first. It reads at most one block.
func (s *searcher) firstInt(blocks []*column.Ref, first, n int64) (position int64, equal bool) {
	at := sort.Search(len(blocks), func(i int) bool { return blocks[i].Max >= n })
	if first += int64(at) << column.BlockShift; at == len(blocks) {
		return first, false
	}
	r := blocks[at]
	switch {
	case n <= r.Min:
		return first, n == r.Min
	case r.Form == column.Sequence:
		return first + n - r.Min, true
	}
	b, err := r.Block()
	if err != nil {
		s.err = err
		return first, false
	}
	row := sort.Search(int(r.Rows), func(row int) bool { return b.Int(row) >= n })
	return first + int64(row), b.Int(row) == n
}

// Find sets found[i] to the position of the live row whose encoded primary key is wanted[i], or to NotFound.
func (t *Table) Find(wanted []string, found []int64) error {
	s := searcher{table: t}
	for i, key := range wanted {
		if i > 0 && key == wanted[i-1] {
			found[i] = found[i-1]
			continue
		}
		position, ok := s.lowerBound(key)
		if ok = ok && !t.IsDeleted(position); !ok && t.Changed() {
			position, ok = t.changes.added.Get(key)
		}
		if found[i] = position; !ok {
			found[i] = NotFound
		}
	}
	return s.err
}

// bounds returns the positions of the stored rows with low <= key < high, where "" is no bound.
func (s *searcher) bounds(low, high string) (from, to int64) {
	to = s.table.Layout.End()
	if low != "" {
		from, _ = s.lowerBound(low)
	}
	if high != "" {
		to, _ = s.lowerBound(high)
	}
	return from, max(from, to)
}

// eachAdded yields, in order, the live added rows with low <= key < high.
func (t *Table) eachAdded(low, high string, yield func(key string, position int64) bool) {
	if t.Changed() {
		t.changes.added.Ascend(low, func(key string, position int64) bool {
			return (high == "" || key < high) && yield(key, position)
		})
	}
}

// The batches of a Seek start small, for the caller who wants few rows.
const (
	firstSeekBatch = 16
	lastSeekBatch  = 2048
)

// A seeker gathers the rows of a seek into batches.
type seeker struct {
	searcher
	visit func(positions []int64) (more bool, err error)
	batch []int64
	limit int
	done  bool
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

// Seek calls visit with the live rows with low <= key < high in key order, a batch at a time. "" is no bound.
// The positions are valid only during the call.
func (t *Table) Seek(low, high string, visit func(positions []int64) (more bool, err error)) error {
	s := seeker{searcher: searcher{table: t}, visit: visit, limit: firstSeekBatch}
	next, end := s.bounds(low, high)
	addStored := func(until int64) {
		for !s.done && next < until {
			block := int(next >> column.BlockShift)
			deleted, blockEnd := t.Deleted(block), int64(block)<<column.BlockShift+int64(t.Layout.BlockRows(block))
			for ; !s.done && next < min(until, blockEnd); next++ {
				if !deleted.Has(next) {
					s.add(next)
				}
			}
			if next == blockEnd {
				next = nextBlock(next - 1)
			}
		}
	}
	t.eachAdded(low, high, func(key string, position int64) bool {
		if next < end {
			place, _ := s.lowerBound(key)
			addStored(place)
		}
		s.add(position)
		return !s.done
	})
	addStored(end)
	s.flush()
	return s.err
}

// seekRows is about how many rows Seek would give.
func (t *Table) seekRows(low, high string) (int64, error) {
	s := searcher{table: t}
	from, to := s.bounds(low, high)
	rows := to - from
	for block := int(from >> column.BlockShift); block < int(to>>column.BlockShift); block++ {
		rows -= int64(column.BlockRows - t.Layout.BlockRows(block))
	}
	if t.Changed() {
		rank := func(key string) int {
			return sort.Search(t.changes.added.Len(), func(i int) bool { at, _, _ := t.changes.added.GetAt(i); return at >= key })
		}
		// Counting is quicker than ranking for the few rows that most seeks are after.
		const few = 64
		added := 0
		t.eachAdded(low, high, func(string, int64) bool { added++; return added < few })
		if added == few {
			if added = t.changes.added.Len(); high != "" {
				added = rank(high)
			}
			added -= rank(low)
		}
		rows += int64(added)
	}
	return min(rows, t.Rows), s.err
}

// LastKey returns the greatest key in a split's range that any stored or live added row has.
func (t *Table) LastKey(split int) (string, error) {
	s, last, high := searcher{table: t}, "", ""
	if split < len(t.Splits) {
		last = string(s.keyAt(t.Layout.First(t.Splits[split]) + int64(t.Splits[split].Rows) - 1))
	}
	if split+1 < len(t.Splits) {
		high = string(t.Splits[split+1].FirstKey)
	}
	if t.Changed() {
		below := func(key string, _ int64) bool {
			if key != high {
				last = max(last, key)
			}
			return key == high
		}
		if high == "" {
			t.changes.added.Reverse(below)
		} else {
			t.changes.added.Descend(high, below)
		}
	}
	return last, s.err
}
