package clients

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
)

func TestWhatIsRefusedHasNoEffect(t *testing.T) {
	ours, theirs := serve(t, build(t), t.TempDir()), postgres(t)
	t.Run("pg_dump", func(t *testing.T) {
		psql(t, theirs, `CREATE TABLE a AS SELECT 1 AS n; CREATE TABLE c AS SELECT 3 AS n;
			CREATE TABLE b AS SELECT '; DELETE FROM public.a; it''s'::text AS remark, point(1, 2) AS place`)
		_, errs := run(t, output(t, "pg_dump", theirs), "psql", "-X", ours)
		if !strings.Contains(errs, "point") || strings.Contains(errs, "syntax error") || strings.Contains(errs, "invalid command") {
			t.Errorf("only b should be refused:\n%s", errs)
		}
		same(t, psql(t, ours, "TABLE a; TABLE c", "-At"), "1\n3\n")
	})
	t.Run("psql", func(t *testing.T) {
		psql(t, ours, "CREATE TABLE kept (n int); INSERT INTO kept VALUES (1)")
		const data = "\n; ROLLBACK; DELETE FROM kept;\n"
		script := ""
		for _, statement := range []string{
			"COPY kept FROM STDIN;", "COPY kept FROM STDIN WITH OIDS;", `\copy missing FROM STDIN`,
			"BEGIN; SELECT 1/0; COPY kept FROM STDIN;", `SELECT 1/0 \; COPY kept FROM STDIN;`,
			`COPY kept FROM STDIN \; COPY kept FROM STDIN;` + data + `\.`,
		} {
			script += statement + strings.Repeat(data, 2000) + "\\.\nROLLBACK;\n"
		}
		got, _ := run(t, script+"TABLE kept;", "psql", "-XqAt", ours)
		same(t, got, "1\n")
	})
	t.Run("psycopg", func(t *testing.T) {
		same(t, output(t, "python3", "testdata/refused.py", ours), output(t, "python3", "testdata/refused.py", theirs))
	})
	t.Run("pgjdbc", func(t *testing.T) { same(t, java(t, "Refused", ours), java(t, "Refused", theirs)) })
}

// libpq prepares the password itself, so it gets in only if the server has done the same.
func TestPsqlLogsInWithAnyPassword(t *testing.T) {
	address := serve(t, build(t), t.TempDir())
	login, err := url.Parse(address)
	must(t, err)
	for i, password := range []string{
		"I\u00ADX\u1806\uFE0F", "\u2168e\u0301", "a\u1680b\u200Bc\u00A0", "\u00AD", "\u2168\x07", "\u2168\U0001F600",
		"\u0627\uFF11", "\u0627\uFF11\u0628", "\u2168\u0340", "\u2168\U0001F130", "\u2135a",
	} {
		user := fmt.Sprint("user", i)
		psql(t, address, fmt.Sprintf("CREATE USER %s PASSWORD '%s'", user, password))
		login.User = url.UserPassword(user, password)
		same(t, psql(t, login.String(), "SELECT current_user", "-At"), user+"\n")
	}
}
