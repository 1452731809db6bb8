package jobs

import (
	"slices"

	"rpkdb/internal/types"
)

// withGroups returns the columns, after one of the groups' numbers.
func withGroups(groups []int32, columns []*types.Vector) []*types.Vector {
	numbers := make([]int64, len(groups))
	for i, g := range groups {
		numbers[i] = int64(g)
	}
	return append([]*types.Vector{ints(numbers...)}, columns...)
}

// A sortedDistinct is a distinct that finds equal inputs by sorting them. It cannot be merged.
type sortedDistinct struct {
	accumulator
	writer *runWriter
	joined joinedBytes
}

func (d *sortedDistinct) bytes() int64 { return d.accumulator.bytes() + d.joined.bytes }

// joinedBytes is about the length that the results of a string_agg will have, so that a piece ends in time.
type joinedBytes struct {
	joins bool
	bytes int64
}

func (j *joinedBytes) add(inputs []*types.Vector) {
	if j.joins {
		j.bytes += textBytes(inputs[:2])
	}
}

func (d *sortedDistinct) add(groups []int32, inputs []*types.Vector) error {
	d.joined.add(inputs)
	return d.writer.add(len(groups), withGroups(groups, inputs))
}

func (d *sortedDistinct) seal(n, threads int, check func() error) error {
	fresh, last := tableOf(d.writer.kinds), tableOf(d.writer.kinds)
	var sel, groups []int32
	err := d.writer.drain(func(rows int, columns []*types.Vector) error {
		sel, groups = sel[:0], groups[:0]
		for row := range rows {
			if row > 0 && sameRows(columns, row, columns, row-1) || row == 0 && last.rows > 0 && sameRows(columns, 0, last.columns, 0) {
				continue
			}
			sel, groups = append(sel, int32(row)), append(groups, int32(columns[0].Ints[row]))
		}
		if len(sel) == 0 {
			return nil
		}
		fresh.take(&table{columns: columns}, sel)
		last.take(fresh, []int32{int32(len(sel) - 1)})
		return d.accumulator.add(groups, fresh.columns[1:])
	})
	if inner, ok := d.accumulator.(sealer); ok && err == nil {
		return inner.seal(n, threads, check)
	}
	return err
}

func sameRows(a []*types.Vector, i int, b []*types.Vector, j int) bool {
	for c := range a {
		if (direction{}).compare(a[c], i, b[c], j) != 0 {
			return false
		}
	}
	return true
}

// A sortedCollector is a collector whose inputs are in a mergeSort. It cannot be merged.
type sortedCollector struct {
	*collector
	writer *runWriter
	sizes  []int
	joined joinedBytes
}

func (c *sortedCollector) bytes() int64 { return 8*int64(len(c.sizes)) + c.joined.bytes }

// keysFirst moves the sort keys of an aggregate's inputs to the front.
func keysFirst[T any](inputs []T, keys int) []T {
	return slices.Concat(inputs[len(inputs)-keys:], inputs[:len(inputs)-keys])
}

func (c *sortedCollector) grow(n int) { c.sizes = append(c.sizes, make([]int, n-len(c.sizes))...) }

func (c *sortedCollector) add(groups []int32, inputs []*types.Vector) error {
	for i, g := range groups {
		c.sizes[g] += count(!inputs[0].IsNull(i))
	}
	c.joined.add(inputs)
	return c.writer.add(len(groups), withGroups(groups, keysFirst(inputs, len(c.spec.OrderBy))))
}

func (c *sortedCollector) seal(groups, _ int, _ func() error) error {
	repeat(&c.results, c.spec.Type.Kind(), types.Value{Null: true}, groups)
	var p picker
	return c.writer.drain(func(_ int, columns []*types.Vector) error {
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
