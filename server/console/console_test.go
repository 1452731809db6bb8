package console

import (
	"net/http"
	"strings"
	"testing"
)

const shop = `
	CREATE SCHEMA "Old Shop";
	CREATE TABLE customer (name text PRIMARY KEY, sponsor text REFERENCES customer);
	CREATE TABLE "Old Shop"."order" (day date, "No." int, customer text REFERENCES customer, PRIMARY KEY (day, "No."));
	CREATE TABLE line (day date, no int, price numeric(6,2), FOREIGN KEY (day, no) REFERENCES "Old Shop"."order");
	INSERT INTO customer VALUES ('O''Hara \', NULL), ('Li', 'O''Hara \');
	INSERT INTO "Old Shop"."order" SELECT '2024-01-31', n, 'O''Hara \' FROM generate_series(1, 25) n;
	INSERT INTO line VALUES ('2024-01-31', 2, -1.5), ('2024-01-31', 2, NULL)`

func TestScriptRunsInOneSessionUpToItsError(t *testing.T) {
	s := newSite(t, shop)
	got := s.run("SET timezone = 'Asia/Tokyo'; SELECT timestamptz '2024-01-31 00:00Z', NULL, '😀'; SELECT nope; DROP TABLE line")
	same(t, got.Results[1].Cells, `[["2024-01-31 09:00:00+09",null,"😀"]]`)
	same(t, []any{len(got.Results), got.Error[:11], got.At}, `[2,"ERROR 42703",88]`)
	same(t, s.run(got.Results[1].Again).Results[1].Cells, asJSON(got.Results[1].Cells))

	got = s.run("BEGIN; DELETE FROM line RETURNING no; TABLE line")
	same(t, []any{got.Results[1].Tag, got.Results[1].Again, got.Results[2].Again}, `["DELETE 2","",""]`)
	same(t, got.Results[2].Notices, `["the transaction has no COMMIT, and was rolled back"]`)
	same(t, s.run("SELECT count(*) FROM line").Results[0].Cells, `[["2"]]`)
}

func TestLongResultsAreCut(t *testing.T) {
	s := newSite(t, "CREATE TABLE t (n int)")
	got := s.run(`SELECT * FROM generate_series(1, 1000); SELECT * FROM generate_series(1, 1000000000);
		INSERT INTO t SELECT * FROM generate_series(1, 1500) RETURNING n; SELECT repeat('é', 20000) FROM t`).Results
	same(t, []any{len(got[0].Cells), got[0].More, len(got[1].Cells), got[1].More, got[2].Tag}, `[1000,false,1000,true,"INSERT 0 1500"]`)
	if wide := got[3]; !wide.More || len(wide.Cells) > maxShownBytes/maxCellChars/2+1 || *wide.Cells[0][0] != strings.Repeat("é", maxCellChars)+"…" {
		t.Errorf("got %d wide rows", len(wide.Cells))
	}
}

func TestExplainAndDownloadWriteNothing(t *testing.T) {
	s := newSite(t, shop)
	const writes = "DELETE FROM line RETURNING no; SELECT 1"
	s.expect(http.StatusOK, "ERROR 25006", "/api/run", runRequest{SQL: writes, Explain: true})
	s.expect(http.StatusBadRequest, "ERROR 25006", "/api/csv", map[string]string{"sql": writes})
	s.expect(http.StatusOK, "scan line  [expected 2, rows 2,", "/api/run", runRequest{SQL: "TABLE line", Explain: true})
	s.expect(http.StatusOK, `"tag":"EXPLAIN"`, "/api/run", runRequest{SQL: "-- mine\nexplain TABLE line", Explain: true})
	s.expect(http.StatusOK, `"at":22`, "/api/run", runRequest{SQL: "SET rpk = off; SELECT nope", Explain: true})
}

func TestDownloadIsWholeOrFails(t *testing.T) {
	s := newSite(t, "")
	download := func(sql string) map[string]string { return map[string]string{"sql": sql} }
	got := s.expect(http.StatusOK, "", "/api/csv", download(`SELECT '=1+1' AS "@a", -1.5 AS n, '' AS e, NULL AS z, 'a,"b"' AS q, true AS b`))
	if want := "\ufeff'@a,n,e,z,q,b\n'=1+1,-1.5,\"\",,\"a,\"\"b\"\"\",t\n"; got != want {
		t.Errorf("got %q", got)
	}
	same(t, strings.Count(s.expect(http.StatusOK, "", "/api/csv", download("SELECT * FROM generate_series(1, 50000)")), "\n"), "50001")
	s.expect(http.StatusBadRequest, "22012", "/api/csv", download("SELECT 1 / (n - 1) FROM generate_series(1, 2) n"))
	if status, _, err := s.request(t.Context(), "/api/csv", download("SELECT n, 1 / (n - 2000000) FROM generate_series(1, 2000000) n")); err == nil && status == http.StatusOK {
		t.Error("a download that failed late looked whole")
	}
}

func TestLinksGoByOriginAndNotByName(t *testing.T) {
	s := newSite(t, shop+"; CREATE VIEW sponsored AS SELECT sponsor AS who FROM customer")
	const own, refers = `{"table":"customer","columns":[0],"isOwn":true}`, `{"table":"customer","columns":[0],"isOwn":false}`
	for sql, want := range map[string]string{
		"SELECT name AS sponsor FROM customer":                                       "[" + own + "]",
		"TABLE sponsored":                                                            "[" + refers + "]",
		"SELECT upper(name) AS name FROM customer":                                   "null",
		"SELECT name FROM customer UNION ALL SELECT 'x'":                             "null",
		"SELECT max(name) AS name FROM customer":                                     "null",
		`SELECT customer, count(*) FROM "Old Shop"."order" GROUP BY 1`:               "[" + refers + "]",
		"SELECT no, day FROM line":                                                   `[{"table":"Old Shop.order","columns":[1,0],"isOwn":false}]`,
		"SELECT a.no, b.day FROM line a, line b":                                     "null",
		"SELECT relname FROM pg_class":                                               "null",
		`SELECT c.name FROM customer c JOIN "Old Shop"."order" ON customer = c.name`: "[" + own + "]",
	} {
		t.Run(sql, func(t *testing.T) { same(t, s.run(sql).Results[0].Links, want) })
	}
}

func TestRowComesWithItsLists(t *testing.T) {
	s := newSite(t, shop)
	got := ask[rowResponse](s, "row", rowRequest{"customer", []string{`O'Hara \`}})
	same(t, got.Row.Cells, `[["O'Hara \\",null]]`)
	orders, sponsored := got.Lists[0], got.Lists[1]
	same(t, []any{orders.Table, orders.Length, len(orders.First.Cells), len(s.run(orders.SQL).Results[0].Cells)}, `["Old Shop.order","25",10,25]`)
	same(t, sponsored.First.Cells, `[["Li","O'Hara \\"]]`)

	got = ask[rowResponse](s, "row", rowRequest{"Old Shop.order", []string{"2024-01-31", "2"}})
	same(t, got.Lists[0].First.Cells, `[["2024-01-31","2","-1.50"],["2024-01-31","2",null]]`)
	s.expect(http.StatusBadRequest, "P0002", "/api/row", rowRequest{"customer", []string{"' OR '1' = '1"}})
	s.expect(http.StatusBadRequest, "22023", "/api/row", rowRequest{"line", []string{"0"}})
	s.expect(http.StatusBadRequest, "42P01", "/api/row", rowRequest{"customer; DROP TABLE line", []string{"Li"}})
}

func TestSchemaAndSplits(t *testing.T) {
	s := newSite(t, shop+"; VACUUM; INSERT INTO line VALUES (NULL, NULL, 0)")
	described := ask[schemaResponse](s, "schema", struct{}{})
	key := described.Keys[1]
	same(t, []any{described.Tables[0].SQL, key.Target, key.Table, key.Entries, key.Longest}, `["\"Old Shop\".\"order\"","customer","Old Shop.order",25,25]`)
	placed := ask[nodesResponse](s, "nodes", struct{}{})
	line := placed.Tables[2]
	same(t, []any{placed.Nodes[0].Splits, line.Rows, line.Changed, line.Splits[0].Rows}, "[3,3,1,2]")
}

func TestMetricsAndSlowLog(t *testing.T) {
	s := newSite(t, "CREATE TABLE t (n int); INSERT INTO t VALUES (1), (2), (5)")
	s.run("SELECT sum(n) FROM t; SELECT 1 / 0")
	s.run("CREATE USER root SUPERUSER PassWord /* ! */ $$root$$")
	metrics := s.as("root").expect(http.StatusOK, "", "/metrics", nil)
	for _, line := range []string{
		`rpkdb_call_duration_seconds_count{kind="sql"} 5`, `rpkdb_call_errors_total{sqlstate="22012"} 1`, "rpkdb_slow_calls_total 5",
		"rpkdb_rows_read_total 3", `rpkdb_table_rows{table="t"} 3`, "rpkdb_running_calls 0", `rpkdb_build_info{version="1.2.3"} 1`,
		"go_goroutines", "go_memstats_heap_inuse_bytes", "process_resident_memory_bytes",
	} {
		if !strings.Contains(metrics, "\n"+line) {
			t.Errorf("the metrics lack %s", line)
		}
	}
	log := s.log.String()
	for _, part := range []string{`"rows":1,"rows_read":3,`, `"text":"SELECT sum(n) FROM t"`, `"sqlstate":"22012"`, `"text":"CREATE USER root SUPERUSER PassWord ..."`} {
		if !strings.Contains(log, part) {
			t.Errorf("no %s in:\n%s", part, log)
		}
	}
}
