package program

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// A Window is a call of a window function, or of an aggregate over a window.
//
//	row_number, rank, dense_rank   no Args; bigint
//	percent_rank, cume_dist        no Args; double
//	ntile                          an integer, read at the partition's first row; integer
//	lag, lead                      the value, an integer distance, and a default of the value's type
//	first_value, last_value        the value
//	nth_value                      the value and an integer
//	count, sum, avg, min, max,     Args are Arg and Second, as far as the Aggregate has them
//	comoment, string_agg,
//	the variances and deviations
//
// In a Part, each of its expressions is a leaf whose Column is an index among the jobs' outputs.
// Only the Args after the first of lag, lead and nth_value may be constants instead.
type Window struct {
	Func        string
	Args        []*expr.Expr
	Type        types.Type
	PartitionBy []*expr.Expr
	OrderBy     []SortKey
	// PeerOrder sorts the rows that OrderBy does not tell apart, which stay peers.
	PeerOrder []SortKey
	// Frame matters from first_value on in the list above.
	Frame Frame
	// Top, if not 0, is the greatest value that is wanted of a function that Ranks. Rows that have a greater one may be missing.
	Top int64
}

// Ranks tells whether the function's value depends only on the rows that sort before the current one, and grows with their number.
func (w *Window) Ranks() bool {
	return w.Func == "row_number" || w.Func == "rank" || w.Func == "dense_rank"
}

// A Top lets a job leave out any row whose rank, by Func, is greater than Rank. It may be ignored.
// Its expressions read no source that the job's outputs do not.
type Top struct {
	Func        string
	Rank        int64
	PartitionBy []*expr.Expr
	OrderBy     []SortKey
	// Method numbers the partitions, of which Partitions are expected.
	Method     Method
	Partitions float64
}

// Kept is how many of so many rows are expected to be within the rank.
func (t *Top) Kept(rows float64) float64 { return min(rows, t.Partitions*float64(t.Rank)) }

// A Frame is the rows of its partition that a window function sees from one row.
type Frame struct {
	Unit       FrameUnit
	Start, End FrameBound
	Exclude    Exclusion
}

// A FrameUnit is what a frame's bounds count.
type FrameUnit uint8

// The units. Peers are rows that OrderBy does not tell apart.
const (
	ByRows   FrameUnit = iota
	ByGroups           // sets of peers; also a RANGE that has no offset
	ByRange            // values of the one sort key
)

// A FrameBound is the first or the last row of a frame.
type FrameBound struct {
	// Unbounded is the partition's first row for a Start, and its last for an End.
	Unbounded bool
	// Offset counts from the current row or its peers, and is negative for PRECEDING.
	Offset int64
	// Edge stands for Offset in ByRange, and is held as the sort key is. The frame starts at
	// the first row whose key does not sort before it, or ends at the last whose key does
	// not sort after it. It is NULL just where the key is.
	Edge *expr.Expr
}

// An Exclusion is what a frame leaves out.
type Exclusion uint8

// The exclusions.
const (
	ExcludeNothing Exclusion = iota
	ExcludeRow               // the current row
	ExcludeGroup             // it and its peers
	ExcludeTies              // its peers, but not itself
)

// SortKeys is the order that the window needs its rows in.
func (w *Window) SortKeys() (keys []SortKey) {
	for _, e := range w.PartitionBy {
		keys = append(keys, SortKey{Expr: e})
	}
	return slices.Concat(keys, w.OrderBy, w.PeerOrder)
}

// SortsFor tells whether a window needs another order than the one before it.
func (p *Part) SortsFor(i int) bool {
	if i == 0 {
		return true
	}
	w, before := &p.Windows[i], &p.Windows[i-1]
	return !slices.EqualFunc(w.PartitionBy, before.PartitionBy, sameColumn) || !slices.EqualFunc(w.OrderBy, before.OrderBy, sameKey) ||
		len(w.PeerOrder) > 0 && !slices.EqualFunc(w.PeerOrder, before.PeerOrder, sameKey)
}

// Serves tells whether rows that are grouped and sorted for a Part's window w are so for another too.
func (w *Window) Serves(other *Window) bool {
	has := func(list []*expr.Expr, e *expr.Expr) bool {
		return slices.ContainsFunc(list, func(key *expr.Expr) bool { return sameColumn(key, e) })
	}
	keys, needed := w.SortKeys(), other.SortKeys()[len(other.PartitionBy):]
	var parting []*expr.Expr
	for len(parting) < len(w.PartitionBy) || slices.ContainsFunc(other.PartitionBy, func(e *expr.Expr) bool { return !has(parting, e) }) {
		if len(keys) == 0 || !has(other.PartitionBy, keys[0].Expr) {
			return false
		}
		parting, keys = append(parting, keys[0].Expr), keys[1:]
	}
	return len(keys) >= len(needed) && slices.EqualFunc(keys[:len(needed)], needed, sameKey)
}

func sameColumn(a, b *expr.Expr) bool { return a.Column == b.Column }

func sameKey(a, b SortKey) bool {
	return sameColumn(a.Expr, b.Expr) && a.Descending == b.Descending && a.NullsFirst == b.NullsFirst
}
