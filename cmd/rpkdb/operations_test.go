package main

import (
	"encoding/json"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"
)

// awaitAnswer asks the HTTP port until its answer holds a line.
func (p *process) awaitAnswer(t *testing.T, path, line string) {
	t.Helper()
	var body []byte
	for end := time.Now().Add(time.Minute); time.Now().Before(end); time.Sleep(20 * time.Millisecond) {
		response, err := http.Get(p.url + path)
		if err != nil {
			t.Fatal(err)
		}
		body, _ = io.ReadAll(response.Body)
		if response.Body.Close(); slices.Contains(strings.Split(string(body), "\n"), line) {
			return
		}
	}
	t.Fatalf("%s never had %q, and now has:\n%s", path, line, body)
}

func TestFlagsComeFromTheEnvironment(t *testing.T) {
	t.Parallel()
	serve := command("serve", "--log-format", "json")
	serve.Env = append(serve.Env, "RPKDB_DB="+t.TempDir(), "RPKDB_LISTEN=:0", "RPKDB_HTTP=:0", "RPKDB_MEMORY=256MiB",
		"RPKDB_SLOW_QUERY=1ns", "RPKDB_LOG_FORMAT=overruled", "RPKDB_THREADS=")
	server := awaitReady(t, serve)
	server.awaitAnswer(t, "/metrics", "rpkdb_memory_limit_bytes 2.68435456e+08")
	succeed(t, "sql", "--addr", server.address, "-c", "SELECT\n'private', 42")
	var records []string
	for line := range strings.Lines(server.end(os.Interrupt).stderr) {
		var record struct{ Msg, Text string }
		if err := json.Unmarshal([]byte(line), &record); err != nil {
			t.Errorf("%v: %s", err, line)
		}
		records = append(records, record.Msg, record.Text)
	}
	if want := []string{"slow query", "SELECT\n?, ?", "stopped", ""}; !slices.Equal(records, want) {
		t.Errorf("the log has %q", records)
	}

	for variable, want := range map[string]string{
		"RPKDB_REPLICAS=many": `RPKDB_REPLICAS="many" is no valid int for --replicas`,
		"RPKDB_INSECURE=no":   "is no valid bool",
		"RPKDB_MEMORY=1":      "--memory comes from RPKDB_MEMORY",
		"RPKDB_HTTP=8080":     "--http comes from RPKDB_HTTP",
	} {
		serve := command("serve", "--db", t.TempDir(), "--listen", ":0")
		serve.Env = append(serve.Env, variable)
		finish(t, serve).failedWith(t, 2, want)
	}
}

func TestNodeWithoutAMajorityIsHealthyAndNotReady(t *testing.T) {
	t.Parallel()
	first := startServer(t, t.TempDir(), "--http", ":0")
	succeed(t, "sql", "--addr", first.address, "-c", "CREATE TABLE t (a int)")
	second := startServer(t, t.TempDir(), "--join", first.address)
	first.awaitAnswer(t, "/metrics", `rpkdb_cluster_node_up{node="1"} 1`)
	first.awaitAnswer(t, "/readyz", "ok")
	for start := time.Now(); !strings.Contains(succeed(t, "cluster", "status", "--addr", first.address).stderr, "; settled"); time.Sleep(50 * time.Millisecond) {
		if time.Since(start) > time.Minute {
			t.Fatal("the cluster never settled")
		}
	}
	second.end(os.Kill)
	first.awaitAnswer(t, "/readyz", "ERROR 57P03")
	first.awaitAnswer(t, "/metrics", `rpkdb_cluster_node_up{node="1"} 0`)
	first.awaitAnswer(t, "/healthz", "ok")
}

func TestEveryCommandHasAnExampleThatParses(t *testing.T) {
	var check func(*cobra.Command)
	check = func(cmd *cobra.Command) {
		if !cmd.Hidden && !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for line := range strings.Lines(cmd.Example) {
			_, words, _ := strings.Cut(line, "rpkdb ")
			shown, args, err := rootCommand().Find(strings.Fields(words))
			if err == nil {
				err = shown.ParseFlags(args)
			}
			if err != nil || shown.HasSubCommands() {
				t.Errorf("%s names no command, or has wrong flags: %v", line, err)
			}
		}
		for _, inner := range cmd.Commands() {
			check(inner)
		}
	}
	check(rootCommand())
}

func TestVersionAndCompletion(t *testing.T) {
	contains(t, succeed(t, "version").stdout, "rpkdb "+release, "\nstored format 2\n")
	contains(t, succeed(t, "--version").stdout, "\nstored format 2\n")
	contains(t, succeed(t, cobra.ShellCompRequestCmd, "sql", "--format", "").stdout, "\nspreadsheet\n")
	contains(t, succeed(t, "completion", "zsh").stdout, "#compdef rpkdb")
	finish(t, command("completion", "tcsh")).failedWith(t, 2, `"tcsh"`)
}
