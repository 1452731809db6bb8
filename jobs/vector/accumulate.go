package vector

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/program"
)

// An Accumulator holds one aggregate's state for each group.
type Accumulator interface {
	// Grow makes room for n groups in all.
	Grow(n int)
	// Add takes a batch: the group of each row, and the aggregate's Inputs.
	Add(groups []int32, inputs []*types.Vector) error
	// merge adds group g of other, which is of the same aggregate, to group to[g], unless that is negative.
	merge(other Accumulator, to []int32) error
	// save adds the state to a message, and load takes it from one, after which it can only be merged into another.
	save(m Message) Message
	load(m *Message)
	// bytes is the size of the state.
	bytes() int64
	// result may be called by several workers at once.
	result(out *types.Vector, groups []int64) error
}

// A sealer is an accumulator that computes its results only once it has all its rows.
type sealer interface {
	seal(groups, threads int, check func() error) error
}

// Sealers are found by assertion, which a changed signature would fail in silence.
var _ = []sealer{(*distinct)(nil), (*collector)(nil), (*percentile)(nil), (*sortedDistinct)(nil), (*sortedCollector)(nil)}

// A GroupShape is what an accumulator knows of its groups in advance.
type GroupShape struct {
	expected int
	// single means that there is always one, and maybeEmpty that one may have no rows.
	single, maybeEmpty bool
}

// NewAccumulator returns the state of an aggregate, for no groups yet. A new aggregate function is a case here.
func NewAccumulator(a *Arena, spec program.Aggregate, shape GroupShape) Accumulator {
	if spec.Distinct {
		return newDistinct(a, spec, shape)
	}
	switch {
	case spec.Func == "min" || spec.Func == "max":
		return &extreme{arena: a, greatest: spec.Func == "max", best: types.Vector{Kind: spec.Type.Kind()}}
	case BitOperators[spec.Func] != nil:
		return &bitFold{join: BitOperators[spec.Func]}
	case spec.Func == "comoment":
		return &comoments{}
	case IsVariance(spec.Func) && spec.Arg.Type.Kind() == types.KindInt:
		return &intVariances{spec: spec, arena: a}
	case IsVariance(spec.Func):
		return &variances{spec: spec}
	case selects(&spec):
		return &percentile{spec: spec, arena: a}
	case collects(spec.Func):
		return newCollector(spec)
	}
	counts := counter{arena: a, single: shape.single, counts: Borrow[int64](a, shape.expected)[:0]}
	if spec.Func == "count" {
		return &counts
	}
	return newSum(spec, counts, shape)
}

// PassesOver tells whether a row with this one input leaves a group's state as it is.
func PassesOver(state Accumulator, input types.Value) bool {
	sum, isSum := state.(*intSum)
	return input.Null || isSum && !sum.counted && input.Int == 0
}

// fewGroups is the most groups for which a batch is added up in lanes.
const fewGroups = 32

// lanes hold several partial sums for each of a few groups. Neighbouring rows go
// to different lanes, so that an addition need not wait for the one before.
type lanes [8][fewGroups]int64

// laneMask spares the loops their tests of bounds.
const laneMask = fewGroups - 1

func (l *lanes) count(groups []int32) {
	i := 0
	for ; i+8 <= len(groups); i += 8 {
		g := (*[8]int32)(groups[i : i+8])
		l[0][g[0]&laneMask]++
		l[1][g[1]&laneMask]++
		l[2][g[2]&laneMask]++
		l[3][g[3]&laneMask]++
		l[4][g[4]&laneMask]++
		l[5][g[5]&laneMask]++
		l[6][g[6]&laneMask]++
		l[7][g[7]&laneMask]++
	}
	for _, g := range groups[i:] {
		l[0][g]++
	}
}

func (l *lanes) add(groups []int32, values []int64) {
	i, values := 0, values[:len(groups)]
	for ; i+8 <= len(groups); i += 8 {
		g, v := (*[8]int32)(groups[i:i+8]), (*[8]int64)(values[i:i+8])
		l[0][g[0]&laneMask] += v[0]
		l[1][g[1]&laneMask] += v[1]
		l[2][g[2]&laneMask] += v[2]
		l[3][g[3]&laneMask] += v[3]
		l[4][g[4]&laneMask] += v[4]
		l[5][g[5]&laneMask] += v[5]
		l[6][g[6]&laneMask] += v[6]
		l[7][g[7]&laneMask] += v[7]
	}
	for ; i < len(groups); i++ {
		l[0][groups[i]] += values[i]
	}
}

func (l *lanes) total(g int) (sum int64) {
	for lane := range l {
		sum += l[lane][g]
	}
	return sum
}

// A counter counts the rows whose value is not NULL.
type counter struct {
	arena  *Arena
	single bool
	counts []int64
}

func (c *counter) Grow(n int) { c.counts = Extend(c.arena, c.counts, n) }

func (c *counter) bytes() int64 { return 8 * int64(len(c.counts)) }

// Add counts all the rows and takes the NULLs off again, unless those are most.
func (c *counter) Add(groups []int32, inputs []*types.Vector) error {
	if len(inputs) == 0 || !inputs[0].HasNulls() {
		c.addAll(groups)
		return nil
	}
	counts, nulls := c.counts, inputs[0].Nulls[:len(groups)]
	switch absent := countTrue(nulls); {
	case c.single:
		counts[0] += int64(len(groups) - absent)
	case 2*absent > len(groups):
		for i := range rowsWith(nulls, false) {
			counts[groups[i]]++
		}
	default:
		c.addAll(groups)
		for i := range rowsWith(nulls, true) {
			counts[groups[i]]--
		}
	}
	return nil
}

func (c *counter) addAll(groups []int32) {
	switch counts := c.counts; {
	case c.single:
		counts[0] += int64(len(groups))
	case len(counts) <= fewGroups:
		var l lanes
		l.count(groups)
		for g := range counts {
			counts[g] += l.total(g)
		}
	default:
		if len(counts) > cachedSlots {
			touch(counts, groups)
		}
		for _, g := range groups {
			counts[g]++
		}
	}
}

func (c *counter) merge(other Accumulator, to []int32) error {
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
