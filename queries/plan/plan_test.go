package plan_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/jobs"
	"rpkdb/partition"
	"rpkdb/queries/logical"
	"rpkdb/queries/plan"
	"rpkdb/queries/plan/plantest"
	"rpkdb/tpch"
)

const scale = 0.05

func loadTPCH(t *testing.T) *partition.Version { return plantest.TPCH(t, scale, 30_000).Current() }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type result struct {
	rows  []string
	plan  string
	jobs  int
	stats jobs.Stats
}

func run(t *testing.T, v *partition.Version, sql string, options plan.Options, threads int) result {
	t.Helper()
	q := plantest.Plan(t, v, sql, options)
	r := result{plan: q.Explain(), jobs: q.Program.Count()}
	r.rows, r.stats = q.Run(t, jobs.Local{}, jobs.Options{Threads: threads})
	return r
}

func TestPlans(t *testing.T) {
	v := loadTPCH(t)
	query := func(number int, random *rand.Rand) string {
		sql, err := tpch.Query(number, scale, random)
		must(t, err)
		return sql
	}

	t.Run("shapes", func(t *testing.T) {
		for sql, stages := range map[string][]string{
			query(3, nil):  {"scan customer where", "walk from orders to lineitem(l_orderkey) where", "reduce by row of orders"},
			query(10, nil): {"scan orders", "walk from orders", "reduce by row of customer, in an array", "limit 20", "follow customer(c_nationkey)"},
			query(12, nil): {"scan lineitem", "follow lineitem(l_orderkey)", "reduce by l_shipmode, in an array"},
			query(14, nil): {"scan lineitem", "follow lineitem(l_partkey)"},
			query(19, nil): {"scan part where p_brand", "walk from part to lineitem(l_partkey) where", "filter"},
			query(2, nil):  {"filter region.r_name", "filter partsupp.ps_supplycost = part1"},
			query(20, nil): {"walk from partsupp to lineitem(l_partkey, l_suppkey) where"},
			"SELECT o_orderkey, c_name FROM orders JOIN customer ON c_custkey = o_custkey ORDER BY o_totalprice LIMIT 3": {"scan orders", "limit 3", "follow"},
			"SELECT count(*) FROM customer JOIN supplier ON c_nationkey = s_nationkey":                                   {"scan supplier", "scan customer", "hash join"},
		} {
			got := run(t, v, sql, plan.Options{}, 2)
			rest := got.plan
			for _, stage := range stages {
				var found bool
				if _, rest, found = strings.Cut(rest, stage); !found {
					t.Errorf("no %q in its place in:\n%s", stage, got.plan)
					break
				}
			}
			if got.jobs != 1 {
				t.Errorf("%d jobs:\n%s", got.jobs, got.plan)
			}
		}
	})

	t.Run("a count reads no column of the counted table", func(t *testing.T) {
		const sql = "SELECT c_name, count(%s) FROM customer JOIN orders ON o_custkey = c_custkey GROUP BY c_name ORDER BY 1"
		for _, arg := range []string{"*", "o_orderkey"} {
			on, off := run(t, v, fmt.Sprintf(sql, arg), plan.Options{}, 2), run(t, v, fmt.Sprintf(sql, arg), plan.Options{NoRPK: true}, 2)
			if on.stats.RowsRead["orders"] != 0 || off.stats.RowsRead["orders"] != v.Table("orders").Rows || !slices.Equal(on.rows, off.rows) {
				t.Errorf("read %v, and %v with hash joins:\n%s", on.stats.RowsRead, off.stats.RowsRead, on.plan)
			}
		}
	})

	t.Run("hash joins on one thread give the same rows", func(t *testing.T) {
		random := rand.New(rand.NewPCG(1, 2))
		for _, number := range slices.Repeat([]int{1, 3, 5, 6, 7, 8, 9, 10, 12, 14, 19}, 3) {
			sql := query(number, random)
			on, off := run(t, v, sql, plan.Options{}, 4), run(t, v, sql, plan.Options{NoRPK: true}, 1)
			if len(on.rows) == 0 || !slices.Equal(on.rows, off.rows) {
				t.Errorf("%s\n%v\nwith hash joins:\n%v", sql, on.rows, off.rows)
			}
			if strings.Contains(off.plan, "walk") || strings.Contains(off.plan, "follow") || strings.Contains(off.plan, "probe") {
				t.Errorf("RPK is off, but:\n%s", off.plan)
			}
		}
	})

	t.Run("the five read few rows, and allocate little", func(t *testing.T) {
		items := v.Table("lineitem").Rows
		for number, mostItems := range map[int]int64{3: items / 8, 10: items / 20, 12: items, 14: items, 19: items / 200} {
			p, err := plan.Query(v, plantest.Bind(t, v, query(number, nil)), plan.Options{})
			must(t, err)
			var stats jobs.Stats
			allocations := testing.AllocsPerRun(5, func() {
				stats, err = jobs.Local{}.Run(t.Context(), v, p.Program, jobs.Options{}, func(int, []*types.Vector) error { return nil })
			})
			if must(t, err); stats.RowsRead["lineitem"] > mostItems || allocations > 400 {
				t.Errorf("Q%d read %v and made %.0f allocations", number, stats.RowsRead, allocations)
			}
		}
	})

	t.Run("the first few rows read their later sort keys only if the first key ties", func(t *testing.T) {
		const sql = "SELECT o_orderkey FROM orders JOIN customer ON c_custkey = o_custkey ORDER BY o_custkey + 0, c_acctbal, o_clerk, 1"
		first, all := run(t, v, sql+" LIMIT 30", plan.Options{}, 1), run(t, v, sql, plan.Options{}, 1)
		if !slices.Equal(first.rows, all.rows[:30]) || first.stats.RowsRead["customer"] > v.Table("customer").Rows/2 {
			t.Errorf("read %v for %v, want %v", first.stats.RowsRead, first.rows, all.rows[:30])
		}
	})

	t.Run("a random sort key is drawn once for each row", func(t *testing.T) {
		const sql = "SELECT o_orderkey > 150000 FROM orders ORDER BY (SELECT random() FROM customer WHERE c_custkey = o_custkey) LIMIT 200"
		// Half the orders are such, so fewer than 50 of 200 has a chance of one in 10^12.
		if got := run(t, v, sql, plan.Options{}, 1); strings.Count(strings.Join(got.rows, ","), "t") < 50 {
			t.Errorf("the sample leans to the first rows: %v", got.rows)
		}
	})

	t.Run("the most tables allowed", func(t *testing.T) {
		sql := "SELECT count(*) FROM nation n0"
		for i := 1; i < logical.MaxSources; i++ {
			sql += fmt.Sprintf(" JOIN nation n%d ON n%[1]d.n_nationkey = n%d.n_nationkey", i, i-1)
		}
		if got := run(t, v, sql, plan.Options{}, 2); !slices.Equal(got.rows, []string{"25"}) {
			t.Errorf("counted %v", got.rows)
		}
	})
}
