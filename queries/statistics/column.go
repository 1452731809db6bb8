package statistics

import (
	"math"
	"slices"
	"sort"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"

	"rpkdb/internal/types"
	"rpkdb/jobs/vector"
	"rpkdb/partition/column"
)

const (
	maxCommon = 256
	buckets   = 256
)

// A Column describes the values of one. Every share is of all rows.
type Column struct {
	Nulls float64
	// Distinct is about how many values there are, and at least 1.
	Distinct float64

	// common holds the values that stand out, in order, and below the share of those before each.
	common types.Vector
	below  []float64
	// rest is the share of the other values. For KindInt, bounds cuts them into buckets of equal height.
	rest    float64
	bounds  []int64
	isFloat bool
	// rows and highest are the source's count and the column's bound when it was described.
	rows, highest int64
}

// gatherShort reads a few blocks at a time, and keeps of each text a copy of what shorten makes of it.
func gatherShort(c *column.Column, positions []int64, shorten func(string) string) (*types.Vector, error) {
	all := &types.Vector{Kind: c.Kind}
	if c.Kind != types.KindText {
		return all, c.Gather(all, positions)
	}
	var some types.Vector
	for n := 16; len(positions) > 0; {
		n = min(n, len(positions))
		kept, err := c.GatherWithin(&some, positions[:n], vector.BatchBytes)
		if err != nil {
			return nil, err
		} else if kept > vector.BatchBytes && n > 1 {
			n /= 2
			continue
		}
		for i, text := range some.Texts {
			some.Texts[i] = shorten(text)
		}
		vector.OwnTexts(&some, 0)
		all.AppendAll(&some)
		positions, n = positions[n:], n<<vector.OneIf(kept < vector.BatchBytes/2)
	}
	return all, nil
}

// digest stands for a long text in a description.
func digest(text string) string {
	if len(text) <= maxTrialChars {
		return text
	}
	return text[:maxTrialChars] + strconv.FormatUint(xxhash.Sum64String(text), 16)
}

// read returns the values that are not NULL.
func read(c *column.Column, positions []int64) (*types.Vector, error) {
	all, err := gatherShort(c, positions, digest)
	if err != nil || !all.HasNulls() {
		return all, err
	}
	var present []int32
	for i := range positions {
		if !all.IsNull(i) {
			present = append(present, int32(i))
		}
	}
	values := new(types.Vector)
	all.Nulls = nil
	types.Take(values, all, present)
	return values, nil
}

// Column describes a column of the view's source.
func (v View) Column(index int) (*Column, error) {
	v.path.column = index
	v.mu.Lock()
	defer v.mu.Unlock()
	if known := v.columns[v.path]; known != nil {
		return known, nil
	}
	positions := v.liveRows(sampleRows)
	if v.IsThroughKey() {
		targets, err := read(v.table.Links[v.path.key], positions)
		if err != nil {
			return nil, err
		}
		positions = targets.Ints
	}
	stored := v.source.Columns[index]
	values, err := read(stored, positions)
	if err != nil {
		return nil, err
	}
	c := describe(values, len(positions), float64(v.table.Rows))
	c.isFloat, c.rows, c.highest = v.source.Schema.Columns[index].Type.IsFloat(), v.source.Rows, stored.Max
	if len(c.bounds) > 0 && int64(len(positions)) < v.table.Rows { // the sample will have missed the ends
		c.bounds[0], c.bounds[len(c.bounds)-1] = stored.Min, stored.Max
	}
	for path := range v.columns { // those of the target's earlier states
		if path.key == v.path.key && path.column == index {
			delete(v.columns, path)
		}
	}
	v.columns[v.path] = c
	return c, nil
}

// describe takes what is not NULL of a sample of some rows of a table.
func describe(sample *types.Vector, sampled int, rows float64) *Column {
	one, present := 1/float64(max(sampled, 1)), sample.Len()
	values, counts := tally(sample)
	c := &Column{Nulls: float64(sampled-present) * one, common: types.Vector{Kind: values.Kind}, below: []float64{0}}
	c.Distinct = countDistinct(counts, min(1, float64(sampled)/max(rows, 1)))
	least := leastCommon(counts, present)
	var common []int
	var others []int64
	for i, count := range counts {
		if count >= least {
			common = append(common, i)
			continue
		}
		c.rest += float64(count) * one
		for ; count > 0 && values.Kind == types.KindInt; count-- {
			others = append(others, values.Ints[i])
		}
	}
	slices.SortFunc(common, func(a, b int) int { return types.Compare(values.Kind, values.Get(a), values.Get(b)) })
	for _, i := range common {
		value := values.Get(i)
		value.Text = strings.Clone(value.Text) // or it would keep the sample in memory
		c.common.Append(value)
		c.below = append(c.below, c.below[len(c.below)-1]+float64(counts[i])*one)
	}
	for i, count := 0, min(buckets, len(others)); count > 0 && i <= count; i++ {
		c.bounds = append(c.bounds, others[i*(len(others)-1)/count])
	}
	return c
}

// other is the share of one value that does not stand out. One that the sample missed may still be there.
func (c *Column) other() float64 {
	if c.rest == 0 {
		return 0.5 / float64(max(1, min(c.rows, sampleRows)))
	}
	return c.rest / max(1, c.Distinct-float64(c.common.Len()))
}

// Equal is the share of the rows that have a value.
func (c *Column) Equal(value types.Value) float64 {
	value.Text = digest(value.Text)
	at, found := sort.Find(c.common.Len(), func(i int) int { return types.Compare(c.common.Kind, value, c.common.Get(i)) })
	if found {
		return c.below[at+1] - c.below[at]
	}
	return c.other()
}

// Between is the share of the rows from low to high, for KindInt. It takes the column's
// present greatest value and count of rows: those added since are often above all before.
func (c *Column) Between(low, high, highest, rows int64) float64 {
	from, _ := slices.BinarySearch(c.common.Ints, low)
	to, found := slices.BinarySearch(c.common.Ints, high)
	if found {
		to++
	}
	share := max(c.below[to]-c.below[from]+c.rest*(c.upTo(c.edge(high, 1))-c.upTo(c.edge(low, -1))), c.other())
	if rows > c.rows && highest > c.highest {
		added, start, end := float64(rows-c.rows)/float64(rows), c.edge(c.highest, 1), c.edge(highest, 1)
		if part := (min(c.edge(high, 1), end) - max(c.edge(low, -1), start)) / (end - start); !math.IsNaN(part) {
			share = share*(1-added) + added*max(part, 0)
		}
	}
	return min(share, 1)
}

// edge is where a value's part of the number line starts, for a side of -1, or ends, for 1.
func (c *Column) edge(value int64, side float64) float64 {
	if !c.isFloat {
		return float64(value) + side/2
	}
	const most = math.MaxFloat64 / 4 // so that differences are finite
	return types.ToFloat(min(max(value, types.FromFloat(-most)), types.FromFloat(most)))
}

// upTo is the part of the rest that lies below a point.
func (c *Column) upTo(point float64) float64 {
	last := len(c.bounds) - 1
	bound := func(i int) float64 {
		switch i {
		case 0:
			return c.edge(c.bounds[i], -1)
		case last:
			return c.edge(c.bounds[i], 1)
		}
		return c.edge(c.bounds[i], 0)
	}
	switch above := sort.Search(len(c.bounds), func(i int) bool { return bound(i) > point }); above {
	case 0:
		return 0
	case len(c.bounds):
		return 1
	default:
		return (float64(above-1) + (point-bound(above-1))/(bound(above)-bound(above-1))) / float64(last)
	}
}

// Coincidence is the share of the pairs of rows that have the same value.
func (c *Column) Coincidence() float64 {
	share := c.rest * c.other()
	for i := range c.common.Len() {
		part := c.below[i+1] - c.below[i]
		share += part * part
	}
	return share
}
