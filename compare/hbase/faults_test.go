//go:build hbase

package hbase

import (
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/partition/hbase"
)

func TestGatewayRestartsInMidScan(t *testing.T) {
	t.Parallel()
	gateway, err := cluster.NewGateway("--framed", "--compact")
	must(t, err)
	defer gateway.Kill()
	const count = 4000
	open(t).run(`CREATE FOREIGN TABLE t (k int PRIMARY KEY, v text) SERVER hb OPTIONS (splits '2000');
		INSERT INTO t SELECT i, repeat('x', 8000) FROM generate_series(1, %d) i`, count)
	must(t, gateway.Await(t.Context(), schema.Server{Framed: true, Compact: true}))
	const options = "transport 'framed', protocol 'compact', gateway '%s'"
	db := openAt(t, fmt.Sprintf(options, gateway.Address), 0)
	db.run("CREATE TABLE near AS SELECT 1")

	rows, err := db.Query(t.Context(), "SELECT k, v FROM t")
	must(t, err)
	seen := map[int]int{}
	for rows.Next() {
		var k int
		var v string
		must(t, rows.Scan(&k, &v))
		if seen[k]++; len(seen) == 300 {
			// The 32 MB do not fit in the buffers, so most of the scan is still to come.
			gateway.Kill()
			for _, sql := range []string{"SELECT * FROM t WHERE k = 1", "INSERT INTO t VALUES (0)"} {
				if err := db.fails("08001", sql); err != nil && !strings.Contains(err.Error(), gateway.Address) {
					t.Errorf("the error does not name the gateway: %v", err)
				}
			}
			db.run("CREATE TABLE nearer AS TABLE near")
			must(t, gateway.Start())
		}
	}
	must(t, rows.Err())
	for k := 1; k <= count; k++ {
		if seen[k] != 1 {
			t.Fatalf("row %d came %d times", k, seen[k])
		}
	}
	// It would be too early for this if the scan had not had to wait for the gateway.
	db.run("INSERT INTO t VALUES (0)")

	// With two gateways, one is enough.
	dead, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	dead.Close()
	openAt(t, fmt.Sprintf(options, dead.Addr().String()+","+gateway.Address), 0).expect("SELECT count(*) FROM t", fmt.Sprint(count+1))
}

func TestCrashAtEveryCall(t *testing.T) {
	t.Parallel()
	db, gateway := open(t), newProxy(t)
	// To HBase it is a crash of the caller when there are no calls left.
	var left atomic.Int64
	left.Store(1 << 60)
	gateway.intercept(func(_ call, pass func() []byte) []byte {
		if left.Add(-1) < 0 {
			return nil
		}
		return pass()
	})
	db.run(`CREATE FOREIGN TABLE p (k int PRIMARY KEY) SERVER hb; INSERT INTO p VALUES (1), (2);
		CREATE FOREIGN TABLE c (k int PRIMARY KEY, p int REFERENCES p ON DELETE CASCADE, u int UNIQUE) SERVER hb`)
	dying := gateway.open()
	k, crashes := 10, 0
	for _, statement := range []string{
		"INSERT INTO c VALUES (-%d, 1, -%[1]d)", "UPDATE c SET p = 2, u = -u WHERE k = %d", "UPDATE c SET k = -k WHERE k = %d",
		"DELETE FROM c WHERE k = %d", "DELETE FROM p WHERE k = %d",
	} {
		for calls, done := int64(0), false; !done; calls++ {
			k++
			db.run("INSERT INTO p VALUES (%d); INSERT INTO c VALUES (%[1]d, %[1]d, %[1]d)", k)
			left.Store(1 << 60)
			dying.expect("SELECT count(*) FROM p WHERE k = 1", "1")
			left.Store(calls)
			_, err := dying.Execute(t.Context(), fmt.Sprintf(statement, k))
			if done = err == nil; !done && codeOf(err) != "40003" && codeOf(err) != "08006" {
				t.Fatalf("%s, after %d calls: %v", statement, calls, err)
			}
			crashes++
			// Whatever was left, the index and the RPK table give the rows that a scan does, and each has its target.
			want := db.rows(fmt.Sprintf("SELECT k FROM c WHERE abs(k) = %d ORDER BY 1", k))
			db.expect(fmt.Sprintf("SELECT k FROM c WHERE u IN (%d, -%[1]d) ORDER BY 1", k), want...)
			db.expect(fmt.Sprintf("SELECT c.k FROM p JOIN c ON c.p = p.k WHERE p.k IN (1, 2, %d) AND abs(c.k) = %[1]d ORDER BY 1", k), want...)
			if strings.HasPrefix(statement, "UPDATE") && len(want) == 0 {
				t.Errorf("%s lost its row after %d calls", statement, calls)
			}
		}
	}
	if crashes < 25 {
		t.Errorf("only %d crashes were tried", crashes)
	}
	// A unique value that a dead writer had claimed is free again.
	db.run("INSERT INTO c SELECT 1000 + i, 1, -i FROM generate_series(11, 16) i WHERE -i NOT IN (SELECT u FROM c)")
	// A change of key that was cut short leaves both rows, which only a person can choose between.
	if found := db.check(false); !slices.ContainsFunc(found.Differences, func(text string) bool { return strings.Contains(text, "duplicate key u") }) {
		t.Errorf("check: %q", found.Differences)
	}
	db.run("DELETE FROM c WHERE k < 0")
	c := stored(t, "c")
	entries, err := c.Lookups[1].Under(t.Context(), [][]byte{hbase.ListOf([]byte{0x80, 0, 0, 1})})
	must(t, err)
	must(t, c.Lookups[1].Remove(t.Context(), entries))
	checkByCommand(t)
}

func checkByCommand(t *testing.T) {
	dir := t.TempDir()
	for _, step := range []struct {
		arguments []string
		status    int
		says      []string
	}{
		{[]string{"sql", "-c", serverSQL(t, "gateway '"+cluster.Address+"'")}, 0, nil},
		{[]string{"check"}, 1, []string{"stale entries in index c_u_key", "stale entries in the RPK table of c_p_fkey", "entries missing from the RPK table"}},
		{[]string{"check", "--repair"}, 0, []string{"repaired: foreign table c: stale entries", "repaired: foreign table c: entries missing"}},
		{[]string{"check"}, 0, []string{"ok"}},
		{[]string{"rpk", "show", "p", "--key", "1"}, 0, []string{"1 | c: [101"}},
	} {
		command := exec.Command("../../bin/rpkdb", append(step.arguments, "--db", filepath.Join(dir, "data"))...)
		output, _ := command.CombinedOutput()
		if command.ProcessState.ExitCode() != step.status || slices.ContainsFunc(step.says, func(text string) bool { return !strings.Contains(string(output), text) }) {
			t.Errorf("rpkdb %s: %v, and it should say %q\n%s", step.arguments, command.ProcessState, step.says, output)
		}
	}
}
