package plan

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// A key whose values can all be listed in advance is grouped by its number in that list, which is small and cheap to find.

// A numbering is such a list, whose first value is NULL, and what gives a row's number.
type numbering struct {
	values *types.Vector
	number *expr.Expr
}

const (
	// maxListed is the widest range of a column for all of whose values a key is computed in advance.
	maxListed = 1 << 17
	// rowsPerListed is how many rows there must be for each of them.
	rowsPerListed = 8
)

// numberingOf returns nil unless a key is a CASE of constants, or reads only a column with few values and is not as narrow itself.
func (p *planner) numberingOf(key *expr.Expr) *numbering {
	if key.Op == expr.OpColumn && key.Type.Kind() == types.KindText && p.sources[key.Source].Kind == program.Listed {
		return p.numberLookup(key, p.sources[key.Source].Values[key.Column], p.position(key.Source))
	}
	if len(key.Args) == 0 || key.Type.Kind() == types.KindDec || p.isVolatile(key) {
		return nil
	}
	name := key.Key()
	if known, isKnown := p.numberings[name]; isKnown {
		return known
	}
	var n *numbering
	switch coded := p.useCodes(key); {
	case coded.Op == expr.OpLookup && p.isWorthListing(key, coded.Table.Len()):
		n = p.numberLookup(key, coded.Table, coded.Args[0])
	case key.Type.Kind() == types.KindText && coded.Op == expr.OpCase:
		n = numberCase(coded)
	}
	if leaf, alone := soleLeaf(key, nil); n == nil && alone && leaf != nil && leaf.Type.Kind() == types.KindInt {
		n = p.numberRange(key, p.withinFilters(leaf))
	}
	if p.numberings == nil {
		p.numberings = map[string]*numbering{}
	}
	p.numberings[name] = n
	return n
}

func (p *planner) isWorthListing(key *expr.Expr, values int) bool {
	return program.KeySpan([]*expr.Expr{key}) > float64(values) && (p.AlwaysRewrite || float64(values*rowsPerListed) < p.wholeJoin().rows)
}

// numberRange computes a key for each value in the range of its one column.
func (p *planner) numberRange(key, leaf *expr.Expr) *numbering {
	span := uint64(leaf.Range.Max - leaf.Range.Min)
	if span >= maxListed || max(-leaf.Range.Min, leaf.Range.Max) > 1<<62 || leaf.Range.Min < -1<<62 || !p.isWorthListing(key, int(span)+2) {
		return nil
	}
	d := &dictionary{entries: vector.Ints(vector.CountFrom(make([]int64, span+2), int(leaf.Range.Min)-1)...)}
	if d.entries.Ints[0]++; leaf.Nullable {
		d.entries.SetNull(0)
	}
	table, err := expr.NewEvaluator(expr.Within(p.Context, d)).Compile(key).Eval()
	if err != nil {
		// The value at fault may be one that no row has.
		return nil
	}
	held := *leaf
	held.Type = bigintType
	return p.numberLookup(key, table, must(expr.Call("coalesce", must(expr.Call("-", &held, bigint(leaf.Range.Min-1))), bigint(0))))
}

// numberLookup numbers a key whose value is that of table at an index.
func (p *planner) numberLookup(key *expr.Expr, table *types.Vector, index *expr.Expr) *numbering {
	values, numbers := distinctValues(table)
	n := &numbering{values, p.lookup(key, vector.Ints(numbers...), index)}
	n.number.Type, n.number.Range, n.number.Nullable = bigintType, expr.Range{Max: int64(values.Len() - 1)}, false
	return n
}

func numberCase(choice *expr.Expr) *numbering {
	results, number := &types.Vector{Kind: choice.Type.Kind()}, *choice
	var places []int
	for i, arg := range choice.Args {
		if i%2 == 0 && i < len(choice.Args)-1 {
			continue
		} else if arg.Op != expr.OpConst {
			return nil
		}
		results.Append(arg.Value)
		places = append(places, i)
	}
	values, numbers := distinctValues(results)
	number.Args, number.Type, number.Range, number.Nullable = slices.Clone(choice.Args), bigintType, expr.Range{Max: int64(values.Len() - 1)}, false
	for i, place := range places {
		number.Args[place] = bigint(numbers[i])
	}
	return &numbering{values, &number}
}

// distinctValues returns NULL and then each value of v once, and for each row of v its place among those.
func distinctValues(v *types.Vector) (values *types.Vector, places []int64) {
	last := types.Value{Null: true}
	values, places = &types.Vector{Kind: v.Kind}, make([]int64, v.Len())
	values.Append(last)
	seen, place := map[types.Value]int64{last: 0}, int64(0)
	for i := range places {
		if value := v.Get(i); value != last {
			var isSeen bool
			if place, isSeen = seen[value]; !isSeen {
				place, seen[value] = int64(values.Len()), int64(values.Len())
				values.Append(value)
			}
			last = value
		}
		places[i] = place
	}
	return values, places
}
