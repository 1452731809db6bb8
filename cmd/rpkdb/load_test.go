package main

import (
	"bufio"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// A site is generated files, and a database that holds one table of the user's own.
type site struct{ db, files, lineitem string }

func newSite(t *testing.T) site {
	s := site{db: t.TempDir(), files: t.TempDir()}
	s.lineitem = filepath.Join(s.files, "lineitem.tbl")
	succeed(t, "tpch", "gen", "--sf", "0.02", s.files)
	csvOf(t, s.db, "CREATE TABLE note (id int PRIMARY KEY, body text)")
	succeed(t, "load", "--db", s.db, "--table", "note", writeFile(t, filepath.Join(t.TempDir(), "note.tbl"), "1|keep me\n"))
	return s
}

func (s site) load() *exec.Cmd { return command("tpch", "load", "--db", s.db, s.files) }

func (s site) isAsItWas(t *testing.T) {
	t.Helper()
	if got := csvOf(t, s.db, "TABLE note"); got != "id,body\n1,keep me\n" {
		t.Errorf("note holds %q", got)
	}
	finish(t, command("sql", "--db", s.db, "-c", "TABLE region")).failedWith(t, 1, "42P01")
	var size int64
	err := filepath.WalkDir(s.db, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := entry.Info()
		size += info.Size()
		return err
	})
	if err != nil || size > 512<<10 {
		t.Errorf("the directory holds %d bytes (%v)", size, err)
	}
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestBadFileLoadsNothing(t *testing.T) {
	s := newSite(t)
	good := readFile(t, s.lineitem)
	lines := strings.SplitAfter(good, "\n")
	withLine := func(line string) string {
		return strings.Join(lines[:4811], "") + line + strings.Join(lines[4812:], "")
	}
	withField := func(i int, value string) string {
		fields := strings.Split(lines[4811], "|")
		fields[i] = value
		return withLine(strings.Join(fields, "|"))
	}
	for _, c := range []struct {
		text string
		want []string
	}{
		{withField(1, "200001"), []string{"ERROR 23503: ", "lineitem.tbl line 4812: l_partkey = 200001 has no row in part"}},
		{withField(10, "1995-02-30"), []string{"ERROR 22008: ", "lineitem.tbl line 4812", "l_shipdate", "1995-02-30"}},
		{withField(3, "1|2"), []string{"ERROR 22P04: ", "lineitem.tbl line 4812"}},
		{withLine(lines[0]), []string{"ERROR 23505: ", "lineitem.tbl line 4812", "l_orderkey", "line 1"}},
		{good[:len(good)-5], []string{"ERROR 22P04: ", "lineitem.tbl line"}},
	} {
		writeFile(t, s.lineitem, c.text)
		finish(t, s.load()).failedWith(t, 1, append(c.want, "; nothing was loaded")...)
		s.isAsItWas(t)
	}
	writeFile(t, s.lineitem, good)
	succeed(t, "tpch", "load", "--db", s.db, s.files)
	succeed(t, "check", "--db", s.db)
}

func TestFailedWriteLoadsNothing(t *testing.T) {
	s := newSite(t)
	// A limit on the size of files stands in for a disk that fills.
	cmd := exec.Command("sh", append([]string{"-c", `ulimit -f 4096 && exec "$@"`, "sh"}, s.load().Args...)...)
	cmd.Env = s.load().Env
	finish(t, cmd).failedWith(t, 1, "ERROR 53100: ", "nothing was loaded")
	s.isAsItWas(t)
}

func TestKilledLoadLeavesNothing(t *testing.T) {
	for _, signal := range []os.Signal{syscall.SIGKILL, syscall.SIGINT} {
		s := newSite(t)
		// The last table comes through a pipe, which holds the load at a known point.
		text := readFile(t, s.lineitem)
		if err := os.Remove(s.lineitem); err != nil {
			t.Fatal(err)
		}
		if err := syscall.Mkfifo(s.lineitem, 0o666); err != nil {
			t.Fatal(err)
		}
		cmd := s.load()
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		pipe, err := os.OpenFile(s.lineitem, os.O_WRONLY, 0)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := pipe.WriteString(text); err != nil {
			t.Fatal(err)
		}
		if err := cmd.Process.Signal(signal); err != nil {
			t.Fatal(err)
		}
		if err := cmd.Wait(); err == nil {
			t.Errorf("the load succeeded after %v", signal)
		}
		_ = pipe.Close()
		s.isAsItWas(t)
	}
}

func TestSecondProcessIsTold(t *testing.T) {
	db := t.TempDir()
	first := command("sql", "--db", db, "--format", "csv")
	stdin, _ := first.StdinPipe()
	stdout, _ := first.StdoutPipe()
	if err := first.Start(); err != nil {
		t.Fatal(err)
	}
	if _, err := stdin.Write([]byte("SELECT 1;\n")); err != nil || !bufio.NewScanner(stdout).Scan() {
		t.Fatalf("the first process did not answer (%v)", err)
	}
	finish(t, command("check", "--db", db)).failedWith(t, 1, "ERROR 55006: ", "already open")
	_ = stdin.Close()
	if err := first.Wait(); err != nil {
		t.Fatal(err)
	}
	succeed(t, "check", "--db", db)
}
