package expr

import (
	"bytes"
	"encoding/gob"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/types"
)

// A grammar gives, for each sort of expression, its leaves and its forms. In a
// form, an upper-case letter stands for an expression of that sort.
var grammar = map[byte]struct{ leaves, forms string }{
	'I': {"id small count id count 0 1 2 -1 3 7 -3 2147483647",
		`(+ I I); (- I I); (* I I); (/ I I); (% I I); (- I); (abs I); (case B I I); (coalesce I I); (nullif I I); (least I I I);
		(length T); (strpos T T); (- D D); (::int4 N); (::int2 I); (::int4 B); (::int4 F); (case B I NULL)`},
	'N': {"price rate amount wide units id count price rate 0.075 0.07 -2.5 1.00 4294967297 0 100 9223372036854775807 -9223372036854775808.5",
		`I; (+ N N); (- N N); (* N N); (/ N N); (% N N); (- N); (abs N); (case B N B N N); (coalesce N N NULL); (greatest N N);
		(nullif N N); (round N 1); (round N -1); (trunc N 1); (floor (+ N 0.0)); (ceil (+ N 0.0)); (round (* N 1.0)); (::numeric,6,1 N); (::int8 N);
		(::numeric,30,4 N); (::numeric N); (extract 'year' D); (extract 'week' M); (extract 'dow' D); (extract 'second' (::timestamp M)); (extract 'epoch' M); (extract 'doy' D)`},
	'F': {"ratio", `(::float8 N); (+ F N); (* F F); (/ N F); (- F); (round F); (floor F); (sqrt F); (case B F N); (date_part 'quarter' M)`},
	'B': {"flag flag true false",
		`(and B B); (or B B); (and B B B); (or B B B); (not B); (not B); (= N N); (<> N N); (< N N); (<= N N); (> N N); (>= I I); (= I I); (< F N);
		(= T T); (<> T T); (< T T); (>= T T); (= T 'ab '); (< M M); (= M M); (>= M M); (<= D '1996-02-29'); (= B B); (null? N); (null? T); (null? B);
		(in N N N N); (in I 1 2 NULL); (in N 0.07 1 2.5 4294967297); (in T 'ab ' 'apple' '12'); (is_distinct N N); (is_distinct T T);
		(like T '%p%'); (like T '_b%'); (like T 'a%e'); (ilike T '%A_'); (like T '%b'); (like T T); (case B B B); (coalesce B B); (and B NULL); (or NULL B)`},
	'T': {"word label code",
		`(|| T T); (|| T 'b '); (|| I T); (lower T); (upper T); (substr T I 2); (substr T I); (left T I); (right T I); (btrim T); (rtrim T 'e ');
		(replace T 'p' T); (concat T B D); (case B T T); (coalesce T 'none'); (nullif T T); (greatest T T); (::text I); (::text M); (::text B);
		(::varchar,2 T); (::bpchar,3 T); (::text T); (lpad T 7 T)`},
	'D': {"day", `(+ D (% I 1000)); (- D 31); (::date M); (case B D D); (coalesce D '2000-02-29'); (::date '1996-02-29')`},
	'M': {"moment day", `D; (later M 1 0 0); (later M -13 2 -1); (date_trunc 'month' (::timestamp M)); (date_trunc 'hour' (::timestamp M));
		(date_trunc 'week' (::timestamp M)); (least M M); (::timestamp '1996-02-29 12:00')`},
}

var sortLetter = regexp.MustCompile(`\b[INFBTDM]\b`)

func randomForm(random *rand.Rand, sort byte, depth int) string {
	if depth == 0 || random.IntN(5) == 0 {
		leaves := strings.Fields(grammar[sort].leaves)
		return leaves[random.IntN(len(leaves))]
	}
	forms := strings.Split(grammar[sort].forms, ";")
	return sortLetter.ReplaceAllStringFunc(strings.TrimSpace(forms[random.IntN(len(forms))]), func(letter string) string {
		return randomForm(random, letter[0], depth-1)
	})
}

func eachRandomForm(n int, seed uint64, visit func(text string)) {
	random := rand.New(rand.NewPCG(seed, 1))
	for range n {
		visit(randomForm(random, "BBBBNNIFTDM"[random.IntN(11)], 1+random.IntN(4)))
	}
}

// One evaluator runs all the programs, so that they share nodes and scratch space.
func TestBatchesAgreeWithSingleRows(t *testing.T) {
	rows, single := newTestRows(), newTestRows()
	ev, random := NewEvaluator(rows), rand.New(rand.NewPCG(1, 2))
	succeeded := 0
	eachRandomForm(6000, 1, func(text string) {
		e := rows.expr(t, text)
		if random.IntN(4) == 0 {
			rows.batch = rows.batch[:0]
			for range 1 + random.IntN(40) {
				rows.batch = append(rows.batch, random.Int32N(6))
			}
			ev.Next()
		}
		program := ev.Compile(e)
		v, err := program.Eval()
		var alone [6]string
		for row := range alone {
			single.batch = []int32{int32(row)}
			alone[row] = single.answer(e)
		}
		if fails := slices.ContainsFunc(rows.batch, func(row int32) bool { return strings.HasPrefix(alone[row], "!") }); fails != (err != nil) || fails && !e.CanFail() {
			t.Fatalf("%s: error %v, CanFail %v, single rows %q", text, err, e.CanFail(), alone)
		} else if fails {
			return
		}
		succeeded++
		var holds []int32
		for i, row := range rows.batch {
			value, got := v.Get(i), "NULL"
			if !value.Null {
				got = types.Format(e.Type, value)
			}
			if got != alone[row] || value.Null && !e.Nullable || !value.Null && v.Kind == types.KindInt && !e.Range.contains(value.Int) {
				t.Fatalf("%s: row %d is %s, alone %s; Range %v, Nullable %v", text, row, got, alone[row], e.Range, e.Nullable)
			}
			if got == "t" {
				holds = append(holds, int32(i))
			}
		}
		if e.Type == boolType {
			if selected, err := program.Select(); err != nil || !slices.Equal(selected, holds) {
				t.Fatalf("%s: selected %v, %v; want %v", text, selected, err, holds)
			}
		}
	})
	if succeeded < 4000 {
		t.Errorf("only %d expressions had values", succeeded)
	}
}

// With constants for columns, the constructors fold a whole tree and make none of their rewrites.
func TestColumnsAgreeWithConstants(t *testing.T) {
	rows := newTestRows()
	eachRandomForm(3000, 2, func(text string) {
		e := rows.expr(t, text)
		for row := range 6 {
			constants := map[string]*Expr{}
			for name, leaf := range rows.leaves {
				constants[name] = Const(leaf.Type, rows.columns[leaf.Column].Get(row))
			}
			rows.batch = []int32{int32(row)}
			got := rows.answer(e)
			if rewritten := rows.answer(e.Rewrite(func(x *Expr) *Expr {
				if x.Op != OpColumn {
					return nil
				}
				return constants[x.Name]
			})); rewritten != got {
				t.Fatalf("%s: row %d is %s, and %s with constants put in", text, row, got, rewritten)
			}
			folded := must(parseForm(text).build(constants))
			// A quotient's digits depend on the scales of its arguments, which depend on their ranges.
			if !folded.isConst() || strings.HasPrefix(got, "!") || strings.Contains(text, "(/") {
				continue
			}
			if v := must(NewEvaluator(rows).Compile(e).Eval()).Get(0); !must(Call("is_distinct", Const(e.Type, v), folded)).isFalse() {
				t.Fatalf("%s: row %d is %s, but folds to %s", text, row, got, folded)
			}
		}
	})
}

func (e *Expr) isFalse() bool { return Not(e).IsTrue() }

func TestGobCarriesExpressions(t *testing.T) {
	rows := newTestRows()
	var wire bytes.Buffer
	encoder, decoder := gob.NewEncoder(&wire), gob.NewDecoder(&wire)
	eachRandomForm(1000, 3, func(text string) {
		sent, received := rows.expr(t, text), &Expr{}
		if err := encoder.Encode(sent); err != nil {
			t.Fatal(err)
		}
		if err := decoder.Decode(received); err != nil {
			t.Fatal(err)
		}
		if received.Key() != sent.Key() || received.String() != sent.String() || rows.answer(received) != rows.answer(sent) {
			t.Fatalf("%s arrived as %s", sent, received)
		}
	})
}
