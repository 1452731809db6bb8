package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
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
		wantMigrated(t, db)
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

func wantMigrated(t *testing.T, dir string) {
	t.Helper()
	if got := readFile(t, filepath.Join(dir, "FORMAT")); got != "rpkdb format 2\n" {
		t.Errorf("%s says %q", dir, got)
	}
}

const keptCluster = "testdata/format1/cluster/"

func copyOfKeptNode(t *testing.T, node int) string {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(fmt.Sprint(keptCluster, "node", node))); err != nil {
		t.Fatal(err)
	}
	return dir
}

// The nodes can listen only at their own addresses, so this is also the one test that replaces a lost password there.
func TestAFormatOneClusterStarts(t *testing.T) {
	t.Parallel()
	// Another run of these tests on this machine waits for its turn.
	turn, err := os.Open(os.TempDir())
	if err == nil {
		defer turn.Close()
		err = syscall.Flock(int(turn.Fd()), syscall.LOCK_EX)
	}
	if err != nil {
		t.Fatal(err)
	}
	addressOf := func(node int) string { return fmt.Sprintf("127.0.71.%d:17432", node+1) }
	as := func(password string, args ...string) outcome {
		cmd := command(args...)
		cmd.Env = append(cmd.Env, passwordVariable+"="+password)
		return finish(t, cmd)
	}
	var dirs []string
	var nodes []*process
	for node := range 3 {
		dirs = append(dirs, copyOfKeptNode(t, node))
		nodes = append(nodes, launch(t, command("serve", "--db", dirs[node], "--listen", addressOf(node))))
		defer nodes[node].end(syscall.SIGKILL)
	}
	for node, p := range nodes {
		p.awaitReady(t)
		wantMigrated(t, dirs[node])
		got := as("keeper", "sql", "--addr", addressOf(node), "--user", "keeper", "--format", "csv", "-f", keptCluster+"read.sql")
		if got.stdout != readFile(t, keptCluster+"rows.csv") {
			t.Errorf("node %d gave:\n%s%s", node, got.stdout, got.stderr)
		}
	}
	for _, args := range [][]string{{"sql", "-c", "INSERT INTO remark VALUES (9, 'later'); VACUUM"}, {"check"}} {
		as("keeper", append(args, "--addr", addressOf(2), "--user", "keeper")...).failedWith(t, 0)
	}

	as("found", "cluster", "password", "--db", dirs[2], "keeper").failedWith(t, 1, "ERROR 55006")
	nodes[2].end(syscall.SIGTERM)
	as("it's found", "cluster", "password", "--db", dirs[2], "kepper").failedWith(t, 1, `user "kepper" does not exist`)
	as("it's found", "cluster", "password", "--db", dirs[2], "keeper").failedWith(t, 0, "the password is changed")
	as("keeper", "sql", "--addr", addressOf(0), "--user", "keeper", "-c", "SELECT 1").failedWith(t, 1, "28P01")
	as("it's found", "sql", "--addr", addressOf(0), "--user", "keeper", "-c", "SELECT 1").failedWith(t, 0)
}

func TestAFormatOneClusterIsRecovered(t *testing.T) {
	t.Parallel()
	// Node 2 lags.
	whole, lagging := filepath.Join(t.TempDir(), "whole"), copyOfKeptNode(t, 2)
	if got := succeed(t, "cluster", "recover", "--db", whole, lagging, copyOfKeptNode(t, 1)); strings.Contains(got.stdout, "not recovered") {
		t.Errorf("with two nodes of three: %s", got.stdout)
	}
	if got := csvOf(t, whole, readFile(t, keptCluster+"read.sql")); got != readFile(t, keptCluster+"rows.csv") {
		t.Errorf("got:\n%s", got)
	}
	succeed(t, "check", "--db", whole)
	finish(t, command("cluster", "recover", "--db", whole, lagging)).failedWith(t, 1, "is not empty")
	finish(t, command("cluster", "recover", "--db", t.TempDir(), whole)).failedWith(t, 1, "not the directory of a cluster's node")

	// The store may lie on another disk, and the new directory within the old.
	part, elsewhere := filepath.Join(lagging, "part"), filepath.Join(t.TempDir(), "pebble")
	if err := errors.Join(os.Rename(filepath.Join(lagging, "pebble"), elsewhere), os.Symlink(elsewhere, filepath.Join(lagging, "pebble"))); err != nil {
		t.Fatal(err)
	}
	got := finish(t, command("cluster", "recover", "--db", part, lagging))
	got.failedWith(t, 1, "ERROR XX001")
	contains(t, got.stdout, "any later commit", "237856 of the 500000 rows of lap\n  between the start and n = 131073\n  between n = 393216 and the end\n",
		"the foreign key remark_lap_fkey of remark")
	if got := csvOf(t, part, "SELECT min(n), max(n), count(*) FROM lap JOIN runner ON runner = id"); got != "min,max,count\n131073,393216,262144\n" {
		t.Errorf("lap holds %q", got)
	}
	succeed(t, "check", "--db", part)
	if again := finish(t, command("cluster", "recover", "--db", t.TempDir(), lagging)); !strings.Contains(again.stdout, "237856 of the 500000") {
		t.Errorf("the survivor has changed: %s%s", again.stdout, again.stderr)
	}
}
