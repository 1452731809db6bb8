package jobs

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// A distinct collects each group's inputs, and aggregates them when sealed.
type distinct struct {
	accumulator
	pairs pairSet
	// keys is a batch of pairs, and numbers the groups of one.
	keys    []*types.Vector
	numbers []int32
}

// A pairSet holds rows whose columns are a group and then an aggregate's inputs.
type pairSet interface {
	add(rows int, columns []*types.Vector) error
	// each may give a pair several times, until settle has been called.
	each(emit Emit) error
	settle(threads int, check func() error) error
	save(m message) message
	bytes() int64
}

// distinctKeys returns the keys and the method of a distinct's pairs.
func distinctKeys(spec *Aggregate) ([]*expr.Expr, Method) {
	group := &expr.Expr{Type: types.Type{ID: types.BigInt}, Range: expr.Range{Max: maxGroups}}
	keys, method := append([]*expr.Expr{group}, spec.Inputs()...), Hash
	if KeySpan(keys) < MaxPackedKeys {
		method = Packed
	}
	return keys, method
}

func packsPairs(keys []*expr.Expr, method Method) bool { return method == Packed && len(keys) == 2 }

func newDistinct(a *arena, spec Aggregate, shape groupShape) *distinct {
	spec.Distinct = false
	keys, method := distinctKeys(&spec)
	d := &distinct{accumulator: newAccumulator(a, spec, shape), keys: make([]*types.Vector, len(keys)), numbers: borrow[int32](a, batchRows)}
	d.keys[0] = &types.Vector{Ints: borrow[int64](a, batchRows)}
	if packsPairs(keys, method) {
		d.pairs = newPackedPairs(a, keys)
	} else {
		d.pairs = hashedPairs{newGroupTable(a, method, keys, shape.expected), borrow[int32](a, batchRows)}
	}
	return d
}

func (d *distinct) grow(int) {}

func (d *distinct) bytes() int64 { return d.pairs.bytes() + d.accumulator.bytes() }

func (d *distinct) add(groups []int32, inputs []*types.Vector) error {
	copy(d.keys[1:], inputs)
	d.keys[0].Reset(types.KindInt, len(groups))
	for i, g := range groups {
		d.keys[0].Ints[i] = int64(g)
	}
	return d.pairs.add(len(groups), d.keys)
}

func (d *distinct) merge(other accumulator, to []int32) error {
	if p, ok := d.pairs.(*packedPairs); ok {
		// The repeats are left for settle, which has every thread.
		p.limit += int(other.bytes() / 8)
	}
	sel, inputs := make([]int32, batchRows), newVectors(len(d.keys)-1)
	return other.(*distinct).pairs.each(func(rows int, columns []*types.Vector) error {
		n := 0
		for row, g := range columns[0].Ints[:rows] {
			sel[n], d.numbers[n] = int32(row), to[g]
			n += count(to[g] >= 0)
		}
		if n == rows {
			return d.add(d.numbers[:n], columns[1:])
		}
		for i, input := range inputs {
			types.Take(input, columns[i+1], sel[:n])
		}
		return d.add(d.numbers[:n], inputs)
	})
}

func (d *distinct) seal(n, threads int, check func() error) error {
	if err := d.pairs.settle(threads, check); err != nil {
		return err
	}
	d.accumulator.grow(n)
	err := d.pairs.each(func(rows int, columns []*types.Vector) error {
		for i, g := range columns[0].Ints[:rows] {
			d.numbers[i] = int32(g)
		}
		return d.accumulator.add(d.numbers[:rows], columns[1:])
	})
	if inner, ok := d.accumulator.(sealer); ok && err == nil {
		return inner.seal(n, threads, check)
	}
	return err
}

// hashedPairs are of any kind, and hold no repeats.
type hashedPairs struct {
	*groupTable
	assigned []int32
}

func (p hashedPairs) add(rows int, columns []*types.Vector) error {
	if p.assign(p.assigned[:rows], columns); p.groups > maxGroups {
		return errTooManyGroups
	}
	return nil
}

func (p hashedPairs) each(emit Emit) error {
	all := table{rows: p.groups}
	for k := range p.keys {
		all.columns = append(all.columns, &p.keys[k])
	}
	return all.emit(emit)
}

func (hashedPairs) settle(int, func() error) error { return nil }
