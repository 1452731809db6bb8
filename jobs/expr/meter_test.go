package expr

import (
	"context"
	"errors"
	"strings"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
)

// textBatch has one column.
type textBatch struct{ types.Vector }

func (b *textBatch) Read(_ *Expr, _ []int32, out *types.Vector) error {
	out.Reset(types.KindText, 0)
	out.AppendAll(&b.Vector)
	return nil
}

var textColumn = Column(0, 0, "body", textType, Range{}, true)

func batchOf(texts ...string) *textBatch {
	return &textBatch{types.Vector{Kind: types.KindText, Texts: texts}}
}

func TestLargeValuesAreComputedInPieces(t *testing.T) {
	long := strings.Repeat("a", batch.WorkPerPoll*2/3)
	rows := batchOf(long+"1", long, "2", long, long+"3", "", long)
	e := must(Call("regexp_substr", textColumn, textConst(`\d`)))
	for _, want := range []string{"1|NULL|2|NULL|3|NULL|NULL", "NULL|NULL|2|NULL|3|NULL|NULL"} {
		out := must(NewEvaluator(rows).Compile(e).Eval())
		var got []string
		for i, text := range out.Texts {
			if out.IsNull(i) {
				text = "NULL"
			}
			got = append(got, text)
		}
		if strings.Join(got, "|") != want {
			t.Errorf("got %v, want %s", got, want)
		}
		rows.SetNull(0)
	}
}

// stopsLater is interrupted from the second time that it is asked.
type stopsLater struct {
	Rows
	asked int
}

func (r *stopsLater) Interrupted() error {
	if r.asked++; r.asked > 1 {
		return context.Canceled
	}
	return nil
}

func TestWorkIsInterruptedWithinABatch(t *testing.T) {
	long, million := strings.Repeat("a", batch.WorkPerPoll), intConst(integerType, 1<<20)
	nested := strings.Repeat("[", 2000) + `"` + long[:10_000] + `"` + strings.Repeat("]", 2000)
	for _, c := range []struct {
		e    *Expr
		rows *textBatch
	}{
		{must(Call("md5", textColumn)), batchOf(long, long, long)},
		{must(Compare("<", textColumn, textConst("b"))), batchOf(long, long, long)},
		{must(Call("repeat", textColumn, million)), batchOf("a", "b", "c")},
		{must(Call("lpad", textColumn, million)), batchOf("a", "b", "c")},
		{must(Call("replace", textColumn, textConst("a"), textConst(long[:2000]))), batchOf(long[:2000])},
		{must(Call("#>", must(Cast(textColumn, types.Type{ID: types.JSON})), Const(types.Type{}, types.Value{Text: "{" + strings.Repeat("0,", 999) + "0}"}))), batchOf(nested)},
	} {
		if _, err := NewEvaluator(&stopsLater{Rows: c.rows}).Compile(c.e).Eval(); !errors.Is(err, context.Canceled) {
			t.Errorf("%.60s gave %v", c.e, err)
		}
	}
}

// Each of these would take minutes if its time grew with the product of its arguments' lengths.
func TestLongSetsOfCharacters(t *testing.T) {
	text, set := textConst(strings.Repeat("é", 1<<20)+"x"), textConst(strings.Repeat("è", 1<<20)+"é")
	for _, e := range []*Expr{must(Call("btrim", text, set)), must(Call("ltrim", text, set)), must(Call("translate", text, set, textConst("")))} {
		if e.Value.Text != "x" {
			t.Errorf("got %.60s", e)
		}
	}
}

func TestLongTemplatesAreRefused(t *testing.T) {
	checkAnswers(t, []answerCase{
		{`(to_char (::date '2020-01-01') (repeat 'x' 2000000))`, "!54000"},
		{`(to_char 1 (repeat '9' 2000000))`, "!54000"},
	})
}
