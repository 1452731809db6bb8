package regexfunc

import (
	"strings"
	"testing"

	"rpkdb/jobs/expr/routine/routinetest"
)

func TestManyMatchesTakeLinearWork(t *testing.T) {
	const repeats = 50_000
	text := strings.Repeat("ab,", repeats)
	for _, c := range []struct {
		name string
		args []string
		want string
	}{
		{"regexp_split_to_table", []string{text, ","}, strings.Repeat("ab|", repeats)},
		{"regexp_matches", []string{text, "(a)(?=b.*$)", "g"}, strings.Repeat("|{a}", repeats)[1:]},
		{"regexp_replace", []string{text, "(?<=a)b", "", "g"}, strings.Repeat("a,", repeats)},
		{"regexp_instr", []string{text, "b", "1", "50000"}, "149999"},
	} {
		if got := routinetest.Call(Functions(), 20*len(text), c.name, c.args...); got != c.want {
			t.Errorf("%s gives %.40s", c.name, got)
		}
		if got := routinetest.Call(Functions(), len(text)/2, c.name, c.args...); got != "stopped" {
			t.Errorf("%s does not count its work", c.name)
		}
	}
}
