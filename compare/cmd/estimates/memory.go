package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"regexp"

	"github.com/dustin/go-humanize"
)

// memoryCases are joins and groupings that hold over 50 MB with the default data.
var memoryCases = []string{
	"SELECT l_orderkey, l_partkey, count(*) FROM lineitem GROUP BY 1, 2",
	"SELECT l_partkey, l_shipdate, sum(l_quantity), min(l_tax) FROM lineitem GROUP BY 1, 2",
	"SELECT l_comment, count(*) FROM lineitem GROUP BY 1",
	"SELECT l_partkey, l_linenumber, avg(l_discount) FROM lineitem GROUP BY 1, 2",
	"SELECT o_comment, o_clerk, max(o_totalprice) FROM orders GROUP BY 1, 2",
	"SELECT o_custkey, l_shipdate, sum(l_extendedprice) FROM " + ordersAndItems + " WHERE l_quantity < 30 GROUP BY 1, 2",
	"SELECT count(*), sum(b.l_tax) FROM lineitem a JOIN lineitem b ON a.l_comment = b.l_comment AND a.l_partkey = b.l_partkey",
	"SELECT count(*), sum(a.l_tax + b.l_tax) FROM lineitem a JOIN lineitem b ON a.l_extendedprice = b.l_extendedprice WHERE a.l_discount < 0.06",
	"SELECT count(*) FROM orders WHERE EXISTS (SELECT FROM lineitem WHERE l_extendedprice = o_totalprice AND l_shipdate > o_orderdate)",
	"SELECT book_id, quantity, count(*) FROM sale GROUP BY 1, 2",
	"SELECT sale.id / 3, sum(price * quantity) FROM " + booksAndSales + " GROUP BY 1",
	"SELECT count(*), sum(a.quantity * b.quantity) FROM sale a JOIN sale b ON a.id = b.book_id + b.quantity",
}

var memoryLine = regexp.MustCompile(`memory: needs ([^,]+),.* the actual rows need ([^;]+);`)

// reportMemory compares the forecast, from the planner's row counts and from the true ones, with the peak that the operators count.
func (db *database) reportMemory(ctx context.Context, out io.Writer) error {
	fmt.Fprint(out, "\n| MB | held | forecast from the true rows | from the expected rows |\n|---|--:|--:|--:|\n")
	var givenTrue, givenExpected float64
	for _, sql := range memoryCases {
		if err := db.run(ctx, "EXPLAIN ANALYZE "+sql); err != nil {
			return err
		}
		found := memoryLine.FindStringSubmatch(fmt.Sprint(db.values[0].Texts))
		if found == nil {
			return fmt.Errorf("the plan of %s says nothing of its memory", sql)
		}
		hindsight, err := humanize.ParseBytes(found[2])
		if err != nil {
			return err
		}
		held, expected := float64(db.summary.PeakBytes), float64(db.summary.EstimatedBytes)
		givenTrue, givenExpected = givenTrue+math.Abs(float64(hindsight)-held)/held, givenExpected+math.Abs(expected-held)/held
		fmt.Fprintf(out, "| `%s` | %.0f | %.0f | %.0f |\n", sql, held/1e6, float64(hindsight)/1e6, expected/1e6)
	}
	n := float64(len(memoryCases))
	fmt.Fprintf(out, "\nThe forecast's mean error is %.1f%% from the true rows, and %.1f%% from the expected rows.\n", 100*givenTrue/n, 100*givenExpected/n)
	return nil
}
