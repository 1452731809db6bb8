package composite

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

// The answers that PostgreSQL gives are in queries/bind/testdata/composites.txt. These are the laws and the limits.

var (
	text  = types.Type{ID: types.Text}
	whole = types.Type{ID: types.Integer}
	texts = types.ArrayOf(text)
)

func run(name string, c *Call, args ...types.Value) (types.Value, error) {
	copy(c.Args, args)
	return Functions[name].Run(c)
}

func randomItems(r *rand.Rand, most int) []types.Value {
	items := make([]types.Value, r.IntN(most))
	for i := range items {
		if items[i].Null = r.IntN(20) == 0; !items[i].Null {
			items[i].Text = strconv.Itoa(r.IntN(12))
		}
	}
	return items
}

// One Call serves all the rows, so it must forget an array, and its hash table, just when that changes.
func TestSearchesAgreeWithAPlainOne(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	containing, overlapping := NewCall(whole, []types.Type{texts, texts}), NewCall(whole, []types.Type{texts, texts})
	var a []types.Value
	for range 3000 {
		if r.IntN(10) == 0 {
			a = randomItems(r, 40)
		}
		b := randomItems(r, 4)
		found := slices.DeleteFunc(slices.Clone(b), func(v types.Value) bool { return v.Null || !slices.Contains(a, v) })
		x, y := types.List(a).Held(text), types.List(b).Held(text)
		holds, _ := run("@>", containing, x, y)
		meets, _ := run("&&", overlapping, y, x)
		if holds != routine.FromBool(len(found) == len(b)) || meets != routine.FromBool(len(found) > 0) {
			t.Fatalf("%s and %s: contains %d, overlaps %d", x.Text, y.Text, holds.Int, meets.Int)
		}
	}
}

func TestAnElementReadsAsItWasSet(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	set, get := NewCall(texts, []types.Type{texts, text, whole}), NewCall(text, []types.Type{texts, whole})
	array, model := null, map[int]string{}
	for i := range 200 {
		at, value := r.IntN(60)-30, []string{"", "NULL", `"\`, " a,{b} "}[r.IntN(4)]+strings.Repeat("x", i%2)
		array, _ = run(SetElement, set, array, types.Value{Text: value}, routine.FromInt(at))
		model[at] = value
		for at := -31; at <= 31; at++ {
			want, isSet := model[at]
			if got, _ := run(Element, get, array, routine.FromInt(at)); got.Null == isSet || got.Text != want {
				t.Fatalf("element %d of %s is %+v, want %q", at, array.Text, got, want)
			}
		}
	}
}

func TestAResultPastTheLimitsIsRefused(t *testing.T) {
	large, numbers := types.Value{Text: strings.Repeat("x", 1<<20)}, types.ArrayOf(whole)
	nulls := types.List(slices.Repeat([]types.Value{null}, 300)).Held(text)
	for _, c := range []struct {
		name  string
		types []types.Type
		args  []types.Value
	}{
		{"array_fill", []types.Type{text, numbers}, []types.Value{large, {Text: "{300}"}}},
		{"array_fill", []types.Type{text, numbers}, []types.Value{null, {Text: "{2147483647,2147483647}"}}},
		{"array_fill", []types.Type{text, numbers, numbers}, []types.Value{null, {Text: "{2}"}, {Text: "{2147483647}"}}},
		{"array_replace", []types.Type{texts, text, text}, []types.Value{nulls, null, large}},
		{"array_to_string", []types.Type{texts, text, text}, []types.Value{nulls, large, {}}},
		{SetElement, []types.Type{texts, text, whole}, []types.Value{nulls, null, routine.FromInt(1 << 30)}},
		{MakeArray, []types.Type{texts}, []types.Value{{Text: "{{{{{{a}}}}}}"}}},
	} {
		if _, err := run(c.name, NewCall(texts, c.types), c.args...); sqlerr.CodeOf(err) != sqlerr.ProgramLimitExceeded {
			t.Errorf("%s: got %v", c.name, err)
		}
	}
}
