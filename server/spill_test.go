package server_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/server"
	"rpkdb/tpch"
	"rpkdb/tpch/tpchtest"
)

const spillScale = 0.01

// withGrant is the memory with which a query may have about so many bytes.
func withGrant(bytes int64) int64 { return bytes*16/3 - server.HeapLimit(0) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func loadTPCH(t *testing.T) (dir string) {
	dir = t.TempDir()
	withNode(t, dir, 0, func(node *server.Node) { tpchtest.Load(t, node, spillScale) })
	return dir
}

// withNode also checks that the work leaves no memory reserved and no temporary file open.
func withNode(t *testing.T, dir string, memory int64, work func(*server.Node)) {
	node, err := server.Open(dir, server.Options{Create: true, MemoryBytes: memory, Threads: 3})
	must(t, err)
	defer func() { must(t, node.Close()) }()
	work(node)
	if reserved, waiting := node.Memory(); reserved != 0 || waiting != 0 {
		t.Errorf("%d bytes are still reserved, and %d queries wait", reserved, waiting)
	}
	open, err := filepath.Glob("/proc/self/fd/*")
	must(t, err)
	for _, fd := range open {
		if path, _ := os.Readlink(fd); strings.HasPrefix(path, filepath.Join(dir, "scratch")) {
			t.Errorf("%s is still open", path)
		}
	}
}

// An answer is a Receiver that keeps the last statement's rows.
type answer struct {
	server.Summary
	columns []server.Column
	rows    []string
	// onRows, if not nil, is called for each batch.
	onRows func() error
}

func (a *answer) Columns(columns []server.Column) error {
	a.columns, a.rows = columns, nil
	return nil
}

func (a *answer) Rows(n int, values []*types.Vector) error {
	for row := range n {
		cells := make([]string, len(values))
		for c, v := range values {
			if cells[c] = "NULL"; !v.IsNull(row) {
				cells[c] = types.Format(a.columns[c].Type, v.Get(row))
			}
		}
		a.rows = append(a.rows, strings.Join(cells, "|"))
	}
	if a.onRows != nil {
		return a.onRows()
	}
	return nil
}

func (a *answer) Done(summary server.Summary) error {
	a.Summary = summary
	return nil
}

func ask(t *testing.T, node *server.Node, sql string) *answer {
	t.Helper()
	session, a := node.NewSession(), &answer{}
	defer session.Close()
	if err := session.Execute(t.Context(), sql, a); err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
	return a
}

// Each of these is too large for the grant. Those that end in ORDER BY have one right order.
var spillingQueries = []string{
	`SELECT * FROM lineitem ORDER BY l_comment DESC, l_orderkey, l_linenumber`,
	`SELECT l_comment, o_clerk, nullif(l_linenumber, 3) AS n FROM lineitem JOIN orders ON o_orderkey = l_orderkey ORDER BY n NULLS FIRST, l_extendedprice / 7, l_orderkey, l_linenumber LIMIT 30000 OFFSET 77`,
	`SELECT l_orderkey, l_linenumber, sum(l_quantity), avg(l_tax), min(l_comment), count(*) FROM lineitem GROUP BY 1, 2`,
	`SELECT l_comment, count(*), max(l_shipdate) FROM lineitem GROUP BY 1 HAVING count(*) < 3 ORDER BY 2 DESC, 1 LIMIT 10`,
	`SELECT DISTINCT l_partkey, nullif(l_shipmode, 'AIR'), l_extendedprice / 3 FROM lineitem`,
	`SELECT l_partkey, l_shipdate, grouping(l_partkey, l_shipdate), sum(l_quantity) FROM lineitem GROUP BY ROLLUP (1, 2)`,
	`SELECT count(DISTINCT l_comment), sum(DISTINCT l_extendedprice), count(*) FROM lineitem`,
	`SELECT l_returnflag, percentile_cont(0.37) WITHIN GROUP (ORDER BY l_extendedprice), percentile_disc(0.9) WITHIN GROUP (ORDER BY l_comment DESC),
		mode() WITHIN GROUP (ORDER BY l_shipdate), md5(string_agg(DISTINCT l_comment, ',' ORDER BY l_comment)) FROM lineitem GROUP BY 1`,
	`SELECT a.l_orderkey, b.l_orderkey, a.l_shipmode, b.l_tax FROM lineitem a JOIN lineitem b ON a.l_comment = b.l_comment`,
	`SELECT o_orderpriority, count(*), sum(b.l_tax) FROM lineitem a, lineitem b, lineitem c, orders
		WHERE a.l_extendedprice = b.l_extendedprice AND b.l_comment = c.l_comment AND o_orderkey = c.l_orderkey GROUP BY 1`,
	`SELECT o_orderkey, l_comment FROM orders LEFT JOIN lineitem ON l_extendedprice = o_totalprice`,
	`SELECT o_orderkey, l_linenumber FROM orders FULL JOIN lineitem ON l_partkey = o_orderkey AND l_quantity > 1`,
	`SELECT o_orderkey, (SELECT max(l_comment) FROM lineitem WHERE l_partkey + 1 = o_custkey) FROM orders
		WHERE NOT EXISTS (SELECT FROM lineitem WHERE l_extendedprice = o_totalprice) ORDER BY o_comment, 1`,
	`WITH wide AS (SELECT l_orderkey, l_linenumber, upper(l_comment) AS shout FROM lineitem) SELECT * FROM wide a JOIN wide b USING (shout) WHERE a.l_orderkey < b.l_orderkey`,
	`SELECT o_orderkey, md5(string_agg(o_comment, ',') OVER (ORDER BY o_orderkey ROWS 200 PRECEDING)) FROM orders WHERE o_orderkey < 4000`,
	`SELECT l_suppkey, md5(string_agg(l_comment, ',' ORDER BY l_comment)) FROM lineitem GROUP BY 1`,
	`SELECT l_comment FROM lineitem EXCEPT SELECT o_comment FROM orders`,
	`SELECT l_orderkey, row_number() OVER (ORDER BY l_comment, l_orderkey, l_linenumber), dense_rank() OVER (PARTITION BY l_shipmode ORDER BY l_shipdate),
		sum(l_quantity) OVER (PARTITION BY l_returnflag ORDER BY l_partkey RANGE BETWEEN 300 PRECEDING AND 2 FOLLOWING), count(*) OVER (),
		min(l_comment) OVER (PARTITION BY nullif(l_linenumber, 2) ORDER BY l_tax GROUPS 1 PRECEDING EXCLUDE TIES),
		lag(l_comment, 5000) OVER (ORDER BY l_orderkey, l_linenumber) FROM lineitem`,
	`SELECT a.l_shipdate, count(*) FROM lineitem a JOIN (SELECT l_shipdate, avg(l_quantity) AS usual FROM lineitem GROUP BY 1) b
		ON a.l_shipdate = b.l_shipdate WHERE l_quantity > usual GROUP BY 1`,
}

func TestSpillingGivesTheSameRows(t *testing.T) {
	dir, queries := loadTPCH(t), slices.Clone(spillingQueries)
	for number := 1; number <= tpch.QueryCount; number++ {
		sql, err := tpch.Query(number, spillScale, nil)
		must(t, err)
		queries = append(queries, sql, "SET rpk = off;"+sql)
	}
	rowsOf := func(node *server.Node, sql string) *answer {
		a := ask(t, node, sql)
		if !strings.Contains(sql[strings.LastIndex(sql, "FROM")+1:], " ORDER BY ") {
			slices.Sort(a.rows)
		}
		return a
	}
	var want []*answer
	withNode(t, dir, 0, func(node *server.Node) {
		for _, sql := range queries {
			if want = append(want, rowsOf(node, sql)); want[len(want)-1].SpilledBytes > 0 {
				t.Errorf("%s spilled with all the memory", sql)
			}
		}
	})
	for _, grant := range []int64{400 << 10, 32 << 10} {
		withNode(t, dir, withGrant(grant), func(node *server.Node) {
			for i, sql := range queries {
				got := rowsOf(node, sql)
				if !slices.Equal(got.rows, want[i].rows) {
					t.Errorf("with %d bytes, %s\ngave %d rows, %.200v\nwant %d, %.200v", grant, sql, len(got.rows), fmt.Sprint(got.rows), len(want[i].rows), fmt.Sprint(want[i].rows))
				}
				if i < len(spillingQueries) && (got.SpilledBytes == 0 || len(got.rows) == 0) {
					t.Errorf("with %d bytes, %s\ngave %d rows and spilled %d bytes", grant, sql, len(got.rows), got.SpilledBytes)
				}
			}
		})
	}
}

func TestAWrongEstimateFailsOverAndIsRemembered(t *testing.T) {
	// The planner cannot try a test of a subquery's value, and guesses that it drops many rows. These drop none.
	misleading := "SELECT l_comment, count(*) FROM lineitem WHERE true"
	for _, column := range []string{"l_orderkey", "l_partkey", "l_suppkey", "l_linenumber", "l_quantity"} {
		misleading += " AND " + column + " + %[1]d > (SELECT min(r_regionkey) FROM region)"
	}
	misleading += " GROUP BY 1"
	first, second, dir := fmt.Sprintf(misleading, 1), fmt.Sprintf(misleading, 2), loadTPCH(t)
	says := func(node *server.Node, sql, want, not string) {
		t.Helper()
		if plan := strings.Join(ask(t, node, sql).rows, "\n"); !strings.Contains(plan, want) || strings.Contains(plan, not) {
			t.Errorf("want %q and no %q in:\n%s", want, not, plan)
		}
	}
	var want []string
	withNode(t, dir, 0, func(node *server.Node) { want = slices.Sorted(slices.Values(ask(t, node, first).rows)) })
	withNode(t, dir, withGrant(1<<20), func(node *server.Node) {
		says(node, "EXPLAIN "+first, "reduce by", "spilling")
		if got := ask(t, node, first); got.SpilledBytes == 0 || !slices.Equal(slices.Sorted(slices.Values(got.rows)), want) {
			t.Errorf("%d rows against %d, and %d bytes spilled", len(got.rows), len(want), got.SpilledBytes)
		}
		says(node, "EXPLAIN "+first, "as it failed over before", "in memory")
		other := first + " HAVING count(*) > 1"
		says(node, "EXPLAIN ANALYZE "+other, "failed over, spilled", "spilling")
	})
	withNode(t, dir, withGrant(1<<20), func(node *server.Node) { says(node, "EXPLAIN ANALYZE "+second, "spilling, spilled", "failed over,") })
	withNode(t, dir, 0, func(node *server.Node) { says(node, "EXPLAIN "+first, "reduce by", "spilling") })
}

func TestAQueryThatEndsEarlyLeavesNothing(t *testing.T) {
	withNode(t, loadTPCH(t), withGrant(400<<10), func(node *server.Node) {
		for _, sql := range spillingQueries {
			ctx, cancel := context.WithCancel(t.Context())
			err := node.NewSession().Execute(ctx, sql, &answer{onRows: func() error {
				cancel()
				return ctx.Err()
			}})
			if cancel(); !errors.Is(err, context.Canceled) {
				t.Errorf("%s: %v", sql, err)
			}
		}
	})
}

func TestAFullDiskFailsOnlyTheQueryThatSpills(t *testing.T) {
	// The limit on files holds for a whole process, whose own log of the tests would pass it.
	const inChild = "RPKDB_TEST_IN_CHILD"
	if os.Getenv(inChild) == "" {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), inChild+"=1")
		if output, err := child.CombinedOutput(); err != nil || !strings.Contains(string(output), "--- PASS") {
			t.Errorf("%v: %s", err, output)
		}
		return
	}
	withNode(t, loadTPCH(t), withGrant(400<<10), func(node *server.Node) {
		var old syscall.Rlimit
		must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &old))
		must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1 << 20, Max: old.Max}))
		err := node.NewSession().Execute(t.Context(), spillingQueries[0], &answer{})
		must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &old))
		if sqlerr.CodeOf(err) != sqlerr.DiskFull || !strings.Contains(err.Error(), "cannot write a temporary file") {
			t.Errorf("with no room on the disk: %v", err)
		}
		if got := ask(t, node, spillingQueries[0]); int64(len(got.rows)) != node.Current().Table("lineitem").Rows {
			t.Errorf("afterwards the sort gave %d rows", len(got.rows))
		}
	})
}

func TestASlowReaderHoldsBackOnlyItself(t *testing.T) {
	withNode(t, loadTPCH(t), withGrant(4<<20), func(node *server.Node) {
		var others []string
		slow := &answer{}
		slow.onRows = func() error {
			if others == nil {
				others = ask(t, node, spillingQueries[0]).rows
			}
			return nil
		}
		if must(t, node.NewSession().Execute(t.Context(), spillingQueries[0], slow)); !slices.Equal(others, slow.rows) {
			t.Errorf("%d rows against %d", len(others), len(slow.rows))
		}
	})
}
