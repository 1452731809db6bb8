package jsonfunc

import (
	"math/rand/v2"
	"strings"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
	"rpkdb/jobs/expr/routine/routinetest"
)

var table = Functions()

func call(name string, args ...string) string { return routinetest.Call(table, 1<<20, name, args...) }

func normal(text string) string {
	value, _ := types.Parse(routine.JSONB, text)
	return value.Text
}

func randomValue(random *rand.Rand, depth int) string {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	brackets := pick("[]", "{}", "")
	if depth == 0 || brackets == "" {
		return pick("null", "true", "1", "1.0", "-2.5", `"a"`, `"]\"{"`, `""`)
	}
	var parts []string
	for range random.IntN(4) {
		parts = append(parts, map[string]string{"{}": pick(`"a":`, `"bb":`, `"\n":`, `"0":`)}[brackets]+randomValue(random, depth-1))
	}
	return brackets[:1] + strings.Join(parts, ",") + brackets[1:]
}

// Equality, containment and the keys all rely on a jsonb's having one form.
func TestResultsStayInThePrintedForm(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 3000 {
		a, b := "["+randomValue(random, 3)+"]", randomValue(random, 2)
		path := []string{"{0}", "{-1,0}", "{0,0,0}", "{0,-3}", "{2}"}[random.IntN(5)]
		set := call("jsonb_set", a, path, b)
		for _, result := range []string{set, call("jsonb_concat", a[1:len(a)-1], b), call("jsonb_delete_path", a, path), call("jsonb_strip_nulls", a), call("jsonb_delete", a, "a")} {
			if result != normal(result) {
				t.Fatalf("%s, %s and %s give %s", a, b, path, result)
			}
		}
		if normal(call("jsonb_pretty", a)) != normal(a) || call("jsonb_contains", a, call("jsonb_strip_nulls", a)) != "t" || call("jsonb_contains", a, call("jsonb_delete_path", a, path)) != "t" {
			t.Fatalf("%s is not what it prints as, or lacks a part of itself", a)
		}
	}
}

func TestWorkBeyondOnePassCanBeStopped(t *testing.T) {
	deep := strings.Repeat("[", 5000) + strings.Repeat("]", 5000)
	path := "{" + strings.Repeat("0,", 4000) + "0}"
	for _, got := range []string{
		call("jsonb_contains", deep, deep), call("jsonb_pretty", deep), call("jsonb_set", deep, path, "1"),
		call("jsonb_contains", "["+strings.Repeat("[1],", 5000)+"[2]]", "["+strings.Repeat("[2],", 5000)+"[2]]"),
	} {
		if got != "stopped" {
			t.Errorf("got %.40s", got)
		}
	}
	if long := "[" + strings.Repeat("1,", 50_000) + "2]"; call("jsonb_contains", long, strings.ReplaceAll(long, "1", "2")) != "t" {
		t.Error("long lists of scalars take more than linear work")
	}
}
