package vector

import (
	"math/rand/v2"
	"strings"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

func TestFittingTakesTheMostRowsThatFit(t *testing.T) {
	dice, text := rand.New(rand.NewPCG(1, 2)), strings.Repeat("x", 5000)
	for range 500 {
		columns := []*types.Vector{{Ints: make([]int64, 200)}, {Kind: types.KindText, Texts: make([]string, 200)}}
		for row := range 200 {
			columns[1].Texts[row] = text[:dice.IntN([]int{10, 10, 10, len(text)}[dice.IntN(4)])]
		}
		from, bytes := dice.IntN(200), dice.Int64N(40_000)
		want := from + 1
		for used := 24 + len(columns[1].Texts[from]); want < 200; want++ {
			if used += 24 + len(columns[1].Texts[want]); int64(used) > bytes {
				break
			}
		}
		if got := Fitting(columns, from, 200, bytes); got != want {
			t.Fatalf("from %d, %d bytes end at %d, not %d", from, bytes, want, got)
		}
	}
}

// counts are rows with one column.
type counts []int64

func (c *counts) Len() int { return len(*c) }

func (c *counts) Read(_ *expr.Expr, _ []int32, out *types.Vector) error {
	out.Reset(types.KindInt, len(*c))
	copy(out.Ints, *c)
	return nil
}

func TestAPaceBoundsBatchesWhoseRowsSuddenlyGrow(t *testing.T) {
	integer := types.Type{ID: types.Integer}
	repeated, err := expr.Call("repeat", expr.Const(types.Type{ID: types.Text}, types.Value{Text: "x"}), expr.Column(0, 0, "n", integer, expr.FullRange(integer), false))
	if err != nil {
		t.Fatal(err)
	}
	all, some := make(counts, 20_000), new(counts)
	FillWith(all, 3)
	FillWith(all[5000:5100], 300_000)
	ev := expr.NewEvaluator(some)
	program, pace, batches := ev.Compile(repeated), Pace{Evaluators: []*expr.Evaluator{ev}}, 0
	for ; len(all) > 0; batches++ {
		*some = all[:pace.Takes(min(len(all), 2048))]
		taken, err := pace.Try(some.Len(), func() error {
			ev.Next()
			texts, err := program.Eval()
			if err != nil {
				return err
			}
			if bytes := TextBytes([]*types.Vector{texts}); bytes > 2*BatchBytes {
				t.Errorf("a batch has %d bytes", bytes)
			}
			for row, text := range texts.Texts {
				if int64(len(text)) != all[row] {
					t.Fatalf("a text has %d bytes, not %d", len(text), all[row])
				}
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		} else if taken {
			all = all[some.Len():]
		}
	}
	if batches > 100 {
		t.Errorf("it took %d batches, and so did not grow again", batches)
	}
}
