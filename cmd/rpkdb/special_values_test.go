package main

import (
	"path/filepath"
	"testing"
)

// The rows are many and out of order, so that they pass through the loader's sort and fill several blocks.
func TestWideAndInfiniteValuesSurviveFilesAndBackups(t *testing.T) {
	const (
		columns = "(id numeric(78,0) PRIMARY KEY, share numeric, starts date, ends timestamptz, host inet)"
		rows    = `SELECT (i * 7919 % 10007 - 5000) * 1e70 + i, round(i / 7.0, 45), (ARRAY[date 'infinity', '-infinity', '2024-03-05'])[i % 4],
			(ARRAY[timestamptz 'infinity', '-infinity', '2024-03-05 10:00+00'])[i % 5], inet '10.0.0.0/8' + i FROM generate_series(1, 9000) i`
		all = "SELECT * FROM t ORDER BY id"
	)
	db, dir := t.TempDir(), t.TempDir()
	csvOf(t, db, "CREATE TABLE t "+columns+"; INSERT INTO t "+rows)
	want := csvOf(t, db, all)
	contains(t, want, ",-infinity,infinity,10.0.0.6/8\n", ",0.142857142857142857140000000000000000000000000,")
	for _, format := range []string{"csv", "jsonl", "parquet"} {
		file := writeFile(t, filepath.Join(dir, "t."+format), succeed(t, "sql", "--db", db, "--format", format, "-c", "SELECT * FROM t ORDER BY share").stdout)
		csvOf(t, db, "TRUNCATE t")
		if succeed(t, "load", "--db", db, "--table", "t", file); csvOf(t, db, all) != want {
			t.Fatalf("the rows differ after a trip through %s", format)
		}
	}

	special := writeFile(t, filepath.Join(dir, "special.csv"), "id,share,starts,ends,host\nNaN,-Infinity,infinity,Tue Mar  5 14:07:00 CET 2024,::1\n")
	succeed(t, "load", "--db", db, "--table", "t", special)
	contains(t, succeed(t, "sql", "--db", db, "--format", "jsonl", "-c", "SELECT id, share FROM t WHERE id = 'NaN'").stdout, `{"id":"NaN","share":"-Infinity"}`)
	finish(t, command("sql", "--db", db, "--format", "parquet", "-c", all)).failedWith(t, 1, "ERROR 22003", "cannot hold NaN")
	backup, restored := filepath.Join(dir, "backup"), t.TempDir()
	succeed(t, "backup", "--db", db, backup)
	succeed(t, "restore", "--db", restored, backup)
	if csvOf(t, restored, all) != want+"NaN,-Infinity,infinity,2024-03-05 13:07:00+00,::1\n" {
		t.Error("the rows differ after a restore")
	}
}
