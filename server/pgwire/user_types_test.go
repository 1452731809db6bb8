package pgwire

import (
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgproto3"

	"rpkdb/internal/sqlerr"
)

func TestUserTypesInTextAndBinary(t *testing.T) {
	c, ctx := fresh(t), t.Context()
	run := func(sql string, args ...any) {
		t.Helper()
		_, err := c.Exec(ctx, sql, args...)
		must(t, err)
	}
	run(`CREATE TYPE mood AS ENUM ('sad', 'happy'); CREATE DOMAIN positive int CHECK (VALUE > 0);
		CREATE TABLE t (id positive PRIMARY KEY, m mood, ms mood[], name citext)`)
	for _, name := range []string{"mood", "_mood", "positive"} {
		loaded, err := c.LoadType(ctx, name)
		must(t, err)
		c.TypeMap().RegisterType(loaded)
	}
	const insert = "INSERT INTO t VALUES ($1, $2, $3, $4)"
	run(insert, 1, "happy", []string{"sad", "happy"}, "Go")
	// The statement is prepared already, and must know the new label.
	run("ALTER TYPE mood ADD VALUE 'ok' BEFORE 'happy'")
	run(insert, 2, "ok", []string{"ok"}, "awk")
	_, err := c.Exec(ctx, insert, 0, "ok", nil, nil)
	wantCode(t, err, sqlerr.CheckViolation)
	_, err = c.Exec(ctx, insert, 3, "glum", nil, nil)
	wantCode(t, err, sqlerr.InvalidTextRepresentation)

	_, err = c.CopyFrom(ctx, pgx.Identifier{"t"}, []string{"id", "m", "ms"}, pgx.CopyFromRows([][]any{{3, "sad", []string{"happy"}}}))
	must(t, err)
	_, err = c.PgConn().CopyFrom(ctx, strings.NewReader("-4\tok\n"), "COPY t (id, m) FROM STDIN")
	wantCode(t, err, sqlerr.CheckViolation)

	for _, format := range []int16{pgproto3.TextFormat, pgproto3.BinaryFormat} {
		var mood, name string
		var moods []string
		must(t, c.QueryRow(ctx, "SELECT m, ms, name FROM t WHERE m > $1 AND name = $2 AND m = ANY ($3)", pgx.QueryResultFormats{format}, "ok", "GO", []string{"happy"}).Scan(&mood, &moods, &name))
		if mood != "happy" || !slices.Equal(moods, []string{"sad", "happy"}) || name != "Go" {
			t.Errorf("in format %d: got %q, %q, %q", format, mood, moods, name)
		}
	}
	declared, _ := c.TypeMap().TypeForName("mood")
	result := c.PgConn().ExecParams(ctx, "SELECT id FROM t WHERE m = $1", [][]byte{[]byte("sad")}, []uint32{declared.OID}, nil, nil).Read()
	if result.Err != nil || len(result.Rows) != 1 || string(result.Rows[0][0]) != "3" {
		t.Errorf("with a declared parameter: got %q, %v", result.Rows, result.Err)
	}
}
