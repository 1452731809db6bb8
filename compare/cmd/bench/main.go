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
	"math/rand/v2"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"rpkdb/compare/engine"
	"rpkdb/compare/workload"
	"rpkdb/jobs/kernel"
	"rpkdb/tpch"
)

type config struct {
	data, work, chart    string
	scale                float64
	questions            []question
	with                 []string
	threads, runs, loads int
	clicks               int
	seed                 uint64
	timeLoad, music      bool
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
	flags.StringVar(&c.data, "data", "", "a `directory` of .tbl files (default: generate them)")
	flags.Float64Var(&c.scale, "scale", 1, "the scale factor to generate, or that --data has")
	flags.IntVar(&c.threads, "threads", 2, "threads for each engine")
	flags.IntVar(&c.runs, "runs", 15, "timed runs of each query")
	flags.IntVar(&c.loads, "loads", 3, "timed loads")
	flags.IntVar(&c.clicks, "clicks", 0, "time the click-stream query on so many clicks, in place of TPC-H")
	flags.Uint64Var(&c.seed, "seed", 1, "the seed of the queries' parameters")
	flags.BoolVar(&c.timeLoad, "load", true, "time the load")
	flags.Func("kernels", "rpkdb's kernel `level`: go, avx2 or avx512 (default: the CPU's best)", kernel.Force)
	flags.BoolVar(&c.music, "music", false, "time ten queries on a schema with text keys, NULLs and skew, in place of TPC-H")
	flags.StringVar(&c.work, "work", "", "a `directory` that keeps the two databases; with --load=false they are used again")
	flags.StringVar(&c.chart, "chart", "", "an SVG `file` to draw the ratios in")
	queries := flags.String("query", "3,10,12,14,19", "a `list` of TPC-H's query numbers, all for the 22, and others for ten more")
	with := flags.String("with", "off,memory", "a `list` of more contenders: off, one-thread, avx2, memory, hyper, postgres")
	if err := flags.Parse(args); err != nil {
		return c, err
	}
	err := cmp.Or(c.choose(*queries), c.invite(*with))
	switch {
	case err != nil:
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

func (c *config) choose(list string) error {
	addTemplates := func(family string, templates ...workload.Template) {
		for i, t := range templates {
			c.questions = append(c.questions, question{fmt.Sprint(family, i+1), func(random *rand.Rand) (string, error) { return t.Fill(random), nil }})
		}
	}
	addQuery := func(number int) {
		c.questions = append(c.questions, question{fmt.Sprint("Q", number), func(random *rand.Rand) (string, error) { return tpch.Query(number, c.scale, random) }})
	}
	switch {
	case c.clicks > 0:
		addTemplates("C", workload.ClickQuery)
		return nil
	case c.music:
		addTemplates("M", workload.Music...)
		return nil
	}
	for item := range strings.SplitSeq(list, ",") {
		switch number, err := strconv.Atoi(item); {
		case item == "all":
			for number := range tpch.QueryCount {
				addQuery(number + 1)
			}
		case item == "others":
			addTemplates("O", workload.OtherTPCH...)
		case err != nil || number < 1 || number > tpch.QueryCount:
			return fmt.Errorf("--query takes all, others and numbers from 1 to %d, not %q", tpch.QueryCount, item)
		default:
			addQuery(number)
		}
	}
	return nil
}

func (c *config) invite(list string) error {
	for _, item := range strings.FieldsFunc(list, func(r rune) bool { return r == ',' }) {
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
	work := cmp.Or(c.work, scratch)
	if err := os.MkdirAll(work, 0o777); err != nil {
		return err
	}
	data, err := c.findData(ctx, scratch)
	if err != nil {
		return err
	}
	b := bench{config: c, files: data, rpkdbDir: filepath.Join(work, "bench-rpkdb"), duckdbDir: filepath.Join(work, "bench-duckdb")}
	if err := b.load(ctx); err != nil {
		return err
	}
	if err := b.query(ctx); err != nil {
		return err
	}
	if b.report(out); c.chart != "" {
		return b.drawChart(c.chart)
	}
	return nil
}

// clicksPerUser gives 200,000 users for 10 million clicks.
const clicksPerUser = 50

// findData generates the files in work, unless they were given.
func (c config) findData(ctx context.Context, work string) (engine.Data, error) {
	switch {
	case c.clicks > 0:
		return workload.WriteClicks(work, c.clicks, max(1, c.clicks/clicksPerUser))
	case c.music:
		return workload.WriteMusic(work, c.scale)
	case c.data != "":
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
