package vector

import (
	"math"
	"slices"
	"sort"

	"rpkdb/internal/types"
	"rpkdb/jobs/program"
)

// fanOutShift gives the nodes of a SortedTable's trees four children each.
const fanOutShift = 2

// A SortedTable finds the rows of a range join. Its rows are in the order of their key numbers or
// hashes, and then of their first value, so binary search finds those within the Sorted bounds.
//
// For any other bound a tree has, at each node, the row below it that is likeliest to pass. A search
// passes over the nodes where that row fails, so it takes logarithmic time for each row that it finds.
type SortedTable struct {
	Bounds  []program.Bound
	Numbers []int64
	// Values has a vector for each bound. A NULL passes it.
	Values []*types.Vector
	// trees[level][bound][i] stands for the rows whose numbers, shifted right by (level+1)*fanOutShift, are i.
	trees [][][]int32
	// reach, if not nil, is for the integers of the second bound. It has the loosest value so far among the rows with
	// one number, counted from the end at which the first bound cuts none off. So it is in order, and can be searched.
	reach []int64
}

// Limits are those of one probing row: for each bound, the value at Row of a vector, or no limit if that is nil.
type Limits struct {
	Vectors []*types.Vector
	Row     int
}

// Loosest returns the row, of those from first up to end, whose value passes the bound for the most limits.
func Loosest(bound program.Bound, values *types.Vector, first, end int) int {
	for row := first + 1; row < end; row++ {
		if isLooser(bound, values, row, first) {
			first = row
		}
	}
	return first
}

func isLooser(bound program.Bound, values *types.Vector, a, b int) bool {
	return Direction{Descending: !bound.Upper, NullsFirst: true}.Compare(values, a, values, b) < 0
}

// BuildTrees makes Next fast. Without them it tests every row.
func (t *SortedTable) BuildTrees() {
	const fanOut = 1 << fanOutShift
	t.buildReach()
	for below := len(t.Numbers); below > fanOut; below = (below + fanOut - 1) / fanOut {
		level := make([][]int32, len(t.Bounds))
		for b, bound := range t.Bounds {
			if bound.Sorted {
				continue
			}
			level[b] = make([]int32, (below+fanOut-1)/fanOut)
			for i := range below {
				row, best := t.rowAt(len(t.trees), b, i), &level[b][i/fanOut]
				if i%fanOut == 0 || isLooser(bound, t.Values[b], row, int(*best)) {
					*best = int32(row)
				}
			}
		}
		t.trees = append(t.trees, level)
	}
}

// buildReach serves intervals: the rows are sorted by one end, and the second bound is on the other.
func (t *SortedTable) buildReach() {
	if len(t.Bounds) < 2 || !t.Bounds[0].Sorted || t.Bounds[1].Sorted || t.Bounds[0].Upper == t.Bounds[1].Upper || t.Values[1].Kind != types.KindInt {
		return
	}
	t.reach = slices.Clone(t.Values[1].Ints)
	n, isUpper := len(t.reach), t.Bounds[1].Upper
	for i := range n {
		row, before := i, i-1
		if isUpper {
			row, before = n-1-i, n-i
		}
		if t.Values[1].IsNull(row) {
			t.reach[row] = math.MaxInt64 + int64(OneIf(isUpper)) // which wraps to the least
		}
		if i > 0 && t.Numbers[before] == t.Numbers[row] && t.reach[before] < t.reach[row] == isUpper {
			t.reach[row] = t.reach[before]
		}
	}
}

// TreeBytes is what the trees of so many rows take at most.
func TreeBytes(bounds []program.Bound, rows float64) float64 { return rows * float64(10*len(bounds)-8) }

// rowAt returns the row of a node. The nodes at height 0 are the rows themselves.
func (t *SortedTable) rowAt(height, bound, node int) int {
	if height == 0 {
		return node
	}
	return int(t.trees[height-1][bound][node])
}

func (t *SortedTable) passes(b, row int, limits Limits) bool {
	bound, values, limit := t.Bounds[b], t.Values[b], limits.Vectors[b]
	switch {
	case limit == nil || values.IsNull(row):
		return true
	case limit.IsNull(limits.Row):
		return bound.NullLimit
	case values.Kind == types.KindInt:
		if value, edge := values.Ints[row], limit.Ints[limits.Row]; value != edge {
			return value < edge == bound.Upper
		}
		return !bound.Strict
	}
	order := Direction{Descending: !bound.Upper}.Compare(values, row, limit, limits.Row)
	return order < 0 || order == 0 && !bound.Strict
}

// WithNumber returns the rows, from first up to end, that have a key number or hash.
func (t *SortedTable) WithNumber(number int64) (first, end int) {
	numbers := t.Numbers
	if n := len(numbers); n == 0 || numbers[0] == number && numbers[n-1] == number {
		return 0, n
	}
	first = sort.Search(len(numbers), func(row int) bool { return numbers[row] >= number })
	return first, gallop(first, len(numbers), func(row int) bool { return numbers[row] == number })
}

// Span returns the rows that have a key number or hash, and lie within the Sorted bounds.
func (t *SortedTable) Span(number int64, limits Limits) (first, end int) {
	first, end = t.WithNumber(number)
	start := first
	for b, bound := range t.Bounds {
		if bound.Sorted && !bound.Upper {
			first = t.edge(b, first, end, limits)
		}
	}
	for b, bound := range t.Bounds {
		switch {
		case !bound.Sorted || !bound.Upper:
		case first > start:
			// A range with two ends is mostly short.
			end = gallop(first, end, func(row int) bool { return t.passes(b, row, limits) })
		default:
			end = t.edge(b, first, end, limits)
		}
	}
	if t.reach == nil || limits.Vectors[1] == nil || limits.Vectors[1].IsNull(limits.Row) {
		return first, end
	}
	// Rows that are equal to the limit stay, for Next to judge.
	if limit := limits.Vectors[1].Ints[limits.Row]; !t.Bounds[1].Upper {
		first = firstAtLeast(t.reach, first, end, limit)
	} else if limit < math.MaxInt64 {
		end = firstAtLeast(t.reach, first, end, limit+1)
	}
	return first, end
}

// edge returns the row, from first up to end, at which the rows start or cease to pass a Sorted bound.
func (t *SortedTable) edge(b, first, end int, limits Limits) int {
	bound, limit := t.Bounds[b], limits.Vectors[b]
	if limit == nil || limit.Kind != types.KindInt || limit.IsNull(limits.Row) {
		return first + sort.Search(end-first, func(i int) bool { return t.passes(b, first+i, limits) != bound.Upper })
	}
	least := limit.Ints[limits.Row]
	if bound.Upper != bound.Strict {
		if least == math.MaxInt64 {
			return end
		}
		least++
	}
	return firstAtLeast(t.Values[b].Ints, first, end, least)
}

// firstAtLeast searches ascending values from first up to end, with no branch that depends on them.
func firstAtLeast(values []int64, first, end int, least int64) int {
	for n := end - first; n > 0; n /= 2 {
		first += (n + 1) / 2 & -OneIf(values[first+(n-1)/2] < least)
	}
	return first
}

// gallop returns the first row from first up to end that is not within, in time logarithmic in its distance from first.
func gallop(first, end int, within func(row int) bool) int {
	step := 1
	for ; first+step <= end && within(first+step-1); step *= 2 {
		first += step
	}
	return first + sort.Search(min(step-1, end-first), func(i int) bool { return !within(first + i) })
}

// Next returns the first row from first up to end that lies within the bounds that are not Sorted, or else end.
func (t *SortedTable) Next(first, end int, limits Limits) int {
	const lastChild = 1<<fanOutShift - 1
	if first < end && t.mayPass(0, first, limits) {
		return first
	}
	height, node := 0, first
	for {
		for node&lastChild == 0 && height < len(t.trees) && (node+1)<<(height*fanOutShift) < end {
			height, node = height+1, node>>fanOutShift
		}
		if node<<(height*fanOutShift) >= end {
			return end
		}
		for ; t.mayPass(height, node, limits); height, node = height-1, node<<fanOutShift {
			if height == 0 {
				return node
			}
		}
		node++
	}
}

func (t *SortedTable) mayPass(height, node int, limits Limits) bool {
	for b := range t.Bounds {
		if !t.Bounds[b].Sorted && !t.passes(b, t.rowAt(height, b, node), limits) {
			return false
		}
	}
	return true
}
