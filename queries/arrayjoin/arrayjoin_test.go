package arrayjoin_test

import (
	"strings"
	"testing"

	"rpkdb/server"
	"rpkdb/server/differential"
)

// The answers are checked in server/testdata/postgres/arrays.slt.
func TestOnlyASearchThatPairsRowsBecomesAJoin(t *testing.T) {
	node, err := server.Open(t.TempDir(), server.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	defer node.Close()
	session := node.NewSession()
	ask := func(sql string) (text string) {
		outcome := differential.Ask(t.Context(), session, nil, sql)
		if outcome.Err != nil {
			t.Fatalf("%s: %v", sql, outcome.Err)
		}
		for _, row := range outcome.Rows {
			text += *row[0] + "\n"
		}
		return text
	}
	ask(`CREATE TABLE tag (id bigint PRIMARY KEY); INSERT INTO tag SELECT generate_series(1, 2000);
		CREATE TABLE post (id int PRIMARY KEY, tags int[], words text[]); INSERT INTO post SELECT id, ARRAY[id, 7], '{1}' FROM tag`)
	for sql, want := range map[string]bool{
		"FROM post JOIN tag ON tag.id = ANY (tags)":                      true,
		"(SELECT sum(id) FROM tag WHERE id = ANY (post.tags)) FROM post": true,
		"FROM post WHERE id = ANY (tags)":                                false,
		"FROM post JOIN tag USING (id) WHERE tag.id = ANY (tags)":        false,
		"FROM post JOIN tag ON tag.id <> ALL (tags)":                     false,
		"FROM post JOIN tag ON tag.id = ANY (words::int[])":              false,
	} {
		if strings.HasPrefix(sql, "FROM") {
			sql = "count(*) " + sql
		}
		if plan := ask("EXPLAIN SELECT " + sql); strings.Contains(plan, "unnest") != want {
			t.Errorf("SELECT %s:\n%s", sql, plan)
		}
	}
}
