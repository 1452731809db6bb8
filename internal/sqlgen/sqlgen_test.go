package sqlgen

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestASeedFixesEverything(t *testing.T) {
	script := func(seed uint64) string {
		g := New(seed, 0)
		return fmt.Sprint(g.Tables(), g.Query(), g.Changes(), g.Query(), g.ScalarQuery(), g.Invariant())
	}
	first, again, other := script(1), script(1), script(2)
	if first != again || first == other {
		t.Error("one seed must give one script, and another seed another")
	}
}

func TestEveryFormIsCommon(t *testing.T) {
	const databases, queries = 20, 100
	words := []string{"ROLLUP", "CUBE", "GROUPING SETS", "FULL JOIN", "LATERAL", "INTERSECT", " OVER "}
	counts := map[string]int{}
	for seed := range uint64(databases) {
		g := New(seed, 100)
		for range queries {
			q := g.Query()
			for _, form := range slices.Concat(words, Patterns()) {
				if strings.Contains(q.SQL, form) || slices.Contains(q.Patterns, form) {
					counts[form]++
				}
			}
		}
	}
	for _, form := range slices.Concat(words, Patterns()) {
		if counts[form] < databases*queries/50 {
			t.Errorf("only %d of %d queries have %s", counts[form], databases*queries, form)
		}
	}
}

func TestShrinkKeepsWhatFails(t *testing.T) {
	const sql = "SELECT (t.a + 1), t.b FROM t WHERE (t.c > 0) AND (t.bad = 2) GROUP BY t.a"
	got := Shrink(sql, 1000, func(sql string) bool { return strings.Contains(sql, "t.bad") })
	if !strings.Contains(got, "t.bad") || strings.Contains(got, "t.c") || strings.Contains(got, "GROUP") {
		t.Errorf("it shrank to %s", got)
	}
}
