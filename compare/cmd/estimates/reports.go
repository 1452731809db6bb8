package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"rpkdb/internal/types"
	"rpkdb/jobs"
	"rpkdb/queries"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
	"rpkdb/queries/plan"
	"rpkdb/queries/statistics"
	"rpkdb/tpch"
)

const (
	ordersAndItems = "orders JOIN lineitem ON l_orderkey = o_orderkey"
	partsAndItems  = "part JOIN lineitem ON l_partkey = p_partkey"
	booksAndSales  = "book JOIN sale ON book_id = book.id"
)

// rangeCases are a column to filter, and what to filter.
var rangeCases = [][2]string{
	{"l_shipdate", "lineitem"}, {"l_extendedprice", "lineitem"}, {"l_quantity", "lineitem"}, {"l_orderkey", "lineitem"},
	{"o_totalprice", "orders"}, {"c_acctbal", "customer"},
	{"o_orderdate", ordersAndItems}, {"o_totalprice", ordersAndItems}, {"l_shipdate", ordersAndItems}, {"p_retailprice", partsAndItems},
	{"price", "book"}, {"quantity", "sale"}, {"book_id", "sale"},
	{"price", booksAndSales}, {"quantity", booksAndSales},
}

// reportRanges draws the ends of each range from the rows, and keeps the ranges that hold at least 5% of them.
func (db *database) reportRanges(ctx context.Context, out io.Writer) error {
	const ranges = 200
	random := rand.New(rand.NewPCG(2, 2))
	fmt.Fprintf(out, "| range of | in | mean error | worst of %d |\n|---|---|--:|--:|\n", ranges)
	for _, c := range rangeCases {
		column, from := c[0], c[1]
		if err := db.run(ctx, fmt.Sprintf("SELECT %s, count(*) FROM %s GROUP BY 1 ORDER BY 1", column, from)); err != nil {
			return err
		}
		t, values, before := db.columns[0].Type, db.values[0], []int64{0}
		for _, count := range db.values[1].Ints {
			before = append(before, before[len(before)-1]+count)
		}
		rows := before[len(before)-1]
		draw := func() int {
			at, _ := slices.BinarySearch(before, 1+random.Int64N(rows))
			return at - 1
		}
		var sum, worst float64
		for done := 0; done < ranges; {
			low, high := draw(), draw()
			actual := float64(before[high+1] - before[low])
			if actual < 0.05*float64(rows) {
				continue
			}
			estimate, err := db.estimate(ctx, fmt.Sprintf("SELECT 1 FROM %s WHERE %s BETWEEN '%s' AND '%s'",
				from, column, types.Format(t, values.Get(low)), types.Format(t, values.Get(high))))
			if err != nil {
				return err
			}
			miss := math.Abs(estimate-actual) / actual
			sum, worst, done = sum+miss, max(worst, miss), done+1
		}
		tables, _, _ := strings.Cut(from, " ON ")
		fmt.Fprintf(out, "| `%s` | `%s` | %.2f%% | %.1f%% |\n", column, tables, 100*sum/ranges, 100*worst)
	}
	return nil
}

// otherCases are the ends of queries that start with SELECT 1 FROM.
var otherCases = []string{
	"lineitem WHERE l_shipmode IN ('MAIL', 'SHIP') AND l_commitdate < l_receiptdate AND l_shipdate < l_commitdate",
	"lineitem WHERE l_shipdate BETWEEN '1994-01-01' AND '1994-12-31' AND l_discount BETWEEN 0.05 AND 0.07 AND l_quantity < 24",
	"lineitem WHERE l_returnflag = 'R' AND l_linestatus = 'F'",
	"lineitem WHERE l_shipdate = '1995-06-17'",
	"lineitem GROUP BY l_suppkey",
	"lineitem GROUP BY l_returnflag, l_linestatus",
	"orders WHERE o_comment LIKE '%special%requests%'",
	"orders WHERE extract(year FROM o_orderdate) = 1995",
	"orders GROUP BY o_custkey",
	"orders GROUP BY o_clerk, o_orderstatus",
	"part WHERE p_name LIKE '%green%'",
	"customer WHERE substring(c_phone FROM 1 FOR 2) IN ('13', '31', '23')",
	"customer WHERE NOT EXISTS (SELECT FROM orders WHERE o_custkey = c_custkey)",
	ordersAndItems + " WHERE o_orderdate < '1995-03-15' AND l_shipdate > '1995-03-15'",
	ordersAndItems + " JOIN customer ON c_custkey = o_custkey JOIN nation ON n_nationkey = c_nationkey WHERE n_name = 'PERU'",
	partsAndItems + " WHERE p_brand = 'Brand#23' AND p_container = 'MED BOX'",
	"book WHERE category = 'subject 0'",
	"book WHERE category = 'subject 300'",
	"book WHERE price = 1.50",
	"book GROUP BY price",
	"sale GROUP BY book_id",
	"sale WHERE book_id = 77",
	booksAndSales + " WHERE category = 'subject 3'",
	booksAndSales + " WHERE price < 80 AND quantity > 10",
	booksAndSales + " WHERE price < 80 GROUP BY category",
}

func (db *database) reportOthers(ctx context.Context, out io.Writer) error {
	fmt.Fprint(out, "\n| `SELECT 1 FROM` | expected | actual | factor |\n|---|--:|--:|--:|\n")
	var factors []float64
	for _, rest := range otherCases {
		estimate, err := db.estimate(ctx, "SELECT 1 FROM "+rest)
		if err == nil {
			err = db.run(ctx, "SELECT count(*) FROM (SELECT 1 FROM "+rest+") rows")
		}
		if err != nil {
			return err
		}
		actual := float64(db.values[0].Ints[0])
		factors = append(factors, max(estimate, actual, 1)/max(min(estimate, actual), 1))
		fmt.Fprintf(out, "| `%s` | %.0f | %.0f | %.2f |\n", rest, estimate, actual, factors[len(factors)-1])
	}
	fmt.Fprintf(out, "\nThe median factor is %.2f, and the worst %.1f.\n", median(factors), slices.Max(factors))
	return nil
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// reportPlanning times the planner alone, and the whole query, each with fresh parameters.
func (db *database) reportPlanning(ctx context.Context, scale float64, out io.Writer) error {
	const runs = 7
	fmt.Fprint(out, "\n| query | first plan, ms | later plans, ms | whole query, ms | share |\n|---|--:|--:|--:|--:|\n")
	random := rand.New(rand.NewPCG(3, 3))
	var shares []float64
	var allPlanning, allRunning, worstChoosing float64
	for number := 1; number <= tpch.QueryCount; number++ {
		var cache statistics.Cache
		var planning, choosing, running []float64
		for range 1 + runs {
			sql, err := tpch.Query(number, scale, random)
			if err == nil {
				err = db.run(ctx, sql)
			}
			if err != nil {
				return err
			}
			took, chose, err := db.timePlan(sql, &cache)
			if err != nil {
				return err
			}
			choosing = append(choosing, 1000*chose.Seconds())
			planning, running = append(planning, 1000*took.Seconds()), append(running, 1000*db.summary.Time.Seconds())
		}
		later, whole := median(planning[1:]), median(running[1:])
		worstChoosing = max(worstChoosing, 100*median(choosing[1:])/whole)
		shares, allPlanning, allRunning = append(shares, 100*later/whole), allPlanning+later, allRunning+whole
		fmt.Fprintf(out, "| Q%d | %.1f | %.2f | %.1f | %.1f%% |\n", number, planning[0], later, whole, 100*later/whole)
	}
	fmt.Fprintf(out, "\nPlanning takes %.1f%% of the median query's time, and %.1f%% of all together.\n", median(shares), 100*allPlanning/allRunning)
	fmt.Fprintf(out, "Forecasting the memory and choosing the operators takes at most %.2f%% of a query's time.\n", worstChoosing)
	return nil
}

func (db *database) timePlan(sql string, cache *statistics.Cache) (planning, choosing time.Duration, err error) {
	v, release := db.node.Snapshot()
	defer release()
	script, err := parse.Script(sql)
	if err != nil {
		return 0, 0, err
	}
	query, err := queries.Bind(script[0], v)
	if err != nil {
		return 0, 0, err
	}
	start := time.Now()
	p, err := plan.Query(v, query.(*logical.Select), plan.Options{Statistics: cache})
	if err != nil {
		return 0, 0, err
	}
	planned := time.Now()
	jobs.NewForecast(v, p.Program, jobs.ForecastOptions{Threads: 2, GrantBytes: 1 << 30, CacheBytes: 1 << 30})
	return planned.Sub(start), time.Since(planned), nil
}
