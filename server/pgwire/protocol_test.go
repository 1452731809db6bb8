package pgwire

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgproto3"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

func TestQueriesAndTransactions(t *testing.T) {
	c := fresh(t)
	c.gives("CREATE TABLE t (a int PRIMARY KEY)", "CREATE TABLE")
	c.gives("INSERT INTO t VALUES (1); INSERT INTO t VALUES (1)", "23505")
	batch := &pgx.Batch{}
	batch.Queue("INSERT INTO t VALUES ($1)", 2)
	batch.Queue("INSERT INTO t VALUES ($1)", 2)
	wantCode(t, c.SendBatch(t.Context(), batch).Close(), "23505")
	c.gives("SELECT count(*) FROM t", "0")
	c.gives("BEGIN; SET timezone = 'Asia/Tokyo'; SELECT 1/0", "22012")
	if status := c.PgConn().TxStatus(); status != 'E' {
		t.Errorf("the status is %c", status)
	}
	c.gives("SELECT 1", "25P02")
	c.gives("COMMIT; SHOW timezone", "UTC")
	c.gives("COPY t TO '"+t.TempDir()+"/out'", "42501")
	c.gives("COPY t FROM PROGRAM 'true'", "42501")
	c.gives("SET datestyle = German", "0A000")
	c.gives("SELECT ts_stat(a::text) FROM t", "0A000")

	_, err := c.Exec(t.Context(), "SELECT * FROM t WHERE a = $1", 1)
	must(t, err)
	c.gives("ALTER TABLE t ADD b text", "ALTER TABLE")
	_, err = c.Exec(t.Context(), "SELECT * FROM t WHERE a = $1", 1)
	wantCode(t, err, "0A000")
}

func TestArraysOfTheCatalogAreNotComparedByTheirSpelling(t *testing.T) {
	c := fresh(t)
	c.gives("SELECT '{1, +2}'::int[] = '{1,2}'::int[] FROM pg_database", "t")
	c.gives("SELECT array_agg(n) a FROM generate_series(9, 10) n, pg_database GROUP BY n ORDER BY a", "{9} {10}")
	c.gives("SELECT rank() OVER (ORDER BY array_agg(n)) FROM generate_series(9, 10) n, pg_database GROUP BY n", "1 2")
}

func TestParametersTakeTheTypeOfTheirPlace(t *testing.T) {
	c := fresh(t)
	c.gives("CREATE TABLE t (a int PRIMARY KEY, b varchar(5), c numeric(9,2), d date, e bool)", "CREATE TABLE")
	for sql, want := range map[string]string{
		"SELECT $1": "[25]",
		"SELECT * FROM t WHERE a = $1 AND d BETWEEN $2 AND $3 AND $4 LIMIT $5":     "[23 1082 1082 16 20]",
		"SELECT c * $1, coalesce(d, $2) FROM t WHERE a IN ($3, $4) AND b LIKE $5":  "[1700 1082 23 23 25]",
		"SELECT sqrt($1), CASE WHEN e THEN a ELSE $2 END FROM t WHERE a = ANY($3)": "[701 23 1007]",
		"INSERT INTO t VALUES ($1, $2, $3, $4, $5)":                                "[23 25 1700 1082 16]",
		"UPDATE t SET d = $1, a = a + $2 WHERE c > $3":                             "[1082 23 1700]",
	} {
		described, err := c.PgConn().Prepare(t.Context(), "", sql, nil)
		must(t, err)
		if got := fmt.Sprint(described.ParamOIDs); got != want {
			t.Errorf("%s: got %s, want %s", sql, got, want)
		}
	}
}

// pgx's own codecs are the judge of the binary forms, in both directions.
func TestBinaryValues(t *testing.T) {
	c := fresh(t)
	check := func(kind types.Type, text string) {
		var value any
		var back string
		must(t, c.QueryRow(t.Context(), fmt.Sprintf("SELECT '%s'::%s", text, kind), pgx.QueryResultFormats{pgx.BinaryFormatCode}).Scan(&value))
		must(t, c.QueryRow(t.Context(), fmt.Sprintf("SELECT $1::%s", kind), pgx.QueryResultFormats{pgx.TextFormatCode}, value).Scan(&back))
		if back != text {
			t.Errorf("%s %s came back as %s", kind, text, back)
		}
	}
	for kind, text := range samples {
		check(kind, text)
	}
	for _, text := range []string{"0", "10000", "0.00001", "1.10", "-99999999999999999999.999999999999999999", "100000000.0000",
		"NaN", "Infinity", "-Infinity", "-" + strings.Repeat("123", 900) + ".5"} {
		check(types.Type{ID: types.Numeric}, text)
	}
}

func TestCopy(t *testing.T) {
	c := fresh(t)
	c.gives(`CREATE TABLE t (a int PRIMARY KEY, b text); CREATE TABLE u (a int PRIMARY KEY, b text);
		INSERT INTO t VALUES (1, NULL), (2, ''), (3, '\N'), (4, E'"é,\t\r\n\\.\n'), (5, '\.')`, "INSERT 0 5")
	for _, options := range []string{"", "CSV HEADER", "BINARY", `(FORMAT csv, DELIMITER ';', ESCAPE '\', NULL 'x', FORCE_QUOTE *)`} {
		var data bytes.Buffer
		_, err := c.PgConn().CopyTo(t.Context(), &data, "COPY t TO STDOUT "+options)
		must(t, err)
		_, err = c.PgConn().CopyFrom(t.Context(), iotest.OneByteReader(&data), "COPY u FROM STDIN "+strings.Replace(options, ", FORCE_QUOTE *", "", 1))
		must(t, err)
		c.gives("SELECT count(*) FROM t JOIN u USING (a) WHERE t.b IS NOT DISTINCT FROM u.b", "5")
		c.gives("DELETE FROM u", "DELETE 5")
	}
	for data, want := range map[string]sqlerr.Code{
		"1\tx\n2\n": "22P04", "1\tx\ty\n": "22P04", "1\tx\nz\ty\n": "22P02", "1\tx\n1\ty\n": "23505", "1\t\xff\n": "22021",
		"1\tx\n\\.\n2\ty\n": "22P04", "1\t" + strings.Repeat("x", maxRowBytes): "54000",
	} {
		_, err := c.PgConn().CopyFrom(t.Context(), strings.NewReader(data), "COPY u FROM STDIN")
		wantCode(t, err, want)
		c.gives("SELECT count(*) FROM u", "0")
	}
}

func TestPortalPausesWhileOthersRun(t *testing.T) {
	c := fresh(t)
	c.gives("CREATE TABLE t AS SELECT generate_series(1, 100000) a; COMMIT; BEGIN", "BEGIN")
	frontend, got := c.PgConn().Frontend(), ""
	_, err := c.PgConn().Conn().Write(encode(&pgproto3.Parse{Query: "SELECT a FROM t"}, &pgproto3.Bind{DestinationPortal: "p"}, &pgproto3.Execute{Portal: "p", MaxRows: 2},
		&pgproto3.Sync{}, &pgproto3.Query{String: "DELETE FROM t WHERE a > 1"}, &pgproto3.Execute{Portal: "p", MaxRows: 1}, &pgproto3.Sync{}, &pgproto3.Query{String: "COMMIT"}))
	must(t, err)
	for strings.Count(got, "Z") < 4 {
		message, err := frontend.Receive()
		must(t, err)
		data, _ := message.Encode(nil)
		got += string(data[:1])
	}
	if got != "12DDsZCZDsZCZ" {
		t.Errorf("got the messages %s", got)
	}
	c.gives("SELECT count(*) FROM t", "1")
}

const endless = "SELECT sum(a % b) FROM generate_series(1, 1000000) a, generate_series(1, 1000000) b"

func TestCancelAndTimeout(t *testing.T) {
	c := fresh(t)
	ctx, stop := context.WithCancel(t.Context())
	var canceller sync.WaitGroup
	canceller.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
			_ = c.PgConn().CancelRequest(t.Context())
		}
	})
	c.gives(endless, "57014")
	stop()
	canceller.Wait()
	c.gives("SET statement_timeout = '20ms'; "+endless, "57014")
	c.gives("SELECT 1", "1")
}

func TestUsers(t *testing.T) {
	address, _ := start(t, t.TempDir())
	first := connect(t, address, "anyone")
	first.gives("CREATE USER reader PASSWORD 'r'", "55000")
	first.gives("CREATE USER admin SUPERUSER PASSWORD 'a'; CREATE USER reader NOSUPERUSER LOGIN PASSWORD 'r'; CREATE TABLE t (a serial)", "CREATE TABLE")
	for _, login := range []string{"admin:r", "admin", "nobody:a"} {
		_, err := dial(t, address, login)
		wantCode(t, err, "28P01")
	}
	admin, reader := connect(t, address, "admin:a"), connect(t, address, "reader:r")
	for _, sql := range []string{"INSERT INTO t VALUES (1)", "DROP TABLE t", "VACUUM", "SELECT nextval('t_a_seq')", "SELECT setval('t_a_seq', 5)",
		"ALTER USER reader SUPERUSER", "ALTER USER admin PASSWORD 'x'", "GRANT pg_write_all_data TO reader", "DROP USER reader", "CREATE SCHEMA s"} {
		reader.gives(sql, "42501")
	}
	reader.refusesCopy("COPY t FROM STDIN", "42501")
	reader.gives("ALTER USER reader PASSWORD 'new'; SELECT count(*) FROM t", "0")
	connect(t, address, "reader:new")
	admin.gives("GRANT pg_write_all_data TO reader", "GRANT ROLE")
	reader.gives("INSERT INTO t DEFAULT VALUES RETURNING a", "1")
	admin.gives("CREATE USER x NOLOGIN PASSWORD 'x'", "0A000")
	admin.gives("REVOKE pg_write_all_data FROM reader", "REVOKE ROLE")
	reader.gives("DELETE FROM t", "42501")
	admin.gives("DROP USER admin", "55000")
	admin.gives("DROP USER reader", "DROP ROLE")
	reader.gives("SELECT 1", "28000")
}

func TestSequences(t *testing.T) {
	dir := t.TempDir()
	address, stop := start(t, dir)
	c := connect(t, address, "u")
	c.gives("CREATE TABLE t (id serial PRIMARY KEY, n int); INSERT INTO t (n) SELECT generate_series(1, 3); SELECT max(id) FROM t", "3")
	c.gives("CREATE TABLE one (k int PRIMARY KEY, id int); INSERT INTO one VALUES (1, 0)", "INSERT 0 1")
	var writers sync.WaitGroup
	for range 4 {
		other := connect(t, address, "u")
		writers.Go(func() {
			for range 25 {
				other.gives("INSERT INTO t (n) VALUES (1), (2)", "INSERT 0 2")
				// This conflicts, and so draws again while it holds off other writers.
				other.gives("UPDATE one SET id = nextval('t_id_seq')", "UPDATE 1")
			}
		})
	}
	writers.Wait()
	c.gives("SELECT setval('t_id_seq', 5000); SELECT nextval('t_id_seq') FROM generate_series(1, 2)", "5001 5002")
	c.gives("BEGIN; SELECT nextval('t_id_seq'); ROLLBACK; SELECT nextval('t_id_seq')", "5004")
	stop()
	address, _ = start(t, dir)
	c = connect(t, address, "u")
	c.gives("INSERT INTO t (n) VALUES (0) RETURNING id", "5005")
	c.gives("TRUNCATE t RESTART IDENTITY; INSERT INTO t (n) VALUES (0) RETURNING id", "1")
	c.gives("DROP SEQUENCE t_id_seq", "2BP01")
	c.gives("DROP TABLE t; SELECT count(*) FROM pg_sequence", "0")
	c.gives("CREATE SEQUENCE s INCREMENT -2 MINVALUE -3 CYCLE; SELECT nextval('s') FROM generate_series(1, 3)", "-1 -3 -1")
	c.gives("ALTER SEQUENCE s NO CYCLE; SELECT nextval('s') FROM generate_series(1, 2)", "2200H")
	c.gives("CREATE TABLE g (id int GENERATED ALWAYS AS IDENTITY); INSERT INTO g VALUES (5)", "428C9")
}

func TestSchemas(t *testing.T) {
	c := fresh(t)
	c.gives(`CREATE SCHEMA a; CREATE TABLE a.t (k int CONSTRAINT pk PRIMARY KEY); CREATE TABLE t (k int CONSTRAINT pk PRIMARY KEY);
		INSERT INTO a.t VALUES (1); INSERT INTO t VALUES (2); CREATE VIEW outer_view AS SELECT k FROM t;
		SET search_path = a, public; CREATE VIEW v AS SELECT t.k FROM t; UPDATE t SET k = t.k + 10; SELECT * FROM outer_view, v`, "2 11")
	c.gives("INSERT INTO t VALUES (11) ON CONFLICT ON CONSTRAINT pk DO NOTHING", "INSERT 0 0")
	c.gives("RESET search_path; SELECT a.v.k, public.t.k FROM a.v, t", "11 2")
	c.gives(`CREATE TABLE "a.u" (k int)`, "0A000")
	c.gives("SELECT pg_get_viewdef('1'::oid, true) IS NULL", "t")
	c.gives("CREATE TABLE b.t (k int)", "3F000")
	c.gives("DROP TABLE a.t", "2BP01")
	c.gives("DROP SCHEMA a", "2BP01")
	c.gives("COMMENT ON COLUMN a.t.k IS 'key'; ALTER TABLE a.t RENAME CONSTRAINT pk TO p; SELECT col_description('a.t'::regclass, 1), 'a.p'::regclass", "key a.p")
	c.gives("DROP SCHEMA a CASCADE; SELECT table_name FROM information_schema.tables ORDER BY 1", "outer_view t")
}
