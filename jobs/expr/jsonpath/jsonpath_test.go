package jsonpath

import (
	"math/rand/v2"
	"strings"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
	"rpkdb/jobs/expr/routine/routinetest"
)

var table = Functions()

func TestLimitsAndRefusals(t *testing.T) {
	deep := strings.Repeat("[", 200) + strings.Repeat("]", 200)
	for _, c := range []struct{ value, path, want string }{
		{"1", strings.Repeat("(", 500) + "$" + strings.Repeat(")", 500), "1"},
		{"1", strings.Repeat("(", 5000) + "$" + strings.Repeat(")", 5000), "54001"},
		{"1", "$" + strings.Repeat(".a", maxPathBytes), "54000"},
		{deep, "$.**.**.**.**.**.a", "stopped"},
		{"{}", "$.keyvalue()", "0A000"},
		{`"2020-01-01"`, "$.datetime()", "0A000"},
	} {
		if got := routinetest.Call(table, 1<<20, "jsonb_path_query", c.value, c.path); got != c.want {
			t.Errorf("%.40s gives %.40s, want %s", c.path, got, c.want)
		}
	}
}

func TestAnyTextGivesJSONBOrAnError(t *testing.T) {
	random, answered := rand.New(rand.NewPCG(1, 1)), 0
	tokens := strings.Fields(`$ $ .a .* .** [*] [ ] ( ) ? ?(@ @ ==1) - + * 1 1. .5 "a" " \ last to , ! exists like_regex starts with is unknown .size() { } $" é`)
	for range 20_000 {
		path := []string{"$", "$", "strict $", ""}[random.IntN(4)]
		for range 1 + random.IntN(5) {
			path += " " + tokens[random.IntN(len(tokens))]
		}
		got := routinetest.Call(table, 1<<20, "jsonb_path_query_array", `{"a": [1, {"a": "x"}]}`, path)
		if got[0] != '[' {
			continue
		}
		answered++
		if value, err := types.Parse(routine.JSONB, got); value.Text != got {
			t.Fatalf("%s gives %s (%v)", path, got, err)
		}
	}
	if answered < 500 {
		t.Errorf("only %d paths were valid", answered)
	}
}
