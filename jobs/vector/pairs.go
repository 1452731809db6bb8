package vector

import (
	"math/bits"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
)

const (
	// groupBits is the width of MaxGroups.
	groupBits = 30
	// Up to fewPairs stay in one bucket.
	fewPairs   = 1 << 14
	bucketBits = 6
	// pairGrowth is how many times over the pairs multiply between two compactions.
	pairGrowth = 4
)

// packedPairs are a group and one integer in a word each. They are appended to
// buckets, and repeats are dropped now and then: a bucket's hash table stays in
// the CPU's cache where one of all pairs would not, and threads can take a bucket each.
type packedPairs struct {
	arena *Arena
	// digits make a pair's number, whose low groupBits are the group.
	digits   []Digit
	nullable bool
	buckets  [][]int64
	// held counts the words, and limit is the count at which they are compacted.
	held, limit int
	numbers     []int64
}

func newPackedPairs(a *Arena, keys []*expr.Expr) *packedPairs {
	p := &packedPairs{arena: a, nullable: keys[1].Nullable, buckets: make([][]int64, 1), limit: fewPairs, numbers: Borrow[int64](a, program.BatchRows)}
	p.digits, _ = KeyDigits(keys)
	return p
}

func (p *packedPairs) Bytes() (n int64) {
	for _, bucket := range p.buckets {
		n += 8 * int64(cap(bucket))
	}
	return n
}

func (p *packedPairs) add(rows int, columns []*types.Vector) error {
	NumberRows(p.numbers[:rows], columns, p.digits)
	// Neighbouring rows often have the same pair.
	n, last := 0, int64(-1)
	for _, word := range p.numbers[:rows] {
		p.numbers[n] = word
		n, last = n+OneIf(word != last), word
	}
	if p.put(p.numbers[:n]); p.held >= p.limit {
		p.compact()
	}
	if len(p.buckets) == 1 && p.held >= fewPairs {
		all := p.buckets[0]
		p.buckets, p.held = make([][]int64, 1<<bucketBits), 0
		p.put(all)
		giveBack(p.arena, all)
	}
	return nil
}

func (p *packedPairs) put(words []int64) {
	p.held += len(words)
	buckets, mask := p.buckets, uint64(len(p.buckets)-1)
	for _, word := range words {
		// A bucket's table goes by the top bits.
		b := &buckets[mix(uint64(word))>>24&mask]
		n := len(*b)
		if n == cap(*b) {
			*b = Extend(p.arena, *b, n+program.BatchRows/8)
		}
		*b = (*b)[:n+1]
		(*b)[n] = word
	}
}

func (p *packedPairs) compact() {
	_ = p.settle(1, func() error { return nil })
	p.limit = max(fewPairs, pairGrowth*p.held)
}

func (p *packedPairs) settle(threads int, check func() error) error {
	err := parallel.Each(min(threads, p.held/fewPairs), len(p.buckets), func(b int) error {
		p.buckets[b] = withoutRepeats(p.buckets[b])
		return check()
	})
	p.held = 0
	for b, bucket := range p.buckets {
		// All the repeats of a common pair went to one bucket.
		if p.held += len(bucket); cap(bucket) > max(fewPairs, 2*pairGrowth*len(bucket)) {
			p.buckets[b] = append(Borrow[int64](p.arena, len(bucket))[:0], bucket...)
			giveBack(p.arena, bucket)
		}
	}
	return err
}

// withoutRepeats works in place. Its table grows with the words that it keeps, however many repeats there are.
func withoutRepeats(words []int64) []int64 {
	var scratch Arena
	for most := min(len(words), cachedSlots/2); ; most *= pairGrowth {
		kept, read := dropRepeats(words, BorrowZeros[int64](&scratch, 2<<bits.Len(uint(most-OneIf(most > 0)))))
		scratch.Release()
		if words = append(words[:kept], words[read:]...); len(words) == kept {
			return words
		}
	}
}

// dropRepeats moves the first of each word to the front, until half of slots, a power of two of zeros, is full.
func dropRepeats(words, slots []int64) (kept, read int) {
	mask := uint64(len(slots) - 1)
	shift := bits.LeadingZeros64(mask) & 63
	for ; read < len(words) && kept < len(slots)/2; read++ {
		word := words[read]
		at := mix(uint64(word)) >> shift
		// One test serves an empty slot and an equal one, and so is seldom mispredicted.
		for min(uint64(slots[at]), uint64(slots[at]^(word+1))) != 0 {
			at = (at + 1) & mask
		}
		words[kept] = word
		kept += OneIf(slots[at] == 0)
		slots[at] = word + 1
	}
	return kept, read
}

func (p *packedPairs) each(emit Emit) error {
	var scratch Arena
	defer scratch.Release()
	groups, values := &types.Vector{Ints: Borrow[int64](&scratch, program.BatchRows)}, &types.Vector{Ints: Borrow[int64](&scratch, program.BatchRows)}
	columns, input := []*types.Vector{groups, values}, p.digits[1]
	for _, bucket := range p.buckets {
		for ; len(bucket) > 0; bucket = bucket[groups.Len():] {
			rows := min(program.BatchRows, len(bucket))
			groups.Reset(types.KindInt, rows)
			values.Reset(types.KindInt, rows)
			for i, word := range bucket[:rows] {
				groups.Ints[i], values.Ints[i] = word&MaxGroups, word>>groupBits+input.Min
			}
			if p.nullable {
				values.Nulls = types.Sized(values.Nulls, rows)
				for i, word := range bucket[:rows] {
					values.Nulls[i] = word>>groupBits == input.Values
				}
			}
			if err := emit(rows, columns); err != nil {
				return err
			}
		}
	}
	return nil
}
