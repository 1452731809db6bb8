package jobs

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

const (
	// pieceBytes is the size of the groups that are finished together: small enough for the CPU's cache.
	pieceBytes = 1 << 20
	// classBits of the hash take two passes to sort.
	classBits = 22
)

// A classifier gives out each row's keys and inputs, after its class: a number that equal keys share.
type classifier struct {
	*combiner
	// digits, if not nil, make the class the keys' own number, so that groups of neighbouring rows stay together.
	digits  []vector.Digit
	hashes  []uint64
	class   types.Vector
	columns []*types.Vector
	emit    vector.Emit
	// ofSet is the keys as one grouping set sees them, made of vectors and blanks.
	ofSet, blanks []*types.Vector
}

func (w *worker) newClassifier(spec *program.Reduce, emit vector.Emit) *classifier {
	c := &classifier{combiner: w.newCombiner(spec), hashes: vector.Borrow[uint64](&w.arena, batchRows), emit: emit}
	for i := range spec.Aggregates {
		c.compileInputs(i)
	}
	if spec.Method != program.Hash && len(spec.Keys) > 0 {
		keys := slices.Clone(spec.Keys)
		slices.Reverse(keys)
		c.digits, _ = vector.KeyDigits(keys)
	}
	if len(spec.Sets) > 0 {
		c.ofSet, c.blanks = make([]*types.Vector, len(spec.Keys)), vector.NewVectors(len(spec.Keys))
	}
	return c
}

func (c *classifier) keysOf(set, rows int) []*types.Vector {
	if len(c.spec.Sets) == 0 {
		return c.vectors
	}
	for k, blank := range c.blanks {
		switch c.ofSet[k] = blank; {
		case k == len(c.blanks)-1:
			vector.Repeat(blank, types.KindInt, types.Value{Int: int64(set)}, rows)
		case slices.Contains(c.spec.Sets[set], k):
			c.ofSet[k] = c.vectors[k]
		default:
			vector.Repeat(blank, c.spec.Keys[k].Type.Kind(), types.Value{Null: true}, rows)
		}
	}
	return c.ofSet
}

func (c *classifier) push(b *batch) error { return c.reader.paced(b, c.pushPiece) }

func (c *classifier) pushPiece(b *batch) error {
	c.reader.start(b)
	if err := evalAll(c.vectors, c.keys); err != nil {
		return err
	}
	for set := range max(1, len(c.spec.Sets)) {
		keys := c.keysOf(set, b.rows)
		c.classify(keys, b.rows)
		c.columns = append(append(c.columns[:0], &c.class), keys...)
		for i, inputs := range c.inputs {
			if err := evalAll(inputs, c.programs[i]); err != nil {
				return err
			}
			c.columns = append(c.columns, inputs...)
		}
		if err := c.emit(b.rows, c.columns); err != nil {
			return err
		}
	}
	return nil
}

func (c *classifier) classify(keys []*types.Vector, rows int) {
	c.class.Reset(types.KindInt, rows)
	if c.digits != nil {
		c.columns = append(c.columns[:0], keys...)
		slices.Reverse(c.columns)
		vector.NumberRows(c.class.Ints, c.columns, c.digits)
		return
	}
	vector.HashRows(c.hashes[:rows], keys)
	for i, hash := range c.hashes[:rows] {
		// The piece's hash table goes by the top bits.
		c.class.Ints[i] = int64(hash >> 16 & (1<<classBits - 1))
	}
}

// A pieceReducer aggregates rows whose classes are adjacent. Where a class ends, so do its
// groups, and so it passes them on a piece at a time and holds few.
type pieceReducer struct {
	worker *worker
	spec   program.Reduce
	next   mapper
	store  *vector.Store
	most   int64

	groups    *vector.Groups // nil before a piece's first row
	last      int64
	pieces    int
	views     []*types.Vector
	assigned  []int32
	batch     batch
	positions []int64
}

func (w *worker) newPieceReducer(next mapper) *pieceReducer {
	p := &pieceReducer{
		worker: w, spec: *w.run.job.Reduce, next: next, store: w.run.newStore(), most: min(pieceBytes, w.run.budget.Grant.Limit()/16),
		assigned: vector.Borrow[int32](&w.arena, batchRows), batch: w.newBatch(), positions: vector.Borrow[int64](&w.arena, batchRows),
	}
	if p.spec.Groups, p.views = 0, vector.NewVectors(1+len(p.spec.Inputs())); p.spec.Method == program.Array {
		p.spec.Method = program.Packed
	}
	return p
}

// add is an Emit, of what a classifier gives out.
func (p *pieceReducer) add(rows int, columns []*types.Vector) error {
	classes, same := columns[0].Ints, 0
	if p.groups != nil && p.store.Bytes() > p.most {
		for same < rows && classes[same] == p.last {
			same++
		}
		if err := p.addRows(columns, 0, same); err != nil || same == rows {
			return err
		}
		if err := p.flush(); err != nil {
			return err
		}
	}
	p.last = classes[rows-1]
	return p.addRows(columns, same, rows)
}

func (p *pieceReducer) addRows(columns []*types.Vector, from, to int) error {
	if from == to {
		return nil
	}
	if p.groups == nil {
		p.groups = vector.NewGroupsOf(&p.store.Arena, &p.spec, p.spec.Method, p.worker.run.newSortedAccumulator)
	}
	rest, assigned := vector.SliceAll(p.views, columns, from, to)[1:], p.assigned[:to-from]
	p.groups.Table.Assign(assigned, rest[:len(p.spec.Keys)])
	rest = rest[len(p.spec.Keys):]
	for i, state := range p.groups.Aggregates {
		n := len(p.spec.Aggregates[i].Inputs())
		state.Grow(p.groups.Count())
		if err := state.Add(assigned, rest[:n]); err != nil {
			return err
		}
		rest = rest[n:]
	}
	p.store.Set(p.groups.Bytes())
	return nil
}

func (p *pieceReducer) flush() error {
	if p.groups == nil {
		return nil
	}
	defer p.store.Free()
	piece := p.groups
	p.groups, p.pieces = nil, p.pieces+1
	if err := piece.Seal(1, p.worker.run.check); err != nil {
		return err
	}
	p.worker.relations[program.Groups] = piece
	return p.worker.pushRange(p.next, &p.batch, p.positions, program.Groups, 0, piece.Count())
}

// A streamingSink reduces the rows of a pass as they come.
type streamingSink struct {
	*classifier
	pieces *pieceReducer
}

func (s streamingSink) end() error { return s.pieces.flush() }

// executeLast runs the pass that the result is drawn from. On the reducer's spilling path, that does the reducing too.
func (r *run) executeLast(last *pass) error {
	if !r.piecewise {
		return r.execute(last)
	}
	spec := r.job.Reduce
	newPieces := func(w *worker) *pieceReducer {
		// What follows the groups reads no payload of the rows.
		payloads := w.payloads
		defer func() { w.payloads = payloads }()
		w.payloads = nil
		return w.newPieceReducer(w.chain(last.chain.Steps, last.needs, w.metered(last.stage, last.newSink(w))))
	}
	first := &pass{chain: &r.job.Chain, needs: spec.Reads(), threads: r.Threads, stage: spec}
	if spec.Method == program.Streaming {
		first.threads, first.keepOrder = last.threads, true
		first.newSink = func(w *worker) mapper {
			pieces := newPieces(w)
			return streamingSink{w.newClassifier(spec, pieces.add), pieces}
		}
		return r.execute(first)
	}
	sorter := r.newMergeSort(spec, append([]types.Kind{types.KindInt}, program.KindsOf(spec.Inputs())...), make([]vector.Direction, 1))
	first.newSink = func(w *worker) mapper { return w.newClassifier(spec, sorter.NewWriter(r.Threads).Add) }
	if err := r.execute(first); err != nil {
		return err
	}
	w := r.newWorker()
	defer w.time(spec)()
	pieces := newPieces(w)
	if err := sorter.Drain(pieces.add); err != nil {
		return err
	}
	if pieces.groups == nil && pieces.pieces == 0 {
		totals := w.newCombiner(spec)
		totals.begin(&w.arena, nil)
		if err := totals.RollUp(spec, nil, 1, r.check); err != nil {
			return err
		}
		pieces.groups = totals.Groups
	}
	return pieces.flush()
}

// newSortedAccumulator shares the room for sorting among all the accumulators that may need it.
func (r *run) newSortedAccumulator(a *vector.Arena, spec program.Aggregate, shape vector.GroupShape) vector.Accumulator {
	return vector.NewSortedAccumulator(a, spec, shape, func(kinds []types.Kind, order []vector.Direction) vector.ExternalSort {
		s := r.newMergeSort(r.job.Reduce, kinds, order)
		s.Room /= int64(len(r.job.Reduce.Aggregates))
		if r.job.Reduce.Method == program.Streaming {
			// Each worker has pieces of its own.
			s.Room /= int64(r.Threads)
		}
		return s.NewWriter(1)
	})
}
