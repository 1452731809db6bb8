package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"rpkdb/compare/engine"
)

// thinnedTables lose rows at random, so that the rows which referred to those are orphans, scattered over their tables.
var thinnedTables = []string{"customer", "orders", "part", "partsupp", "supplier"}

// runOrphans times TPC-H on clean data, and on the same with orphans behind keys that are not enforced.
func (c config) runOrphans(ctx context.Context, scratch string, out io.Writer) error {
	clean, err := c.tpchFiles(ctx, scratch)
	if err != nil {
		return err
	}
	thinned, err := c.thin(clean, scratch)
	if err != nil {
		return err
	}
	peer, err := engine.OpenDuckDB("", c.threads)
	if err != nil {
		return err
	}
	defer peer.Close()
	if err := peer.Load(ctx, thinned); err != nil {
		return err
	}
	var dbs []*engine.RPKDB
	for i, data := range []engine.Data{clean, thinned.NotEnforced()} {
		dir := filepath.Join(scratch, fmt.Sprint("rpkdb-", i))
		open := func() (*engine.RPKDB, error) { return engine.OpenRPKDB(dir, engine.Options{Threads: c.threads}) }
		if _, err := timeLoad(ctx, dir, data, open); err != nil {
			return err
		}
		db, err := open()
		if err != nil {
			return err
		}
		defer db.Close()
		dbs = append(dbs, db)
	}
	c.reportMachine(out)
	fmt.Fprintf(out, "%s.\n\n| ms | clean | with orphans | orphans / clean |\n|---|--:|--:|--:|\n", c.subject())
	for _, q := range c.questions {
		ms, err := c.timeInTurns(ctx, q, measured(dbs[0].Query), measured(dbs[1].Query), peer.Query)
		if err != nil {
			return fmt.Errorf("%s: %w", q.name, err)
		}
		fmt.Fprintf(out, "| %s | %.2f | %.2f | %.2f |\n", q.name, ms[0], ms[1], ms[1]/ms[0])
	}
	fmt.Fprintf(out, "\nWarm medians of %d runs. Every answer with orphans was DuckDB's on the same rows.\n\n| foreign key | orphans |\n|---|--:|\n", c.runs)
	sizes, err := dbs[1].Sizes()
	for _, size := range sizes {
		fmt.Fprintf(out, "| %s(%s) | %.2f%% |\n", size.Reference, strings.Join(size.Columns, ", "), 100*float64(size.Orphans)/float64(size.Orphans+size.Entries))
	}
	return err
}

// thin copies the files of thinnedTables without some of their lines.
func (c config) thin(data engine.Data, dir string) (engine.Data, error) {
	random := rand.New(rand.NewPCG(c.seed, 0))
	data.Tables = slices.Clone(data.Tables)
	for i, table := range data.Tables {
		if !slices.Contains(thinnedTables, table.Name) {
			continue
		}
		path := filepath.Join(dir, "thinned-"+table.Name+".tbl")
		if err := copyLines(path, table.Files, func() bool { return 100*random.Float64() >= c.orphans }); err != nil {
			return data, err
		}
		data.Tables[i].Files = []string{path}
	}
	return data, nil
}

func copyLines(to string, from []string, keeps func() bool) error {
	file, err := os.Create(to)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(file)
	for _, path := range from {
		in, err := os.Open(path)
		if err != nil {
			return errors.Join(err, file.Close())
		}
		lines := bufio.NewScanner(in)
		for lines.Scan() {
			if keeps() {
				fmt.Fprintln(out, lines.Text())
			}
		}
		if err := errors.Join(lines.Err(), in.Close()); err != nil {
			return errors.Join(err, file.Close())
		}
	}
	return errors.Join(out.Flush(), file.Close())
}

// timeInTurns returns the median milliseconds on the clean database and on the one with orphans, whose answers it then checks.
func (c config) timeInTurns(ctx context.Context, q question, clean, orphaned, duckdb engine.QueryFunc) (ms [2]float64, err error) {
	var times [2][]time.Duration
	random, answers := rand.New(rand.NewPCG(c.seed, 1)), map[string]*engine.Result{}
	settle()
	for range warmRunsPerTurn + c.runs {
		text, err := q.text(random)
		for i, query := range []engine.QueryFunc{clean, orphaned} {
			if err == nil {
				answers[text], err = query(ctx, text)
			}
			if err != nil {
				return ms, err
			}
			times[i] = append(times[i], c.clock(answers[text]))
		}
	}
	for text, got := range answers {
		want, err := duckdb(ctx, text)
		if err == nil {
			err = engine.SameAnswer(ctx, text, got, want, duckdb)
		}
		if err != nil {
			return ms, fmt.Errorf("the answer with orphans differs from DuckDB's: %w\n%s", err, text)
		}
	}
	for i := range ms {
		ms[i] = median(times[i][warmRunsPerTurn:]).Seconds() * 1000
	}
	return ms, nil
}
