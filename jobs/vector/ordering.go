package vector

import (
	"cmp"
	"math/bits"
	"slices"
	"strings"

	"rpkdb/internal/types"
	"rpkdb/jobs/parallel"
)

// SortingBytes is what a row takes besides its values while it is being sorted.
const SortingBytes = 20

const (
	// Up to fewRows are sorted by comparing them.
	fewRows = 6
	// maxRounds is how often digits are taken of one key, before what still ties is compared.
	maxRounds = 16
	// pieceRows is what one thread handles at a time, between two looks at whether to stop.
	pieceRows = 1 << 16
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
//
// It sorts in rounds. Each packs into one word a row as many keys as fit, less their
// least values, and then the row's index. The words are sorted by their digits, and
// each run of rows that tie has a round of its own, with what is left of the keys.
type Ordering struct {
	Keys  []OrderKey
	Check func() error
	// Threads may take part, if there are many rows. Check must then be safe for concurrent use.
	Threads int

	words, spare []uint64
}

// An OrderKey is a column to sort by.
type OrderKey struct {
	*types.Vector
	Direction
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
	rows := make([]int32, n)
	for row := range rows {
		rows[row] = int32(row)
	}
	return rows, o.SortRows(rows)
}

// SortRows puts the numbers of some rows, which ascend, in order. It keeps its buffers for the next call.
func (o *Ordering) SortRows(rows []int32) error {
	if len(rows) <= fewRows {
		insertRows(rows, o.Keys)
		return nil
	}
	o.words, o.spare = types.Sized(o.words, len(rows)), types.Sized(o.spare, len(rows))
	return parallel.Contain(func() error {
		o.refine(unsorted{rows, o.words, o.spare}, o.Keys, 0)
		return nil
	})
}

// unsorted is some rows, and two words of room for each.
type unsorted struct {
	rows         []int32
	words, spare []uint64
}

func (u unsorted) slice(from, to int) unsorted {
	return unsorted{u.rows[from:to], u.words[from:to], u.spare[from:to]}
}

// each runs tasks on all threads. It aborts the sort if the job has stopped.
func (o *Ordering) each(n int, task func(i int)) {
	err := parallel.Each(o.Threads, n, func(i int) error {
		task(i)
		return o.Check()
	})
	if err != nil {
		parallel.Abort(err)
	}
}

func piecesOf(rows int) int { return (rows + pieceRows - 1) / pieceRows }

func (o *Ordering) eachPiece(rows int, task func(piece, from, to int)) {
	o.each(piecesOf(rows), func(i int) { task(i, i*pieceRows, min(rows, (i+1)*pieceRows)) })
}

// refine sorts rows that agree in all that comes before keys. The first of those has had so many rounds.
func (o *Ordering) refine(u unsorted, keys []OrderKey, rounds int) {
	if len(u.rows) <= fewRows {
		insertRows(u.rows, keys)
		return
	}
	indexBits := bits.Len(uint(len(u.rows) - 1))
	used, whole := o.pack(u, keys, indexBits)
	if whole > 0 {
		keys, rounds = keys[whole:], 0
	}
	switch {
	case used == 0 && len(keys) == 0:
	case used == 0 || rounds == maxRounds:
		o.compareAll(u.rows, keys)
	case len(u.rows) > pieceRows:
		o.refineMany(u, keys, rounds+1, indexBits)
	default:
		u.addIndexes(0, indexBits)
		sortWords(u.words, u.spare)
		u.fetchRows(u.rows, indexBits)
		if u.storeRows(); len(keys) > 0 {
			o.refineTies(u, keys, rounds+1, indexBits)
		}
	}
}

// refineMany is the rest of a round, on all threads.
func (o *Ordering) refineMany(u unsorted, keys []OrderKey, rounds, indexBits int) {
	n := len(u.rows)
	o.eachPiece(n, func(_, from, to int) { u.slice(from, to).addIndexes(from, indexBits) })
	o.sortManyWords(u.words, u.spare)
	o.eachPiece(n, func(_, from, to int) { u.slice(from, to).fetchRows(u.rows, indexBits) })
	o.eachPiece(n, func(_, from, to int) { u.slice(from, to).storeRows() })
	if len(keys) == 0 {
		return
	}
	// A share ends where a run of ties does. A run of more than a piece is a share by itself, and has all threads.
	var shares, long []unsorted
	for from := 0; from < n; {
		to := min(n, from+pieceRows)
		if to < n {
			least := u.words[to] >> indexBits << indexBits
			to, _ = slices.BinarySearch(u.words, least)
			if to == from {
				to, _ = slices.BinarySearch(u.words, least|(1<<indexBits-1))
				if to < n && u.words[to]>>indexBits == least>>indexBits {
					to++
				}
				long, from = append(long, u.slice(from, to)), to
				continue
			}
		}
		shares, from = append(shares, u.slice(from, to)), to
	}
	o.each(len(shares), func(i int) { o.refineTies(shares[i], keys, rounds, indexBits) })
	for _, ties := range long {
		o.refine(ties, keys, rounds)
	}
}

func (u unsorted) addIndexes(first, indexBits int) {
	for i, word := range u.words {
		u.words[i] = word<<(indexBits&63) | uint64(first+i)
	}
}

// fetchRows puts in spare the row that each word has the index of.
func (u unsorted) fetchRows(rows []int32, indexBits int) {
	mask, spare := uint64(1)<<indexBits-1, u.spare[:len(u.words)]
	for i, word := range u.words {
		spare[i] = uint64(rows[word&mask])
	}
}

func (u unsorted) storeRows() {
	for i, row := range u.spare {
		u.rows[i] = int32(row)
	}
}

// refineTies sorts each run of rows whose words differ only in their indexes.
func (o *Ordering) refineTies(u unsorted, keys []OrderKey, rounds, indexBits int) {
	for from, words := 0, u.words; from < len(words); {
		to := from + 1
		for to < len(words) && (words[to]^words[from])>>(indexBits&63) == 0 {
			to++
		}
		if to-from > 1 {
			o.refine(u.slice(from, to), keys, rounds)
		}
		from = to
	}
}

func insertRows(rows []int32, keys []OrderKey) {
	for i := 1; i < len(rows); i++ {
		for j := i; j > 0 && CompareRows(keys, rows[j-1], rows[j]) > 0; j-- {
			rows[j-1], rows[j] = rows[j], rows[j-1]
		}
	}
}

// compareAll sorts rows that digits do not tell apart. They ascend, as those of any run of ties do.
func (o *Ordering) compareAll(rows []int32, keys []OrderKey) {
	compared := 0
	slices.SortFunc(rows, func(a, b int32) int {
		if compared++; compared%pieceRows == 0 {
			if err := o.Check(); err != nil {
				parallel.Abort(err)
			}
		}
		return cmp.Or(CompareRows(keys, a, b), int(a-b))
	})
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
