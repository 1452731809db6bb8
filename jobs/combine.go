package jobs

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// A combiner aggregates one worker's rows.
type combiner struct {
	*groups
	spec   *Reduce
	reader *reader
	keys   []*expr.Program
	// programs and inputs go by aggregate.
	programs [][]*expr.Program
	inputs   [][]*types.Vector
	vectors  []*types.Vector
	assigned []int32
	// ofSet is the keys as one grouping set sees them, made of vectors and blanks.
	ofSet, blanks []*types.Vector
}

// newCombiner returns a combiner that has no groups until begin is called.
func (w *worker) newCombiner(spec *Reduce) *combiner {
	c := &combiner{spec: spec, reader: w.newReader(spec), vectors: make([]*types.Vector, len(spec.Keys)), assigned: borrow[int32](&w.arena, batchRows)}
	c.keys = c.reader.compileAll(spec.Keys)
	for i := range spec.Aggregates {
		programs := c.reader.compileAll(spec.Aggregates[i].Inputs())
		c.programs, c.inputs = append(c.programs, programs), append(c.inputs, make([]*types.Vector, len(programs)))
	}
	if len(spec.Sets) > 0 {
		c.ofSet, c.blanks = make([]*types.Vector, len(spec.Keys)), newVectors(len(spec.Keys))
	}
	return c
}

// begin starts with only the groups of the Totals: for each of the outer rows, or once if outer is nil.
func (c *combiner) begin(a *arena, outer []int64) {
	c.groups = newGroups(a, c.spec, c.spec.Method)
	if len(c.spec.Totals) == 0 {
		return
	}
	rows := max(1, len(outer))
	c.vectors[0] = &types.Vector{Ints: outer}
	for _, set := range c.spec.Totals {
		c.table.assign(c.assigned[:rows], c.keysOf(set, rows))
	}
	for _, state := range c.aggregates {
		state.grow(c.count())
	}
}

func (c *combiner) keysOf(set, rows int) []*types.Vector {
	if len(c.spec.Sets) == 0 {
		return c.vectors
	}
	for k, blank := range c.blanks {
		switch c.ofSet[k] = blank; {
		case k == len(c.blanks)-1:
			repeat(blank, types.KindInt, types.Value{Int: int64(set)}, rows)
		case slices.Contains(c.spec.Sets[set], k):
			c.ofSet[k] = c.vectors[k]
		default:
			repeat(blank, c.spec.Keys[k].Type.Kind(), types.Value{Null: true}, rows)
		}
	}
	return c.ofSet
}

func (c *combiner) push(b *batch) error {
	c.reader.start(b)
	if err := evalAll(c.vectors, c.keys); err != nil {
		return err
	}
	assigned := c.assigned[:b.rows]
	for set := range max(1, len(c.spec.Sets)) {
		if c.table.assign(assigned, c.keysOf(set, b.rows)); c.count() > maxGroups {
			return errTooManyGroups
		}
		for i, state := range c.aggregates {
			if err := evalAll(c.inputs[i], c.programs[i]); err != nil {
				return err
			}
			state.grow(c.count())
			if err := state.add(assigned, c.inputs[i]); err != nil {
				return err
			}
		}
	}
	return c.account()
}
