package plan_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs"
	"rpkdb/partition"
	"rpkdb/queries/plan"
	"rpkdb/queries/plan/plantest"
	"rpkdb/tpch"
)

// byShipDate has two aggregations and a join that share a key which is no foreign key.
const byShipDate = `SELECT sum(n) FROM (
	SELECT count(*) AS n FROM (SELECT l_shipdate AS day, max(l_quantity) AS most FROM lineitem GROUP BY 1) m
	JOIN lineitem ON l_shipdate = day AND l_quantity = most GROUP BY day) t`

func TestBlocks(t *testing.T) {
	v := loadTPCH(t)
	t.Run("merging", func(t *testing.T) { testMerging(t, v) })
	t.Run("equivalent forms", func(t *testing.T) { testEquivalentForms(t, v) })
	t.Run("keys", func(t *testing.T) { testKeys(t, v) })
	t.Run("limits", func(t *testing.T) { testLimits(t, v) })
	t.Run("cancellation", func(t *testing.T) { testCancellation(t, v) })
}

func testMerging(t *testing.T, v *partition.Version) {
	// The jobs with merging on and off.
	want := map[int][2]int{2: {1, 2}, 4: {1, 1}, 13: {2, 2}, 17: {1, 2}, 18: {1, 2}, 20: {1, 2}, 21: {1, 1}}
	random := rand.New(rand.NewPCG(3, 4))
	for number := 1; number <= tpch.QueryCount; number++ {
		sql, err := tpch.Query(number, scale, random)
		must(t, err)
		on, apart, hashed := run(t, v, sql, plan.Options{}, 3), run(t, v, sql, plan.Options{NoMerge: true}, 2), run(t, v, sql, plan.Options{NoRPK: true}, 1)
		broadcast, repartition := run(t, v, sql, plan.Options{NoRPK: true, Exchange: plan.Broadcast}, 2), run(t, v, sql, plan.Options{NoRPK: true, Exchange: plan.Repartition}, 2)
		for _, other := range []result{apart, hashed, broadcast, repartition} {
			if !slices.Equal(on.rows, other.rows) {
				t.Errorf("Q%d has other rows by this plan:\n%s", number, other.plan)
			}
		}
		if jobs, ok := want[number]; ok && (jobs != [2]int{on.jobs, apart.jobs} || strings.Contains(on.plan, "hash join")) {
			t.Errorf("Q%d has %d and %d jobs; want %v, and no hash join:\n%s", number, on.jobs, apart.jobs, jobs, on.plan)
		}
	}
	on, apart := run(t, v, byShipDate, plan.Options{}, 3), run(t, v, byShipDate, plan.Options{NoMerge: true}, 3)
	if on.jobs != 2 || apart.jobs != 3 || !slices.Equal(on.rows, apart.rows) || !strings.Contains(on.plan, "share one exchange by l_shipdate") {
		t.Errorf("%v in %d jobs, and %v in %d with merging off:\n%s", on.rows, on.jobs, apart.rows, apart.jobs, on.plan)
	}
}

// In each pair the second form takes another way through the engine to the same rows.
func testEquivalentForms(t *testing.T, v *partition.Version) {
	for _, pair := range [][2]string{{
		"SELECT c_custkey FROM customer LEFT JOIN orders ON o_custkey = c_custkey WHERE o_orderkey IS NULL",
		"SELECT c_custkey FROM customer EXCEPT SELECT o_custkey FROM orders",
	}, {
		"SELECT count(*) FROM customer FULL JOIN supplier ON c_custkey = s_suppkey * 20",
		"SELECT count(*) FROM (SELECT c_custkey FROM customer UNION SELECT s_suppkey * 20 FROM supplier) t",
	}, {
		"SELECT count(*) FROM lineitem a WHERE l_quantity > (SELECT avg(l_quantity) FROM lineitem WHERE l_linenumber <= a.l_linenumber AND l_linenumber >= a.l_linenumber)",
		"SELECT count(*) FROM (SELECT l_quantity > avg(l_quantity) OVER (PARTITION BY l_linenumber) AS above FROM lineitem) t WHERE above",
	}, {
		"SELECT o.* FROM customer, LATERAL (SELECT o_orderkey FROM orders WHERE o_custkey = c_custkey ORDER BY o_comment, o_orderkey LIMIT 1) o",
		"SELECT DISTINCT ON (o_custkey) o_orderkey FROM orders ORDER BY o_custkey, o_comment, o_orderkey",
	}, {
		"SELECT o_orderstatus, o_clerk, count(*) FROM orders GROUP BY ROLLUP (1, 2)",
		"SELECT o_orderstatus, o_clerk, count(*) FROM orders GROUP BY 1, 2 UNION ALL SELECT o_orderstatus, NULL, count(*) FROM orders GROUP BY 1 UNION ALL SELECT NULL, NULL, count(*) FROM orders",
	}, {
		"SELECT s_suppkey, max(s_acctbal) OVER (ORDER BY s_suppkey ROWS BETWEEN 7 PRECEDING AND 2 FOLLOWING EXCLUDE CURRENT ROW) FROM supplier",
		"SELECT a.s_suppkey, max(b.s_acctbal) FROM supplier a JOIN supplier b ON b.s_suppkey - a.s_suppkey BETWEEN -7 AND 2 AND a.s_suppkey <> b.s_suppkey GROUP BY 1",
	}, {
		"SELECT p_size, p_size NOT IN (SELECT nullif(n_nationkey, 0) FROM nation), p_size > ALL (SELECT n_nationkey FROM nation) FROM part",
		"SELECT p_size, CASE WHEN p_size < 25 THEN false END, p_size > 24 FROM part",
	}, {
		"SELECT CASE WHEN r_regionkey > 9 THEN (SELECT n_name FROM nation WHERE n_regionkey = r_regionkey) END FROM region",
		"SELECT NULL FROM generate_series(1, 5)",
	}} {
		first, second := run(t, v, pair[0], plan.Options{}, 3), run(t, v, pair[1], plan.Options{}, 3)
		slices.Sort(first.rows)
		if slices.Sort(second.rows); len(first.rows) == 0 || !slices.Equal(first.rows, second.rows) {
			t.Errorf("%d rows, but the other form has %d:\n%s\n%s", len(first.rows), len(second.rows), pair[0], first.plan)
		}
	}
}

func testKeys(t *testing.T, v *partition.Version) {
	for _, c := range []struct {
		sql, table string
		rows       int
		mostRead   int64
	}{
		{"SELECT * FROM orders WHERE o_orderkey = 4000", "orders", 1, 1},
		{"SELECT n_name FROM nation WHERE n_nationkey = 7", "nation", 1, 1},
		{"SELECT ps_comment FROM partsupp WHERE ps_partkey IN (5, 7000)", "partsupp", 8, 8},
		{"SELECT c_name FROM customer WHERE c_custkey >= 100 AND c_custkey < 120 ORDER BY c_custkey", "customer", 20, 20},
		{"SELECT l_tax FROM lineitem ORDER BY l_orderkey, l_linenumber LIMIT 5", "lineitem", 5, 256},
		{"SELECT o_clerk FROM orders ORDER BY o_orderkey DESC LIMIT 5", "orders", 5, 2 * 8192},
		{"SELECT o_clerk FROM (VALUES (1), (4000)) v (k) JOIN orders ON o_orderkey = k", "orders", 2, 2},
	} {
		if got := run(t, v, c.sql, plan.Options{}, 1); len(got.rows) != c.rows || got.stats.RowsRead[c.table] > c.mostRead {
			t.Errorf("%s gave %d rows and read %v:\n%s", c.sql, len(got.rows), got.stats.RowsRead, got.plan)
		}
	}
}

func testLimits(t *testing.T, v *partition.Version) {
	keys := make([]string, 50_000)
	for i := range keys {
		keys[i] = fmt.Sprint(3 * i)
	}
	list := run(t, v, "SELECT count(*) FROM part WHERE p_partkey IN ("+strings.Join(keys, ",")+")", plan.Options{}, 2)
	if !slices.Equal(list.rows, []string{"3333"}) {
		t.Errorf("a long IN list counted %v", list.rows)
	}

	joins, nested := "SELECT count(*) FROM nation n0", "true"
	for i := 1; i < 40; i++ {
		joins += fmt.Sprintf(" %s JOIN nation n%d ON n%[2]d.n_nationkey = n%d.n_nationkey", []string{"LEFT", "FULL"}[i/20], i, i-1)
		nested = fmt.Sprintf("EXISTS (SELECT 1 FROM nation n%d WHERE n%[1]d.n_nationkey = n%d.n_nationkey AND %s)", i, i+1, nested)
	}
	for _, sql := range []string{joins, "SELECT count(*) FROM nation n40 WHERE " + nested} {
		if got := run(t, v, sql, plan.Options{}, 2); !slices.Equal(got.rows, []string{"25"}) {
			t.Errorf("counted %v: %s", got.rows, sql)
		}
	}

	// Each level is planned twice: for a match, and for a NULL.
	doubling := "n0.n_nationkey"
	for i := 1; i < 30; i++ {
		doubling = fmt.Sprintf("CASE WHEN n%d.n_regionkey NOT IN (SELECT nullif(%s, 1) FROM nation n%d WHERE n%[3]d.n_name < n%[1]d.n_name) THEN 2 END", i, doubling, i-1)
	}
	if _, err := plan.Query(v, plantest.Bind(t, v, "SELECT "+doubling+" FROM nation n29"), plan.Options{}); sqlerr.CodeOf(err) != sqlerr.StatementTooComplex {
		t.Errorf("a plan of exponential size gave %v", err)
	}
}

// A countdown is a context that ends once it has been asked so many times.
type countdown struct {
	context.Context
	left chan struct{}
}

func (c countdown) Err() error {
	select {
	case <-c.left:
		return nil
	default:
		return context.Canceled
	}
}

// None of these would end in the time that a test has, were it not to look at its context as it goes.
func testCancellation(t *testing.T, v *partition.Version) {
	for _, sql := range []string{
		"SELECT count(*) FROM lineitem a, lineitem b, lineitem c WHERE a.l_tax + b.l_tax < c.l_tax",
		"SELECT count(*) FROM lineitem a WHERE EXISTS (SELECT 1 FROM lineitem b, orders WHERE b.l_comment || a.l_comment < o_comment || b.l_comment AND b.l_tax + a.l_tax > o_totalprice)",
		"SELECT sum(i) FROM nation, generate_series(n_nationkey, 1000000000000000) g (i)",
		"SELECT sum(i) FROM generate_series(1, 1000000000000000) g (i)",
		"SELECT max(s) FROM (SELECT string_agg(nullif(o_orderstatus, o_orderstatus), '') OVER (ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING) AS s FROM orders, region) t",
	} {
		p, err := plan.Query(v, plantest.Bind(t, v, sql), plan.Options{})
		must(t, err)
		ctx := countdown{t.Context(), make(chan struct{}, 200)}
		for range cap(ctx.left) {
			ctx.left <- struct{}{}
		}
		if _, err := (jobs.Local{}).Run(ctx, v, p.Program, jobs.Options{Threads: 2}, func(int, []*types.Vector) error { return nil }); !errors.Is(err, context.Canceled) {
			t.Errorf("%s ended with %v", sql, err)
		}
	}
}
