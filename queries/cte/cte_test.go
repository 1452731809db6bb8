package cte

import (
	"fmt"
	"strings"
	"testing"

	"rpkdb/queries/parse"
)

func treeOf(t *testing.T, sql string) *parse.Node {
	t.Helper()
	script, err := parse.Script(sql)
	if err != nil {
		t.Fatal(err)
	}
	return script[0].Tree
}

func TestReadsPassesOverNamesThatAreHidden(t *testing.T) {
	for sql, want := range map[string]string{
		"SELECT (TABLE a) FROM b, public.c FOR UPDATE OF d":         "[a b]",
		"WITH a AS (TABLE a), b AS (TABLE a) TABLE b":               "[a]",
		"WITH RECURSIVE a AS (TABLE b), b AS (TABLE c) TABLE a":     "[c]",
		"SELECT FROM (WITH a AS (SELECT 1) TABLE a) s, a":           "[a]",
		"WITH a AS (SELECT 1) DELETE FROM b USING a, c WHERE false": "[c]",
	} {
		if got := fmt.Sprint(Reads(treeOf(t, sql))); got != want {
			t.Errorf("%s reads %s, want %s", sql, got, want)
		}
	}
}

func TestQueriesComeAfterThoseThatTheyRead(t *testing.T) {
	for clause, want := range map[string]string{
		"a AS (TABLE b), b AS (TABLE b)":                                                 "a b",
		"RECURSIVE a AS (TABLE b UNION TABLE a), c AS (SELECT 1), b AS (TABLE c)":        "c b a*",
		"RECURSIVE a AS (SELECT 1 UNION SELECT FROM t RIGHT JOIN a ON true)":             "a*",
		"RECURSIVE a AS (SELECT 1 UNION SELECT FROM a RIGHT JOIN t ON true)":             "within an outer join",
		"RECURSIVE a AS (SELECT 1 UNION (TABLE a EXCEPT ALL SELECT 1))":                  "within EXCEPT",
		"RECURSIVE a AS (SELECT 1 UNION TABLE a UNION TABLE a)":                          "within its non-recursive term",
		"RECURSIVE a AS (TABLE b), b AS (TABLE c), c AS (TABLE a)":                       "mutual recursion",
		"RECURSIVE a AS (SELECT 1 UNION (WITH b AS (TABLE a) SELECT FROM b, b AS twin))": "a*",
	} {
		queries, err := Queries(treeOf(t, "WITH "+clause+" SELECT 1").Get("withClause"))
		var names []string
		for _, q := range queries {
			names = append(names, Name(q.Definition)+map[bool]string{true: "*"}[q.IsRecursive])
		}
		if got := strings.Join(names, " "); got != want && (err == nil || len(want) < 10 || !strings.Contains(err.Error(), want)) {
			t.Errorf("WITH %s gives %q (%v), want %s", clause, got, err, want)
		}
	}
}
