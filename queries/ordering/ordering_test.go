package ordering

import (
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
)

var german = types.CollationOf(types.CollationInfo{OID: 1, Name: "german", Locale: "de"})

func leaf(source int, t types.Type) *expr.Expr {
	return expr.Column(source, 0, "x", t, expr.FullRange(t), true)
}

func TestOnlyValuesThatNeedAKeyGetOne(t *testing.T) {
	enum := func(order ...int64) types.Type {
		return types.EnumOf(types.EnumDefinition{Name: "e", Labels: []string{"a", "b"}, Order: order})
	}
	for _, c := range []struct {
		t        types.Type
		fallback types.Collation
		want     string
	}{
		{types.Type{ID: types.Text}, types.Collation{}, "x"},
		{types.Type{ID: types.Text}, german, "sort_key(x, 'de')"},
		{types.Type{ID: types.Text, Collation: types.ByteOrder}, german, "x"},
		{types.Type{ID: types.UUID}, german, "x"},
		{types.Type{ID: types.Citext}, german, "sort_key(lower(x), 'de')"},
		{enum(0, 1), german, "x"},
		{enum(1, 0), german, "enum_rank(x)"},
	} {
		q := logical.Over()
		q.OrderBy = []program.SortKey{{Expr: leaf(0, c.t)}}
		// A key has no key of its own.
		for range 2 {
			if err := Apply(q, c.fallback); err != nil || q.OrderBy[0].Expr.String() != c.want {
				t.Errorf("%s: got %s, %v; want %s", c.t, q.OrderBy[0].Expr, err, c.want)
			}
		}
	}
}

func TestAGroupShowsOneOfItsValues(t *testing.T) {
	citext, q := types.Type{ID: types.Citext}, logical.Over()
	q.Grouped, q.Groups, q.GroupBy, q.Outputs = true, 1, []*expr.Expr{leaf(0, citext)}, []logical.Output{{Expr: leaf(1, citext)}}
	if err := Apply(q, types.Collation{}); err != nil || q.GroupBy[0].String() != "lower(x)" || q.Aggregates[0].String() != "min(x)" || q.Outputs[0].Expr.Column != 1 {
		t.Errorf("got %+v, %v", q, err)
	}
}

func TestTextOfTwoCollationsHasNoOrder(t *testing.T) {
	both, _ := german.Merge(types.ByteOrder)
	q := logical.Over()
	q.OrderBy = []program.SortKey{{Expr: leaf(0, types.Type{ID: types.Text, Collation: both})}}
	if err := Apply(q, types.Collation{}); sqlerr.CodeOf(err) != sqlerr.CollationMismatch {
		t.Errorf("got %v", err)
	}
}
