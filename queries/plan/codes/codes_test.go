package codes

import (
	"slices"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

var textType = types.Type{ID: types.Text}

func call(t *testing.T, name string, args ...*expr.Expr) *expr.Expr {
	e, err := expr.Call(name, args...)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestOnlyWhatReadsOneCodedColumnIsLookedUp(t *testing.T) {
	coded, other := expr.Column(1, 0, "coded", textType, expr.Range{}, false), expr.Column(1, 1, "other", textType, expr.Range{}, false)
	d := &Dictionary{Entries: &types.Vector{Kind: types.KindText, Texts: []string{"a", "a", "bc"}}, Code: &expr.Expr{Op: expr.OpCode, Type: bigintType, Source: 1}}
	got := Coder{}.Use(call(t, "strpos", call(t, "upper", coded), call(t, "upper", other)), func(leaf *expr.Expr) *Dictionary {
		return map[int]*Dictionary{0: d}[leaf.Column]
	})
	if first := got.Args[0]; first.Op != expr.OpLookup || !slices.Equal(first.Table.Texts, []string{"A", "A", "BC"}) || got.Args[1].Op != expr.OpCall {
		t.Errorf("got %+v and %+v", first, got.Args[1])
	}
}

func TestARangeIsNumberedByItsDistinctResults(t *testing.T) {
	leaf := expr.Column(1, 0, "n", bigintType, expr.Range{Min: -1, Max: 4}, true)
	n := Coder{}.NumberRange(call(t, "abs", leaf), leaf)
	if !n.Values.IsNull(0) || !slices.Equal(n.Values.Ints[1:], []int64{1, 0, 2, 3, 4}) || !slices.Equal(n.Number.Table.Ints, []int64{0, 1, 2, 1, 3, 4, 5}) {
		t.Errorf("got the values %v and the numbers %v", n.Values, n.Number.Table)
	}
	if (Coder{}).NumberRange(call(t, "/", bigint(1), leaf), leaf) != nil {
		t.Error("a division by 0 has a number")
	}
}
