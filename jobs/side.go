package jobs

import (
	"math"
	"math/bits"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// A side is a prepared Side: a bitmap, and for a hash table what its bits lead to.
//
// A key picks a bit: by its number if the table is exact, else by its hash. The
// bit's rank among the set ones is its slot, so the table is as small as its
// rows, and a key that is absent costs one look at a small bitmap. The rows of
// slot s are starts[s] to starts[s+1] of the vectors in positions.
type side struct {
	bits  []uint64
	ranks []uint32 // the set bits before each word
	// starts is nil if every slot has one row.
	starts    []uint32
	positions [][]int64
	// shift turns a hash into a bit.
	shift uint
	// paged is nil unless the rows are on disk. There are then no ranks, starts or positions.
	paged *pagedSide
}

func (s *side) slot(bit int64) int64 {
	return int64(s.ranks[bit>>6]) + int64(bits.OnesCount64(s.bits[bit>>6]&(1<<(bit&63)-1)))
}

func (r *run) prepareSide(i int, live sources) error {
	spec := &r.job.Sides[i]
	if r.query != nil && r.scatters(r.job, &spec.Chain) {
		return r.pullSide(i, live)
	}
	if err := r.ready(&spec.Chain); err != nil {
		return err
	}
	if !spec.HashTable {
		_, err := r.scanSide(i, live)
		return err
	}
	if !r.hasSlot() {
		return r.buildSide(i, live)
	}
	return r.either(spec, Joins, r.isPaged(live), func() error { return r.buildSide(i, live) }, func() error { return r.spillSide(i, live) })
}

func (r *run) buildSide(i int, live sources) error {
	spec, s, own := &r.job.Sides[i], &r.sides[i], r.newStore()
	parts, err := r.scanSide(i, live)
	rows := 0
	for _, p := range parts {
		defer p.store.free()
		rows += len(p.numbers)
	}
	scanned, built := sideBytes(spec, float64(rows), live)
	if err == nil && !r.budget.Grant.Fits(int64(built)+4*int64(rows)) {
		err = errOverBudget
	}
	if err != nil {
		return err
	}
	defer r.main.time(spec)()
	err = s.build(&own.arena, spec, parts, live)
	own.Set(int64(built) + 4*int64(len(s.starts)))
	r.held(spec, int64(scanned)+own.Bytes())
	return err
}

// scanSide sets the bits of a bitmap, or returns the rows for a hash table.
func (r *run) scanSide(i int, live sources) ([]*tablePart, error) {
	spec, s := &r.job.Sides[i], &r.sides[i]
	p := &pass{chain: &spec.Chain, threads: r.Threads, stage: spec}
	if !spec.HashTable {
		own := r.newStore()
		s.bits = borrowZeros[uint64](&own.arena, r.tables[spec.Chain.Driver].Blocks()*maskWords+1)
		own.Set(8 * int64(len(s.bits)))
		r.held(spec, own.Bytes())
		// A block's words are written by the one worker that claimed it.
		p.needs, p.keepOrder = 1<<spec.Chain.Driver, true
		p.newSink = func(*worker) mapper { return bitmapSink{s.bits, spec.Chain.Driver} }
		return nil, r.execute(p)
	}
	var parts []*tablePart
	p.needs = live | SourcesOf(spec.Keys...)
	p.newSink = func(w *worker) mapper {
		part := &tablePart{keys: w.newJoinKeys(spec, spec, spec.Keys), live: live, store: r.newStore(), positions: w.newBatch().positions}
		parts = append(parts, part)
		return part
	}
	err := r.execute(p)
	return parts, err
}

type bitmapSink struct {
	bits   []uint64
	source int
}

func (s bitmapSink) push(b *batch) error {
	for _, position := range b.of(s.source) {
		setBit(s.bits, position)
	}
	return nil
}

func (s bitmapSink) pushMask(block int, mask []uint64) { copy(s.bits[block*maskWords:], mask) }

// joinKeys turns a batch's keys into key numbers or hashes.
type joinKeys struct {
	reader   *reader
	programs []*expr.Program
	vectors  []*types.Vector
	exact    bool
	digits   []digit
	numbers  []int64
	hashes   []uint64
	// unmatched marks the rows that can match nothing. It is empty if there are none.
	unmatched []bool
	sel       []int32
}

func (w *worker) newJoinKeys(stage any, spec *Side, keys []*expr.Expr) *joinKeys {
	k := &joinKeys{
		reader: w.newReader(stage), vectors: make([]*types.Vector, len(keys)), exact: spec.Exact,
		numbers: borrow[int64](&w.arena, batchRows), hashes: borrow[uint64](&w.arena, batchRows), sel: borrow[int32](&w.arena, batchRows),
	}
	k.programs = k.reader.compileAll(keys)
	k.digits, _ = exactDigits(spec)
	return k
}

func exactDigits(spec *Side) ([]digit, int64) {
	return newDigits(spec.Ranges, func(int) bool { return false })
}

// eval returns a number for each row: a hash is shifted right by shift, and an unmatched row has 0.
// checkRanges must be set unless the keys are known to lie in the side's Ranges.
func (k *joinKeys) eval(b *batch, shift uint, checkRanges bool) ([]int64, error) {
	k.reader.start(b)
	if err := evalAll(k.vectors, k.programs); err != nil {
		return nil, err
	}
	numbers := k.numbers[:b.rows]
	if k.exact {
		numberRows(numbers, k.vectors, k.digits)
	} else {
		hashRows(k.hashes[:b.rows], k.vectors)
		for i, hash := range k.hashes[:b.rows] {
			numbers[i] = int64(hash >> shift)
		}
	}
	k.unmatched = k.unmatched[:0]
	for key, v := range k.vectors {
		for i, null := range v.Nulls {
			if null {
				k.unmatch(numbers, i)
			}
		}
		if checkRanges && k.exact {
			for i, x := range v.Ints {
				if d := &k.digits[key]; uint64(x-d.min) >= uint64(d.values) {
					k.unmatch(numbers, i)
				}
			}
		}
	}
	return numbers, nil
}

func (k *joinKeys) unmatch(numbers []int64, row int) {
	if len(k.unmatched) == 0 {
		k.unmatched = types.Sized(k.unmatched, len(numbers))
		clear(k.unmatched)
	}
	k.unmatched[row], numbers[row] = true, 0
}

// A tablePart is the rows that one worker found for a hash table.
type tablePart struct {
	keys      *joinKeys
	live      sources
	store     *store
	numbers   []int64
	positions [][]int64
}

func (p *tablePart) push(b *batch) error {
	numbers, err := p.keys.eval(b, 0, true)
	if err != nil {
		return err
	}
	if len(p.keys.unmatched) > 0 {
		sel := p.keys.candidates(numbers, nil)
		take(numbers, numbers, sel)
		b.keep(sel, p.live)
	}
	held := len(p.numbers)
	p.numbers = extend(&p.store.arena, p.numbers, held+b.rows)
	copy(p.numbers[held:], numbers)
	for source := range Each(p.live) {
		p.positions[source] = extend(&p.store.arena, p.positions[source], held+b.rows)
		copy(p.positions[source][held:], b.of(source))
	}
	return p.store.hold(8 * int64(len(p.numbers)*(1+bits.OnesCount64(p.live))))
}

func (s *side) build(a *arena, spec *Side, parts []*tablePart, live sources) error {
	rows := 0
	for _, p := range parts {
		rows += len(p.numbers)
	}
	if rows > math.MaxInt32 {
		return sqlerr.New(sqlerr.ProgramLimitExceeded, "a hash join's smaller side has more than %d rows", math.MaxInt32)
	}
	_, span := exactDigits(spec)
	if !spec.Exact {
		// With 16 to 32 bits a row, about one absent key in 24 finds its bit set.
		s.shift = uint(64 - bits.Len(uint(rows)) - 4)
		span = 1 << (64 - s.shift)
	}
	s.bits = borrowZeros[uint64](a, int(span/64+1))
	for _, p := range parts {
		for i, number := range p.numbers {
			p.numbers[i] = int64(uint64(number) >> s.shift)
			setBit(s.bits, p.numbers[i])
		}
	}
	s.ranks = borrow[uint32](a, len(s.bits))
	slots := 0
	for i, word := range s.bits {
		s.ranks[i] = uint32(slots)
		slots += bits.OnesCount64(word)
	}
	for _, p := range parts {
		for i, bit := range p.numbers {
			p.numbers[i] = s.slot(bit)
		}
	}
	if slots < rows {
		s.placeRows(a, parts, slots)
	}
	s.positions = make([][]int64, len(parts[0].positions))
	for source := range Each(live) {
		placed := borrow[int64](a, rows)
		for _, p := range parts {
			for i, place := range p.numbers {
				placed[place] = p.positions[source][i]
			}
		}
		s.positions[source] = placed
	}
	return nil
}

// placeRows replaces each row's slot by its place in a counting sort.
func (s *side) placeRows(a *arena, parts []*tablePart, slots int) {
	s.starts = borrowZeros[uint32](a, slots+1)
	for _, p := range parts {
		for _, slot := range p.numbers {
			s.starts[slot]++
		}
	}
	for slot := range slots {
		s.starts[slot+1] += s.starts[slot]
	}
	for _, p := range parts {
		for i, slot := range p.numbers {
			s.starts[slot]--
			p.numbers[i] = int64(s.starts[slot])
		}
	}
}
