// Memorybench runs rpkdb serve under --memory, and watches its resident memory: through a load, the 22
// queries, a sort and a grouping beside DuckDB under the same limit, through a soak by many clients, or through
// the hard cases. It prints Markdown, and exits 1 on a wrong answer, or on a hard case that takes too much.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"rpkdb/compare/engine"
	"rpkdb/server/cluster/clustertest"
	"rpkdb/tpch"
)

type config struct {
	data, memory  string
	scale         float64
	soak          time.Duration
	clients       int
	hard          bool
	only, program string
}

func main() {
	var c config
	flag.StringVar(&c.data, "data", "", "a `directory` of .tbl files (default: generate them)")
	flag.Float64Var(&c.scale, "scale", 1, "the scale factor to generate, or that --data has")
	flag.StringVar(&c.memory, "memory", "256MiB", "the limit of each engine")
	flag.DurationVar(&c.soak, "soak", 0, "run mixed queries and writes for so long, in place of the comparison")
	flag.IntVar(&c.clients, "clients", 64, "clients of the soak")
	flag.BoolVar(&c.hard, "hard-cases", false, "run the hard cases, in place of the comparison")
	flag.StringVar(&c.only, "only", "", "a `pattern` that picks among the hard cases by name")
	flag.StringVar(&c.program, "program", "", "the rpkdb to run (default: build it)")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := c.run(ctx, os.Stdout)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "memorybench:", err)
		os.Exit(1)
	}
}

func (c config) run(ctx context.Context, out io.Writer) (err error) {
	work, err := os.MkdirTemp("", "rpkdb-memorybench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	if c.program == "" {
		if c.program, err = clustertest.Build(ctx, work); err != nil {
			return err
		}
	}
	if c.hard {
		return c.runHardCases(ctx, c.program, work, out)
	}
	if c.data == "" {
		c.data = filepath.Join(work, "data")
		if err := tpch.Generate(ctx, c.data, tpch.GenerateOptions{Scale: c.scale}); err != nil {
			return err
		}
	}
	data, err := engine.TPCH(c.data)
	if err != nil {
		return err
	}
	s, err := serve(c.program, work, c.memory)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.stop()) }()
	peer, err := engine.OpenDuckDB(filepath.Join(work, "tpch.duckdb"), 2)
	if err != nil {
		return err
	}
	defer peer.Close()
	fmt.Fprintf(out, "Scale %g, with %s.\n\n", c.scale, c.memory)
	if c.soak > 0 {
		return c.runSoak(ctx, s, peer, data, out)
	}
	return c.compare(ctx, s, peer, data, out)
}
