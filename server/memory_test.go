package server_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/server"
)

func codeOf(t *testing.T, session *server.Session, sql string) sqlerr.Code {
	return sqlerr.CodeOf(session.Execute(t.Context(), sql, &answer{}))
}

func wantRows(t *testing.T, node *server.Node, sql string, want ...string) *answer {
	t.Helper()
	got := ask(t, node, sql)
	if !slices.Equal(got.rows, want) {
		t.Errorf("%.200s\ngave %d rows, %.200v\nwant %d, %.200v", sql, len(got.rows), fmt.Sprint(got.rows), len(want), fmt.Sprint(want))
	}
	return got
}

// Each of these gives the same rows whether a body is its tag, or that many times over.
var heavyQueries = []string{
	`SELECT id, left(body, 8) FROM docs WHERE upper(body) LIKE '%A%' AND id % 3 > 0`,
	`SELECT id, left(body, 8) FROM (SELECT id, body FROM docs ORDER BY body DESC, id OFFSET 1) d`,
	`SELECT id, left(body, 8) FROM (SELECT id, body FROM docs ORDER BY shelf, upper(body), id LIMIT 200) d`,
	`SELECT left(body, 8), n FROM (SELECT body, count(*) AS n FROM docs GROUP BY 1) g`,
	`SELECT shelf, left(max(upper(body)), 8), count(DISTINCT body), sum(CASE WHEN body || 'x' > '8' THEN ascii(upper(body)) ELSE 0 END) FROM docs GROUP BY ROLLUP (1)`,
	`SELECT a.id, b.id FROM docs a JOIN docs b ON a.body || '' = b.body`,
	`SELECT a.id, b.id, left(a.body || b.body, 8) FROM docs a LEFT JOIN docs b ON a.id + 1 = b.id + 0`,
	`SELECT a.id, count(*) FROM docs a JOIN docs b ON a.shelf = b.shelf AND a.body < b.body WHERE b.id BETWEEN 490 AND 505 AND a.id % 4 = 0 GROUP BY 1`,
	`SELECT s.id, count(*) FROM shelves s JOIN docs ON shelf = s.id AND upper(body) LIKE '%B%' WHERE s.id < 2 GROUP BY 1`,
	`SELECT id, left(lag(body, 3) OVER (ORDER BY shelf, id), 8) FROM docs`,
	`SELECT id FROM (SELECT id, rank() OVER (PARTITION BY shelf ORDER BY body) AS place FROM docs) r WHERE place < 30`,
	`SELECT id, left((SELECT upper(body) FROM docs b WHERE b.id = a.id + 1), 8) FROM docs a`,
	`SELECT id, left(part, 8) FROM docs, unnest(ARRAY[body, tag]) part`,
	`SELECT id, n - id FROM (SELECT id, upper(body) AS shout, nextval('turns') - (SELECT min(id) FROM docs) AS n FROM docs OFFSET 0) d WHERE shout > ''`,
}

func TestHeavyValuesGiveTheSameRowsAsLightOnes(t *testing.T) {
	answers := func(times int, memory int64) (all []*answer) {
		withNode(t, t.TempDir(), memory, func(node *server.Node) {
			// A run of heavy rows follows many light ones, so that no batch's size tells that of the next.
			ask(t, node, fmt.Sprintf(`CREATE SEQUENCE turns; CREATE TABLE shelves (id int PRIMARY KEY); INSERT INTO shelves SELECT generate_series(0, 4);
				CREATE TABLE docs (id int PRIMARY KEY, shelf int REFERENCES shelves, tag text, body text);
				INSERT INTO docs SELECT i, i %% 5, left(md5(i::text), 8), repeat(left(md5(i::text), 8), CASE WHEN i BETWEEN 500 AND 530 THEN %d ELSE 1 END)
				FROM generate_series(1, 700) i; VACUUM`, times))
			for _, sql := range heavyQueries {
				all = append(all, ask(t, node, sql))
				slices.Sort(all[len(all)-1].rows)
			}
		})
		return all
	}
	want := answers(1, 0)
	for _, memory := range []int64{0, withGrant(1 << 20)} {
		for i, got := range answers(20_000, memory) {
			if !slices.Equal(got.rows, want[i].rows) || len(got.rows) == 0 {
				t.Errorf("with %d bytes, %s\ngave %d rows, %.200v\nwant %d, %.200v", memory, heavyQueries[i], len(got.rows), fmt.Sprint(got.rows), len(want[i].rows), fmt.Sprint(want[i].rows))
			}
			if holdsAll := strings.Contains(heavyQueries[i], "DESC") || strings.Contains(heavyQueries[i], "lag("); memory > 0 && holdsAll && got.SpilledBytes == 0 {
				t.Errorf("%s held %d bytes, and spilled none", heavyQueries[i], got.PeakBytes)
			}
		}
	}
}

func TestWritesComputeHeavyRowsInPieces(t *testing.T) {
	withNode(t, t.TempDir(), 0, func(node *server.Node) {
		ask(t, node, `CREATE TABLE t (id serial PRIMARY KEY, n int, body text DEFAULT repeat('x', 200000))`)
		wantRows(t, node, `INSERT INTO t (n) SELECT generate_series(1, 100); SELECT count(*), max(id), sum(length(body)) FROM t WHERE id = n`, "100|100|20000000")
		var want []string
		for id := 1; id <= 100; id++ {
			want = append(want, fmt.Sprint(id, "|", 200_000+id))
		}
		wantRows(t, node, `INSERT INTO t SELECT id, 0, '' FROM t ORDER BY id ON CONFLICT (id) DO UPDATE SET body = t.body || repeat('y', t.id) RETURNING id, length(body)`, want...)
		wantRows(t, node, `MERGE INTO t USING generate_series(1, 100) i ON id = i WHEN MATCHED THEN UPDATE SET body = repeat('z', 200000 + i);
			SELECT id, length(body) FROM t WHERE body LIKE 'z%' ORDER BY 1`, want...)

		columns := make([]string, 100)
		for c := range columns {
			columns[c] = fmt.Sprintf("c%d int DEFAULT %d", c, c)
		}
		ask(t, node, "CREATE TABLE wide (id serial, nothing text, "+strings.Join(columns, ", ")+")")
		ask(t, node, "INSERT INTO wide (c7, c3) VALUES (1, 2)"+strings.Repeat(", (3, NULL)", 4000))
		wantRows(t, node, "SELECT count(nothing), max(id), sum(c7), sum(c3), sum(c99), min(id) FILTER (WHERE c3 = 2) FROM wide", "0|4001|12001|2|396099|1")
	})
}

func TestTheKeysAndResultsOfWritesSpill(t *testing.T) {
	withNode(t, t.TempDir(), withGrant(400<<10), func(node *server.Node) {
		const twice = "(SELECT i % 40000 AS i FROM generate_series(0, 40000) i) s"
		ask(t, node, "CREATE TABLE t (id int PRIMARY KEY, n int)")
		for _, c := range [][2]string{
			{"INSERT INTO t SELECT i, 0 FROM " + twice + " ON CONFLICT DO NOTHING", "INSERT 0 40000"},
			{"UPDATE t SET n = n + 1 FROM " + twice + " WHERE id = i", "UPDATE 40000"},
			{"WITH again AS (UPDATE t SET n = n + 5) UPDATE t SET n = n + 1", "UPDATE 40000"},
		} {
			if got := ask(t, node, c[0]); got.Tag != c[1] || got.SpilledBytes == 0 {
				t.Errorf("%s: %s, with %d bytes spilled", c[0], got.Tag, got.SpilledBytes)
			}
		}
		for sql, want := range map[string]sqlerr.Code{
			"MERGE INTO t USING " + twice + " ON id = i WHEN MATCHED THEN DELETE":                               sqlerr.CardinalityViolation,
			"INSERT INTO t SELECT i, 0 FROM " + twice + " ON CONFLICT (id) DO UPDATE SET n = 9":                 sqlerr.CardinalityViolation,
			"WITH gone AS (DELETE FROM t RETURNING repeat(id::text, 200) AS body) SELECT count(body) FROM gone": sqlerr.OutOfMemory,
		} {
			if got := codeOf(t, node.NewSession(), sql); got != want {
				t.Errorf("%s: %q", sql, got)
			}
		}
		want := ask(t, node, "SELECT id, 2 FROM t").rows
		if got := wantRows(t, node, "DELETE FROM t RETURNING id, n", want...); got.SpilledBytes == 0 {
			t.Error("the rows of RETURNING stayed in memory")
		}
	})
}

func TestTheGroupsOfOneOuterRowAreBounded(t *testing.T) {
	withNode(t, t.TempDir(), withGrant(400<<10), func(node *server.Node) {
		const sql = "SELECT (SELECT count(DISTINCT repeat(md5(i::text), 20) || o) FROM generate_series(1, o) i) FROM (VALUES (1), (%d)) v (o) ORDER BY 1"
		wantRows(t, node, fmt.Sprintf(sql, 5000), "1", "5000")
		if got := codeOf(t, node.NewSession(), fmt.Sprintf(sql, 1_000_000)); got != sqlerr.OutOfMemory {
			t.Errorf("%q", got)
		}
	})
}

func TestShortStatementsStartWhileOtherClientsReadNothing(t *testing.T) {
	withNode(t, loadTPCH(t), withGrant(4<<20), func(node *server.Node) {
		const sql = "SELECT * FROM orders"
		want := ask(t, node, sql).rows
		var clients sync.WaitGroup
		mayRead := make(chan struct{})
		for range 20 {
			clients.Go(func() {
				got := &answer{onRows: func() error { <-mayRead; return nil }}
				if err := node.NewSession().Execute(t.Context(), sql, got); err != nil || !slices.Equal(got.rows, want) {
					t.Errorf("%d rows of %d: %v", len(got.rows), len(want), err)
				}
			})
		}
		for node.CheckQueue(0) == nil {
			time.Sleep(time.Millisecond)
		}
		// With a context that has a deadline, a wait would be a failure and not a hang.
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		must(t, node.NewSession().Execute(ctx, "SELECT 1; SELECT * FROM orders WHERE o_orderkey = 1", &answer{}))
		// The others go to disk one by one, until none waits.
		for node.CheckQueue(0) != nil && ctx.Err() == nil {
			time.Sleep(time.Millisecond)
		}
		close(mayRead)
		clients.Wait()
		must(t, ctx.Err())
	})
}

func TestLongTextsAreCounted(t *testing.T) {
	withNode(t, t.TempDir(), server.MinMemory, func(node *server.Node) {
		long := "SELECT 1 IN (2" + strings.Repeat(",2", 20_000) + ")"
		first, err := node.ReserveFor(t.Context(), long)
		must(t, err)
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		defer cancel()
		if err := node.NewSession().Execute(ctx, long, &answer{}); sqlerr.CodeOf(err) != sqlerr.QueryCanceled {
			t.Errorf("a second long text did not wait: %v", err)
		}
		wantRows(t, node, "SELECT 1", "1")
		first()
		wantRows(t, node, long, "f")
		if got := codeOf(t, node.NewSession(), "SELECT 1 IN (2"+strings.Repeat(",2", 400_000)+")"); got != sqlerr.OutOfMemory {
			t.Errorf("a text that cannot fit: %q", got)
		}
		wantRows(t, node, "CREATE TABLE t (n int); INSERT INTO t VALUES (1)"+strings.Repeat(",(2)", 200_000)+"; SELECT sum(n) FROM t", "400001")

		forget := node.KeepTree(long[:20_000])
		if forget == nil || node.KeepTree(long[:20_000]) != nil {
			t.Fatal("there should be room for just one such tree")
		}
		if forget(); node.KeepTree(long[:20_000]) == nil {
			t.Error("its room did not come back")
		}
	})
}

func TestTheOldestIdleTransactionsEndWhenTheirVersionsFillTheirShare(t *testing.T) {
	withNode(t, t.TempDir(), withGrant(3<<20), func(node *server.Node) {
		const share = 4 << 20
		ask(t, node, "CREATE TABLE t (id int PRIMARY KEY, turn int, note text); INSERT INTO t SELECT generate_series(1, 100), 0, ''; CREATE TABLE other (n int)")
		idle := func(sql string) *server.Session {
			session := node.NewSession()
			must(t, session.Execute(t.Context(), "BEGIN; SAVEPOINT s;"+sql, &answer{}))
			session.Idle()
			return session
		}
		var readers, writers []*server.Session
		for turn := range 8 {
			ask(t, node, fmt.Sprintf("UPDATE t SET turn = %d, note = repeat('x', 10000)", turn))
			// Those of one version share its changes.
			readers, writers = append(readers, idle("SELECT 1")), append(writers, idle("INSERT INTO other VALUES (1)"))
			ask(t, node, "VACUUM")
		}
		node.CountOldVersions()
		if bytes := node.OldVersionBytes(); bytes > share || bytes < share*2/3 {
			t.Errorf("%d bytes are kept", bytes)
		}
		var ends []string
		for turn, reader := range readers {
			got := &answer{}
			reader.Resume()
			writers[turn].Resume()
			code := sqlerr.CodeOf(reader.Execute(t.Context(), "SELECT max(turn) FROM t", got))
			ends = append(ends, fmt.Sprint(got.rows, code, codeOf(t, reader, "COMMIT"), codeOf(t, writers[turn], "COMMIT")))
		}
		if want := append(slices.Repeat([]string{"[]7200072000"}, 4), "[4]", "[5]", "[6]", "[7]"); !slices.Equal(ends, want) {
			t.Errorf("%q", ends)
		}
		wantRows(t, node, "SELECT count(*) FROM other", "4")
	})
}
