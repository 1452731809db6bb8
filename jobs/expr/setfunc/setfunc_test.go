package setfunc

import (
	"testing"

	"rpkdb/jobs/expr/routine/routinetest"
)

func TestRows(t *testing.T) {
	for want, call := range map[string][]string{
		"a b|NULL|null|": {"unnest", `{{"a b",NULL},{"null",""}}`},
		"-1|0":           {"generate_subscripts", "[1:1][-1:0]={{a,b}}", "2"},
		"2|1":            {"generate_subscripts", "{a,b}", "1", "true"},
		"":               {"generate_subscripts", "{}", "1"},
		"|a|NULL|":       {"string_to_table", "--a--?--", "--", "?"},
	} {
		if got := routinetest.Call(Functions(), 0, call[0], call[1:]...); got != want {
			t.Errorf("%q gives %s, want %s", call, got, want)
		}
	}
}
