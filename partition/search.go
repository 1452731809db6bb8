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

// KeyRange returns the keys that belong to one split, as bounds for Seek.
func (t *Table) KeyRange(split int) (low, high string) {
	if split > 0 {
		low = string(t.Splits[split].FirstKey)
	}
	if split+1 < len(t.Splits) {
		high = string(t.Splits[split+1].FirstKey)
	}
	return low, high
}

// A searcher finds keys among a table's stored rows, deleted or not.
// It keeps its first error, after which its answers mean nothing.
type searcher struct {
	firstError
	table   *Table
	encoded []byte
}

// A firstError lets a search or a merge read blocks without a check after each.
type firstError struct{ err error }

func (f *firstError) note(err error) {
	if f.err == nil {
		f.err = err
	}
}

// intAt returns one of the integers in some blocks, all full but the last.
func (f *firstError) intAt(blocks []*column.Ref, i int64) int64 {
	b, err := blocks[i>>column.BlockShift].Block()
	if err != nil {
		f.note(err)
		return 0
	}
	return b.Int(int(i & (column.BlockRows - 1)))
}

func rowsOf(blocks []*column.Ref) int64 {
	if len(blocks) == 0 {
		return 0
	}
	return int64(len(blocks)-1)<<column.BlockShift + int64(blocks[len(blocks)-1].Rows)
}

// keyAt returns a row's key, which is valid until the next call.
func (s *searcher) keyAt(position int64) []byte {
	s.encoded = s.encoded[:0]
	for _, c := range s.table.Schema.PrimaryKey {
		value, err := s.table.Columns[c].Value(position)
		s.note(err)
		s.encoded = keys.AppendValue(s.encoded, s.table.Columns[c].Kind, value)
	}
	return s.encoded
}

// sortedBound returns the first of a split's sorted slots whose key is at least key, or their number, and whether it has the key.
func (s *searcher) sortedBound(split *Split, key string) (slot int64, equal bool) {
	t := s.table
	first, leading := t.Layout.First(split), t.Schema.PrimaryKey[0]
	low, high := split.fenced(key)
	if text, ok := keys.CutText(key); ok && t.Columns[leading].Kind == types.KindText && high-low <= column.BlockRows {
		from, to, err := split.Columns[leading][low>>column.BlockShift].Narrow(text, int(high-low))
		low, high = low+int64(from), low+int64(to)
		s.note(err)
	}
	end := high
	if n, rest, ok := keys.CutInt(key); ok && t.Columns[leading].Kind == types.KindInt && t.Columns[leading].Nulls == 0 {
		if low, equal = s.firstInt(split.Columns[leading], end, n); !equal || rest == "" {
			return low, equal && len(t.Schema.PrimaryKey) == 1
		}
		// The rows with one leading value are usually few.
		high = low
		for step := int64(1); high < end && string(s.keyAt(first+high)) < key; step *= 2 {
			low, high = high+1, min(high+step, end)
		}
	}
	low += int64(sort.Search(int(high-low), func(i int) bool { return string(s.keyAt(first+low+int64(i))) >= key }))
	return low, low < end && string(s.keyAt(first+low)) == key
}

// firstInt finds the first value that is at least n among the first rows of some blocks, which ascend. It reads at most one block.
func (s *searcher) firstInt(blocks []*column.Ref, rows, n int64) (slot int64, equal bool) {
	at := sort.Search(int((rows-1)>>column.BlockShift), func(i int) bool { return blocks[i].Max >= n })
	r, first := blocks[at], int64(at)<<column.BlockShift
	switch rows = min(rows-first, column.BlockRows); {
	case n > r.Max:
		return first + rows, false
	case rows < int64(r.Rows): // the bounds are those of the tail too
	case n <= r.Min:
		return first, n == r.Min
	case r.Form == column.Sequence:
		return first + n - r.Min, true
	}
	b, err := r.Block()
	if err != nil {
		s.note(err)
		return first, false
	}
	// Keys are often spread evenly, so a search from where n would then be touches less memory.
	guess := int(float64(rows-1) * max(0, float64(n)-float64(r.Min)) / (float64(r.Max) - float64(r.Min) + 1))
	row := searchFrom(guess, int(rows), func(row int) bool { return b.Int(row) >= n })
	return first + int64(row), row < int(rows) && b.Int(row) == n
}

// searchFrom is sort.Search for an answer that is likely near a guess, which is below n.
func searchFrom(guess, n int, isPast func(int) bool) int {
	low, high := guess, guess
	for step := 4; low > 0 && isPast(low-1); step *= 4 {
		low, high = max(0, low-step), low-1
	}
	for step := 4; high < n && !isPast(high); step *= 4 {
		low, high = high+1, min(n, high+step)
	}
	return low + sort.Search(high-low, func(i int) bool { return isPast(low + i) })
}

// tailRow returns the position of the i-th row of a split's tail, in key order.
func (s *searcher) tailRow(split *Split, i int64) int64 {
	return s.table.Layout.First(split) + s.intAt(split.Order, i)
}

// tailBound counts the rows in a split's Order whose keys are below key.
func (s *searcher) tailBound(split *Split, key string) int64 {
	return int64(sort.Search(int(rowsOf(split.Order)), func(i int) bool { return string(s.keyAt(s.tailRow(split, int64(i)))) >= key }))
}

// findLive returns the position of the live stored row that has a key.
func (s *searcher) findLive(key string) (position int64, found bool) {
	t := s.table
	if len(t.Splits) == 0 {
		return 0, false
	}
	split := t.Splits[t.splitOf(key)]
	inSorted, inTail := s.mayHold(split, key)
	if inSorted {
		if slot, equal := s.sortedBound(split, key); equal && !t.IsDeleted(t.Layout.First(split)+slot) {
			return t.Layout.First(split) + slot, true
		}
	}
	if !inTail {
		return 0, false
	}
	at := s.tailBound(split, key)
	if at == rowsOf(split.Order) {
		return 0, false
	}
	position = s.tailRow(split, at)
	return position, string(s.keyAt(position)) == key && !t.IsDeleted(position)
}

// Find sets found[i] to the position of the live row whose encoded primary key is wanted[i], or to NotFound.
func (t *Table) Find(wanted []string, found []int64) error {
	s := searcher{table: t}
	for i, key := range wanted {
		if i > 0 && key == wanted[i-1] {
			found[i] = found[i-1]
			continue
		}
		position, ok := s.findLive(key)
		if !ok && t.Changed() {
			position, ok = t.changes.added.Get(key)
		}
		if found[i] = position; !ok {
			found[i] = NotFound
		}
	}
	return s.err
}

// lastKey returns the greatest key that a split stores.
func (s *searcher) lastKey(split *Split) string {
	last := string(s.keyAt(s.table.Layout.First(split) + int64(split.Sorted()) - 1))
	if n := rowsOf(split.Order); n > 0 {
		last = max(last, string(s.keyAt(s.tailRow(split, n-1))))
	}
	return last
}

// LastKey returns the greatest key in a split's range that any stored or live added row has.
func (t *Table) LastKey(split int) (last string, err error) {
	s := searcher{table: t}
	if split < len(t.Splits) {
		last = s.lastKey(t.Splits[split])
	}
	low, high := t.KeyRange(split)
	t.eachAdded(low, high, backward, func(key string, _ int64) bool {
		last = max(last, key)
		return false
	})
	return last, s.err
}
