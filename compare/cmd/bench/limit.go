package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"rpkdb/compare/engine"
	"rpkdb/jobs/kernel"
)

// A touch is some columns of a table, and a query that counts the places at which they are read. With none they are read whole.
type touch struct{ table, columns, places string }

// tpchTouches are what the cheapest plans of the five must read with the validation parameters, but for links and lists.
var tpchTouches = map[string][]touch{
	"Q3": {{"customer", "c_mktsegment", ""}, {"orders", "o_orderdate o_custkey", ""},
		{"lineitem", "l_shipdate", "orders JOIN customer ON c_custkey = o_custkey WHERE c_mktsegment = 'BUILDING' AND o_orderdate < '1995-03-15'"},
		{"lineitem", "l_extendedprice l_discount", "(SELECT DISTINCT o_orderkey FROM orders JOIN customer ON c_custkey = o_custkey JOIN lineitem ON l_orderkey = o_orderkey WHERE c_mktsegment = 'BUILDING' AND o_orderdate < '1995-03-15' AND l_shipdate > '1995-03-15')"}},
	"Q10": {{"orders", "o_orderdate", ""}, {"orders", "o_custkey", quarter}, {"lineitem", "l_returnflag l_extendedprice l_discount", quarter}},
	"Q12": {{"lineitem", "l_shipmode l_shipdate l_commitdate l_receiptdate", ""},
		{"orders", "o_orderpriority", "lineitem WHERE l_shipmode IN ('MAIL', 'SHIP') AND l_commitdate < l_receiptdate AND l_shipdate < l_commitdate AND year(l_receiptdate) = 1994"}},
	"Q14": {{"lineitem", "l_shipdate", ""}, {"lineitem", "l_partkey l_extendedprice l_discount", month}, {"part", "p_type", month}},
	"Q19": {{"part", "p_brand p_container p_size", ""},
		{"lineitem", "l_shipmode", `lineitem JOIN part ON p_partkey = l_partkey WHERE p_brand = 'Brand#12' AND p_size <= 5 AND p_container IN ('SM CASE', 'SM BOX', 'SM PACK', 'SM PKG')
			OR p_brand = 'Brand#23' AND p_size <= 10 AND p_container IN ('MED BAG', 'MED BOX', 'MED PKG', 'MED PACK')
			OR p_brand = 'Brand#34' AND p_size <= 15 AND p_container IN ('LG CASE', 'LG BOX', 'LG PACK', 'LG PKG')`}},
}

const (
	quarter   = "orders WHERE o_orderdate >= '1993-10-01' AND o_orderdate < '1994-01-01'"
	month     = "lineitem WHERE l_shipdate >= '1995-09-01' AND l_shipdate < '1995-10-01'"
	lineBytes = 64
)

func (b *bench) touches(query string) []touch {
	if b.suite.name != tpchName {
		return nil
	}
	return tpchTouches[query]
}

// measureLimits counts the bytes of the cache lines that each of the five touches, taking places to be spread at random.
func (b *bench) measureLimits(ctx context.Context, db *engine.RPKDB, counter engine.QueryFunc) error {
	for i := range b.timings {
		t := &b.timings[i]
		for _, touch := range b.touches(t.name) {
			places := math.Inf(1)
			if touch.places != "" {
				result, err := counter(ctx, "SELECT count(*) FROM "+touch.places)
				if err != nil {
					return err
				}
				places, _ = strconv.ParseFloat(result.Rows[0][0].Text, 64)
			}
			for column := range strings.FieldsSeq(touch.columns) {
				bytes := float64(db.ColumnBytes(touch.table, column))
				t.touched += bytes * (1 - math.Exp(-places*lineBytes/max(1, bytes)))
			}
		}
	}
	if slices.ContainsFunc(b.timings, func(t timing) bool { return t.touched > 0 }) {
		b.bandwidth = measureBandwidth(b.threads, int(min(1, b.scale)*(1<<27)))
	}
	return nil
}

// measureBandwidth returns the bytes a second at which some threads sum an array, at best.
func measureBandwidth(threads, words int) (best float64) {
	values := make([]int64, words)
	for i := range values {
		values[i] = int64(i)
	}
	for range 5 {
		var readers sync.WaitGroup
		start := time.Now()
		for part := range slices.Chunk(values, words/threads+1) {
			readers.Go(func() { kernel.Sum(part) })
		}
		readers.Wait()
		best = max(best, 8*float64(words)/time.Since(start).Seconds())
	}
	return best
}

func (b *bench) reportLimits(out io.Writer) {
	if b.bandwidth == 0 {
		return
	}
	fmt.Fprintf(out, "| memory reads %.1f GB/s | MB touched | limit, ms | rpkdb / limit |\n|---|--:|--:|--:|\n", b.bandwidth/1e9)
	for _, t := range b.timings {
		if limit := 1000 * t.touched / b.bandwidth; limit > 0 {
			fmt.Fprintf(out, "| %s | %.1f | %.2f | %.1f |\n", t.name, t.touched/1e6, limit, t.ms[ours]/limit)
		}
	}
	fmt.Fprintln(out)
}
