package jobs

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// A combiner aggregates one worker's rows. Where there are grouping sets, it has only the finest groups until they are rolled up.
type combiner struct {
	*vector.Groups
	spec   *program.Reduce
	reader *reader
	keys   []*expr.Program
	// programs, inputs and guards go by aggregate.
	programs [][]*expr.Program
	inputs   [][]*types.Vector
	guards   []*guard
	vectors  []*types.Vector
	// weighed compute the inputs and conditions that involve texts. They come first, while the batch can still be refused.
	weighed []func() error
	// assigned is the group of each row, and chosen that of each row that a guard lets through.
	assigned, chosen []int32
	guarded          [1]*types.Vector
}

// A guard is an aggregate's one input, CASE WHEN condition THEN value ELSE a constant END, taken apart.
// If the constant adds nothing, only the rows that meet the condition need be added.
// A Settled aggregate has a guard with no condition, which lets through the first row of each group.
type guard struct {
	condition, value *expr.Program
	// rows is how many values are computed at a time. It starts small if they involve texts, as the batch has been accepted by then.
	rows int
}

func (c *combiner) newGuard(condition *expr.Program, value *expr.Expr) *guard {
	return &guard{condition, c.reader.Compile(value), max(1, batchRows*vector.OneIf(!involvesText(value)))}
}

// newCombiner returns a combiner that has no groups until begin is called.
func (w *worker) newCombiner(spec *program.Reduce) *combiner {
	c := &combiner{spec: spec, reader: w.newReader(spec), assigned: vector.Borrow[int32](&w.arena, batchRows), guards: make([]*guard, len(spec.Aggregates))}
	c.keys = c.reader.compileAll(spec.Finest().Keys)
	c.vectors = make([]*types.Vector, len(c.keys))
	c.programs, c.inputs = make([][]*expr.Program, len(spec.Aggregates)), make([][]*types.Vector, len(spec.Aggregates))
	return c
}

// compileInputs prepares the inputs of aggregate i, whole.
func (c *combiner) compileInputs(i int) {
	c.programs[i] = c.reader.compileAll(c.spec.Aggregates[i].Inputs())
	c.inputs[i] = make([]*types.Vector, len(c.programs[i]))
}

// compileGuarded prepares the inputs of all the aggregates, with a guard where one serves.
func (c *combiner) compileGuarded() {
	c.chosen = vector.Borrow[int32](&c.reader.worker.arena, batchRows)
	conditions := map[string]*expr.Program{}
	for i, state := range c.Aggregates {
		inputs := c.spec.Aggregates[i].Inputs()
		if c.spec.Aggregates[i].Settled {
			c.guards[i] = c.newGuard(nil, inputs[0])
			continue
		}
		if len(inputs) != 1 || !isGuarded(inputs[0]) || !vector.PassesOver(state, inputs[0].Args[2].Value) {
			if c.compileInputs(i); slices.ContainsFunc(inputs, involvesText) {
				c.weighed = append(c.weighed, func() error { return evalAll(c.inputs[i], c.programs[i]) })
			}
			continue
		}
		condition := inputs[0].Args[0]
		key := condition.Key()
		if conditions[key] == nil {
			if conditions[key] = c.reader.Compile(condition); involvesText(condition) {
				c.weighed = append(c.weighed, func() error { _, err := conditions[key].Select(); return err })
			}
		}
		c.guards[i] = c.newGuard(conditions[key], inputs[0].Args[1])
	}
}

func involvesText(e *expr.Expr) bool {
	return e.Type.Kind() == types.KindText || slices.ContainsFunc(e.Args, involvesText)
}

func isGuarded(e *expr.Expr) bool {
	return e.Op == expr.OpCase && len(e.Args) == 3 && e.Args[2].Op == expr.OpConst && !e.IsVolatile()
}

// begin starts with no groups, or if the one grouping is a total with a group for each of the outer rows.
func (c *combiner) begin(a *vector.Arena, outer []int64) {
	finest := c.spec.Finest()
	if c.Groups = vector.NewGroups(a, finest, finest.Method); c.chosen == nil {
		c.compileGuarded()
	}
	if len(c.spec.Totals) == 0 || len(c.spec.Sets) > 0 {
		return
	}
	c.vectors[0] = &types.Vector{Ints: outer}
	c.Table.Assign(c.assigned[:len(outer)], c.vectors)
	for _, state := range c.Aggregates {
		state.Grow(c.Count())
	}
}

func (c *combiner) push(b *batch) error { return c.reader.paced(b, c.pushPiece) }

func (c *combiner) pushPiece(b *batch) error {
	c.reader.start(b)
	if err := evalAll(c.vectors, c.keys); err != nil {
		return err
	}
	for _, compute := range c.weighed {
		if err := compute(); err != nil {
			return err
		}
	}
	c.reader.Accept()
	assigned := c.assigned[:b.rows]
	if c.Table.Assign(assigned, c.vectors); c.Count() > vector.MaxGroups {
		return vector.ErrTooManyGroups
	}
	for i, state := range c.Aggregates {
		state.Grow(c.Count())
		if err := c.add(i, assigned); err != nil {
			return err
		}
	}
	return c.Account()
}

// add gives aggregate i the rows of the batch, whose groups are assigned.
func (c *combiner) add(i int, assigned []int32) error {
	g := c.guards[i]
	if g == nil {
		if err := evalAll(c.inputs[i], c.programs[i]); err != nil {
			return err
		}
		return c.Aggregates[i].Add(assigned, c.inputs[i])
	}
	sel, err := c.Table.Fresh(), error(nil)
	if g.condition != nil {
		sel, err = g.condition.Select()
	}
	for err == nil && len(sel) > 0 {
		some, before := sel[:min(len(sel), g.rows)], c.reader.Weight()
		if c.guarded[0], err = g.value.EvalAt(some); err != nil {
			return err
		}
		chosen := c.chosen[:len(some)]
		for j, row := range some {
			chosen[j] = assigned[row]
		}
		g.rows = max(1, min(batchRows, 8*g.rows, len(some)*vector.BatchBytes/(1+c.reader.Weight()-before)))
		if sel, err = sel[len(some):], c.Aggregates[i].Add(chosen, c.guarded[:]); err == nil && len(sel) > 0 {
			err = c.Account()
		}
	}
	return err
}
