package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
)

// damageLog flips a bit of some text in the latest log.
func damageLog(t *testing.T, dir, text string) {
	t.Helper()
	logs, _ := filepath.Glob(filepath.Join(dir, "pebble", "*.log"))
	data, err := os.ReadFile(slices.Max(logs))
	at := bytes.Index(data, []byte(text))
	if at < 0 {
		t.Fatalf("the log does not hold %q (%v)", text, err)
	}
	data[at] ^= 1
	writeFile(t, slices.Max(logs), string(data))
}

func TestDamageToTheLogIsRefusedAndCanBeSalvaged(t *testing.T) {
	t.Parallel()
	dir, script := t.TempDir(), ""
	// With this many rows, a few more make no vacuum due.
	csvOf(t, dir, "CREATE TABLE t AS SELECT 'old' AS word FROM generate_series(1, 10000); VACUUM")
	contains(t, succeed(t, "salvage", "--db", dir).stdout, "no damage")
	for i := range 20 {
		script += fmt.Sprintf("INSERT INTO t VALUES ('word %d.');", i)
	}
	server := startServer(t, dir)
	succeed(t, "sql", "--addr", server.address, "-c", script)
	server.end(syscall.SIGKILL)
	damageLog(t, dir, "word 5.")
	for range 2 {
		finish(t, command("check", "--db", dir)).failedWith(t, 1, "ERROR XX001", "rpkdb salvage")
	}
	contains(t, succeed(t, "salvage", "--db", dir).stdout, "gave up the commits from there on")
	succeed(t, "check", "--db", dir)
	if got := csvOf(t, dir, "SELECT count(*), max(word) FROM t"); got != "count,max\n10005,word 4.\n" {
		t.Errorf("t holds %q", got)
	}
}
