package rewrite

import (
	"slices"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
)

func column(source, index int, name string) *expr.Expr {
	return expr.Column(source, index, name, bigintType, expr.Range{Max: 100}, true)
}

func equals(t *testing.T, x *expr.Expr, n int64) *expr.Expr {
	e, err := expr.Compare("=", x, expr.Const(bigintType, types.Value{Int: n}))
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func texts(list []*expr.Expr) (all []string) {
	for _, e := range list {
		all = append(all, e.String())
	}
	return all
}

func TestAJoinThatEveryBranchHasComesOutOfTheOr(t *testing.T) {
	a, b, c := column(1, 0, "a"), column(2, 0, "b"), column(2, 1, "c")
	either := expr.Or(expr.And(Equality(a, b), equals(t, c, 3)), expr.And(Equality(b, a), equals(t, c, 9)))
	if got := texts(ConjunctsOf(either)); !slices.Equal(got, []string{"a = b", "c IN (3, 9)"}) {
		t.Errorf("got %q", got)
	}
}

func TestOnlyAConditionOnKeysGoesBeneathAGrouping(t *testing.T) {
	const groups, outer = 5, 6
	q := &logical.Select{From: &logical.Join{Kind: logical.Inner}, Grouped: true, Groups: groups, GroupBy: []*expr.Expr{column(1, 0, "shop")}, Limit: -1}
	q.Outputs = []logical.Output{{Expr: column(groups, 0, "key")}, {Expr: column(groups, 1, "total")}}
	onKey, onTotal := equals(t, column(outer, 0, "k"), 7), equals(t, column(outer, 1, "n"), 7)
	if got := Beneath(onKey, outer, q); got == nil || got.String() != "shop = 7" || Beneath(onTotal, outer, q) != nil {
		t.Errorf("got %v, and %v of the total", got, Beneath(onTotal, outer, q))
	}
	if q.Limit = 3; Beneath(onKey, outer, q) != nil {
		t.Error("a condition went beneath a limit")
	}
}

func TestAConstantCrossesEqualitiesIntoBlocksOnly(t *testing.T) {
	q := &logical.Select{Sources: []logical.Source{{Number: 1}, {Number: 2}, {Number: 3, Query: &logical.Select{}}}}
	a, b, c := column(1, 0, "a"), column(2, 0, "b"), column(3, 0, "c")
	known := []*expr.Expr{equals(t, a, 4), Equality(a, b), Equality(c, b)}
	if got := texts(ImpliedFilters(q, known, known, func(int) bool { return true })); !slices.Equal(got, []string{"c = 4"}) {
		t.Errorf("got %q", got)
	}
}

func TestAnAverageSplitsIntoASumAndACount(t *testing.T) {
	partial := func(a program.Aggregate) *expr.Expr { return column(9, 0, a.String()) }
	average := program.Aggregate{Func: "avg", Arg: column(1, 0, "x")}
	if got := SplitAggregate(average, partial); !slices.Equal(texts(got.Inputs()), []string{"sum(x)", "count(x)"}) {
		t.Errorf("the second stage reads %q", texts(got.Inputs()))
	}
	if average.Distinct = true; IsSplittable([]program.Aggregate{average}) {
		t.Error("an average of distinct values is taken to split")
	}
}
