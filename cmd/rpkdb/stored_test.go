package main

import (
	"os"
	"testing"
)

// Whatever users have stored must open for ever. If this fails, change the code, and never the files.
func TestFormatOneOpens(t *testing.T) {
	t.Parallel()
	const kept = "testdata/format1/"
	copied, restored := t.TempDir(), t.TempDir()
	if err := os.CopyFS(copied, os.DirFS(kept+"db")); err != nil {
		t.Fatal(err)
	}
	succeed(t, "restore", "--db", restored, kept+"backup")
	for _, db := range []string{copied, restored} {
		succeed(t, "check", "--db", db)
		server := startServer(t, db)
		read := command("sql", "--addr", server.address, "--user", "keeper", "--format", "csv", "-f", kept+"read.sql")
		read.Env = append(read.Env, passwordVariable+"=keeper")
		if got := finish(t, read); got.stdout != readFile(t, kept+"rows.csv") {
			t.Errorf("got:\n%s%s", got.stdout, got.stderr)
		}
		finish(t, command("check", "--addr", server.address)).failedWith(t, 1, "28000")
		server.end(os.Interrupt)
		for sql, code := range map[string]string{
			"INSERT INTO game VALUES ('red', 0)": "23514", "INSERT INTO game VALUES ('pink', 1)": "23503", "INSERT INTO kinds (short) VALUES ('two')": "23505",
		} {
			finish(t, command("sql", "--db", db, "-c", sql)).failedWith(t, 1, code)
		}
		succeed(t, "sql", "--db", db, "-c", "VACUUM")
		succeed(t, "check", "--db", db)
	}
}
