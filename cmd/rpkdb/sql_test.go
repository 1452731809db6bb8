package main

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"
)

func TestScriptStopsAtItsFirstError(t *testing.T) {
	db := t.TempDir()
	cmd := command("sql", "--db", db, "--format", "csv")
	cmd.Stdin = strings.NewReader("CREATE TABLE a (x int);\nSELECT ';' AS one;\nSELECT x\n  FORM a;\nCREATE TABLE b (x int);")
	got := finish(t, cmd)
	got.failedWith(t, 1, "CREATE TABLE\nERROR 42601: ", "LINE 4:   FORM a\n               ^")
	if got.stdout != "one\n;\n" {
		t.Errorf("printed %q", got.stdout)
	}
	finish(t, command("sql", "--db", db, "-c", "TABLE a; TABLE b")).failedWith(t, 1, "ERROR 42P01", `"b"`)
	finish(t, command("sql", "--db", db, "-c", "TABLE\u00a0a")).failedWith(t, 1, "ERROR 42601", "no-break space")
}

func TestScriptFilesAsEditorsSaveThem(t *testing.T) {
	const script = "-- é\r\nSELECT 'é' AS a;\r\n"
	utf16 := "\xff\xfe"
	for _, r := range script {
		utf16 += string([]byte{byte(r), 0})
	}
	for _, text := range []string{script, "\uFEFF" + script, utf16} {
		file := writeFile(t, filepath.Join(t.TempDir(), "script.sql"), text)
		if got := succeed(t, "sql", "--db", t.TempDir(), "--format", "csv", "-f", file).stdout; got != "a\né\n" {
			t.Errorf("%q printed %q", text, got)
		}
	}
}

func TestScriptStopsAtBytesOutsideItsEncoding(t *testing.T) {
	db, file := t.TempDir(), filepath.Join(t.TempDir(), "script.sql")
	writeFile(t, file, "CREATE TABLE t (name text);\nINSERT INTO t VALUES ('Dvo\xf8\xe1k');")
	finish(t, command("sql", "--db", db, "-f", file)).failedWith(t, 1, "ERROR 22021", "script.sql line 2", "--encoding", "LINE 2: INSERT")
	writeFile(t, file, "INSERT INTO t VALUES ('Dvo\xf8\xe1k');")
	succeed(t, "sql", "--db", db, "-f", file, "--encoding", "windows-1250")
	finish(t, command("sql", "--db", db, "-f", file, "--encoding", "czech")).failedWith(t, 2, "--encoding takes a name")

	// In UTF-16, with half of a character after a statement that would be whole without it.
	broken := "\xff\xfe" + strings.Join(strings.Split("DELETE FROM t --", ""), "\x00") + "\x00\x3d\xd8\n\x00"
	finish(t, command("sql", "--db", db, "-f", writeFile(t, file, broken))).failedWith(t, 1, "ERROR 22021", "script.sql line 1")
	if got := csvOf(t, db, "TABLE t"); got != "name\nDvořák\n" {
		t.Errorf("got %q", got)
	}
}

func TestOwnSchema(t *testing.T) {
	db, files := t.TempDir(), t.TempDir()
	csvOf(t, db, `CREATE TABLE shelf (room text, n int, PRIMARY KEY (room, n));
		CREATE TABLE box (id int PRIMARY KEY, room text, n int, kg numeric(5,1), FOREIGN KEY (room, n) REFERENCES shelf)`)
	succeed(t, "load", "--db", db, "--table", "shelf", writeFile(t, filepath.Join(files, "shelf.csv"), "room,n\nhall,2\nattic,1\n"))
	succeed(t, "load", "--db", db, "--table", "box", writeFile(t, filepath.Join(files, "box.tbl"), "3|hall|2|1.5\n1|hall|2|2\n2||7|9\n"))

	got := succeed(t, "sql", "--db", db, "--format", "csv", "--stats", "-c", "SELECT room, sum(kg) FROM shelf NATURAL JOIN box GROUP BY 1")
	if got.stdout != "room,sum\nhall,3.5\n" {
		t.Errorf("printed %q", got.stdout)
	}
	var stats map[string]any
	if err := json.Unmarshal([]byte(got.stderr), &stats); err != nil || len(stats) != 8 || stats["jobs"] != 1.0 {
		t.Errorf("stats %s (%v)", got.stderr, err)
	}
	if got := succeed(t, "rpk", "show", "--db", db, "shelf", "--key", "hall,2").stdout; got != "('hall', 2) | box: [1, 3]\n" {
		t.Errorf("rpk show printed %q", got)
	}
	contains(t, succeed(t, "rpk", "list", "--db", db, "--format", "csv").stdout, `shelf,"box(room, n)",2,2,`)
	contains(t, succeed(t, "check", "--db", db).stdout, "ok")
}
