package jobs

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// A cargo is values that go to disk with their rows. A row that comes back has left the order of
// its table, so fetching them then would read a block for each. They become the columns of the source slot.
type cargo struct {
	slot int
	// columns has what each column holds, or nil for one that stands for nothing.
	columns []*expr.Expr
}

func isLeaf(e *expr.Expr) bool {
	return e.Op == expr.OpColumn || e.Op == expr.OpCode || e.Op == expr.OpPosition
}

func (c *cargo) find(leaf *expr.Expr) int {
	return slices.IndexFunc(c.columns, func(e *expr.Expr) bool {
		return e != nil && e.Op == leaf.Op && e.Source == leaf.Source && e.Column == leaf.Column
	})
}

// load adds the leaves of exprs that read the given sources.
func (c *cargo) load(exprs []*expr.Expr, of sources) {
	for _, e := range exprs {
		e.Walk(func(leaf *expr.Expr) {
			if isLeaf(leaf) && of>>leaf.Source&1 != 0 && c.find(leaf) < 0 {
				c.columns = append(c.columns, leaf)
			}
		})
	}
}

// newJoinCargo has as its columns a join's key number, the positions of live, and what exprs read of those.
func newJoinCargo(slot int, live sources, exprs []*expr.Expr) *cargo {
	c := &cargo{slot: slot, columns: []*expr.Expr{nil}}
	for source := range Each(live) {
		c.columns = append(c.columns, &expr.Expr{Op: expr.OpPosition, Source: source, Type: types.Type{ID: types.BigInt}})
	}
	c.load(exprs, live)
	return c
}

func (c *cargo) joinKinds() []types.Kind {
	return append([]types.Kind{types.KindInt}, kindsOf(c.columns[1:])...)
}

// unload gives b the rows of a join's cargo. numbers has room for a batch.
func (c *cargo) unload(b *batch, rows *table, live sources, numbers []int64) {
	column := 1
	for source := range Each(live) {
		b.positions[source] = rows.columns[column].Ints
		column++
	}
	b.positions[c.slot] = countFrom(numbers[:rows.rows], 0)
}

// Compile has e read from the worker's cargoes what they hold. Positions stay in the batch, unless they are all gone.
func (r *reader) Compile(e *expr.Expr) *expr.Program {
	if cargoes := r.worker.cargoes; len(cargoes) > 0 {
		e = e.Rewrite(func(leaf *expr.Expr) *expr.Expr {
			for _, c := range cargoes {
				if column := c.find(leaf); isLeaf(leaf) && column >= 0 && (leaf.Op != expr.OpPosition || c.slot == Groups) {
					return expr.Column(c.slot, column, leaf.Name, leaf.Type, leaf.Range, leaf.Nullable)
				}
			}
			return nil
		})
	}
	return r.Evaluator.Compile(e)
}

// board makes the worker's next mappers read the cargoes of the spilled joins among steps.
func (w *worker) board(steps []Step) {
	for i := range steps {
		if paged := w.run.pagedSideOf(&steps[i]); paged != nil {
			w.cargoes = append(w.cargoes, paged.cargo)
		}
	}
}

func (w *worker) slots() (set sources) {
	for _, c := range w.cargoes {
		set |= 1 << c.slot
	}
	return set
}

// addSlots keeps each cargo's slot in the batches, from the step that brings it in.
func (w *worker) addSlots(steps []Step, needs []sources) {
	slots := w.slots()
	for i := len(steps); i > 0; i-- {
		if needs[i] |= slots; w.run.pagedSideOf(&steps[i-1]) != nil {
			slots &^= 1 << w.run.pagedSideOf(&steps[i-1]).cargo.slot
		}
	}
	needs[0] |= slots
}

// readsFrom returns the expressions that are computed of a chain's rows, from a step on.
func (j *Job) readsFrom(chain *Chain, first int) (exprs []*expr.Expr) {
	for _, step := range chain.Steps[first:] {
		if exprs = append(exprs, step.Keys...); step.Filter != nil {
			exprs = append(exprs, step.Filter)
		}
	}
	for i := range j.Sides {
		if side := &j.Sides[i]; chain == &side.Chain {
			return slices.Concat(exprs, side.Keys, j.readsAfter(i))
		}
	}
	if j.Reduce != nil {
		return append(exprs, j.Reduce.inputs()...)
	}
	return slices.Concat(exprs, j.Finish.sorted(), j.Finish.Outputs)
}

// readsAfter returns the expressions that are computed of the rows that a hash table joins.
func (j *Job) readsAfter(side int) []*expr.Expr {
	if chain, step := j.joinWith(side); chain != nil {
		return j.readsFrom(chain, step+1)
	}
	return nil
}

// joinWith finds the step that joins a hash table.
func (j *Job) joinWith(side int) (*Chain, int) {
	for i := side; i < len(j.Sides); i++ {
		chain := &j.Chain
		if i > side {
			chain = &j.Sides[i].Chain
		}
		if at := slices.IndexFunc(chain.Steps, func(s Step) bool { return s.Kind == HashJoin && s.Side == side }); at >= 0 {
			return chain, at
		}
	}
	return nil, 0
}

// inputs are the keys, and then the inputs of each aggregate.
func (r *Reduce) inputs() []*expr.Expr {
	exprs := slices.Clone(r.Keys)
	for i := range r.Aggregates {
		exprs = append(exprs, r.Aggregates[i].Inputs()...)
	}
	return exprs
}
