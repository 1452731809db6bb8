package vector

import (
	"math"
	"math/bits"
	"slices"
)

const (
	// Up to fewWords are sorted by insertion.
	fewWords      = 24
	maxDigitBits  = 10
	smallDigitMax = 1 << 6
)

// sortWords sorts by the highest bits in which the words differ, and then each bucket by the next.
func sortWords(words, spare []uint64) {
	if len(words) <= fewWords {
		insertWords(words)
		return
	}
	low, high, sorted := boundsOf(words)
	if sorted {
		return
	}
	// Clearing the larger table would take longer than sorting a few words.
	if len(words) < 2*smallDigitMax {
		var ends [smallDigitMax]int32
		sortByDigit(words, spare, ends[:], low, high)
		return
	}
	var ends [1 << maxDigitBits]int32
	sortByDigit(words, spare, ends[:min(len(ends), 1<<(bits.Len(uint(len(words)))-1))], low, high)
}

func boundsOf(words []uint64) (low, high uint64, sorted bool) {
	low, falls := uint64(math.MaxUint64), 0
	for _, word := range words {
		falls |= OneIf(word < high)
		low, high = min(low, word), max(high, word)
	}
	return low, high, falls == 0
}

// shiftFor returns the shift that leaves of any distance from low to high less than digits, a power of two.
func shiftFor(low, high uint64, digits int) int {
	return max(0, bits.Len64(high-low)-bits.Len(uint(digits-1))) & 63
}

// sortByDigit has in ends a zero for each digit.
func sortByDigit(words, spare []uint64, ends []int32, low, high uint64) {
	shift := shiftFor(low, high, len(ends))
	countDigits(ends, words, low, shift)
	var total int32
	for digit, n := range ends {
		ends[digit], total = total, total+n
	}
	scatterWords(spare, words, ends, low, shift)
	copy(words, spare)
	// Neighbouring small buckets are sorted together. No word moves out of its own.
	var done, from int32
	for _, to := range ends {
		if to-from > fewWords {
			insertWords(words[done:from])
			sortWords(words[from:to], spare[from:to])
			done = to
		}
		from = to
	}
	insertWords(words[done:])
}

func countDigits(counts []int32, words []uint64, low uint64, shift int) {
	for _, word := range words {
		counts[(word-low)>>(shift&63)]++
	}
}

func scatterWords(to, words []uint64, places []int32, low uint64, shift int) {
	for _, word := range words {
		place := &places[(word-low)>>(shift&63)]
		to[*place] = word
		*place++
	}
}

func insertWords(words []uint64) {
	for i := 1; i < len(words); i++ {
		word, j := words[i], i
		for ; j > 0 && words[j-1] > word; j-- {
			words[j] = words[j-1]
		}
		words[j] = word
	}
}

// sortManyWords is sortWords on all threads.
func (o *Ordering) sortManyWords(words, spare []uint64) {
	const digits = 1 << 8
	type piece struct {
		low, high uint64
		sorted    bool
		places    [digits]int32
	}
	n := len(words)
	pieces := make([]piece, piecesOf(n))
	o.eachPiece(n, func(i, from, to int) {
		p := &pieces[i]
		p.low, p.high, p.sorted = boundsOf(words[max(0, from-1):to])
	})
	if !slices.ContainsFunc(pieces, func(p piece) bool { return !p.sorted }) {
		return
	}
	low, high := pieces[0].low, pieces[0].high
	for i := range pieces {
		low, high = min(low, pieces[i].low), max(high, pieces[i].high)
	}
	shift := shiftFor(low, high, digits)
	o.eachPiece(n, func(i, from, to int) { countDigits(pieces[i].places[:], words[from:to], low, shift) })
	var starts [digits + 1]int32
	for digit := range digits {
		total := starts[digit]
		for i := range pieces {
			place := &pieces[i].places[digit]
			*place, total = total, total+*place
		}
		starts[digit+1] = total
	}
	o.eachPiece(n, func(i, from, to int) { scatterWords(spare, words[from:to], pieces[i].places[:], low, shift) })
	o.each(digits, func(digit int) {
		from, to := starts[digit], starts[digit+1]
		if copy(words[from:to], spare[from:to]); to-from <= pieceRows {
			sortWords(words[from:to], spare[from:to])
		}
	})
	for digit := range digits {
		if from, to := starts[digit], starts[digit+1]; to-from > pieceRows {
			o.sortManyWords(words[from:to], spare[from:to])
		}
	}
}
