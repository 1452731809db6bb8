package expr

import (
	"math"
	"slices"
	"testing"

	"rpkdb/internal/types"
)

func TestSimplifiedForms(t *testing.T) {
	rows := newTestRows()
	for text, want := range map[string]string{
		`(and (>= rate (- 0.06 0.01)) flag (<= rate (+ 0.06 0.01)))`: "rate BETWEEN 0.05 AND 0.07 AND flag",
		`(and (> id 5) (< id 3))`:                                    "id IN ()",
		`(< day (later (::date '1995-09-01') 1 0 0))`:                "day <= '1995-09-30'",
		`(> 3 (::int8 id))`:                                          "id <= 2",
		`(<> id 3)`:                                                  "id <> 3",
		`(not (or (< id 3) (and flag (>= word label))))`:             "id >= 3 AND (NOT flag OR word < label)",
		`(not (and (>= id 2) (<= id 4)))`:                            "id NOT BETWEEN 2 AND 4",
		`(or (= code 'b ') flag (in code 'a' 'b'))`:                  "code IN ('a', 'b') OR flag",
		`(not (in id 9 8 7 6 5 4 3 2 1 0))`:                          "id NOT IN (0, 1, 2, 3, 4, 5, 6, 7, ... 2 more)",
		`(and true (or false flag))`:                                 "flag",
		`(and)`:                                                      "true",
		`(or flag true)`:                                             "true",
		`(null? id)`:                                                 "false",
		`(not (null? count))`:                                        "count IS NOT NULL",
		`(= id units)`:                                               "id = units",
		`(= word label)`:                                             "word = label",
		`(= price amount)`:                                           "price = amount",
		`(= id price)`:                                               "id::numeric(18,2) = price",
		`(* price (- 1 rate))`:                                       "price * (1.00 - rate)",
		`(- (- id 1) (- id 2))`:                                      "id - 1 - (id - 2)",
		`(case false 1 (like code 'A%') price true 0 id)`:            "CASE WHEN code LIKE 'A%' THEN price::numeric ELSE 0 END",
		`(extract 'yr' (later moment 1 2 0))`:                        "extract(year FROM moment + interval '1 mon 2 days')",
	} {
		if got := rows.expr(t, text).String(); got != want {
			t.Errorf("%s is %s, want %s", text, got, want)
		}
	}
	if e := rows.expr(t, `(< rate 0.075)`); e.Op != OpRange || e.Args[0] != rows.leaves["rate"] || e.Bounds != (Range{math.MinInt64, 7}) {
		t.Errorf("rate < 0.075 is %+v", *e)
	}
}

func TestRangesDecideTypesAndChecks(t *testing.T) {
	rows := newTestRows()
	for _, c := range []struct {
		text, typeName string
		canFail        bool
	}{
		{`(* (* price (- 1 rate)) (+ 1 rate))`, "numeric(18,6)", false},
		{`(* amount (- 1 rate))`, "numeric", true},
		{`(case flag (* price rate) 0)`, "numeric", false},
		{`(case flag (* price rate) 0.0000)`, "numeric(18,4)", false},
		{`(case flag amount 0.001)`, "numeric", false},
		{`(/ price 2)`, "numeric", true},
		{`(* id small)`, "integer", false},
		{`(+ small small)`, "smallint", true},
		{`(/ 10 id)`, "integer", false},
		{`(/ 10 count)`, "integer", true},
		{`(+ day 30)`, "date", false},
		{`(later day 12 0 0)`, "timestamp without time zone", false},
		{`(::int2 id)`, "smallint", false},
		{`(::int4 word)`, "integer", true},
		{`(like code '%a')`, "boolean", false},
		{`(round 1)`, "double precision", false},
	} {
		if e := rows.expr(t, c.text); e.Type.String() != c.typeName || e.CanFail() != c.canFail {
			t.Errorf("%s is %s, CanFail %v; want %s, %v", c.text, e.Type, e.CanFail(), c.typeName, c.canFail)
		}
	}
}

func TestAggregateTypes(t *testing.T) {
	rows := newTestRows()
	for _, c := range [][3]string{
		{"count", "word", "bigint"}, {"sum", "small", "bigint"}, {"sum", "units", "numeric"}, {"sum", "price", "numeric"},
		{"avg", "id", "numeric"}, {"avg", "ratio", "double precision"}, {"min", "price", "numeric(15,2)"}, {"max", "'a'", "text"},
		{"sum", "word", "!42883"}, {"min", "flag", "!42883"}, {"sum", "NULL", "!42725"},
	} {
		_, result, err := Aggregate(c[0], rows.expr(t, c[1]))
		got := result.String()
		if err != nil {
			got = failure(err)
		}
		if got != c[2] {
			t.Errorf("%s(%s) is %s, want %s", c[0], c[1], got, c[2])
		}
	}
}

func TestKeys(t *testing.T) {
	rows, seen := newTestRows(), map[string]string{}
	for _, text := range []string{
		"id", "count", "1", "1.0", "1.00", "'1'", "NULL", "''", `(+ id 1)`, `(- id 1)`, `(+ 1 id)`, `(< id 3)`, `(<= id 3)`,
		`(in id 1 2)`, `(in id 1 3)`, `(in word 'a' 'bc')`, `(in word 'ab' 'c')`, `(::varchar,2 word)`, `(::varchar,3 word)`,
	} {
		key := rows.expr(t, text).Key()
		if other, taken := seen[key]; taken {
			t.Errorf("%s and %s have one key", text, other)
		}
		seen[key] = text
	}
	key := rows.expr(t, `(in (+ id 1) 1 2)`).Key()
	rows.leaves["id"] = Column(0, 0, "renamed", integerType, FullRange(integerType), true)
	if rows.expr(t, `(in (+ id 1) 2 1)`).Key() != key {
		t.Error("a leaf's name, range or nullability changed the key")
	}
}

func TestRewriteCopiesOnlyWhatChanges(t *testing.T) {
	rows := newTestRows()
	e := rows.expr(t, `(and (> id 2) (< small count))`)
	position := &Expr{Op: OpPosition, Type: integerType, Source: 5, Name: "place"}
	rewritten := e.Rewrite(func(x *Expr) *Expr {
		if x == rows.leaves["id"] {
			return position
		}
		return nil
	})
	if rewritten.String() != "place >= 3 AND small < count" || e.String() != "id >= 3 AND small < count" || rewritten.Args[1] != e.Args[1] {
		t.Errorf("%s became %s", e, rewritten)
	}
	if e.Rewrite(func(*Expr) *Expr { return nil }) != e {
		t.Error("a tree was copied though nothing changed")
	}
	var ops []Op
	rewritten.Walk(func(x *Expr) { ops = append(ops, x.Op) })
	if !slices.Equal(ops, []Op{OpAnd, OpRange, OpPosition, OpLt, OpColumn, OpColumn}) || rewritten.Sources() != 0b100011 {
		t.Errorf("walked %v, with sources %b", ops, rewritten.Sources())
	}
	if len(Conjuncts(e)) != 2 || len(Conjuncts(e.Args[0])) != 1 || len(Conjuncts(And())) != 0 {
		t.Error("wrong conjuncts")
	}
}

func longList(step int64) []*Expr {
	list := make([]*Expr, 100_000)
	for i := range list {
		list[i] = Const(bigintType, types.Value{Int: int64(len(list)-i-3) * step})
	}
	return list
}

func TestLongLists(t *testing.T) {
	for step, want := range map[int64]string{3: "t|f|t|NULL|f|f", 1 << 40: "t|f|f|NULL|f|f"} {
		rows := newTestRows()
		e := must(In(rows.leaves["count"], longList(step)))
		if got := rows.answer(e); e.Op != OpIn || e.Table.Len() != 100_000 || got != want {
			t.Errorf("%s = %s, want %s", e, got, want)
		}
	}
}
