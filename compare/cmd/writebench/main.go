// Writebench measures what writes cost in rpkdb, background work included, and what they do to the speed of
// queries. It prints Markdown, and exits 1 on a wrong answer. It reads /proc, so it runs on Linux.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"
)

type part struct {
	name string
	run  func(*bench, context.Context) error
}

var parts = []part{
	{"refresh", (*bench).refresh},
	{"rows", (*bench).oneRowWrites},
	{"growth", (*bench).growth},
	{"cluster-vacuum", (*bench).clusterVacuum},
	{"bulk", (*bench).bulk},
	{"cascade", (*bench).cascade},
	{"tables", (*bench).manyTables},
	{"replace", (*bench).replaceRows},
	{"shuffle", (*bench).insertShuffled},
	{"late-keys", (*bench).addKeysLate},
	{"writer", (*bench).steadyWriter},
	{"mix", (*bench).mix},
	{"pgbench", (*bench).pgbench},
	{"commits", (*bench).commits},
	{"tpcc", (*bench).orderEntry},
}

type config struct {
	parts                                       []part
	data, profile                               string
	scale                                       float64
	threads, runs, pairs, writes, clients, rate int
	duration                                    time.Duration
	peers                                       bool
	seed                                        uint64
}

// A bench is one run of the program.
type bench struct {
	config
	// work is a directory for the part in hand.
	work string
	out  io.Writer
	// memory bounds the databases that it opens, unless it is 0.
	memory int64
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
		fmt.Fprintln(os.Stderr, "writebench:", err)
		os.Exit(1)
	}
}

// parseFlags prints what is wrong to usage.
func parseFlags(args []string, usage io.Writer) (config, error) {
	c := config{parts: parts}
	var names []string
	for _, p := range parts {
		names = append(names, p.name)
	}
	flags := flag.NewFlagSet("writebench", flag.ContinueOnError)
	flags.SetOutput(usage)
	flags.Func("part", "the `parts` to run, of "+strings.Join(names, ",")+" (default: all)", func(list string) error {
		c.parts = nil
		for name := range strings.SplitSeq(list, ",") {
			if !slices.Contains(names, name) {
				return fmt.Errorf("there is no part %q", name)
			}
			c.parts = append(c.parts, parts[slices.Index(names, name)])
		}
		return nil
	})
	flags.StringVar(&c.data, "keep", "", "a `directory` in which to keep generated files from run to run")
	flags.StringVar(&c.profile, "profile", "", "a `directory` to get a CPU profile of each measured stretch")
	flags.Float64Var(&c.scale, "scale", 1, "the scale factor; rows also runs at a tenth of it")
	flags.IntVar(&c.threads, "threads", 2, "threads for each engine")
	flags.IntVar(&c.runs, "runs", 15, "timed runs of each query")
	flags.IntVar(&c.pairs, "pairs", 100, "refresh: the number of refresh pairs")
	flags.IntVar(&c.writes, "writes", 100_000, "rows: the number of writes at each scale")
	flags.IntVar(&c.clients, "clients", 4, "rows and mix: the number of concurrent clients")
	flags.IntVar(&c.rate, "rate", 1000, "writer: one-row writes a second")
	flags.DurationVar(&c.duration, "duration", 20*time.Second, "writer, mix, pgbench, commits and tpcc: how long each measurement lasts")
	flags.BoolVar(&c.peers, "peers", true, "also measure DuckDB in refresh and PostgreSQL in mix, pgbench, commits and tpcc")
	flags.Uint64Var(&c.seed, "seed", 1, "the seed of all random choices")
	err := flags.Parse(args)
	switch {
	case err != nil:
		return c, err
	case flags.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case min(c.threads, c.runs, c.pairs, c.writes, c.clients, c.rate) < 1 || c.duration <= 0:
		err = errors.New("every count and duration must be positive")
	default:
		return c, nil
	}
	fmt.Fprintln(usage, err)
	return c, err
}

func run(ctx context.Context, c config, out io.Writer) error {
	scratch, err := os.MkdirTemp("", "rpkdb-writebench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	b := &bench{config: c, out: out}
	if b.data == "" {
		b.data = scratch
	}
	b.printf("Generated TPC-H data at scale %g, %d threads, seed %d. Every commit is synced to disk.\n", c.scale, c.threads, c.seed)
	for _, p := range c.parts {
		if b.work, err = os.MkdirTemp(scratch, p.name); err != nil {
			return err
		}
		if err := errors.Join(p.run(b, ctx), os.RemoveAll(b.work)); err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
	}
	b.printf("\nThese figures are not comparable to TPC Benchmark Results.\n")
	return nil
}

func (b *bench) printf(format string, args ...any) { fmt.Fprintf(b.out, format, args...) }

// table starts a table under a title.
func (b *bench) table(title string, headings ...string) {
	b.printf("\n| %s | %s |\n|---|%s\n", title, strings.Join(headings, " | "), strings.Repeat("--:|", len(headings)))
}

func (b *bench) row(name string, figures ...float64) {
	b.printf("| %s |", name)
	for _, figure := range figures {
		if figure >= 1000 {
			b.printf(" %.0f |", figure)
		} else {
			b.printf(" %.2f |", figure)
		}
	}
	b.printf("\n")
}

func progress(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }
