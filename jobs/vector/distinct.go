package vector

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// A distinct collects each group's inputs, and aggregates them when sealed.
type distinct struct {
	Accumulator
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
	save(m Message) Message
	Bytes() int64
}

// distinctKeys returns the keys and the method of a distinct's pairs.
func distinctKeys(spec *program.Aggregate) ([]*expr.Expr, program.Method) {
	group := &expr.Expr{Type: types.Type{ID: types.BigInt}, Range: expr.Range{Max: MaxGroups}}
	keys, method := append([]*expr.Expr{group}, spec.Inputs()...), program.Hash
	if program.KeySpan(keys) < program.MaxPackedKeys {
		method = program.Packed
	}
	return keys, method
}

func packsPairs(keys []*expr.Expr, method program.Method) bool {
	return method == program.Packed && len(keys) == 2
}

func newDistinct(a *Arena, spec program.Aggregate, shape GroupShape) *distinct {
	spec.Distinct = false
	keys, method := distinctKeys(&spec)
	d := &distinct{Accumulator: NewAccumulator(a, spec, shape), keys: make([]*types.Vector, len(keys)), numbers: Borrow[int32](a, program.BatchRows)}
	d.keys[0] = &types.Vector{Ints: Borrow[int64](a, program.BatchRows)}
	if packsPairs(keys, method) {
		d.pairs = newPackedPairs(a, keys)
	} else {
		d.pairs = hashedPairs{NewGroupTable(a, method, keys, shape.expected), Borrow[int32](a, program.BatchRows)}
	}
	return d
}

func (d *distinct) Grow(int) {}

func (d *distinct) bytes() int64 { return d.pairs.Bytes() + d.Accumulator.bytes() }

func (d *distinct) Add(groups []int32, inputs []*types.Vector) error {
	copy(d.keys[1:], inputs)
	d.keys[0].Reset(types.KindInt, len(groups))
	for i, g := range groups {
		d.keys[0].Ints[i] = int64(g)
	}
	return d.pairs.add(len(groups), d.keys)
}

func (d *distinct) merge(other Accumulator, to []int32) error {
	if p, ok := d.pairs.(*packedPairs); ok {
		// The repeats are left for settle, which has every thread.
		p.limit += int(other.bytes() / 8)
	}
	sel, inputs := make([]int32, program.BatchRows), NewVectors(len(d.keys)-1)
	return other.(*distinct).pairs.each(func(rows int, columns []*types.Vector) error {
		n := 0
		for row, g := range columns[0].Ints[:rows] {
			sel[n], d.numbers[n] = int32(row), to[g]
			n += OneIf(to[g] >= 0)
		}
		if n == rows {
			return d.Add(d.numbers[:n], columns[1:])
		}
		for i, input := range inputs {
			types.Take(input, columns[i+1], sel[:n])
		}
		return d.Add(d.numbers[:n], inputs)
	})
}

func (d *distinct) seal(n, threads int, check func() error) error {
	if err := d.pairs.settle(threads, check); err != nil {
		return err
	}
	d.Accumulator.Grow(n)
	err := d.pairs.each(func(rows int, columns []*types.Vector) error {
		for i, g := range columns[0].Ints[:rows] {
			d.numbers[i] = int32(g)
		}
		return d.Accumulator.Add(d.numbers[:rows], columns[1:])
	})
	if inner, ok := d.Accumulator.(sealer); ok && err == nil {
		return inner.seal(n, threads, check)
	}
	return err
}

// hashedPairs are of any kind, and hold no repeats.
type hashedPairs struct {
	*GroupTable
	assigned []int32
}

func (p hashedPairs) add(rows int, columns []*types.Vector) error {
	if p.Assign(p.assigned[:rows], columns); p.Groups > MaxGroups {
		return ErrTooManyGroups
	}
	return nil
}

func (p hashedPairs) each(emit Emit) error {
	all := Table{Rows: p.Groups}
	for k := range p.keys {
		all.Columns = append(all.Columns, &p.keys[k])
	}
	return all.Emit(emit)
}

func (hashedPairs) settle(int, func() error) error { return nil }
