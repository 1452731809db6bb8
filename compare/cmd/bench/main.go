// Bench times rpkdb, rpkdb with RPK off, and DuckDB on the same TPC-H files, and compares every answer.
// It prints Markdown, and exits 1 on a wrong answer.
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
	"runtime"
	"strconv"
	"strings"
	"syscall"

	"rpkdb/compare/engine"
	"rpkdb/compare/workload"
	"rpkdb/jobs/kernel"
	"rpkdb/tpch"
)

type config struct {
	data                 string
	scale                float64
	queries              []int
	threads, runs, loads int
	clicks               int
	seed                 uint64
	timeLoad             bool
}

func main() {
	c, err := parseFlags(os.Args[1:], os.Stderr)
	if errors.Is(err, flag.ErrHelp) {
		return
	} else if err != nil {
		os.Exit(2)
	}
	runtime.GOMAXPROCS(c.threads)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err = run(ctx, c, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

// parseFlags prints what is wrong to usage.
func parseFlags(args []string, usage io.Writer) (config, error) {
	c := config{queries: tpch.Headline()}
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.SetOutput(usage)
	flags.StringVar(&c.data, "data", "", "a `directory` of .tbl files (default: generate them)")
	flags.Float64Var(&c.scale, "scale", 1, "the scale factor to generate, or that --data has")
	flags.IntVar(&c.threads, "threads", 2, "threads for each engine")
	flags.IntVar(&c.runs, "runs", 15, "timed runs of each query")
	flags.IntVar(&c.loads, "loads", 3, "timed loads")
	flags.IntVar(&c.clicks, "clicks", 0, "time the click-stream query on so many clicks, in place of TPC-H")
	flags.Uint64Var(&c.seed, "seed", 1, "the seed of the queries' parameters")
	flags.BoolVar(&c.timeLoad, "load", true, "time the load")
	flags.Func("kernels", "rpkdb's kernel `level`: go, avx2 or avx512 (default: the CPU's best)", kernel.Force)
	flags.Func("query", "query `numbers`, such as 3,10, or all (default: the five headline queries)", func(list string) error {
		if c.queries = nil; list == "all" {
			for number := range tpch.QueryCount {
				c.queries = append(c.queries, number+1)
			}
			return nil
		}
		for field := range strings.SplitSeq(list, ",") {
			number, err := strconv.Atoi(field)
			if err != nil || number < 1 || number > tpch.QueryCount {
				return fmt.Errorf("queries are numbered from 1 to %d", tpch.QueryCount)
			}
			c.queries = append(c.queries, number)
		}
		return nil
	})
	err := flags.Parse(args)
	switch {
	case err != nil:
		return c, err
	case flags.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case min(c.threads, c.runs, c.loads) < 1:
		err = errors.New("--threads, --runs and --loads must be at least 1")
	case c.clicks < 0:
		err = errors.New("--clicks must not be negative")
	default:
		c.timeLoad = c.timeLoad && c.clicks == 0
		return c, nil
	}
	fmt.Fprintln(usage, err)
	return c, err
}

func run(ctx context.Context, c config, out io.Writer) error {
	work, err := os.MkdirTemp("", "rpkdb-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	data, err := c.findData(ctx, work)
	if err != nil {
		return err
	}
	b := bench{config: c, files: data, rpkdbDir: filepath.Join(work, "rpkdb"), duckdbDir: filepath.Join(work, "duckdb")}
	if err := b.load(ctx); err != nil {
		return err
	}
	if err := b.query(ctx); err != nil {
		return err
	}
	b.report(out)
	return nil
}

// findData generates the files in work, unless they were given.
func (c config) findData(ctx context.Context, work string) (engine.Data, error) {
	if c.clicks > 0 {
		return workload.WriteClicks(work, c.clicks, c.users())
	}
	if c.data != "" {
		return engine.TPCH(c.data)
	}
	progress("generating scale %g", c.scale)
	dir := filepath.Join(work, "data")
	if err := tpch.Generate(ctx, dir, tpch.GenerateOptions{Scale: c.scale}); err != nil {
		return engine.Data{}, err
	}
	return engine.TPCH(dir)
}

func progress(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }
