package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"rpkdb/compare/engine"
	"rpkdb/tpch"
)

// largeQueries hold all of lineitem, and give out little, so that their time is not that of formatting it. %d is nearly its number of rows.
var largeQueries = [][2]string{
	{"sort of all of lineitem", "SELECT * FROM lineitem ORDER BY l_partkey, l_orderkey, l_linenumber OFFSET %d"},
	{"a group for nearly each row", `SELECT count(*) - %d, sum(n * l_partkey), max(units)
		FROM (SELECT l_partkey, count(*) AS n, sum(l_quantity) AS units FROM lineitem GROUP BY l_partkey, l_orderkey) t`},
}

// A report prints a line for each piece of work, with the server's peak memory during it.
type report struct {
	server *served
	out    io.Writer
	peak   float64
}

func (r *report) line(name string, ours time.Duration, theirs string) error {
	peak, err := r.server.peakMiB()
	r.peak = max(r.peak, peak)
	fmt.Fprintf(r.out, "| %s | %.2f | %s | %.0f |\n", name, ours.Seconds(), theirs, peak)
	return err
}

func timed(work func() error) (time.Duration, error) {
	start := time.Now()
	err := work()
	return time.Since(start), err
}

// limited runs work in DuckDB under the limit, and says how long that took. If that is too little, it runs again with more.
func (c config) limited(ctx context.Context, peer *engine.DuckDB, work func() error) (seconds float64, text string, err error) {
	if err := peer.Exec(ctx, fmt.Sprintf("SET memory_limit = '%s'", c.memory)); err != nil {
		return 0, "", err
	}
	took, failure := timed(work)
	if failure == nil || !strings.Contains(failure.Error(), "Out of Memory") {
		return took.Seconds(), fmt.Sprintf("%.2f", took.Seconds()), failure
	}
	if err := peer.Exec(ctx, "SET memory_limit = '8GiB'"); err != nil {
		return 0, "", err
	}
	return 0, "out of memory", work()
}

func (c config) compare(ctx context.Context, s *served, peer *engine.DuckDB, data engine.Data, out io.Writer) error {
	r := &report{server: s, out: out}
	fmt.Fprint(out, "| seconds | rpkdb | DuckDB | rpkdb's peak resident MiB |\n|---|--:|--:|--:|\n")
	ours, err := timed(func() error { return s.load(ctx, c.data) })
	if err != nil {
		return err
	}
	_, theirs, err := c.limited(ctx, peer, func() error {
		for _, table := range data.Tables {
			if err := peer.Exec(ctx, "DROP TABLE IF EXISTS "+table.Name); err != nil {
				return err
			}
		}
		return peer.Load(ctx, data)
	})
	if err == nil {
		err = r.line("load", ours, theirs)
	}
	if err != nil {
		return err
	}
	db, err := s.connect(ctx)
	if err != nil {
		return err
	}
	defer db.Close()
	if err := c.compareQueries(ctx, db, peer, r); err != nil {
		return err
	}
	rows, err := peer.Query(ctx, "SELECT count(*) - 1000 FROM lineitem")
	if err != nil {
		return err
	}
	for _, large := range largeQueries {
		if _, _, err := c.compareOne(ctx, db, peer, r, large[0], strings.Replace(large[1], "%d", rows.Rows[0][0].Text, 1)); err != nil {
			return err
		}
	}
	fmt.Fprintf(out, "\nrpkdb's peak was %.0f MiB. All answers matched. These figures are not comparable to TPC Benchmark Results.\n", r.peak)
	return nil
}

// compareQueries runs each query once, one after another.
func (c config) compareQueries(ctx context.Context, db *engine.Wire, peer *engine.DuckDB, r *report) error {
	var ours, theirs, both float64
	for number := 1; number <= tpch.QueryCount; number++ {
		sql, err := tpch.Query(number, c.scale, nil)
		if err != nil {
			return err
		}
		ourTime, theirTime, err := c.compareOne(ctx, db, peer, r, fmt.Sprint("Q", number), sql)
		if err != nil {
			return err
		}
		if theirTime > 0 {
			ours, theirs, both = ours+math.Log(ourTime), theirs+math.Log(theirTime), both+1
		}
	}
	fmt.Fprintf(r.out, "| geometric mean of %.0f | %.2f | %.2f | |\n", both, math.Exp(ours/both), math.Exp(theirs/both))
	return nil
}

// compareOne returns each engine's seconds, or 0 if DuckDB ran out of memory.
func (c config) compareOne(ctx context.Context, db *engine.Wire, peer *engine.DuckDB, r *report, name, sql string) (ours, theirs float64, err error) {
	got, err := db.Query(ctx, sql)
	if err != nil {
		return 0, 0, fmt.Errorf("%s: %w", name, err)
	}
	var want *engine.Result
	theirs, text, err := c.limited(ctx, peer, func() (err error) {
		want, err = peer.Query(ctx, sql)
		return err
	})
	if err == nil {
		err = engine.SameAnswer(ctx, sql, got, want, peer.Query)
	}
	if err != nil {
		return 0, 0, fmt.Errorf("%s: %w", name, err)
	}
	return got.Time.Seconds(), theirs, r.line(name, got.Time, text)
}
