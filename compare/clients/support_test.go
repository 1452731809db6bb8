package clients

import (
	"bufio"
	"bytes"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"rpkdb/compare/pgserver"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func run(t testing.TB, input, program string, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, errs bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(input), &out, &errs
	if err := cmd.Run(); err != nil {
		t.Fatalf("%s: %v\n%s", program, err, errs.String())
	}
	return out.String(), errs.String()
}

func output(t testing.TB, program string, args ...string) string {
	t.Helper()
	text, _ := run(t, "", program, args...)
	return text
}

// psql runs a script, which must have no error.
func psql(t testing.TB, url, script string, flags ...string) string {
	t.Helper()
	text, _ := run(t, script, "psql", append(flags, "-X", "-q", "-v", "ON_ERROR_STOP=1", url)...)
	return text
}

func build(t testing.TB) string {
	program := filepath.Join(t.TempDir(), "rpkdb")
	output(t, "go", "build", "-C", "../..", "-trimpath", "-o", program, "./cmd/rpkdb")
	return program
}

// serve returns the URL of a server on a directory. Its user has a password, so every client goes through SCRAM.
func serve(t testing.TB, program, dir string) string {
	output(t, program, "sql", "--db", dir, "-c", "CREATE USER postgres SUPERUSER PASSWORD 'secret'")
	server := exec.Command(program, "serve", "--db", dir, "--listen", "127.0.0.1:0", "--pg", "127.0.0.1:0")
	stderr, err := server.StderrPipe()
	must(t, err)
	must(t, server.Start())
	t.Cleanup(func() {
		must(t, server.Process.Signal(syscall.SIGTERM))
		must(t, server.Wait())
	})
	var grpc, address string
	_, err = fmt.Fscanf(bufio.NewReader(stderr), "ready on %s and for PostgreSQL clients on %s", &grpc, &address)
	must(t, err)
	return "postgres://postgres:secret@" + address + "/rpkdb?sslmode=disable"
}

func postgres(t testing.TB, settings ...string) string {
	server, err := pgserver.Start(t.Context(), append(settings, "fsync=off")...)
	must(t, err)
	t.Cleanup(func() { must(t, server.Close()) })
	return server.URL
}

// same reports the first lines that differ.
func same(t *testing.T, got, want string) {
	t.Helper()
	if want == "" {
		t.Fatal("there is nothing to compare with")
	}
	gots, wants, shown := strings.Split(got, "\n"), strings.Split(want, "\n"), 0
	for i := 0; i < min(len(gots), len(wants)) && shown < 6; i++ {
		if gots[i] != wants[i] {
			shown++
			t.Errorf("line %d:\n got %s\nwant %s", i+1, gots[i], wants[i])
		}
	}
	if len(gots) != len(wants) {
		t.Errorf("got %d lines, want %d", len(gots), len(wants))
	}
}
