package main

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// The tests run the command as a process: this same binary, with a variable that makes it call main.
const beMain = "RPKDB_TEST_BE_MAIN"

func TestMain(m *testing.M) {
	if os.Getenv(beMain) != "" {
		main()
		return
	}
	os.Exit(m.Run())
}

func command(args ...string) *exec.Cmd {
	cmd := exec.Command(os.Args[0], args...)
	cmd.Env = append(os.Environ(), beMain+"=1")
	return cmd
}

type outcome struct {
	stdout, stderr string
	exit           int
}

func finish(t *testing.T, cmd *exec.Cmd) outcome {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.Fatal(err)
	}
	return outcome{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// succeed runs the command, which must exit 0.
func succeed(t *testing.T, args ...string) outcome {
	t.Helper()
	got := finish(t, command(args...))
	if got.exit != 0 {
		t.Fatalf("rpkdb %q exited %d: %s", args, got.exit, got.stderr)
	}
	return got
}

func (o outcome) failedWith(t *testing.T, exit int, parts ...string) {
	t.Helper()
	if o.exit != exit {
		t.Errorf("exit %d, want %d: %s", o.exit, exit, o.stderr)
	}
	contains(t, o.stderr, parts...)
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func csvOf(t *testing.T, db, sql string) string {
	t.Helper()
	return succeed(t, "sql", "--db", db, "--format", "csv", "-c", sql).stdout
}

func writeFile(t *testing.T, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestWrongUsageExitsTwo(t *testing.T) {
	db := t.TempDir()
	for want, args := range map[string][]string{
		"name a command":        {},
		`unknown command "sqk"`: {"sqk"},
		"unknown flag: --dv":    {"sql", "--dv", db},
		"--db DIR":              {"check"},
		`not "xml"`:             {"sql", "--db", db, "--format", "xml", "-c", "select 1"},
		`not "lots"`:            {"sql", "--db", db, "--memory", "lots", "-c", "select 1"},
		`not "1MiB"`:            {"sql", "--db", db, "--memory", "1MiB", "-c", "select 1"},
		"not -1":                {"sql", "--db", db, "--threads", "-1", "-c", "select 1"},
		"not 23":                {"tpch", "run", "--db", db, "--query", "23"},
		"either --db":           {"check", "--db", db, "--addr", "127.0.0.1:0"},
		`not "7432"`:            {"check", "--addr", "7432"},
		"--listen takes":        {"serve", "--db", db, "--listen", "7432"},
		"--set N":               {"tpch", "refresh", "--db", db, db},
		"--table T":             {"load", "--db", db, "-"},
	} {
		finish(t, command(args...)).failedWith(t, 2, want)
	}
}

func TestOnlyWritersMakeADatabase(t *testing.T) {
	dir := t.TempDir()
	finish(t, command("check", "--db", filepath.Join(dir, "typo"))).failedWith(t, 1, "ERROR 3D000: there is no database in")
	writeFile(t, filepath.Join(dir, "thesis.txt"), "mine")
	finish(t, command("sql", "--db", dir, "-c", "select 1")).failedWith(t, 1, "ERROR 3D000", "holds other files")
	if entries, err := os.ReadDir(dir); err != nil || len(entries) != 1 {
		t.Errorf("the directory now holds %v (%v)", entries, err)
	}
}

func TestDemo(t *testing.T) {
	got := succeed(t, "demo", "--sf", "0.01")
	contains(t, got.stderr, "Q3: 10 rows", "Q19: 1 row", "inserted 15 orders", "the five queries again")
	contains(t, got.stdout, "0 | nation: [0, 5, 14, 15, 16]", "jobs: 1")
}
