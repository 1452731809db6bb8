package expr

import (
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"rpkdb/internal/types"
)

func TestColumnsAreReadOnlyWhereNeeded(t *testing.T) {
	for text, want := range map[string]map[string]int{
		`(and (> id 2) (< price 1) flag)`:          {"id": 6, "price": 4, "flag": 2},
		`(and (> id 9) flag)`:                      {"id": 6},
		`(or (> id 2) (< price 1000) flag)`:        {"id": 6, "price": 2, "flag": 1},
		`(> (case (> id 9) price (+ id count)) 0)`: {"id": 6, "count": 6},
		`(> (coalesce count small) 0)`:             {"count": 6, "small": 1},
	} {
		rows := newTestRows()
		must(NewEvaluator(rows).Compile(rows.expr(t, text)).Select())
		if !maps.Equal(rows.read, want) {
			t.Errorf("%s read %v, want %v", text, rows.read, want)
		}
	}
}

func TestResultsAreSharedUntilNext(t *testing.T) {
	rows := newTestRows()
	ev := NewEvaluator(rows)
	first, again := ev.Compile(rows.expr(t, `(+ id 1)`)), ev.Compile(rows.expr(t, `(+ id 1)`))
	test := ev.Compile(rows.expr(t, `(> (+ id 1) 5)`))
	v := must(first.Eval())
	if selected := must(test.Select()); v != must(again.Eval()) || rows.read["id"] != 6 || !slices.Equal(selected, []int32{4, 5}) {
		t.Errorf("read %v and selected %v", rows.read, selected)
	}
	for _, c := range []struct {
		batch, selected []int32
		values          []int64
	}{{[]int32{5, 0}, []int32{0}, []int64{7, 2}}, {nil, nil, nil}} {
		rows.batch = c.batch
		ev.Next()
		if v, selected := must(first.Eval()), must(test.Select()); !slices.Equal(v.Ints, c.values) || !slices.Equal(selected, c.selected) {
			t.Errorf("batch %v gave %v and %v", c.batch, v.Ints, selected)
		}
	}
}

func TestLookups(t *testing.T) {
	rows := newTestRows()
	// The planner's nodes say nothing of their ranges or NULLs.
	lookup := func(of string) *Expr {
		leaf := rows.leaves[of]
		return &Expr{Op: OpLookup, Type: leaf.Type, Name: of, Table: &rows.columns[leaf.Column], Args: []*Expr{rows.expr(t, `(- id 1)`)}}
	}
	for _, text := range []string{"word", "wide", "flag", `(not flag)`, `(or flag (< count 1))`, `(case flag price 0)`, `(+ small small)`, `(null? flag)`} {
		for _, rows.batch = range [][]int32{{0, 1, 2, 3, 4, 5}, {5, 5}, {3, 1, 0}} {
			e := rows.expr(t, text)
			looked := e.Rewrite(func(x *Expr) *Expr {
				if x.Op != OpColumn {
					return nil
				}
				return lookup(x.Name)
			})
			if got, want := rows.answer(looked), rows.answer(e); got != want {
				t.Errorf("%s = %s, want %s", text, got, want)
			}
			if ev := NewEvaluator(rows); e.Type == boolType && !slices.Equal(must(ev.Compile(looked).Select()), must(ev.Compile(e).Select())) {
				t.Errorf("%s selects other rows of %v through lookups", text, rows.batch)
			}
		}
	}
}

type unreadableRows struct{ *testRows }

var errUnreadable = errors.New("unreadable")

func (unreadableRows) Read(*Expr, []int32, *types.Vector) error { return errUnreadable }

func TestReadErrorsAreReturned(t *testing.T) {
	rows := newTestRows()
	for _, text := range []string{`(and flag (> id 1))`, `(or flag (> id 1))`, `(case flag true (> id 1))`, `(coalesce flag true)`} {
		program := NewEvaluator(unreadableRows{rows}).Compile(rows.expr(t, text))
		_, evalErr := program.Eval()
		if _, err := program.Select(); !errors.Is(err, errUnreadable) || !errors.Is(evalErr, errUnreadable) {
			t.Errorf("%s gave %v and %v", text, evalErr, err)
		}
	}
}

// fullBatch is 2,048 random rows without NULLs.
type fullBatch struct{ columns []types.Vector }

func newFullBatch(rows *testRows) *fullBatch {
	random, batch := rand.New(rand.NewPCG(5, 5)), &fullBatch{}
	for _, column := range rows.columns {
		full := types.Vector{Kind: column.Kind}
		for full.Len() < batch.Len() {
			if v := column.Get(random.IntN(column.Len())); !v.Null {
				full.Append(v)
			}
		}
		batch.columns = append(batch.columns, full)
	}
	return batch
}

func (*fullBatch) Len() int { return 2048 }

func (b *fullBatch) Read(leaf *Expr, sel []int32, out *types.Vector) error {
	if column := &b.columns[leaf.Column]; sel != nil {
		types.Take(out, column, sel)
	} else {
		out.Reset(column.Kind, 0)
		out.AppendAll(column)
	}
	return nil
}

var hotForms = map[string]string{
	"product": `(* (* price (- 1 rate)) (+ 1 rate))`,
	"wide":    `(* amount (- 1 rate))`,
	"checked": `(/ id (+ count 8))`,
	"case":    `(case flag (* price (- 1 rate)) 0)`,
	"and":     `(and (> day '1996-01-31') (< id count) (< rate 0.08))`,
	"or":      `(or (and flag (in id 1 3 5)) (and (> price 10) (< rate 0.06)))`,
	"like":    `(like word '%pf%')`,
	"year":    `(extract 'year' day)`,
}

// batchRunner returns a function that evaluates one more batch.
func batchRunner(t testing.TB, text string) func() {
	rows := newTestRows()
	e, ev := rows.expr(t, text), NewEvaluator(newFullBatch(rows))
	program := ev.Compile(e)
	return func() {
		if ev.Next(); e.Type == boolType {
			must(program.Select())
		} else {
			must(program.Eval())
		}
	}
}

func TestBatchesAllocateNothing(t *testing.T) {
	for _, text := range hotForms {
		if n := testing.AllocsPerRun(5, batchRunner(t, text)); n != 0 {
			t.Errorf("%s allocates %v times a batch", text, n)
		}
	}
}

func BenchmarkBatch(b *testing.B) {
	for name, text := range hotForms {
		b.Run(name, func(b *testing.B) {
			run := batchRunner(b, text)
			for b.Loop() {
				run()
			}
		})
	}
}

func BenchmarkLongList(b *testing.B) {
	x, list := newTestRows().leaves["count"], longList(3)
	for b.Loop() {
		must(In(x, list))
	}
}
