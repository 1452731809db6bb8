package vector

import (
	"math"
	"sync"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/kernel"
	"rpkdb/jobs/program"
)

// A tally is what sums of every kind share: the count that tells an empty sum
// from 0 and makes an average, kept only if it is needed.
type tally struct {
	counter
	counted bool
	spec    program.Aggregate
}

func newSum(spec program.Aggregate, counts counter, shape GroupShape) Accumulator {
	t := tally{counter: counts, spec: spec}
	t.counted = spec.Func == "avg" || spec.Func == "sum" && (spec.Arg.Nullable || shape.maybeEmpty)
	switch {
	case spec.Arg.Type.ID == types.Double:
		return &floatSum{tally: t}
	case spec.Arg.Type.Kind() == types.KindDec:
		return &decimalSum{tally: t}
	}
	const safe = math.MaxInt64 / program.BatchRows
	r := spec.Arg.Range
	return &intSum{tally: t, sums: Borrow[int64](t.arena, shape.expected)[:0], batchFits: -safe <= r.Min && r.Max <= safe}
}

func (t *tally) growCounts(n int) {
	if t.counted {
		t.Grow(n)
	}
}

func (t *tally) addCounts(groups []int32, inputs []*types.Vector) error {
	if !t.counted {
		return nil
	}
	return t.Add(groups, inputs)
}

// finish turns the sums in out into the aggregate's results.
func (t *tally) finish(out *types.Vector, groups []int64) (err error) {
	if !t.counted {
		return nil
	}
	for i, g := range groups {
		switch n := t.counts[g]; {
		case n == 0:
			out.SetNull(i)
		case t.spec.Func != "avg":
		case out.Kind == types.KindInt:
			out.Ints[i] = types.FromFloat(types.ToFloat(out.Ints[i]) / float64(n))
		default:
			if out.Decs[i], err = out.Decs[i].Div(types.NewDecimal(n, 0)); err != nil {
				return err
			}
		}
	}
	return nil
}

// An intSum is 128 bits wide: group g holds sums[g] + wraps[g]<<64. Few sums
// ever wrap, so the upper halves are made only when one does.
type intSum struct {
	tally
	sums, wraps []int64
	// batchFits is true if one batch's values cannot overflow.
	batchFits bool
}

func (s *intSum) Grow(n int) {
	s.growCounts(n)
	s.sums = Extend(s.arena, s.sums, n)
}

func (s *intSum) bytes() int64 { return s.counter.bytes() + 8*int64(len(s.sums)+len(s.wraps)) }

func (s *intSum) addOne(g int32, v int64) {
	old := s.sums[g]
	sum := old + v
	s.sums[g] = sum
	if (sum^old)&(sum^v) < 0 {
		s.wrap(g, v>>63|1)
	}
}

//go:noinline
func (s *intSum) wrap(g int32, times int64) {
	s.wraps = Extend(s.arena, s.wraps, int(g)+1)
	s.wraps[g] += times
}

// batchPool lends all of a thread's sums the same room, which so stays in the CPU's cache.
var batchPool = sync.Pool{New: func() any { return new([program.BatchRows]int64) }}

func (s *intSum) Add(groups []int32, inputs []*types.Vector) error {
	values := inputs[0]
	ints := values.Ints[:len(groups)]
	if !values.HasNulls() {
		s.addAll(groups, ints)
		return s.addCounts(groups, inputs)
	}
	nulls := values.Nulls[:len(groups)]
	if 2*countTrue(nulls) > len(groups) {
		for i := range rowsWith(nulls, false) {
			s.addOne(groups[i], ints[i])
		}
		return s.addCounts(groups, inputs)
	}
	room := batchPool.Get().(*[program.BatchRows]int64)
	defer batchPool.Put(room)
	present := room[:copy(room[:], ints)]
	for i := range rowsWith(nulls, true) {
		present[i] = 0
	}
	s.addAll(groups, present)
	return s.addCounts(groups, inputs)
}

func (s *intSum) addAll(groups []int32, ints []int64) {
	switch {
	case s.single && s.batchFits:
		s.addOne(0, kernel.Sum(ints))
	case len(s.sums) <= fewGroups && s.batchFits:
		var l lanes
		l.add(groups, ints)
		for g := range s.sums {
			s.addOne(int32(g), l.total(g))
		}
	default:
		sums := s.sums
		if len(sums) > cachedSlots {
			touch(sums, groups)
		}
		for i := addWhileFits(sums, groups, ints); i < len(groups); i += addWhileFits(sums, groups[i:], ints[i:]) {
			s.addOne(groups[i], ints[i])
			i++
		}
	}
}

// addWhileFits returns the first row that would overflow its sum. With no call in it, the loop stays in registers.
//
//go:noinline
func addWhileFits(sums []int64, groups []int32, ints []int64) int {
	ints = ints[:len(groups)]
	for i, g := range groups {
		old, v := sums[g], ints[i]
		sum := old + v
		if (sum^old)&(sum^v) < 0 {
			return i
		}
		sums[g] = sum
	}
	return len(groups)
}

func (s *intSum) merge(other Accumulator, to []int32) error {
	o := other.(*intSum)
	for from, sum := range o.sums {
		if g := to[from]; g >= 0 {
			s.addOne(g, sum)
		}
	}
	for from, times := range o.wraps {
		if g := to[from]; g >= 0 {
			s.wrap(g, times)
		}
	}
	return s.counter.merge(&o.counter, to)
}

func (s *intSum) result(out *types.Vector, groups []int64) error {
	out.Reset(s.spec.Type.Kind(), len(groups))
	scale := s.spec.Arg.Type.Scale
	for i, g := range groups {
		var wraps int64
		if g < int64(len(s.wraps)) {
			wraps = s.wraps[g]
		}
		switch sum := s.sums[g]; {
		case out.Kind == types.KindDec:
			out.Decs[i] = types.Decimal{Lo: uint64(sum), Hi: sum>>63 + wraps, Scale: scale}
		case wraps == 0:
			out.Ints[i] = sum
		default:
			return sqlerr.New(sqlerr.NumericOutOfRange, "bigint out of range")
		}
	}
	return s.finish(out, groups)
}

type floatSum struct {
	tally
	sums []float64
}

func (s *floatSum) Grow(n int) {
	s.growCounts(n)
	s.sums = Extend(s.arena, s.sums, n)
}

func (s *floatSum) bytes() int64 { return s.counter.bytes() + 8*int64(len(s.sums)) }

func (s *floatSum) addOne(g int32, v float64) error {
	sum, err := AddFloats(s.sums[g], v)
	s.sums[g] = sum
	return err
}

// AddFloats fails where finite terms overflow.
func AddFloats(a, b float64) (float64, error) {
	if sum := a + b; isFinite(sum) || !isFinite(a) || !isFinite(b) {
		return sum, nil
	}
	return 0, errFloatOverflow
}

func (s *floatSum) Add(groups []int32, inputs []*types.Vector) error {
	values := inputs[0]
	for i, g := range groups {
		if !values.IsNull(i) {
			if err := s.addOne(g, types.ToFloat(values.Ints[i])); err != nil {
				return err
			}
		}
	}
	return s.addCounts(groups, inputs)
}

func (s *floatSum) merge(other Accumulator, to []int32) error {
	o := other.(*floatSum)
	for from, sum := range o.sums {
		if g := to[from]; g >= 0 {
			if err := s.addOne(g, sum); err != nil {
				return err
			}
		}
	}
	return s.counter.merge(&o.counter, to)
}

func (s *floatSum) result(out *types.Vector, groups []int64) error {
	out.Reset(types.KindInt, len(groups))
	for i, g := range groups {
		out.Ints[i] = types.FromFloat(s.sums[g])
	}
	return s.finish(out, groups)
}

type decimalSum struct {
	tally
	sums      []types.Decimal
	wideBytes int
}

func (s *decimalSum) Grow(n int) {
	s.growCounts(n)
	s.sums = append(s.sums, make([]types.Decimal, n-len(s.sums))...)
}

func (s *decimalSum) bytes() int64 {
	return s.counter.bytes() + Bytes(&types.Vector{Decs: s.sums}) + int64(s.wideBytes)
}

func (s *decimalSum) addAll(groups []int32, values *types.Vector) (err error) {
	for i, g := range groups {
		if g < 0 || values.IsNull(i) || s.sums[g].AddSmall(&values.Decs[i]) {
			continue
		}
		old := s.sums[g]
		if s.sums[g], err = old.Add(values.Decs[i]); err != nil {
			return err
		}
		s.wideBytes += types.WideBytes(s.sums[g]) - types.WideBytes(old)
	}
	return nil
}

func (s *decimalSum) Add(groups []int32, inputs []*types.Vector) error {
	values := inputs[0]
	if err := s.addAll(groups, values); err != nil {
		return err
	}
	return s.addCounts(groups, inputs)
}

func (s *decimalSum) merge(other Accumulator, to []int32) error {
	o := other.(*decimalSum)
	if err := s.addAll(to, &types.Vector{Kind: types.KindDec, Decs: o.sums}); err != nil {
		return err
	}
	return s.counter.merge(&o.counter, to)
}

func (s *decimalSum) result(out *types.Vector, groups []int64) error {
	types.Take(out, &types.Vector{Kind: types.KindDec, Decs: s.sums}, groups)
	return s.finish(out, groups)
}
