// Bench times rpkdb, DuckDB and other contenders on the same files, and compares every answer.
// It prints Markdown, and exits 1 on a wrong answer.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/dustin/go-humanize"

	"rpkdb/compare/engine"
	"rpkdb/jobs/kernel"
)

type config struct {
	// These choose the suite. With none it is TPC-H.
	music, tpcds   bool
	reports        string
	clicks, growth int
	tree           int
	// orphans is a percentage.
	orphans float64

	suite                       suite
	questions                   []question
	with                        []string
	data, work, chart, profile  string
	scale                       float64
	threads, runs, loads, nodes int
	seed, memory                uint64
	timeout                     time.Duration
	timeLoad, recall, cpu       bool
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
	var c config
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.SetOutput(usage)
	flags.StringVar(&c.data, "data", "", "a `directory` of TPC-H's .tbl or TPC-DS's .dat files (default: generate them)")
	flags.Float64Var(&c.scale, "scale", 1, "the scale factor to generate, or that --data has")
	flags.IntVar(&c.threads, "threads", 2, "threads for each engine")
	flags.IntVar(&c.runs, "runs", 15, "timed runs of each query")
	flags.IntVar(&c.loads, "loads", 3, "timed loads")
	flags.IntVar(&c.clicks, "clicks", 0, "time the click-stream query on so many clicks, in place of TPC-H")
	flags.IntVar(&c.tree, "tree", 0, "time recursive descents of trees of so many `rows`, in place of TPC-H")
	flags.Uint64Var(&c.seed, "seed", 1, "the seed of the queries' parameters")
	flags.BoolVar(&c.timeLoad, "load", true, "time the load")
	flags.Func("kernels", "rpkdb's kernel `level`: go, avx2 or avx512 (default: the CPU's best)", kernel.Force)
	flags.BoolVar(&c.music, "music", false, "time ten queries on a schema with text keys, NULLs and skew, in place of TPC-H")
	flags.StringVar(&c.work, "work", "", "a `directory` that keeps the databases; with --load=false they are used again")
	flags.StringVar(&c.chart, "chart", "", "an SVG `file` to draw the ratios in")
	flags.BoolVar(&c.tpcds, "tpcds", false, "time TPC-DS's 99 queries, in place of TPC-H")
	flags.StringVar(&c.reports, "reports", "", "time one `half` of the forty reports, tuning or held-out, in place of TPC-H")
	flags.IntVar(&c.growth, "growth", 0, "time the queries that could be quadratic on so many `rows` and on ten times as many, in place of TPC-H")
	flags.Float64Var(&c.orphans, "orphans", 0, "time TPC-H with this `percentage` of orphans behind NOT ENFORCED keys, beside clean data")
	flags.DurationVar(&c.timeout, "timeout", 10*time.Second, "the most time for all runs of one query of --growth")
	flags.Func("memory", "then check every answer again with this `size` of memory, such as 256MiB", func(size string) (err error) {
		c.memory, err = humanize.ParseBytes(size)
		return err
	})
	flags.IntVar(&c.nodes, "nodes", 0, "then check every answer again on a cluster of so many nodes")
	flags.BoolVar(&c.recall, "recall", false, "keep DuckDB's answers and times in --work, and ask it only what is new")
	flags.BoolVar(&c.cpu, "cpu", false, "time queries by this process's CPU time, which a busy machine disturbs less")
	flags.StringVar(&c.profile, "profile", "", "a `file` for a CPU profile of the queries")
	queries := flags.String("query", "", "a `list` of query numbers, all, and others for ten more on TPC-H (default: 3,10,12,14,19 of TPC-H, or else all)")
	with := flags.String("with", "", "a `list` of more contenders: off, no-keys, one-thread, avx2, memory, hyper, postgres; or none (default: off,memory, and no-keys for TPC-DS)")
	err := flags.Parse(args)
	if err != nil {
		return c, err
	}
	if c.suite, err = c.chooseSuite(); err == nil {
		c.questions, err = c.suite.pick(*queries)
	}
	err = cmp.Or(err, c.invite(cmp.Or(*with, c.suite.usualContenders)))
	suites := slices.DeleteFunc([]bool{c.music, c.tpcds, c.reports != "", c.clicks > 0, c.tree > 0, c.growth > 0}, func(chosen bool) bool { return !chosen })
	switch {
	case err != nil:
	case flags.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case min(c.threads, c.runs, c.loads) < 1:
		err = errors.New("--threads, --runs and --loads must be at least 1")
	case min(c.clicks, c.tree, c.growth, c.nodes) < 0:
		err = errors.New("--clicks, --tree, --growth and --nodes must not be negative")
	case c.orphans < 0 || c.orphans >= 100 || c.orphans > 0 && len(suites) > 0:
		err = errors.New("--orphans takes a percentage below 100, and is only for TPC-H")
	case len(suites) > 1:
		err = errors.New("give only one of --music, --tpcds, --reports, --clicks, --tree and --growth")
	case c.cpu && (slices.Contains(c.with, hyper) || slices.Contains(c.with, postgres)):
		err = errors.New("--cpu cannot time Hyper or PostgreSQL, which run in other processes")
	case c.recall && (c.work == "" || c.timeLoad):
		err = errors.New("--recall needs --work and --load=false")
	default:
		c.timeLoad = c.timeLoad && c.clicks == 0
		return c, nil
	}
	fmt.Fprintln(usage, err)
	return c, err
}

func (c *config) invite(list string) error {
	if list == "none" {
		return nil
	}
	for item := range strings.SplitSeq(list, ",") {
		if optional[item] == "" {
			return fmt.Errorf("--with knows no contender %q", item)
		}
		c.with = append(c.with, optional[item])
	}
	if at := slices.Index(c.with, noRPK); at >= 0 && c.clicks > 0 {
		// The clicks have no keys.
		c.with[at] = noMerging
	}
	return nil
}

func run(ctx context.Context, c config, out io.Writer) error {
	scratch, err := os.MkdirTemp("", "rpkdb-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	if c.growth > 0 {
		return c.runGrowth(ctx, scratch, out)
	}
	if c.orphans > 0 {
		return c.runOrphans(ctx, scratch, out)
	}
	work := cmp.Or(c.work, scratch)
	if err := os.MkdirAll(work, 0o777); err != nil {
		return err
	}
	b := bench{
		config: c, scratch: scratch, rpkdbDir: filepath.Join(work, "bench-rpkdb"), noKeysDir: filepath.Join(work, "bench-rpkdb-no-keys"),
		duckdbDir: filepath.Join(work, "bench-duckdb"), memoDir: filepath.Join(work, "bench-recall"),
		files: sync.OnceValues(func() (engine.Data, error) {
			progress("preparing the files of %s", c.subject())
			return c.suite.files(ctx, scratch)
		}),
	}
	if err := b.load(ctx); err != nil {
		return err
	}
	if err := b.query(ctx); err != nil {
		return err
	}
	if len(b.timings) > 0 {
		if b.report(out); c.chart != "" {
			err = b.drawChart(c.chart)
		}
	}
	return errors.Join(append(b.failures, err)...)
}

func progress(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }
