package expr

import (
	"math"
	"math/bits"
	"slices"

	"rpkdb/internal/types"
)

var (
	everything = Range{math.MinInt64, math.MaxInt64}
	nothing    = Range{1, 0}
)

// FullRange holds every value of t, even the special ones.
func FullRange(t types.Type) Range {
	low, high := t.Extremes()
	return Range{low, high}
}

func finiteRange(t types.Type) Range {
	low, high := t.Limits()
	return Range{low, high}
}

func (r Range) isEmpty() bool { return r.Min > r.Max }

func (r Range) contains(n int64) bool { return r.Min <= n && n <= r.Max }

func (r Range) within(outer Range) bool { return outer.Min <= r.Min && r.Max <= outer.Max }

func (r Range) intersect(s Range) Range {
	if r = (Range{max(r.Min, s.Min), min(r.Max, s.Max)}); r.isEmpty() {
		return nothing
	}
	return r
}

func (r Range) union(s Range) Range {
	if r.isEmpty() {
		return s
	}
	return Range{min(r.Min, s.Min), max(r.Max, s.Max)}
}

// RangeOf holds the values of all of list.
func RangeOf(list []*Expr) Range {
	r := nothing
	for _, e := range list {
		if !e.isNull() {
			r = r.union(e.Range)
		}
	}
	if r.isEmpty() {
		return Range{}
	}
	return r
}

// An intOperator also reports whether its result fits an int64.
type intOperator func(a, b int64) (result int64, ok bool)

func add(a, b int64) (int64, bool) { return a + b, (a+b < a) == (b < 0) }

func subtract(a, b int64) (int64, bool) { return a - b, (a-b > a) == (b < 0) }

func multiply(a, b int64) (int64, bool) {
	hi, lo := bits.Mul64(uint64(a), uint64(b))
	return int64(lo), int64(hi)-(a>>63&b)-(b>>63&a) == int64(lo)>>63
}

// combine bounds an operator that takes its extremes at the ends of its arguments' ranges.
// It returns everything and false if the operator may overflow.
func combine(operator intOperator, a, b Range) (Range, bool) {
	r := nothing
	for _, x := range [...]int64{a.Min, a.Max} {
		for _, y := range [...]int64{b.Min, b.Max} {
			n, ok := operator(x, y)
			if !ok {
				return everything, false
			}
			r = r.union(Range{n, n})
		}
	}
	return r, true
}

// scaleUp multiplies r by 10^digits.
func (r Range) scaleUp(digits int32) (Range, bool) {
	return combine(multiply, r, Range{types.Pow10(digits), types.Pow10(digits)})
}

// bound records that a call's results lie within r, if they fit an int64 at all,
// and so whether it must check them against its type. r says nothing of special arguments.
func (e *Expr) bound(r Range, fits bool) *Expr {
	full := finiteRange(e.Type)
	e.Checked = !fits || !r.within(full)
	if e.Range = r.intersect(full); e.Range.isEmpty() {
		e.Range = full
	}
	if slices.ContainsFunc(e.Args, (*Expr).mayBeSpecial) {
		e.Checked, e.Range = true, FullRange(e.Type)
	}
	return e
}
