package seek

import (
	"bytes"
	"slices"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/partition"
	"rpkdb/partition/column"
	"rpkdb/partition/keys"
)

var (
	bigintType = types.Type{ID: types.BigInt}
	pairs      = &partition.Table{
		Schema:  &schema.Table{Columns: []schema.Column{{Type: bigintType}, {Type: bigintType}}, PrimaryKey: []int{0, 1}},
		Columns: []*column.Column{{}, {}},
	}
)

func leaf(source, column int) *expr.Expr {
	return expr.Column(source, column, "c", bigintType, expr.Range{Max: 9}, false)
}

func TestASpanHasTheKeysThatPassItsFilters(t *testing.T) {
	filters := []*expr.Expr{
		{Op: expr.OpIn, Args: []*expr.Expr{leaf(1, 0)}, Table: &types.Vector{Ints: []int64{2, 5}}},
		{Op: expr.OpRange, Args: []*expr.Expr{leaf(1, 1)}, Bounds: expr.Range{Min: 3, Max: 6}},
	}
	span, err := IndexesOf(pairs)[0].SpanOf(pairs, filters, leaf)
	if err != nil || !span.Narrows || span.IsOneRow || span.Fixed != 0 {
		t.Fatalf("got %+v, %v", span, err)
	}
	for i := range int64(100) {
		a, b := i/10, i%10
		key := keys.AppendValue(keys.AppendValue(nil, types.KindInt, types.Value{Int: a}), types.KindInt, types.Value{Int: b})
		has := slices.ContainsFunc(span.Ranges, func(r program.KeyRange) bool { return bytes.Compare(r.Low, key) <= 0 && bytes.Compare(key, r.High) < 0 })
		if has != ((a == 2 || a == 5) && b >= 3 && b <= 6) {
			t.Errorf("for (%d, %d) it is %v", a, b, has)
		}
	}
}

func TestAnIndexGivesAnOrderOneWayOrTheOther(t *testing.T) {
	x, second := IndexesOf(pairs)[0], program.SortKey{Expr: leaf(1, 1), Descending: true}
	mixed := []program.SortKey{{Expr: leaf(1, 0)}, second}
	if x.GivesOrder(pairs, mixed, 1, 0, false) || x.GivesOrder(pairs, mixed, 1, 0, true) || x.GivesOrder(pairs, mixed[1:], 1, 0, true) {
		t.Error("it gives an order that it lacks")
	}
	if !x.GivesOrder(pairs, mixed, 1, 1, true) {
		t.Error("with its first column fixed, it does not give the second backward")
	}
}
