package seek

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/partition"
	"rpkdb/partition/keys"
)

// A constraint is what filters say of one column: that it is one of values, or else within bounds, where NULL is none.
type constraint struct {
	values    *types.Vector
	low, high types.Value
	// known is true if it is not NULL.
	known bool
}

func (c constraint) narrows() bool { return c.values != nil || !c.low.Null || !c.high.Null }

func constraintOn(column int, filters []*expr.Expr) constraint {
	c := constraint{low: types.Value{Null: true}, high: types.Value{Null: true}}
	isColumn := func(e *expr.Expr) bool { return e.Op == expr.OpColumn && e.Column == column }
	isValue := func(e *expr.Expr) bool { return e.Op == expr.OpConst && !e.Value.Null }
	oneValue := func(kind types.Kind, v types.Value) {
		c.values = &types.Vector{Kind: kind}
		c.values.Append(v)
	}
	for _, e := range filters {
		if len(e.Args) == 0 {
			continue
		}
		switch first, last, orders := e.Args[0], e.Args[len(e.Args)-1], e.Op == expr.OpLt || e.Op == expr.OpLe; {
		case orders && isValue(first) && isColumn(last):
			c.low = first.Value
		case e.Op == expr.OpNot && first.Op == expr.OpIsNull && isColumn(first.Args[0]):
			c.known = true
		case !isColumn(first):
		case orders && isValue(last):
			c.high = last.Value
		case e.Op == expr.OpEq && isValue(last):
			oneValue(first.Type.Kind(), last.Value)
		case e.Op == expr.OpIn && (c.values == nil || e.Table.Len() < c.values.Len()):
			c.values = e.Table
		case e.Op == expr.OpRange && e.Bounds.Min == e.Bounds.Max:
			oneValue(types.KindInt, types.Value{Int: e.Bounds.Min})
		case e.Op == expr.OpRange:
			c.low, c.high = types.Value{Int: e.Bounds.Min}, types.Value{Int: e.Bounds.Max}
		}
	}
	return c
}

// maxKeyRanges bounds the product of the IN lists on an index's columns.
const maxKeyRanges = 1 << 16

// A Span is the part of an index that a table's filters leave.
type Span struct {
	Ranges []program.KeyRange
	// Fixed is how many of the index's columns have one value.
	Fixed int
	// Narrows is true if the ranges leave out any key, and isOneRow if each has at most one.
	Narrows, IsOneRow bool
}

// SpanOf returns what filters leave of the index. leaf reads a column of t as they do.
func (x Index) SpanOf(t *partition.Table, filters []*expr.Expr, leaf func(source, column int) *expr.Expr) (a Span, _ error) {
	prefixes, given := [][]byte{nil}, 0
	rest := constraint{low: types.Value{Null: true}, high: types.Value{Null: true}}
	for ; given < len(x.Columns); given++ {
		c, err := constraintOnKey(t, x.Columns[given], filters, leaf)
		if err != nil {
			return a, err
		}
		if c.values == nil || len(prefixes)*c.values.Len() > maxKeyRanges {
			rest = c
			break
		}
		longer := make([][]byte, 0, len(prefixes)*c.values.Len())
		for _, prefix := range prefixes {
			for row := range c.values.Len() {
				longer = append(longer, keys.Append(slices.Clip(prefix), c.values, row))
			}
		}
		if prefixes = longer; len(prefixes) == 1 {
			a.Fixed++
		}
	}
	for _, prefix := range prefixes {
		r := program.KeyRange{Low: prefix, High: prefix}
		if !rest.low.Null {
			r.Low = keys.AppendValue(slices.Clip(prefix), t.Columns[x.Columns[given]].Kind, rest.low)
		}
		if !rest.high.Null {
			r.High = keys.AppendValue(slices.Clip(prefix), t.Columns[x.Columns[given]].Kind, rest.high)
		}
		if r.High = keys.After(r.High); rest.high.Null && (rest.known || !rest.low.Null) {
			// NULL sorts last.
			r.High = keys.AppendValue(slices.Clip(prefix), types.KindInt, types.Value{Null: true})
		}
		a.Ranges = append(a.Ranges, r)
	}
	a.Narrows, a.IsOneRow = given > 0 || !rest.low.Null || !rest.high.Null, x.Unique && given == len(x.Columns)
	return a, nil
}
