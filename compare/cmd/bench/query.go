package main

import (
	"context"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"syscall"
	"time"

	"rpkdb/compare/engine"
)

// A turn is some untimed runs, which warm the caches, and then the timed ones.
// Turns are short so that a slow spell of the machine falls on every contender.
const (
	warmRunsPerTurn  = 2
	timedRunsPerTurn = 5
)

// A question is a query that has fresh parameters each time. Its name is a letter for its family, and a number.
type question struct {
	name string
	text func(*rand.Rand) (string, error)
}

// A timing holds each contender's median for one query.
type timing struct {
	name string
	ms   map[string]float64
	jobs map[string]int
	// touched is the bytes that it must read, or 0 if that is not known.
	touched float64
}

// speedup is over the faster DuckDB.
func (t timing) speedup() float64 {
	if inMemory, ok := t.ms[duckdbMemory]; ok {
		return min(inMemory, t.ms[duckdbFile]) / t.ms[ours]
	}
	return t.ms[duckdbFile] / t.ms[ours]
}

func (b *bench) query(ctx context.Context) error {
	db, err := b.openRPKDB()
	if err != nil {
		return err
	}
	defer db.Close()
	file, err := b.openDuckDB()
	if err != nil {
		return err
	}
	defer file.Close()
	f := &field{all: []contender{{duckdbFile, file.Query}, {ours, db.Query}}}
	defer f.close()
	for _, name := range b.with {
		if err := b.enter(ctx, f, name, db); err != nil {
			return err
		}
	}
	if err := b.describe(ctx, db, file); err != nil {
		return err
	}
	for _, q := range b.questions {
		t, err := b.time(ctx, q, f.all)
		if err != nil {
			return fmt.Errorf("%s: %w", q.name, err)
		}
		progress("%s: %.2f ms, %.1f times DuckDB", q.name, t.ms[ours], t.speedup())
		b.timings = append(b.timings, t)
	}
	return b.measureLimits(ctx, db, file)
}

func (b *bench) describe(ctx context.Context, db *engine.RPKDB, theirs *engine.DuckDB) error {
	sizes, err := db.Sizes()
	if err != nil {
		return err
	}
	for _, size := range sizes {
		b.listBytes += size.ListBytes
		b.linkBytes += size.LinkBytes
	}
	version, err := theirs.Query(ctx, "SELECT version()")
	if err == nil {
		b.duckdbVersion = version.Rows[0][0].Text
	}
	return err
}

func (c config) time(ctx context.Context, q question, all []contender) (t timing, err error) {
	t = timing{name: q.name, ms: map[string]float64{}, jobs: map[string]int{}}
	random, times := rand.New(rand.NewPCG(c.seed, uint64(crc32.ChecksumIEEE([]byte(q.name))))), map[string][]time.Duration{}
	for left := c.runs; left > 0; left -= timedRunsPerTurn {
		texts := make([]string, warmRunsPerTurn+min(left, timedRunsPerTurn))
		for i := range texts {
			if texts[i], err = q.text(random); err != nil {
				return t, err
			}
		}
		answers := make([]*engine.Result, len(texts))
		for _, who := range all {
			first, end := 0, len(texts)
			if who.name == postgres {
				// It takes seconds, so it has one untimed run and one timed one a turn.
				first, end = warmRunsPerTurn-1, warmRunsPerTurn+1
			}
			settle()
			for i := first; i < end; i++ {
				result, err := who.query(ctx, texts[i])
				if err != nil {
					return t, fmt.Errorf("%s: %w", who.name, err)
				}
				if answers[i] == nil {
					answers[i] = result
				} else if err := agrees(who.name, q.name, result, answers[i]); err != nil {
					return t, fmt.Errorf("the answer of %s differs from DuckDB's: %w\n%s", who.name, err, texts[i])
				}
				if t.jobs[who.name] = result.Jobs; i >= warmRunsPerTurn {
					times[who.name] = append(times[who.name], result.Time)
				}
			}
		}
	}
	for name, some := range times {
		t.ms[name] = median(some).Seconds() * 1000
	}
	return t, nil
}

func agrees(who, query string, got, want *engine.Result) error {
	if who == hyper && query != "Q11" {
		// It cuts averages and quotients short.
		return engine.RoughlySameRows(got, want)
	}
	return engine.SameAnswer(query, got, want)
}

func median(times []time.Duration) time.Duration {
	sorted := slices.Sorted(slices.Values(times))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// settle waits, for up to two seconds, until the process is idle: one engine's
// spinning threads, garbage collection or compaction must not run in another's turn.
func settle() {
	const pause = 10 * time.Millisecond
	for range 200 {
		before := cpuTime()
		time.Sleep(pause)
		if cpuTime()-before < pause/20 {
			return
		}
	}
	progress("the process did not fall idle between two turns")
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // fails only on bad arguments
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
