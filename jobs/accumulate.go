package jobs

import (
	"strings"

	"rpkdb/jobs/expr"
	"rpkdb/partition/types"
)

// An accumulator holds one aggregate's state for each group.
type accumulator interface {
	// grow makes room for n groups in all.
	grow(n int)
	// add takes a batch: the group of each row, and the aggregate's Inputs.
	add(groups []int32, inputs []*types.Vector) error
	// merge adds group g of other, which is of the same aggregate, to group to[g], unless that is negative.
	merge(other accumulator, to []int32) error
	// save adds the state to a message, and load takes it from one, after which it can only be merged into another.
	save(m message) message
	load(m *message)
	// bytes is the size of the state.
	bytes() int64
	// result may be called by several workers at once.
	result(out *types.Vector, groups []int64) error
}

// A sealer is an accumulator that computes its results only once it has all its rows.
type sealer interface {
	seal(groups int, check func() error) error
}

// A groupShape is what an accumulator knows of its groups in advance.
type groupShape struct {
	expected int
	// single means that there is always one, and maybeEmpty that one may have no rows.
	single, maybeEmpty bool
}

func newAccumulator(a *arena, spec Aggregate, shape groupShape) accumulator {
	if spec.Distinct {
		return newDistinct(a, spec, shape)
	}
	switch {
	case spec.Func == "min" || spec.Func == "max":
		return &extreme{greatest: spec.Func == "max", best: types.Vector{Kind: spec.Type.Kind()}}
	case spec.Func == "comoment":
		return &comoments{}
	case collects(spec.Func):
		return newCollector(spec)
	}
	counts := counter{arena: a, single: shape.single, counts: borrow[int64](a, shape.expected)[:0]}
	if spec.Func == "count" {
		return &counts
	}
	return newSum(spec, counts, shape)
}

// fewGroups is the most groups for which a batch is added up in lanes.
const fewGroups = 32

// lanes hold several partial sums for each of a few groups. Neighbouring rows go
// to different lanes, so that an addition need not wait for the one before.
type lanes [fewGroups][4]int64

func (l *lanes) count(groups []int32) {
	for ; len(groups) >= 4; groups = groups[4:] {
		l[groups[0]&(fewGroups-1)][0]++
		l[groups[1]&(fewGroups-1)][1]++
		l[groups[2]&(fewGroups-1)][2]++
		l[groups[3]&(fewGroups-1)][3]++
	}
	for _, g := range groups {
		l[g][0]++
	}
}

func (l *lanes) add(groups []int32, values []int64) {
	for ; len(groups) >= 4 && len(values) >= 4; groups, values = groups[4:], values[4:] {
		l[groups[0]&(fewGroups-1)][0] += values[0]
		l[groups[1]&(fewGroups-1)][1] += values[1]
		l[groups[2]&(fewGroups-1)][2] += values[2]
		l[groups[3]&(fewGroups-1)][3] += values[3]
	}
	for i, g := range groups {
		l[g][0] += values[i]
	}
}

func (l *lanes) total(g int) int64 { return l[g][0] + l[g][1] + l[g][2] + l[g][3] }

// A counter counts the rows whose value is not NULL.
type counter struct {
	arena  *arena
	single bool
	counts []int64
}

func (c *counter) grow(n int) { c.counts = extend(c.arena, c.counts, n) }

func (c *counter) bytes() int64 { return 8 * int64(len(c.counts)) }

func (c *counter) add(groups []int32, inputs []*types.Vector) error {
	counts := c.counts
	switch {
	case len(inputs) > 0 && inputs[0].HasNulls():
		nulls := inputs[0].Nulls[:len(groups)]
		for i, g := range groups {
			counts[g] += int64(count(!nulls[i]))
		}
	case c.single:
		counts[0] += int64(len(groups))
	case len(counts) <= fewGroups:
		var l lanes
		l.count(groups)
		for g := range counts {
			counts[g] += l.total(g)
		}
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
	greatest  bool
	best      types.Vector
	textBytes int
}

func (e *extreme) bytes() int64 { return vectorBytes(&e.best) + int64(e.textBytes) }

func (e *extreme) grow(n int) {
	for e.best.Len() < n {
		e.best.Append(types.Value{Null: true})
	}
}

func (e *extreme) add(groups []int32, inputs []*types.Vector) error {
	values := inputs[0]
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
		if v, old := values.Get(i), e.best.Get(int(g)); old.Null || types.Compare(values.Kind, v, old) > 0 == e.greatest {
			if v.Text != old.Text {
				old.Text, e.textBytes = strings.Clone(v.Text), e.textBytes+len(v.Text)-len(old.Text)
			}
			v.Text = old.Text
			e.best.Set(int(g), v)
		}
	}
	return nil
}

func (e *extreme) merge(other accumulator, to []int32) error {
	return e.add(to, []*types.Vector{&other.(*extreme).best})
}

func (e *extreme) result(out *types.Vector, groups []int64) error {
	types.Take(out, &e.best, groups)
	return nil
}

// A distinct collects each group's inputs, and aggregates them when sealed.
type distinct struct {
	accumulator
	// pairs has as its keys the group and then the inputs.
	pairs    *groupTable
	keys     []*types.Vector
	assigned []int32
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

func newDistinct(a *arena, spec Aggregate, shape groupShape) *distinct {
	spec.Distinct = false
	keys, method := distinctKeys(&spec)
	return &distinct{
		accumulator: newAccumulator(a, spec, shape), pairs: newGroupTable(a, method, keys, shape.expected),
		keys: []*types.Vector{{Ints: borrow[int64](a, batchRows)}}, assigned: borrow[int32](a, batchRows),
	}
}

func (d *distinct) grow(int) {}

func (d *distinct) bytes() int64 { return d.pairs.bytes() + d.accumulator.bytes() }

func (d *distinct) add(groups []int32, inputs []*types.Vector) error {
	d.keys = append(d.keys[:1], inputs...)
	d.keys[0].Reset(types.KindInt, len(groups))
	for i, g := range groups {
		d.keys[0].Ints[i] = int64(g)
	}
	if d.pairs.assign(d.assigned[:len(groups)], d.keys); d.pairs.groups > maxGroups {
		return errTooManyGroups
	}
	return nil
}

func (d *distinct) merge(other accumulator, to []int32) error {
	pairs := other.(*distinct).pairs
	var rows, groups []int32
	inputs := newVectors(len(pairs.keys) - 1)
	for from := 0; from < pairs.groups; from += batchRows {
		rows, groups = rows[:0], groups[:0]
		for row := from; row < min(from+batchRows, pairs.groups); row++ {
			if g := to[pairs.keys[0].Ints[row]]; g >= 0 {
				rows, groups = append(rows, int32(row)), append(groups, g)
			}
		}
		for i, input := range inputs {
			types.Take(input, &pairs.keys[i+1], rows)
		}
		if err := d.add(groups, inputs); err != nil {
			return err
		}
	}
	return nil
}

func (d *distinct) seal(n int, check func() error) error {
	d.accumulator.grow(n)
	inputs := newVectors(len(d.pairs.keys) - 1)
	for from := 0; from < d.pairs.groups; from += batchRows {
		to := min(from+batchRows, d.pairs.groups)
		groups := d.assigned[:to-from]
		for i, g := range d.pairs.keys[0].Ints[from:to] {
			groups[i] = int32(g)
		}
		for i, input := range inputs {
			*input = d.pairs.keys[i+1].Slice(from, to)
		}
		if err := d.accumulator.add(groups, inputs); err != nil {
			return err
		}
	}
	if inner, ok := d.accumulator.(sealer); ok {
		return inner.seal(n, check)
	}
	return nil
}
