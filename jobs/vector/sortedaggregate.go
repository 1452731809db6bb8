package vector

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// withGroups returns the columns, after one of the groups' numbers.
func withGroups(groups []int32, columns []*types.Vector) []*types.Vector {
	numbers := make([]int64, len(groups))
	for i, g := range groups {
		numbers[i] = int64(g)
	}
	return append([]*types.Vector{Ints(numbers...)}, columns...)
}

// An ExternalSort sorts any number of rows within a fixed room.
type ExternalSort interface {
	Add(rows int, columns []*types.Vector) error
	// Drain ends the input, and gives emit all the rows in order.
	Drain(emit Emit) error
}

// NewSortedAccumulator is NewAccumulator, but one that must keep its inputs gives them to a sort by its first columns.
func NewSortedAccumulator(a *Arena, spec program.Aggregate, shape GroupShape, newSort func([]types.Kind, []Direction) ExternalSort) Accumulator {
	kindsOf := func(inputs []*expr.Expr) []types.Kind {
		return append([]types.Kind{types.KindInt}, program.KindsOf(inputs)...)
	}
	joined := joinedBytes{joins: spec.Func == "string_agg"}
	switch inputs := spec.Inputs(); {
	case spec.Distinct:
		spec.Distinct = false
		inner, kinds := NewSortedAccumulator(a, spec, shape, newSort), kindsOf(inputs)
		return &sortedDistinct{joined: joined, Accumulator: inner, kinds: kinds, writer: newSort(kinds, make([]Direction, len(kinds)))}
	case collects(spec.Func):
		order := make([]Direction, 1)
		for _, key := range spec.OrderBy {
			order = append(order, Direction{key.Descending, key.NullsFirst})
		}
		return &sortedCollector{joined: joined, collector: newCollector(spec), writer: newSort(kindsOf(keysFirst(inputs, len(spec.OrderBy))), order)}
	}
	return NewAccumulator(a, spec, shape)
}

// A sortedDistinct is a distinct that finds equal inputs by sorting them. It cannot be merged.
type sortedDistinct struct {
	Accumulator
	kinds  []types.Kind
	writer ExternalSort
	joined joinedBytes
}

func (d *sortedDistinct) bytes() int64 { return d.Accumulator.bytes() + d.joined.bytes }

// joinedBytes is about the length that the results of a string_agg will have, so that a piece ends in time.
type joinedBytes struct {
	joins bool
	bytes int64
}

func (j *joinedBytes) add(inputs []*types.Vector) {
	if j.joins {
		j.bytes += TextBytes(inputs[:2])
	}
}

func (d *sortedDistinct) Add(groups []int32, inputs []*types.Vector) error {
	d.joined.add(inputs)
	return d.writer.Add(len(groups), withGroups(groups, inputs))
}

func (d *sortedDistinct) seal(n, threads int, check func() error) error {
	fresh, last := TableOf(d.kinds), TableOf(d.kinds)
	var sel, groups []int32
	err := d.writer.Drain(func(rows int, columns []*types.Vector) error {
		sel, groups = sel[:0], groups[:0]
		for row := range rows {
			if row > 0 && SameRows(columns, row, columns, row-1) || row == 0 && last.Rows > 0 && SameRows(columns, 0, last.Columns, 0) {
				continue
			}
			sel, groups = append(sel, int32(row)), append(groups, int32(columns[0].Ints[row]))
		}
		if len(sel) == 0 {
			return nil
		}
		fresh.Take(&Table{Columns: columns}, sel)
		last.Take(fresh, []int32{int32(len(sel) - 1)})
		return d.Accumulator.Add(groups, fresh.Columns[1:])
	})
	if inner, ok := d.Accumulator.(sealer); ok && err == nil {
		return inner.seal(n, threads, check)
	}
	return err
}

// A sortedCollector is a collector whose inputs are in an ExternalSort. It cannot be merged.
type sortedCollector struct {
	*collector
	writer ExternalSort
	sizes  []int
	joined joinedBytes
}

func (c *sortedCollector) bytes() int64 { return 8*int64(len(c.sizes)) + c.joined.bytes }

// keysFirst moves the sort keys of an aggregate's inputs to the front.
func keysFirst[T any](inputs []T, keys int) []T {
	return slices.Concat(inputs[len(inputs)-keys:], inputs[:len(inputs)-keys])
}

func (c *sortedCollector) Grow(n int) { c.sizes = append(c.sizes, make([]int, n-len(c.sizes))...) }

func (c *sortedCollector) Add(groups []int32, inputs []*types.Vector) error {
	for i, g := range groups {
		c.sizes[g] += OneIf(!inputs[0].IsNull(i))
	}
	c.joined.add(inputs)
	return c.writer.Add(len(groups), withGroups(groups, keysFirst(inputs, len(c.spec.OrderBy))))
}

func (c *sortedCollector) seal(groups, _ int, _ func() error) error {
	Repeat(&c.results, c.spec.Type.Kind(), types.Value{Null: true}, groups)
	var p picker
	return c.writer.Drain(func(_ int, columns []*types.Vector) error {
		inputs := columns[1+len(c.spec.OrderBy):]
		for row, g := range columns[0].Ints {
			if inputs[0].IsNull(row) {
				continue
			}
			if p.at == p.size {
				p = picker{spec: &c.spec, size: c.sizes[g]}
			}
			if err := p.add(inputs, row); err != nil {
				return err
			}
			if p.at == p.size {
				c.results.Set(int(g), p.result())
			}
		}
		return nil
	})
}
