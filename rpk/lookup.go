package rpk

import (
	"cmp"
	"math/bits"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/column"
	"rpkdb/partition/keys"
)

// notFound stands in the place of a target that has not been found.
const notFound = -1

// A lookup finds target rows by a key. It holds a window of the target's
// blocks at a time, and gives each row as its ordinal: the number of slots before it.
type lookup interface {
	// hold takes in the live rows of blocks from first up to end, at least one block, until the memory is used.
	// ordinal is that of the first row. It returns the next block.
	hold(first, end int, ordinal, memoryBytes int64) (next int, err error)
	// find sets found[i] if the window holds key i. What it sets for a key with a NULL means nothing.
	find(found []int64, key keyVectors, scratch *lookupScratch)
}

type lookupScratch struct {
	packed  []uint64
	encoded []byte
}

// newLookup picks the quickest lookup that the target's keys allow.
func newLookup(target *partition.Table, sought []int) lookup {
	if !slices.Equal(sought, target.Schema.PrimaryKey) {
		return &encodedLookup{target: target, columns: sought}
	}
	packed := &packedLookup{target: target}
	total := 0
	for _, c := range target.Schema.PrimaryKey {
		values := target.Columns[c]
		span := uint64(values.Max - values.Min)
		if total += bits.Len64(span); values.Kind != types.KindInt || total > 63 {
			return &encodedLookup{target: target, columns: target.Schema.PrimaryKey}
		}
		packed.parts = append(packed.parts, keyPart{values.Min, span})
	}
	if first := packed.parts[0]; len(packed.parts) == 1 && first.span+1 == uint64(target.Rows) && target.IsSorted() {
		return denseLookup{first}
	}
	return packed
}

// A keyPart is the range of one integer column of a key: low to low+span.
type keyPart struct {
	low  int64
	span uint64
}

// A denseLookup serves an integer key without gaps, by arithmetic.
type denseLookup struct{ keyPart }

func (denseLookup) hold(_, end int, _, _ int64) (int, error) { return end, nil }

func (l denseLookup) find(found []int64, key keyVectors, _ *lookupScratch) {
	for i, v := range key[0].Ints {
		if ordinal := v - l.low; uint64(ordinal) <= l.span {
			found[i] = ordinal
		}
	}
}

// A packedLookup serves integer keys that fit one word together. Packing keeps
// their order, so a word's high bits lead to a short stretch to search.
type packedLookup struct {
	target *partition.Table
	parts  []keyPart

	before int64 // rows ahead of the window
	words  []uint64
	// places holds each word's row in the window, unless the table is sorted and so that is its index.
	places  []uint32
	shift   int
	buckets []uint32 // for each value of (word - words[0]) >> shift, its first index in words
}

// outOfRange marks a packed key that no target has.
const outOfRange = 1 << 63

func (l *packedLookup) pack(words []uint64, key keyVectors) {
	clear(words)
	for c, part := range l.parts {
		width := bits.Len64(part.span)
		for i, v := range key[c].Ints {
			distance := uint64(v - part.low)
			if distance > part.span {
				distance = outOfRange
			}
			words[i] = words[i]<<width | words[i]&outOfRange | distance
		}
	}
}

func (l *packedLookup) hold(first, end int, ordinal, memoryBytes int64) (int, error) {
	bytesPerRow, isSorted := int64(8+4), l.target.IsSorted()
	if !isSorted {
		bytesPerRow += 4 + 16
	}
	layout := l.target.Layout
	next := min(end, first+int(min(max(memoryBytes/bytesPerRow, column.BlockRows), 1<<31)>>column.BlockShift))
	l.before, l.words = ordinal, l.words[:0]
	var key keyVectors
	var rows int
	for block := first; block < next; block++ {
		rows += layout.BlockRows(block)
	}
	l.words = slices.Grow(l.words, rows)
	for block := first; block < next; block++ {
		if err := key.read(l.target, l.target.Schema.PrimaryKey, block); err != nil {
			return 0, err
		}
		at := len(l.words)
		l.words = l.words[:at+layout.BlockRows(block)]
		l.pack(l.words[at:], key)
		for row := range deletedRows(l.target, block) {
			l.words[at+row] = outOfRange
		}
	}
	if !isSorted {
		l.sort()
	}
	if len(l.words) == 0 {
		return next, nil
	}
	span := l.words[len(l.words)-1] - l.words[0]
	l.shift = bits.Len64(span / uint64(len(l.words)))
	l.buckets = slices.Grow(l.buckets[:0], int(span>>l.shift)+2)
	for i, word := range l.words {
		for uint64(len(l.buckets)) <= (word-l.words[0])>>l.shift {
			l.buckets = append(l.buckets, uint32(i))
		}
	}
	l.buckets = append(l.buckets, uint32(len(l.words)))
	return next, nil
}

// sort orders the words, and drops those of deleted rows.
func (l *packedLookup) sort() {
	type row struct {
		word  uint64
		place uint32
	}
	rows := make([]row, 0, len(l.words))
	for place, word := range l.words {
		if word != outOfRange {
			rows = append(rows, row{word, uint32(place)})
		}
	}
	slices.SortFunc(rows, func(a, b row) int { return cmp.Compare(a.word, b.word) })
	l.words, l.places = l.words[:len(rows)], types.Sized(l.places, len(rows))
	for i, r := range rows {
		l.words[i], l.places[i] = r.word, r.place
	}
}

func (l *packedLookup) find(found []int64, key keyVectors, scratch *lookupScratch) {
	if len(l.words) == 0 {
		return
	}
	scratch.packed = types.Sized(scratch.packed, len(found))
	l.pack(scratch.packed, key)
	low, span := l.words[0], l.words[len(l.words)-1]-l.words[0]
	for i, word := range scratch.packed {
		if word-low > span {
			continue
		}
		bucket := (word - low) >> l.shift
		at, n := uint64(l.buckets[bucket]), uint64(l.buckets[bucket+1]-l.buckets[bucket])
		// A search without a branch on the data lets the cache misses of several keys overlap.
		for n > 1 {
			half := n / 2
			_, below := bits.Sub64(word, l.words[at+half], 0)
			at, n = at+half&(below-1), n-half
		}
		if l.words[at] != word {
			continue
		}
		if l.places != nil {
			at = uint64(l.places[at])
		}
		found[i] = l.before + int64(at)
	}
}

// An encodedLookup serves any key, by hashing its encoding.
type encodedLookup struct {
	target   *partition.Table
	columns  []int
	ordinals map[string]int64
}

func (l *encodedLookup) hold(block, end int, ordinal, memoryBytes int64) (int, error) {
	const bytesPerEntry = 80
	l.ordinals = map[string]int64{}
	var key keyVectors
	var encoded []byte
	for used := int64(0); block < end && (used == 0 || used < memoryBytes); block++ {
		if err := key.read(l.target, l.columns, block); err != nil {
			return 0, err
		}
		deleted := l.target.Deleted(block)
		for row := range key[0].Len() {
			if !deleted.Has(int64(row)) {
				encoded = keys.AppendRow(encoded[:0], key, row)
				l.ordinals[string(encoded)] = ordinal
				used += bytesPerEntry + int64(len(encoded))
			}
			ordinal++
		}
	}
	return block, nil
}

func (l *encodedLookup) find(found []int64, key keyVectors, scratch *lookupScratch) {
	for i := range found {
		if found[i] != notFound {
			continue
		}
		scratch.encoded = keys.AppendRow(scratch.encoded[:0], key, i)
		if ordinal, ok := l.ordinals[string(scratch.encoded)]; ok {
			found[i] = ordinal
		}
	}
}

// An addresser turns a table's ordinals into addresses.
type addresser struct {
	splits []*partition.Split
	layout *partition.Layout
	starts []int64 // each split's first ordinal, and then the number of rows
	shift  int
	hints  []int32 // for each value of ordinal >> shift, the first split that can hold it
}

func newAddresser(t *partition.Table) *addresser {
	a := &addresser{splits: t.Splits, layout: t.Layout, starts: []int64{0}}
	a.shift = max(0, bits.Len64(uint64(t.Layout.End())/uint64(len(t.Splits)+1))-4)
	for i, s := range t.Splits {
		end := a.starts[i] + int64(s.Rows)
		a.starts = append(a.starts, end)
		for int64(len(a.hints))<<a.shift < end {
			a.hints = append(a.hints, int32(i))
		}
	}
	return a
}

// ordinal returns that of a block's first row.
func (a *addresser) ordinal(block int) int64 {
	split := a.layout.SplitOf(block)
	return a.starts[split] + firstPosition(block) - a.layout.First(a.splits[split])
}

func (a *addresser) address(ordinal int64) int64 {
	split := a.hints[ordinal>>a.shift]
	for a.starts[split+1] <= ordinal {
		split++
	}
	return int64(a.splits[split].ID)<<partition.SlotBits + ordinal - a.starts[split]
}
