package server_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/plan/plantest"
	"rpkdb/server/client"
)

const tiles = `CREATE TABLE tile (w int, area int GENERATED ALWAYS AS (w * h) STORED PRIMARY KEY, h int DEFAULT 1, name text, share int GENERATED ALWAYS AS (100 / w) STORED);
	CREATE UNIQUE INDEX ON tile (lower(name)) WHERE w > 1`

func TestALoadComputesGeneratedColumns(t *testing.T) {
	s := openClient(t, t.TempDir(), 0).node.NewSession()
	gives(t, s, tiles, "")
	// The first round loads an empty table, and the second one that has rows.
	for round, want := range []string{"1,3,3,a,100 5,10,2,A,20", "1,3,3,a,100 7,7,1,b,14 5,10,2,A,20"} {
		for text, fault := range map[string]string{
			"w,area\n2,2\n":           "428C9 a.csv line 1",
			"w\n2\n4\n0\n":            "22012 a.csv line 4",
			"w,h\n2,3\n3,2\n":         "23505 a.csv line 3",
			"w,name\n2,x\n1,x\n4,X\n": "23505 a.csv line 4",
			"w,h\n2,1\n4,\n":          "23502 a.csv line 3",
		} {
			if err := loadText(t.Context(), s, "tile", "a.csv", text); !strings.HasPrefix(fmt.Sprint(sqlerr.CodeOf(err), " ", err), fault) {
				t.Errorf("%q: got %s %v, want %s", text, sqlerr.CodeOf(err), err, fault)
			}
		}
		must(t, loadText(t.Context(), s, "tile", []string{"a.tbl", "a.csv"}[round], []string{"5|2|A|\n1|3|a|\n", "name,w\nb,7\n"}[round]))
		gives(t, s, "SELECT * FROM tile ORDER BY area", want)
	}
	gives(t, s, "INSERT INTO tile (w, name) VALUES (9, 'a')", "23505")
}

func TestApplyComputesGeneratedColumns(t *testing.T) {
	db := openClient(t, t.TempDir(), 0)
	s := db.node.NewSession()
	gives(t, s, tiles+"; CREATE MATERIALIZED VIEW copied AS TABLE tile", "")
	_, err := db.Apply(t.Context(), "", client.Insert("tile", client.Row{"w": 2}), client.Update("tile", client.Row{"area": 2}, client.Row{"h": 4}))
	must(t, err)
	gives(t, s, "TABLE tile", "2,8,4,,50")
	for code, change := range map[sqlerr.Code]client.Change{
		sqlerr.GeneratedAlways: client.Update("tile", client.Row{"area": 8}, client.Row{"share": 4}), sqlerr.WrongObjectType: client.Insert("copied", client.Row{"w": 2}),
	} {
		if _, err := db.Apply(t.Context(), "", change); sqlerr.CodeOf(err) != code {
			t.Errorf("got %v, want %s", err, code)
		}
	}
}

func TestARebasedWriteKeepsItsGeneratedValues(t *testing.T) {
	db := openClient(t, t.TempDir(), 0)
	first, second := db.node.NewSession(), db.node.NewSession()
	gives(t, first, tiles+"; INSERT INTO tile (w) VALUES (2), (3); BEGIN; UPDATE tile SET w = 4, name = 'a' WHERE w = 2; INSERT INTO tile (w) VALUES (5)", "")
	gives(t, second, "UPDATE tile SET name = 'b' WHERE w = 3; BEGIN; SELECT count(*) FROM tile", "2")
	gives(t, first, "COMMIT; SELECT area, name, share FROM tile ORDER BY 1", "3,b,33 4,a,25 5,,20")
	gives(t, second, "INSERT INTO tile (w, name) VALUES (6, 'A')", "40001")
	checkedContents(t, db)
}

func TestIndexesOnExpressionsAreSoughtAndChangeNoAnswer(t *testing.T) {
	db := openClient(t, t.TempDir(), 4096)
	run := func(sql string) string {
		t.Helper()
		a, err := plantest.Ask(t.Context(), db.node, sql)
		must(t, err)
		return strings.Join(a.Texts, " ")
	}
	run(`CREATE TABLE plain (id int PRIMARY KEY, n int, word varchar(9), price numeric(8, 2), day date);
		INSERT INTO plain SELECT i, nullif(i * 7 % 1500, 3), 'W' || i % 4000, i / 4.0, date '2000-01-01' + i % 3000 FROM generate_series(1, 12000) i;
		CREATE TABLE indexed (LIKE plain INCLUDING ALL); INSERT INTO indexed TABLE plain;
		CREATE INDEX folded ON indexed (lower(word::text)); CREATE INDEX doubled ON indexed ((n * 2), upper(word)); CREATE INDEX taxed ON indexed ((price + 1));
		CREATE INDEX later ON indexed ((day + 1)) WHERE id % 2 = 0; CREATE UNIQUE INDEX small ON indexed (price) WHERE id < 0`)
	conditions := map[string]string{
		"lower(word) = 'w%d'":                              "folded",
		"lower(word) IN ('w1', 'w%d', 'W2')":               "folded",
		"n * 2 = %d AND upper(word) > 'W2'":                "doubled",
		"price + 1 = %d":                                   "taxed",
		"day + 1 = date '2000-01-01' + %d AND id %% 2 = 0": "later",
		"day + 1 = date '2000-01-01' + %d":                 "",
		"day + 1 = date '2000-01-01' + %d AND id %% 2 = 1": "",
		"price = %d": "small",
	}
	for condition, index := range conditions {
		plan := run("EXPLAIN SELECT id FROM indexed WHERE " + fmt.Sprintf(condition, 40))
		if strings.Contains(plan, "by index "+index) != (index != "") {
			t.Errorf("%s should seek the index %q, and has the plan %s", condition, index, plan)
		}
	}
	dice := rand.New(rand.NewPCG(1, 2))
	for round := range 6 {
		for _, write := range []string{"UPDATE %s SET n = n + 1, word = lower(word)", "UPDATE %s SET id = id + 20001, day = NULL", "UPDATE %s SET price = 40, day = day + 1", "DELETE FROM %s"} {
			where := fmt.Sprint(" WHERE id < 20000 AND id % 97 = ", dice.IntN(97))
			run(fmt.Sprintf(write, "plain") + where + "; " + fmt.Sprintf(write, "indexed") + where)
		}
		if round == 3 {
			run("VACUUM")
		}
		for condition := range conditions {
			where := " WHERE " + fmt.Sprintf(condition, 40+round*2) + " ORDER BY id"
			if got, want := run("SELECT * FROM indexed"+where), run("SELECT * FROM plain"+where); got != want {
				t.Errorf("%s\n got %s\nwant %s", where, got, want)
			}
		}
	}
	checkedContents(t, db)
}
