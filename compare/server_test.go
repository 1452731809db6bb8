package compare

import (
	"bufio"
	"bytes"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"rpkdb/compare/engine"
	"rpkdb/tpch"
)

// A served is the rpkdb command, built from this tree, and a server that it runs.
type served struct {
	program, dir, address string
	stop                  func()
}

func serve(t *testing.T) served {
	t.Helper()
	s := served{program: filepath.Join(t.TempDir(), "rpkdb"), dir: t.TempDir()}
	output(t, "go", "build", "-C", "..", "-trimpath", "-o", s.program, "./cmd/rpkdb")
	server := exec.Command(s.program, "serve", "--db", s.dir, "--listen", "127.0.0.1:0")
	stderr, err := server.StderrPipe()
	must(t, err)
	must(t, server.Start())
	s.stop = sync.OnceFunc(func() {
		must(t, server.Process.Signal(syscall.SIGTERM))
		must(t, server.Wait())
	})
	t.Cleanup(s.stop)
	_, err = fmt.Fscanf(bufio.NewReader(stderr), "ready on %s", &s.address)
	must(t, err)
	return s
}

func output(t *testing.T, program string, args ...string) string {
	t.Helper()
	text, err := exec.Command(program, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, text)
	}
	return string(text)
}

func TestGrpcurl(t *testing.T) {
	grpcurl, err := exec.LookPath("grpcurl")
	must(t, err)
	s := serve(t)
	const db = "rpkdb.v1.Database/"
	for _, call := range []struct{ method, request, want string }{
		{"list", "", "rpkdb.v1.Database"},
		{"grpc.health.v1.Health/Check", `{"service": "rpkdb.v1.Database"}`, `"status":"SERVING"`},
		{db + "Execute", `{"sql": "CREATE TABLE team (id int PRIMARY KEY); CREATE TABLE player (id int PRIMARY KEY, team int REFERENCES team)"}`, `"tag":"CREATETABLE"`},
		{db + "Load", `{"start": {"tables": [{"name": "team", "files": [{"name": "t.tbl"}]}]}} {"data": "MQoyCg=="} {"end_of_file": true}`, `"rows":["2"]`},
		{db + "Apply", `{"request_id": "a", "changes": [{"table": "player", "insert": {"rows": {"names": ["id", "team"],
			"columns": [{"ints": [10, 11]}, {"ints": [1, 0], "nulls": [false, true]}]}}}]}`, `"rows":["2"]`},
		{db + "Query", `{"sql": "SELECT count(*) * $1 FROM team JOIN player ON team = team.id", "parameters": [{"int": 7}]}`, `"ints":["7"]`},
		{db + "LookupReferences", `{"table": "team", "keys": {"names": ["id"], "columns": [{"ints": [1]}]}}`, `"ints":["10"]`},
		{db + "GetSchema", "{}", `"target":"team","onDelete":"NOACTION"`},
		{db + "GetStatus", "{}", `"name":"player","rows":"2"`},
		{db + "Execute", `{"sql": "DELETE FROM team"}`, `Code:FailedPrecondition`},
		{db + "Execute", `{"sql": "DELETE FROM team"}`, `"sqlstate":"23503"`},
	} {
		args := []string{"-plaintext", s.address, call.method}
		if call.request != "" {
			args = append([]string{"-d", call.request}, args...)
		}
		text, _ := exec.Command(grpcurl, args...).CombinedOutput()
		if !bytes.Contains(bytes.Join(bytes.Fields(text), nil), []byte(call.want)) {
			t.Errorf("%s: no %s in\n%s", call.method, call.want, text)
		}
	}
}

func TestQueriesAfterRefreshSets(t *testing.T) {
	const sets = 2
	tables := directoryFromEnv(t, "RPKDB_TPCH_DATA", "tpchgen-cli's .tbl files at scale 1")
	refreshes := directoryFromEnv(t, "RPKDB_TPCH_REFRESH", "dbgen's first two refresh sets for scale 1")
	s := serve(t)
	output(t, s.program, "tpch", "load", "--addr", s.address, tables)
	data, err := engine.TPCH(tables)
	must(t, err)
	var deletes string
	for set := 1; set <= sets; set++ {
		if text := output(t, s.program, "tpch", "refresh", "--addr", s.address, "--set", fmt.Sprint(set), refreshes); !strings.Contains(text, "and deleted 1500 with") {
			t.Errorf("refresh printed %s", text)
		}
		for i, table := range data.Tables {
			if table.Name == "orders" || table.Name == "lineitem" {
				data.Tables[i].Files = append(table.Files, fmt.Sprintf("%s/%s.tbl.u%d", refreshes, table.Name, set)) //nolint:gocritic // table is a copy
			}
		}
		keys := fmt.Sprintf("(SELECT column0 FROM read_csv('%s/delete.%d', delim = '|', header = false))", refreshes, set)
		deletes += "DELETE FROM lineitem WHERE l_orderkey IN " + keys + "; DELETE FROM orders WHERE o_orderkey IN " + keys + ";"
	}
	output(t, s.program, "check", "--addr", s.address)
	s.stop()

	peer := loadDuckDB(t, data)
	must(t, peer.Exec(t.Context(), deletes))
	db, err := engine.OpenRPKDB(s.dir, engine.Options{})
	must(t, err)
	defer db.Close()
	matchPeer(t, db, peer, "SELECT count(*), sum(l_orderkey), sum(o_totalprice) FROM orders JOIN lineitem ON l_orderkey = o_orderkey", engine.SameRows)
	for number := 1; number <= tpch.QueryCount; number++ {
		sql, err := tpch.Query(number, 1, rand.New(rand.NewPCG(1, 2)))
		must(t, err)
		matchPeer(t, db, peer, sql, engine.SameRows)
	}
}
