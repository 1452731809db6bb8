package jobs

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/jobs/window"
)

// A Nested part takes a batch of outer rows in pieces, which grow while one
// makes few entries, so that what its jobs hold at once stays small.
const (
	firstPiece   = 64
	pieceEntries = 1 << 18
)

// A nested is one worker's means to run a Nested part.
type nested struct {
	caller *worker
	index  int
	part   *program.Part
	jobs   []*nestedJob // nil until the first call
	outer  vector.Table
	piece  int
	// heaviest is the most entries that a piece has made for each of its rows.
	heaviest int64
	// decided marks the outer rows that have a row, for Exists.
	decided []bool
	// held collects the rows that Windows need.
	held *vector.Table
	// counts has how many of those each outer row has, if only the first few matter.
	counts []int64
	// store counts held. Within a recursion's step, one outer row stands for a whole round.
	store *vector.Store
	// recursion, if not nil, takes the calls.
	recursion *nestedRecursion
	emit      vector.Emit
}

type nestedJob struct {
	*worker
	// first takes outer rows, and after the combiner's groups.
	first, after mapper
	combiner     *combiner
	top          *topFilter
	scratch      vector.Arena
	// store is as in nested, for the groups.
	store     *vector.Store
	batch     batch
	positions []int64
}

func (w *worker) newNested(index int) *nested {
	n := nested{caller: w, index: index, part: &w.run.program.Parts[index], piece: firstPiece}
	if n.part.Recursion != nil {
		seed := n
		n.recursion = &nestedRecursion{seed: &seed}
	}
	return &n
}

// runsOf prepares the jobs of a Nested part.
func (x *Execution) runsOf(index int) ([]*run, error) {
	state := &x.parts[index]
	state.once.Do(func() {
		state.err = parallel.Contain(func() error {
			for _, job := range x.program.Parts[index].Jobs {
				r, err := x.prepare(job)
				if err != nil {
					return err
				}
				state.runs = append(state.runs, r)
			}
			return nil
		})
	})
	return state.runs, state.err
}

func (n *nested) open() error {
	runs, err := n.caller.run.runsOf(n.index)
	if err != nil {
		return err
	}
	emit := func(rows int, columns []*types.Vector) error { return n.emit(rows, columns) }
	switch {
	case len(n.part.Windows) > 0:
		n.held, n.store, emit = vector.NewTable(n.part.Outputs()), n.caller.newNestedStore(), n.hold
		if n.part.FirstRows() > 0 && n.caller.run.program.Recurses() {
			n.decided, n.counts = make([]bool, batchRows), make([]int64, batchRows)
		}
	case n.part.Use == program.Exists:
		n.decided = make([]bool, batchRows)
		emit = func(rows int, columns []*types.Vector) error {
			for _, outer := range outerOf(columns) {
				n.decided[outer] = true
			}
			return n.emit(rows, columns)
		}
	}
	for _, r := range runs {
		// What one outer row makes it hold may be all that fits.
		if n.jobs = append(n.jobs, n.newJob(r, emit)); n.held != nil || r.job.Reduce != nil && !isSmallTotal(r.job.Reduce) {
			n.piece = 1
		}
	}
	return nil
}

// isSmallTotal tells whether a reducer holds only a few numbers for each outer row.
func isSmallTotal(spec *program.Reduce) bool {
	return len(spec.Keys) <= 1 && !slices.ContainsFunc(spec.Aggregates, func(a program.Aggregate) bool {
		return a.Distinct || len(a.OrderBy) > 0 || a.Type.Kind() == types.KindText
	})
}

// hold keeps rows for the windows.
func (n *nested) hold(rows int, columns []*types.Vector) error {
	if n.counts != nil {
		for _, outer := range outerOf(columns) {
			n.counts[outer]++
			n.decided[outer] = n.counts[outer] >= n.part.Windows[0].Top
		}
	}
	if err := n.held.Add(rows, columns); err != nil {
		return err
	}
	return n.store.Hold(n.held.Bytes() + int64(n.held.Rows*window.WorkBytes))
}

func (n *nested) newJob(r *run, emit vector.Emit) *nestedJob {
	w := r.newWorker()
	w.thread, w.relations[program.Outer] = n.caller.thread, &n.outer
	j := &nestedJob{worker: w, batch: w.newBatch(), positions: vector.Borrow[int64](&w.arena, batchRows)}
	last, live := r.job.LastPass()
	w.usePayloads(last.Steps)
	result, top := w.cutResult(r.job.Finish.Outputs, emit)
	j.first, j.top = w.chain(last.Steps, live, w.metered(&r.job.Finish, result)), top
	if spec := r.job.Reduce; spec != nil {
		w.usePayloads(r.job.Chain.Steps)
		j.combiner, j.after, j.store = w.newCombiner(spec), j.first, w.newNestedStore()
		j.first = w.chain(r.job.Chain.Steps, spec.Reads(), w.metered(spec, j.combiner))
	} else {
		w.decided = n.decided
	}
	return j
}

// outerOf returns, for each row of a Nested part, the outer row that it belongs to.
func outerOf(columns []*types.Vector) []int64 { return columns[len(columns)-1].Ints }

// call gives emit the part's rows, a batch at a time, for a batch of outer rows.
func (n *nested) call(rows int, outer []*types.Vector, emit vector.Emit) error {
	if n.recursion != nil {
		return n.recursion.call(rows, outer, emit)
	}
	if n.jobs == nil {
		if err := n.open(); err != nil {
			return err
		}
	}
	n.outer, n.emit = vector.Table{Rows: rows, Columns: outer}, emit
	if n.decided != nil {
		clear(n.decided[:rows])
		clear(n.counts[:min(rows, len(n.counts))])
	}
	if n.held != nil {
		n.held.Clear() // a call that was stopped has left its rows
	}
	for from := 0; from < rows; {
		to, before := min(rows, from+n.piece), n.caller.entries
		for _, j := range n.jobs {
			if err := j.call(from, to); err != nil {
				return err
			}
		}
		if n.held != nil {
			if err := n.emitHeld(); err != nil {
				return err
			}
		}
		perRow := (n.caller.entries-before)/int64(to-from) + 1
		n.heaviest = max(n.heaviest, perRow)
		fitting := pieceEntries / perRow
		if held := n.heldBytes(); held > 16<<10 {
			fitting = min(fitting, int64(to-from)*2*vector.BatchBytes/held)
		}
		from, n.piece = to, int(max(1, min(batchRows, 8*int64(n.piece), fitting)))
	}
	return nil
}

// heldBytes is the size of the last piece's groups and windows.
func (n *nested) heldBytes() (bytes int64) {
	if n.store != nil {
		bytes = n.store.Bytes()
	}
	for _, j := range n.jobs {
		if j.store != nil {
			bytes += j.store.Bytes()
		}
	}
	return bytes
}

func (j *nestedJob) call(from, to int) error {
	if j.combiner == nil {
		return j.pushLast(j.first, program.Outer, from, to)
	}
	defer j.scratch.Release()
	j.combiner.begin(&j.scratch, vector.CountFrom(j.positions[:to-from], from))
	j.combiner.Store = j.store
	if err := j.pushRange(j.first, &j.batch, j.positions, program.Outer, from, to); err != nil {
		return err
	}
	groups := j.combiner.Groups
	if spec := j.combiner.spec; len(spec.Sets) > 0 {
		if err := groups.RollUp(spec, vector.CountFrom(j.positions[:to-from], from), 1, j.run.check); err != nil {
			return err
		}
	}
	if err := groups.Seal(1, j.run.check); err != nil {
		return err
	}
	j.relations[program.Groups] = groups
	return j.pushLast(j.after, program.Groups, 0, groups.Count())
}

// pushLast runs the job's last pass for one piece of the outer rows.
func (j *nestedJob) pushLast(next mapper, source, from, to int) error {
	if err := j.pushRange(next, &j.batch, j.positions, source, from, to); err != nil || j.top == nil {
		return err
	}
	return j.top.flush()
}

// pushRange gives next some rows of a source, in b. positions has room for a batch.
func (w *worker) pushRange(next mapper, b *batch, positions []int64, source, from, to int) error {
	for ; from < to; from += batchRows {
		if err := w.run.check(); err != nil {
			return err
		}
		b.rows = min(batchRows, to-from)
		b.positions[source] = vector.CountFrom(positions[:b.rows], from)
		if err := next.push(b); err != nil {
			return err
		}
	}
	return nil
}

func (n *nested) emitHeld() error {
	defer n.held.Clear()
	all := vector.Table{Rows: n.held.Rows, Columns: slices.Clone(n.held.Columns)}
	var stats Stats
	if err := window.InMemory(&all, n.part, 1, func(int64) error { return n.caller.run.check() }, stats.chargeWindow); err != nil {
		return err
	}
	if n.caller.run.Profile {
		n.caller.profile.Add(&stats)
	}
	return all.Emit(n.emit)
}
