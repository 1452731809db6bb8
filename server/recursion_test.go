package server_test

import (
	"fmt"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/server"
)

// In node, each row has up to three children. In link, each has one.
const hierarchies = `
	CREATE TABLE node (id int PRIMARY KEY, parent int REFERENCES node, name text);
	INSERT INTO node SELECT n, nullif((n + 1) / 3, 0), 'node number ' || n FROM generate_series(1, 60000) n;
	CREATE TABLE link (id int PRIMARY KEY, before int REFERENCES link);
	INSERT INTO link SELECT n, nullif(n - 1, 0) FROM generate_series(1, 20000) n;
	VACUUM`

const (
	descent = `WITH RECURSIVE t AS (SELECT id, name AS path FROM node WHERE id = 1 UNION %s SELECT n.id, path || n.name FROM node n JOIN t ON n.parent = t.id) `
	ascent  = `WITH RECURSIVE t AS (SELECT * FROM link WHERE id = 20000 UNION ALL SELECT l.* FROM t JOIN link l ON l.id = t.before) `
)

func TestRecursionFollowsKeysAndSpills(t *testing.T) {
	dir := t.TempDir()
	withNode(t, dir, 0, func(node *server.Node) {
		ask(t, node, hierarchies)
		for sql, step := range map[string]string{fmt.Sprintf(descent, "ALL"): "walk from node to n(parent)", ascent: "take the row of link l"} {
			if plan := strings.Join(ask(t, node, "EXPLAIN "+sql+"TABLE t").rows, "\n"); !strings.Contains(plan, step) || strings.Contains(plan, "hash table") {
				t.Errorf("the plan should %s:\n%s", step, plan)
			}
		}
		// The table is hashed once, and not in each of 20,000 rounds.
		plan := strings.Join(ask(t, node, "SET rpk = off; EXPLAIN ANALYZE "+ascent+"TABLE t").rows, "\n")
		if _, built, _ := strings.Cut(plan, "scan link l "); !strings.Contains(strings.Split(built, "\n")[0], "rows 20000,") {
			t.Errorf("the step should scan link once:\n%s", plan)
		}
	})
	for _, memory := range []int64{0, withGrant(1 << 20)} {
		withNode(t, dir, memory, func(node *server.Node) {
			for _, test := range []struct {
				sql, want string
				isLarge   bool
			}{
				{fmt.Sprintf(descent, "ALL") + "SELECT count(*), sum(id) FROM t WHERE path <> ''", "60000|1800030000", true},
				{fmt.Sprintf(descent, "") + "SELECT count(*), sum(id) FROM t", "60000|1800030000", true},
				{fmt.Sprintf(descent, "ALL") + "SELECT count(DISTINCT path) FROM t JOIN node USING (id)", "60000", true},
				{ascent + "SELECT count(*), min(id) FROM t", "20000|1", false},
			} {
				for _, rpk := range []string{"on", "off"} {
					got := ask(t, node, "SET rpk = "+rpk+"; "+test.sql)
					if fmt.Sprint(got.rows) != "["+test.want+"]" || test.isLarge && got.SpilledBytes > 0 != (memory > 0) {
						t.Errorf("with rpk %s and memory %d, %s\ngave %v, and spilled %d bytes", rpk, memory, test.sql, got.rows, got.SpilledBytes)
					}
				}
			}
		})
	}
}

func TestEndlessRecursionObeysTheLimits(t *testing.T) {
	withNode(t, t.TempDir(), withGrant(1<<20), func(node *server.Node) {
		const timeout, twice = "SET statement_timeout = 50; ", " FROM t, (VALUES (0), (1)) v (bit)) SELECT max(n) FROM t"
		for sql, want := range map[string]sqlerr.Code{
			timeout + "WITH RECURSIVE t(n) AS (SELECT 1 UNION ALL SELECT n FROM t) SELECT count(*) FROM t":           sqlerr.QueryCanceled,
			timeout + "WITH RECURSIVE t(n) AS (SELECT 1 UNION ALL SELECT n FROM t) SELECT n FROM t ORDER BY n":       sqlerr.QueryCanceled,
			timeout + "WITH RECURSIVE t(n) AS (SELECT 1 UNION ALL SELECT n + bit" + twice:                            sqlerr.QueryCanceled,
			"WITH RECURSIVE t(s) AS (SELECT 'a' UNION ALL SELECT s || s FROM t) SELECT count(s) FROM t":              sqlerr.OutOfMemory,
			"WITH RECURSIVE t(n) AS (SELECT 1::bigint UNION ALL SELECT DISTINCT 2 * n + bit" + twice:                 sqlerr.OutOfMemory,
			"WITH RECURSIVE t(n) AS (SELECT 1::bigint UNION ALL SELECT row_number() OVER (ORDER BY n + bit)" + twice: sqlerr.OutOfMemory,
		} {
			session := node.NewSession()
			if err := session.Execute(t.Context(), sql, &answer{}); sqlerr.CodeOf(err) != want {
				t.Errorf("%s\ngave %v, want %s", sql, err, want)
			}
			session.Close()
		}
	})
}
