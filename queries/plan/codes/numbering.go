package codes

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/vector"
)

// A key whose values can all be listed in advance is grouped by its number in that list, which is small and cheap to find.

// A Numbering is such a list, whose first value is NULL, and what gives a row's number.
type Numbering struct {
	Values *types.Vector
	Number *expr.Expr
}

// maxListed is the widest range of a column for all of whose values a key is computed in advance.
const maxListed = 1 << 17

// IsListable tells whether a key may be computed for each value in a range.
func IsListable(r expr.Range) bool {
	return -1<<62 < r.Min && r.Min <= r.Max && r.Max < 1<<62 && r.Max-r.Min < maxListed
}

// NumberRange computes a key for each value of its one column, whose range is listable. It returns nil if one is an error.
func (c Coder) NumberRange(key, leaf *expr.Expr) *Numbering {
	d := &Dictionary{Entries: vector.Ints(vector.CountFrom(make([]int64, leaf.Range.Max-leaf.Range.Min+2), int(leaf.Range.Min)-1)...)}
	if d.Entries.Ints[0]++; leaf.Nullable {
		d.Entries.SetNull(0)
	}
	table, err := expr.NewEvaluator(expr.Within(c.Context, d)).Compile(key).Eval()
	if err != nil {
		// The value at fault may be one that no row has.
		return nil
	}
	held := *leaf
	held.Type = bigintType
	index, err := expr.Call("-", &held, bigint(leaf.Range.Min-1))
	if err == nil {
		index, err = expr.Call("coalesce", index, bigint(0))
	}
	if err != nil {
		return nil
	}
	return c.NumberLookup(key, table, index)
}

// NumberLookup numbers a key whose value is that of table at an index.
func (c Coder) NumberLookup(key *expr.Expr, table *types.Vector, index *expr.Expr) *Numbering {
	values, numbers := distinctValues(table)
	n := &Numbering{values, c.Lookup(key, vector.Ints(numbers...), index)}
	n.Number.Type, n.Number.Range, n.Number.Nullable = bigintType, expr.Range{Max: int64(values.Len() - 1)}, false
	return n
}

// NumberCase numbers a CASE, if all its results are constants. Else it returns nil.
func NumberCase(choice *expr.Expr) *Numbering {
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
	return &Numbering{values, &number}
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
