package jobs

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// A combiner aggregates one worker's rows.
type combiner struct {
	*vector.Groups
	spec   *program.Reduce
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
func (w *worker) newCombiner(spec *program.Reduce) *combiner {
	c := &combiner{spec: spec, reader: w.newReader(spec), vectors: make([]*types.Vector, len(spec.Keys)), assigned: vector.Borrow[int32](&w.arena, batchRows)}
	c.keys = c.reader.compileAll(spec.Keys)
	for i := range spec.Aggregates {
		programs := c.reader.compileAll(spec.Aggregates[i].Inputs())
		c.programs, c.inputs = append(c.programs, programs), append(c.inputs, make([]*types.Vector, len(programs)))
	}
	if len(spec.Sets) > 0 {
		c.ofSet, c.blanks = make([]*types.Vector, len(spec.Keys)), vector.NewVectors(len(spec.Keys))
	}
	return c
}

// begin starts with only the groups of the Totals: for each of the outer rows, or once if outer is nil.
func (c *combiner) begin(a *vector.Arena, outer []int64) {
	c.Groups = vector.NewGroups(a, c.spec, c.spec.Method)
	if len(c.spec.Totals) == 0 {
		return
	}
	rows := max(1, len(outer))
	c.vectors[0] = &types.Vector{Ints: outer}
	for _, set := range c.spec.Totals {
		c.Table.Assign(c.assigned[:rows], c.keysOf(set, rows))
	}
	for _, state := range c.Aggregates {
		state.Grow(c.Count())
	}
}

func (c *combiner) keysOf(set, rows int) []*types.Vector {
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

func (c *combiner) push(b *batch) error {
	c.reader.start(b)
	if err := evalAll(c.vectors, c.keys); err != nil {
		return err
	}
	assigned := c.assigned[:b.rows]
	for set := range max(1, len(c.spec.Sets)) {
		if c.Table.Assign(assigned, c.keysOf(set, b.rows)); c.Count() > vector.MaxGroups {
			return vector.ErrTooManyGroups
		}
		for i, state := range c.Aggregates {
			if err := evalAll(c.inputs[i], c.programs[i]); err != nil {
				return err
			}
			state.Grow(c.Count())
			if err := state.Add(assigned, c.inputs[i]); err != nil {
				return err
			}
		}
	}
	return c.Account()
}
