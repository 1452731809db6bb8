package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math"
	"strconv"
	"time"

	"rpkdb/compare/engine"
	"rpkdb/tpch"
)

// The large results. In each the first column ascends, and the second is summed to check it.
var largeResults = [][2]string{
	{"sort of lineitem", "SELECT l_partkey AS first, l_suppkey AS second, * FROM lineitem ORDER BY l_partkey, l_shipdate"},
	{"a group for nearly each row", "SELECT 0 AS first, count(*) * l_partkey AS second, l_orderkey, sum(l_quantity) FROM lineitem GROUP BY l_partkey, l_orderkey + 0, l_orderkey"},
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

// limited runs work in DuckDB under the limit, and says how long that took. If it fails, it runs again without.
func (c config) limited(ctx context.Context, peer *engine.DuckDB, work func() error) (seconds float64, text string, err error) {
	if err := peer.Exec(ctx, fmt.Sprintf("SET memory_limit = '%s'", c.memory)); err != nil {
		return 0, "", err
	}
	took, failure := timed(work)
	if err := peer.Exec(ctx, "SET memory_limit = '8GiB'"); err != nil || failure == nil {
		return took.Seconds(), fmt.Sprintf("%.2f", took.Seconds()), err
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
	for _, large := range largeResults {
		if err := c.compareLarge(ctx, db, peer, r, large[0], large[1]); err != nil {
			return fmt.Errorf("%s: %w", large[0], err)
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
		var want *engine.Result
		seconds, text, err := c.limited(ctx, peer, func() (err error) {
			want, err = peer.Query(ctx, sql)
			return err
		})
		if err != nil {
			return err
		}
		got, err := db.Query(ctx, sql)
		if err == nil {
			err = engine.SameRows(got, want)
		}
		if err == nil {
			err = r.line(fmt.Sprint("Q", number), got.Time, text)
		}
		if err != nil {
			return fmt.Errorf("Q%d: %w", number, err)
		}
		if seconds > 0 {
			ours, theirs, both = ours+math.Log(got.Time.Seconds()), theirs+math.Log(seconds), both+1
		}
	}
	fmt.Fprintf(r.out, "| geometric mean of %.0f | %.2f | %.2f | |\n", both, math.Exp(ours/both), math.Exp(theirs/both))
	return nil
}

// compareLarge has each engine write the result as CSV: rpkdb to this process, and DuckDB to /dev/null.
func (c config) compareLarge(ctx context.Context, db *engine.Wire, peer *engine.DuckDB, r *report, name, sql string) error {
	var got tally
	ours, err := timed(func() error { return db.CopyTo(ctx, &got, sql) })
	if err != nil {
		return err
	}
	_, theirs, err := c.limited(ctx, peer, func() error {
		return peer.Exec(ctx, "COPY ("+sql+") TO '/dev/null' (FORMAT csv, USE_TMP_FILE false)")
	})
	if err != nil {
		return err
	}
	want, err := peer.Query(ctx, "SELECT count(*), sum(second) FROM ("+sql+")")
	if err != nil {
		return err
	}
	if got, want := fmt.Sprint([]int64{got.rows, got.sum}), fmt.Sprint(want.Texts()[0]); got != want {
		return fmt.Errorf("the count and the sum are %s, and in DuckDB %s", got, want)
	}
	return r.line(name, ours, theirs)
}

// A tally takes the lines of a large result, one for each Write.
type tally struct{ rows, last, sum int64 }

func (t *tally) Write(line []byte) (int, error) {
	first, rest, _ := bytes.Cut(line, []byte(","))
	second, _, _ := bytes.Cut(rest, []byte(","))
	key, keyErr := strconv.ParseInt(string(first), 10, 64)
	value, err := strconv.ParseInt(string(second), 10, 64)
	if keyErr != nil || err != nil || key < t.last {
		return 0, fmt.Errorf("after %d comes the line %q", t.last, line)
	}
	t.rows, t.last, t.sum = t.rows+1, key, t.sum+value
	return len(line), nil
}
