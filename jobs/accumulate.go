package jobs

import (
	"rpkdb/jobs/expr"
	"rpkdb/partition/types"
)

// An accumulator holds one aggregate's state for each group.
type accumulator interface {
	// grow makes room for n groups in all.
	grow(n int)
	// add takes a batch: the group of each row, and its value unless the aggregate is count(*).
	add(groups []int32, values *types.Vector) error
	// merge adds group g of other, which is of the same aggregate, to group to[g], unless that is negative.
	merge(other accumulator, to []int32) error
	// result may be called by several workers at once.
	result(out *types.Vector, groups []int64) error
}

// newAccumulator makes room for the expected number of groups. single means that there is always one.
func newAccumulator(a *arena, spec Aggregate, single bool, expected int) accumulator {
	switch {
	case spec.Func == "min" || spec.Func == "max":
		return &extreme{greatest: spec.Func == "max", best: types.Vector{Kind: spec.Type.Kind()}}
	case spec.Distinct:
		spec.Distinct = false
		group := &expr.Expr{Type: types.Type{ID: types.BigInt}, Range: expr.Range{Max: maxGroups}}
		keys, method := []*expr.Expr{group, spec.Arg}, Hash
		if KeySpan(keys) < MaxPackedKeys {
			method = Packed
		}
		return &distinct{
			accumulator: newAccumulator(a, spec, single, expected), pairs: newGroupTable(a, method, keys, expected),
			groups: types.Vector{Ints: borrow[int64](a, batchRows)}, assigned: borrow[int32](a, batchRows),
		}
	}
	counts := counter{arena: a, single: single, counts: borrow[int64](a, expected)[:0]}
	if spec.Func == "count" {
		return &counts
	}
	return newSum(spec, counts, expected)
}

// A counter counts the rows whose value is not NULL.
type counter struct {
	arena  *arena
	single bool
	counts []int64
}

func (c *counter) grow(n int) { c.counts = extend(c.arena, c.counts, n) }

func (c *counter) add(groups []int32, values *types.Vector) error {
	counts := c.counts
	switch {
	case values != nil && values.HasNulls():
		for i, g := range groups {
			counts[g] += int64(count(!values.Nulls[i]))
		}
	case c.single:
		counts[0] += int64(len(groups))
	default:
		for _, g := range groups {
			counts[g]++
		}
	}
	return nil
}

func (c *counter) merge(other accumulator, to []int32) error {
	for from, n := range other.(*counter).counts {
		if g := to[from]; g >= 0 {
			c.counts[g] += n
		}
	}
	return nil
}

func (c *counter) result(out *types.Vector, groups []int64) error {
	types.Take(out, &types.Vector{Ints: c.counts}, groups)
	return nil
}

// An extreme keeps the least or the greatest value. It is NULL until there is one.
type extreme struct {
	greatest bool
	best     types.Vector
}

func (e *extreme) grow(n int) {
	for e.best.Len() < n {
		e.best.Append(types.Value{Null: true})
	}
}

func (e *extreme) add(groups []int32, values *types.Vector) error {
	if values.Kind == types.KindInt && !values.HasNulls() {
		best, unset := e.best.Ints, e.best.Nulls
		for i, g := range groups {
			if v := values.Ints[i]; g >= 0 && (unset[g] || v != best[g] && v > best[g] == e.greatest) {
				best[g], unset[g] = v, false
			}
		}
		return nil
	}
	for i, g := range groups {
		if g < 0 || values.IsNull(i) {
			continue
		}
		if v := values.Get(i); e.best.IsNull(int(g)) || types.Compare(values.Kind, v, e.best.Get(int(g))) > 0 == e.greatest {
			e.best.Set(int(g), v)
		}
	}
	return nil
}

func (e *extreme) merge(other accumulator, to []int32) error {
	return e.add(to, &other.(*extreme).best)
}

func (e *extreme) result(out *types.Vector, groups []int64) error {
	types.Take(out, &e.best, groups)
	return nil
}

// A distinct collects each group's values, and aggregates them when sealed.
type distinct struct {
	accumulator
	pairs    *groupTable
	groups   types.Vector
	assigned []int32
}

func (d *distinct) grow(int) {}

func (d *distinct) add(groups []int32, values *types.Vector) error {
	d.groups.Reset(types.KindInt, len(groups))
	for i, g := range groups {
		d.groups.Ints[i] = int64(g)
	}
	if d.pairs.assign(d.assigned[:len(groups)], []*types.Vector{&d.groups, values}); d.pairs.groups > maxGroups {
		return errTooManyGroups
	}
	return nil
}

func (d *distinct) merge(other accumulator, to []int32) error {
	pairs := other.(*distinct).pairs
	var rows, groups []int32
	var values types.Vector
	for from := 0; from < pairs.groups; from += batchRows {
		rows, groups = rows[:0], groups[:0]
		for row := from; row < min(from+batchRows, pairs.groups); row++ {
			if g := to[pairs.keys[0].Ints[row]]; g >= 0 {
				rows, groups = append(rows, int32(row)), append(groups, g)
			}
		}
		types.Take(&values, &pairs.keys[1], rows)
		if err := d.add(groups, &values); err != nil {
			return err
		}
	}
	return nil
}

func (d *distinct) seal(n int) error {
	d.accumulator.grow(n)
	for from := 0; from < d.pairs.groups; from += batchRows {
		to := min(from+batchRows, d.pairs.groups)
		groups, values := d.assigned[:to-from], d.pairs.keys[1].Slice(from, to)
		for i, g := range d.pairs.keys[0].Ints[from:to] {
			groups[i] = int32(g)
		}
		if err := d.accumulator.add(groups, &values); err != nil {
			return err
		}
	}
	return nil
}
