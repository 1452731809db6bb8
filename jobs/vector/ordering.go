package vector

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
	"strings"

	"rpkdb/internal/types"
)

// SortingBytes is what a row takes besides its values while it is being sorted.
const SortingBytes = 36

const (
	// Up to fewRows are sorted by comparing them, and from radixRows on by the digits of their keys.
	fewRows   = 16
	radixRows = 256
	// maxPrefixBytes is how far into a text digits are used.
	maxPrefixBytes = 64
	// checkRows is about how many rows are handled between two looks at whether to stop.
	checkRows = 1 << 16
)

// A Direction is the way in which one key sorts.
type Direction struct{ Descending, NullsFirst bool }

// Compare orders row i of a and row j of b.
func (d Direction) Compare(a *types.Vector, i int, b *types.Vector, j int) int {
	if aNull, bNull := a.IsNull(i), b.IsNull(j); aNull || bNull {
		if d.NullsFirst {
			return OneIf(bNull) - OneIf(aNull)
		}
		return OneIf(aNull) - OneIf(bNull)
	}
	if d.Descending {
		a, i, b, j = b, j, a, i
	}
	switch a.Kind {
	case types.KindInt:
		return cmp.Compare(a.Ints[i], b.Ints[j])
	case types.KindDec:
		return a.Decs[i].Cmp(b.Decs[j])
	}
	return strings.Compare(a.Texts[i], b.Texts[j])
}

// An Ordering sorts rows by one key after another. Equal rows keep their order.
type Ordering struct {
	Keys  []OrderKey
	Check func() error

	spare   []sortEntry
	handled int
	Err     error
}

// An OrderKey is a column to sort by.
type OrderKey struct {
	*types.Vector
	Direction
}

// A sortEntry is a row and eight bytes of its current key.
type sortEntry struct {
	prefix uint64
	row    int32
}

// By adds a key, which decides where the earlier ones do not.
func (o *Ordering) By(v *types.Vector, descending, nullsFirst bool) {
	o.Keys = append(o.Keys, OrderKey{v, Direction{descending, nullsFirst}})
}

// CompareRows orders two rows by keys.
func CompareRows(keys []OrderKey, a, b int32) int {
	for _, key := range keys {
		if c := key.Compare(key.Vector, int(a), key.Vector, int(b)); c != 0 {
			return c
		}
	}
	return 0
}

// Sort returns the numbers of n rows, in order.
func (o *Ordering) Sort(n int) ([]int32, error) {
	entries := make([]sortEntry, n)
	for row := range entries {
		entries[row].row = int32(row)
	}
	o.refine(entries, 0, 0)
	rows := make([]int32, n)
	for i, e := range entries {
		rows[i] = e.row
	}
	return rows, o.Err
}

// GoesOn counts work, and reports false once the job has stopped.
func (o *Ordering) GoesOn(rows int) bool {
	if o.handled += rows; o.handled > checkRows && o.Err == nil {
		o.handled, o.Err = 0, o.Check()
	}
	return o.Err == nil
}

// refine sorts entries that agree in the keys before k, and in the first skip bytes of that one.
func (o *Ordering) refine(entries []sortEntry, k, skip int) {
	if len(entries) < 2 || k == len(o.Keys) || !o.GoesOn(len(entries)) {
		return
	}
	key := o.Keys[k]
	if len(entries) > fewRows && skip == 0 && key.HasNulls() {
		var nulls []sortEntry
		entries, nulls = o.partNulls(entries, key)
		o.refine(nulls, k+1, 0)
	}
	if len(entries) <= fewRows || skip >= maxPrefixBytes || !key.abbreviate(entries, skip) {
		slices.SortFunc(entries, func(a, b sortEntry) int {
			if !o.GoesOn(1) {
				return 0
			}
			return cmp.Or(CompareRows(o.Keys[k:], a.row, b.row), int(a.row-b.row))
		})
		return
	}
	o.sortPrefixes(entries)
	for len(entries) > 1 {
		prefix, n := entries[0].prefix, 1
		for n < len(entries) && entries[n].prefix == prefix {
			n++
		}
		// No text holds a zero byte, so one at the end means that the text has ended.
		if ended := byte(prefix) == byte(-OneIf(key.Descending)); key.Kind == types.KindText && !ended {
			o.refine(entries[:n], k, skip+8)
		} else if n > 1 {
			o.refine(entries[:n], k+1, 0)
		}
		entries = entries[n:]
	}
}

// partNulls moves the rows whose key is NULL to their end of entries.
func (o *Ordering) partNulls(entries []sortEntry, key OrderKey) (values, nulls []sortEntry) {
	o.spare = o.spare[:0]
	n := 0
	for _, e := range entries {
		if key.Nulls[e.row] == key.NullsFirst {
			entries[n] = e
			n++
		} else {
			o.spare = append(o.spare, e)
		}
	}
	if copy(entries[n:], o.spare); key.NullsFirst {
		return entries[n:], entries[:n]
	}
	return entries[:n], entries[n:]
}

// abbreviate sets the prefixes of entries, none of whose keys is NULL. It reports false if it cannot.
func (key OrderKey) abbreviate(entries []sortEntry, skip int) bool {
	flip := uint64(-OneIf(key.Descending))
	for i := range entries {
		e := &entries[i]
		switch key.Kind {
		case types.KindInt:
			e.prefix = uint64(key.Ints[e.row]) ^ 1<<63 ^ flip
		case types.KindDec:
			d := key.Decs[e.row]
			if _, fits := d.Int64(); !fits || d.Scale < 0 || d.Scale != key.Decs[entries[0].row].Scale {
				return false
			}
			e.prefix = d.Lo ^ 1<<63 ^ flip
		default:
			var head [8]byte
			copy(head[:], key.Texts[e.row][skip:])
			e.prefix = binary.BigEndian.Uint64(head[:]) ^ flip
		}
	}
	return true
}

func (o *Ordering) sortPrefixes(entries []sortEntry) {
	low, high, sorted := uint64(math.MaxUint64), uint64(0), true
	for _, e := range entries {
		sorted = sorted && e.prefix >= high
		low, high = min(low, e.prefix), max(high, e.prefix)
	}
	if sorted {
		return
	}
	if len(entries) < radixRows {
		slices.SortFunc(entries, func(a, b sortEntry) int {
			if a.prefix != b.prefix {
				return 1 - 2*OneIf(a.prefix < b.prefix)
			}
			return int(a.row - b.row)
		})
		return
	}
	const maxDigitBits = 11
	size, widest := bits.Len64(high-low), min(maxDigitBits, bits.Len(uint(len(entries)))-1)
	passes := (size + widest - 1) / widest
	digitBits := (size + passes - 1) / passes
	o.spare = types.Sized(o.spare, len(entries))
	from, to := entries, o.spare
	var table [1 << maxDigitBits]int32
	for shift := 0; shift < size && o.GoesOn(len(entries)); shift += digitBits {
		starts, mask := table[:1<<digitBits], uint64(1)<<digitBits-1
		clear(starts)
		for _, e := range from {
			starts[(e.prefix-low)>>shift&mask]++
		}
		var total int32
		for digit, n := range starts {
			starts[digit], total = total, total+n
		}
		for _, e := range from {
			place := &starts[(e.prefix-low)>>shift&mask]
			to[*place] = e
			*place++
		}
		from, to = to, from
	}
	copy(entries, from)
}

// SameRows tells whether row i of a and row j of b are not distinct.
func SameRows(a []*types.Vector, i int, b []*types.Vector, j int) bool {
	for c := range a {
		if (Direction{}).Compare(a[c], i, b[c], j) != 0 {
			return false
		}
	}
	return true
}
