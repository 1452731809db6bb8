package pgwire

import (
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/jackc/pgx/v5/pgproto3"

	"rpkdb/internal/sqlerr"
)

func TestACopyThatFailsStillTakesItsData(t *testing.T) {
	c := fresh(t)
	c.gives("CREATE TABLE t (a int)", "CREATE TABLE")
	for sql, code := range map[string]string{
		"COPY missing FROM STDIN":             "42P01",
		"COPY t (missing) FROM STDIN":         "42703",
		"COPY t FROM STDIN WHERE a > 0":       "0A000",
		"COPY t FROM STDIN (ON_ERROR ignore)": "0A000",
		"COPY t FROM STDIN WITH OIDS":         "42601",
		"COPY \"\xe9\" FROM STDIN":            "22021",
		"SELECT nothing; COPY t FROM STDIN":   "42703",
		"SELEC 1; COPY t FROM STDIN":          "42601",
	} {
		c.refusesCopy(sql, code)
		_, err := c.PgConn().CopyFrom(t.Context(), strings.NewReader("1\n"), sql)
		wantCode(t, err, sqlerr.Code(code))
		if !strings.Contains(sql, ";") {
			c.answers("12G", &pgproto3.Parse{Query: sql}, &pgproto3.Bind{}, &pgproto3.Execute{}, &pgproto3.Sync{})
			c.answers("E"+code+"Z", &pgproto3.CopyFail{}, &pgproto3.Sync{})
		}
	}
	c.gives("BEGIN READ ONLY", "BEGIN")
	c.refusesCopy("COPY t FROM STDIN", "25006")
	c.refusesCopy("COPY t FROM STDIN", "25P02")
	c.gives("ROLLBACK", "ROLLBACK")

	// The first fails on its data, and the second never runs.
	c.answers("G", &pgproto3.Query{String: "COPY t FROM STDIN; COPY t FROM STDIN"})
	c.answers("CG", &pgproto3.CopyData{Data: []byte(strings.Repeat("x\n", 100_000))}, &pgproto3.CopyDone{})
	c.answers("E22P02Z", &pgproto3.CopyData{Data: []byte("1\n")}, &pgproto3.CopyDone{})
	c.gives("SELECT count(*) FROM t", "0")
}

func TestCopyReadsCSVHoweverItIsCut(t *testing.T) {
	c := fresh(t)
	c.gives("CREATE TABLE t (id int, a text, b text)", "CREATE TABLE")
	const copyCSV = `COPY t FROM STDIN (FORMAT csv, HEADER match, NULL 'NA', ESCAPE '\', FORCE_NULL (b))`
	lines := strings.Repeat("line\n", 40_000)
	data := "id,a,b\r\n1,NA,\"NA\"\r\n2,\"NA\",\n3,x\"y,\\\"\"z,\"" + lines + "\"\n\\.\n"
	for _, reader := range []io.Reader{strings.NewReader(data), iotest.OneByteReader(strings.NewReader(strings.Replace(data, lines, "line\n", 1)))} {
		if _, err := c.PgConn().CopyFrom(t.Context(), reader, copyCSV); err != nil {
			t.Fatal(err)
		}
	}
	c.gives(`SELECT string_agg(concat_ws(':', id, coalesce(a, 'null'), coalesce(length(b), -1)), ' ' ORDER BY id, b) FROM t`,
		`1:null:-1 1:null:-1 2:NA:0 2:NA:0 3:xy,"z:5 3:xy,"z:200000`)
	for data, want := range map[string]string{
		"1,a,b\n2,\"a":        "line 2: unterminated CSV quoted field",
		"1,a\rb,c\n":          "line 1: a carriage return",
		"1,\"a\nb\",c\n2,a\n": `line 2: missing data for column "b"`,
		"1,a,b,,,,\n":         "line 1: extra data",
		"\\.\n1,a,b\n":        "data after its end marker",
	} {
		if _, err := c.PgConn().CopyFrom(t.Context(), strings.NewReader(data), "COPY t FROM STDIN CSV"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %s", data, err, want)
		}
	}
}
