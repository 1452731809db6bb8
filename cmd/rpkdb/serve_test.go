package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/client"
)

// A process is a running rpkdb serve.
type process struct {
	*exec.Cmd
	// url is that of its HTTP port, if it has one.
	address, url string
	stderr       *bufio.Reader
}

func startServer(t *testing.T, dir string, flags ...string) *process {
	t.Helper()
	return awaitReady(t, command(append([]string{"serve", "--db", dir, "--listen", ":0"}, flags...)...))
}

func awaitReady(t *testing.T, serve *exec.Cmd) *process {
	t.Helper()
	p := launch(t, serve)
	p.awaitReady(t)
	return p
}

func launch(t *testing.T, serve *exec.Cmd) *process {
	t.Helper()
	p := &process{Cmd: serve}
	stderr, err := p.StderrPipe()
	if err == nil {
		err = p.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { p.end(syscall.SIGKILL) })
	p.stderr = bufio.NewReader(stderr)
	return p
}

func (p *process) awaitReady(t *testing.T) {
	t.Helper()
	line, _ := p.stderr.ReadString('\n')
	for strings.HasPrefix(line, "time=") {
		line, _ = p.stderr.ReadString('\n')
	}
	if !strings.HasPrefix(line, "ready on 127.0.") {
		t.Fatalf("serve printed %q", line)
	}
	p.address = strings.Fields(line)[2]
	_, p.url, _ = strings.Cut(strings.TrimSpace(line), " for browsers on ")
}

func (p *process) end(signal os.Signal) outcome {
	_ = p.Process.Signal(signal)
	rest, _ := io.ReadAll(p.stderr)
	_ = p.Wait()
	return outcome{stderr: string(rest), exit: p.ProcessState.ExitCode()}
}

func (p *process) dial(t *testing.T) *client.DB {
	t.Helper()
	db, err := client.Dial(p.address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	return db
}

func TestEveryCommandIsTheSameThroughAServer(t *testing.T) {
	t.Parallel()
	files := t.TempDir()
	succeed(t, "tpch", "gen", "--sf", "0.01", "--refresh", "1", files)
	good, bad := writeFile(t, filepath.Join(files, "good.tbl"), "5|MOON|far\n"), writeFile(t, filepath.Join(files, "bad.tbl"), "6|MARS|red\n0|AGAIN|\x20\n")
	for name, like := range map[string]string{"orders.tbl.u3": "orders.tbl.u1", "lineitem.tbl.u3": "lineitem.tbl.u1"} {
		writeFile(t, filepath.Join(files, name), readFile(t, filepath.Join(files, like)))
	}
	writeFile(t, filepath.Join(files, "delete.3"), "")
	latin := writeFile(t, filepath.Join(files, "latin.sql"), "SELECT 1;\nSELECT '\xe9';")
	times := regexp.MustCompile(`[0-9.]+ m?s\b|"(ms|peak_bytes)":[0-9.]+`)
	places := [][]string{{"--db", t.TempDir()}, {"--addr", startServer(t, t.TempDir()).address}}
	for _, step := range []struct {
		args []string
		want string
	}{
		{[]string{"tpch", "load", files}, "orders: 15000 rows"},
		{[]string{"rpk", "list"}, "orders(o_custkey)"},
		{[]string{"tpch", "refresh", "--set", "3", files}, "its delete file is empty"},
		{[]string{"tpch", "refresh", "--set", "1", files}, "inserted 15 orders"},
		{[]string{"tpch", "refresh", "--set", "1", files}, "ERROR 23505: orders.tbl.u1 line 1"},
		{[]string{"tpch", "refresh", "--set", "2", files}, "orders.tbl.u2 is missing"},
		{[]string{"tpch", "run", "--format", "csv"}, "Q19: 1 row"},
		{[]string{"load", "--table", "region", good}, "loaded 1 row"},
		{[]string{"load", "--table", "region", bad}, "ERROR 23505: bad.tbl line 2"},
		{[]string{"load", "--table", "region", bad + "x"}, "ERROR 58P01: cannot read"},
		{[]string{"sql", "--stats", "--format", "json", "-c", "UPDATE nation SET n_regionkey = 5 WHERE n_nationkey = 7 RETURNING n_name"}, `[{"n_name":"GERMANY"}]`},
		{[]string{"sql", "-c", "SET rpk = off; SHOW rpk; DROP TABLE IF EXISTS x; SELECT nope"}, "NOTICE: table \"x\" does not exist, skipping\nDROP TABLE\nERROR 42703"},
		{[]string{"sql", "-c", "BEGIN; DELETE FROM lineitem WHERE l_orderkey > 59000"}, "has no COMMIT, and was rolled back"},
		{[]string{"sql", "-f", latin}, "LINE 2: SELECT '"},
		{[]string{"rpk", "show", "region", "--key", "5"}, "5 | nation: [7]\n"},
		{[]string{"rpk", "show", "region", "--key", "6"}, "ERROR P0002"},
		{[]string{"backup", filepath.Join(files, "backup")}, "backed up"},
		{[]string{"sql", "-c", "DROP TABLE region, nation, supplier, customer, part, partsupp, orders, lineitem"}, "DROP TABLE"},
		{[]string{"restore", good}, "ERROR"},
		{[]string{"restore", filepath.Join(files, "backup")}, "restored"},
		{[]string{"sql", "-c", "SELECT r_name, max(l_orderkey) FROM region, lineitem WHERE r_regionkey = 5 GROUP BY 1"}, "MOON   | 60000"},
		{[]string{"check"}, "ok"},
	} {
		var got [2]outcome
		for i, place := range places {
			got[i] = finish(t, command(slices.Concat(step.args, place)...))
			got[i].stderr = times.ReplaceAllString(got[i].stderr, "")
		}
		if contains(t, got[0].stdout+got[0].stderr, step.want); got[0] != got[1] {
			t.Errorf("%q gave\n%v\nwith --db, but with --addr\n%v", step.args, got[0], got[1])
		}
	}
}

func TestServerStopsCleanly(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	server := startServer(t, dir)
	finish(t, command("serve", "--db", t.TempDir(), "--listen", server.address)).failedWith(t, 1, "ERROR 55006", "is in use")
	finish(t, command("check", "--db", dir)).failedWith(t, 1, "ERROR 55006")
	session, err := server.dial(t).Session(t.Context())
	if err == nil {
		_, err = session.Execute(t.Context(), "BEGIN; CREATE TABLE t (n int); INSERT INTO t VALUES (1); COMMIT; BEGIN; INSERT INTO t VALUES (2)")
	}
	if err != nil {
		t.Fatal(err)
	}
	if got := server.end(syscall.SIGTERM); got.exit != 0 || !strings.HasSuffix(got.stderr, " level=INFO msg=stopped\n") {
		t.Errorf("it exited %d: %s", got.exit, got.stderr)
	}
	finish(t, command("check", "--addr", server.address)).failedWith(t, 1, "ERROR 08006", server.address)
	if got := csvOf(t, dir, "TABLE t"); got != "n\n1\n" {
		t.Errorf("t holds %q", got)
	}
}

// A depositor makes numbered deposits, each a row of deposit and two of entry, in every way that there is to write.
type depositor struct{ id, acknowledged int }

func (d *depositor) deposit(ctx context.Context, db *client.DB) error {
	n := d.id*1_000_000 + d.acknowledged + 1
	const parent, children = "INSERT INTO deposit VALUES ($1, $2)", "INSERT INTO entry VALUES ($1, 1), ($1, 2)"
	var err error
	switch d.id % 2 {
	case 0:
		// After a crash this is sent again, and the table without a key would show it if it applied twice.
		_, err = db.Apply(ctx, fmt.Sprint(n), client.Insert("deposit", client.Row{"id": n, "who": d.id}),
			client.Insert("entry", client.Row{"deposit": n, "n": 1}, client.Row{"deposit": n, "n": 2}))
	default:
		err = db.Transact(ctx, func(tx *client.Session) error {
			rows, err := tx.Execute(ctx, parent+" ON CONFLICT DO NOTHING", n, d.id)
			if rows > 0 {
				_, err = tx.Execute(ctx, children, n)
			}
			return err
		})
	}
	if err == nil {
		d.acknowledged++
	}
	return err
}

func TestKillLosesNoAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	csvOf(t, dir, "CREATE TABLE deposit (id int PRIMARY KEY, who int); CREATE TABLE entry (deposit int REFERENCES deposit, n int)")
	depositors := []*depositor{{id: 0}, {id: 1}, {id: 2}, {id: 3}}
	for round := range 6 {
		server := startServer(t, dir)
		db := server.dial(t)
		var writers sync.WaitGroup
		var made, running atomic.Int64
		for _, d := range depositors {
			running.Add(1)
			writers.Go(func() {
				defer running.Add(-1)
				for ; ; made.Add(1) {
					if err := d.deposit(t.Context(), db); err != nil {
						if sqlerr.CodeOf(err) != sqlerr.ConnectionFailure {
							t.Errorf("%s: %v", sqlerr.CodeOf(err), err)
						}
						return
					}
				}
			})
		}
		if round%2 == 1 {
			writers.Go(func() {
				for err := error(nil); err == nil; {
					_, err = db.Execute(t.Context(), "VACUUM")
				}
			})
		}
		for made.Load() < 100 && running.Load() > 0 {
			time.Sleep(time.Millisecond)
		}
		server.end(syscall.SIGKILL)
		writers.Wait()

		// The deposit that was under way may be there or not.
		script := "SELECT count(*) FROM deposit d WHERE (SELECT count(*) FROM entry WHERE deposit = d.id) <> 2"
		for _, d := range depositors {
			script += fmt.Sprintf("; SELECT %d - count(*) AS count FROM deposit WHERE who = %d AND id %% 1000000 <= %[1]d", d.acknowledged, d.id)
		}
		if got := csvOf(t, dir, script); got != strings.Repeat("count\n0\n", 1+len(depositors)) {
			t.Fatalf("round %d: the half deposits, and then the lost ones of each writer:\n%s", round, got)
		}
	}
	succeed(t, "check", "--db", dir)
}

func TestRequestIDOutlivesAKill(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	csvOf(t, dir, "CREATE TABLE log (n int)")
	for range 2 {
		server := startServer(t, dir)
		if rows, err := server.dial(t).Apply(t.Context(), "once", client.Insert("log", client.Row{"n": 1})); err != nil || rows[0] != 1 {
			t.Fatalf("changed %v rows (%v)", rows, err)
		}
		server.end(syscall.SIGKILL)
	}
	if got := csvOf(t, dir, "TABLE log"); got != "n\n1\n" {
		t.Errorf("log holds %q", got)
	}
}

func TestFailedBackupKeepsTheOldOne(t *testing.T) {
	server, dir := startServer(t, t.TempDir()), t.TempDir()
	server.end(syscall.SIGTERM)
	old := writeFile(t, filepath.Join(dir, "backup"), "monday")
	finish(t, command("backup", "--addr", server.address, old)).failedWith(t, 1, "ERROR 08006")
	if entries, _ := os.ReadDir(dir); len(entries) != 1 || readFile(t, old) != "monday" {
		t.Errorf("the folder holds %v", entries)
	}
}
