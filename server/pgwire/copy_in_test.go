package pgwire

import (
	"strings"
	"testing"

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
