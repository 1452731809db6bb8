package jobs

import (
	"math/bits"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// A side is a prepared Side. A bitmap has only Bits.
type side struct {
	vector.JoinTable
	// paged is nil unless the rows are on disk. The table then has only its Bits and Shift.
	paged *pagedSide
	// sorted is nil unless the side has Bounds. Its rows are those of Positions, or else the pages.
	sorted *vector.SortedTable
}

func (r *run) prepareSide(i int, live sources) error {
	spec := &r.job.Sides[i]
	if r.Imports != nil && Scatters(r.version, r.job, &spec.Chain) {
		return r.importSide(i, live)
	}
	if err := r.ready(&spec.Chain); err != nil {
		return err
	}
	if !spec.HashTable {
		_, err := r.scanSide(i, live)
		return err
	}
	build, spill := r.buildSide, r.spillSide
	if spec.IsSorted() {
		build, spill = r.buildSortedSide, r.spillSortedSide
	}
	if !r.hasSlot() {
		return build(i, live)
	}
	return r.inMemoryOrSpilling(spec, Joins, r.isPaged(live), func() error { return build(i, live) }, func() error { return spill(i, live) })
}

func (r *run) buildSide(i int, live sources) error {
	spec, s, own := &r.job.Sides[i], &r.sides[i], r.newStore()
	parts, err := r.scanSide(i, live)
	rows, found := 0, make([]*vector.JoinRows, 0, len(parts))
	for _, p := range parts {
		defer p.store.Free()
		rows, found = rows+len(p.Numbers), append(found, &p.JoinRows)
	}
	scanned, built := vector.JoinTableBytes(spec, float64(rows), live)
	if err == nil && !r.budget.Grant.Fits(int64(built)+4*int64(rows)) {
		err = memory.ErrOverBudget
	}
	if err != nil {
		return err
	}
	defer r.main.time(spec)()
	err = s.Build(&own.Arena, spec, found, live, r.Threads, r.check)
	own.Set(int64(built) + 4*int64(len(s.Starts)))
	r.held(spec, int64(scanned)+own.Bytes())
	return err
}

// scanSide sets the bits of a bitmap, or returns the rows for a hash table.
func (r *run) scanSide(i int, live sources) ([]*tablePart, error) {
	spec, s := &r.job.Sides[i], &r.sides[i]
	p := &pass{chain: &spec.Chain, threads: r.Threads, stage: spec}
	if !spec.HashTable {
		own := r.newStore()
		s.Bits = vector.BorrowZeros[uint64](&own.Arena, r.tables[spec.Chain.Driver].Blocks()*maskWords+1)
		own.Set(8 * int64(len(s.Bits)))
		r.held(spec, own.Bytes())
		// A block's words are written by the one worker that claimed it.
		p.needs, p.keepOrder = 1<<spec.Chain.Driver, true
		p.newSink = func(*worker) mapper { return bitmapSink{s.Bits, spec.Chain.Driver} }
		return nil, r.execute(p)
	}
	var parts []*tablePart
	p.needs = live | program.SourcesOf(spec.Keys...)
	p.newSink = func(w *worker) mapper {
		part := &tablePart{keys: w.newJoinKeys(spec, spec, spec.Keys), live: live, store: r.newStore()}
		part.Positions = w.newBatch().positions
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
		vector.SetBit(s.bits, position)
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
	digits   []vector.Digit
	numbers  []int64
	hashes   []uint64
	// unmatched marks the rows that can match nothing. It is empty if there are none.
	unmatched []bool
	sel       []int32
}

func (w *worker) newJoinKeys(stage program.Stage, spec *program.Side, keys []*expr.Expr) *joinKeys {
	keys, _ = spec.SplitKeys(keys)
	k := &joinKeys{
		reader: w.newReader(stage), vectors: make([]*types.Vector, len(keys)), exact: spec.Exact,
		numbers: vector.Borrow[int64](&w.arena, batchRows), hashes: vector.Borrow[uint64](&w.arena, batchRows), sel: vector.Borrow[int32](&w.arena, batchRows),
	}
	k.programs = k.reader.compileAll(keys)
	k.digits, _ = vector.ExactDigits(spec)
	return k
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
		vector.NumberRows(numbers, k.vectors, k.digits)
	} else {
		vector.HashRows(k.hashes[:b.rows], k.vectors)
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
				if d := &k.digits[key]; uint64(x-d.Min) >= uint64(d.Values) {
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
	vector.JoinRows
	keys  *joinKeys
	live  sources
	store *vector.Store
}

func (p *tablePart) push(b *batch) error { return p.keys.reader.paced(b, p.pushPiece) }

func (p *tablePart) pushPiece(b *batch) error {
	numbers, err := p.keys.eval(b, 0, true)
	if err != nil {
		return err
	}
	if len(p.keys.unmatched) > 0 {
		sel := p.keys.candidates(numbers, nil)
		vector.Gather(numbers, numbers, sel)
		b.keep(sel, p.live)
	}
	held := len(p.Numbers)
	p.Numbers = vector.Extend(&p.store.Arena, p.Numbers, held+b.rows)
	copy(p.Numbers[held:], numbers)
	for source := range program.Each(p.live) {
		p.Positions[source] = vector.Extend(&p.store.Arena, p.Positions[source], held+b.rows)
		copy(p.Positions[source][held:], b.of(source))
	}
	return p.store.Hold(8 * int64(len(p.Numbers)*(1+bits.OnesCount64(p.live))))
}
