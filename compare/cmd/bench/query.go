package main

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime/pprof"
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

// A timing holds each contender's median for one query.
type timing struct {
	name string
	ms   map[string]float64
	jobs map[string]int
	// text is the first that was asked, and answer is DuckDB's to it.
	text   string
	answer *engine.Result
	// touched is the bytes that it must read, or 0 if that is not known.
	touched float64
}

// duckdb is the time of the faster DuckDB.
func (t timing) duckdb() float64 {
	if inMemory, ok := t.ms[duckdbMemory]; ok {
		return min(inMemory, t.ms[duckdbFile])
	}
	return t.ms[duckdbFile]
}

func (t timing) speedup() float64 { return t.duckdb() / t.ms[ours] }

func (b *bench) query(ctx context.Context) (err error) {
	file, err := b.openDuckDB(ctx, b.duckdbDir)
	if err != nil {
		return err
	}
	defer file.Close()
	duckdb := measured(file.Query)
	if b.recall {
		path := filepath.Join(b.memoDir, fmt.Sprintf("threads-%d.gob", b.threads))
		recalled, readErr := readMemo(path)
		if readErr != nil {
			return readErr
		}
		defer func() { err = errors.Join(err, os.MkdirAll(b.memoDir, 0o777), recalled.write(path)) }()
		duckdb = recalled.before(duckdb, recalledRuns)
	}
	if err := b.timeAll(ctx, duckdb); err != nil {
		return err
	}
	return b.recheckAll(ctx, duckdb)
}

func (b *bench) timeAll(ctx context.Context, duckdb engine.QueryFunc) error {
	db, err := b.openRPKDB()
	if err != nil {
		return err
	}
	defer db.Close()
	f := &field{all: []contender{{duckdbFile, duckdb}, {ours, measured(db.Query)}}}
	defer f.close()
	for _, name := range b.with {
		if err := b.enter(ctx, f, name, db); err != nil {
			return err
		}
	}
	if err := b.describe(ctx, db, duckdb); err != nil {
		return err
	}
	if b.profile != "" {
		profile, err := os.Create(b.profile)
		if err != nil {
			return err
		}
		defer profile.Close()
		if err := pprof.StartCPUProfile(profile); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	for _, q := range b.questions {
		t, err := b.time(ctx, q, f.all)
		if ctx.Err() != nil {
			return ctx.Err()
		} else if err != nil {
			b.fail(fmt.Errorf("%s: %w", q.name, err))
			continue
		}
		progress("%s: %.2f ms, %.2f times DuckDB", q.name, t.ms[ours], t.speedup())
		b.timings = append(b.timings, t)
	}
	return b.measureLimits(ctx, db, duckdb)
}

func (b *bench) describe(ctx context.Context, db *engine.RPKDB, duckdb engine.QueryFunc) error {
	sizes, err := db.Sizes()
	if err != nil {
		return err
	}
	for _, size := range sizes {
		b.listBytes += size.ListBytes
		b.linkBytes += size.LinkBytes
	}
	version, err := duckdb(ctx, "SELECT version()")
	if err == nil {
		b.duckdbVersion = version.Rows[0][0].Text
	}
	return err
}

// timedRuns returns those of each round of turns. The first round has none: rpkdb's variants share a heap,
// and whichever went first would pay the page faults of its growth for them all.
func timedRuns(runs int) []int {
	rounds := []int{0}
	for ; runs > 0; runs -= timedRunsPerTurn {
		rounds = append(rounds, min(runs, timedRunsPerTurn))
	}
	return rounds
}

func (c config) time(ctx context.Context, q question, all []contender) (t timing, err error) {
	t = timing{name: q.name, ms: map[string]float64{}, jobs: map[string]int{}}
	random, times := rand.New(rand.NewPCG(c.seed, uint64(crc32.ChecksumIEEE([]byte(q.name))))), map[string][]time.Duration{}
	reference := memo{}.before(all[0].query, 1)
	for _, timed := range timedRuns(c.runs) {
		texts := make([]string, warmRunsPerTurn+timed)
		for i := range texts {
			if texts[i], err = q.text(random); err != nil {
				return t, err
			}
		}
		answers := make([]*engine.Result, len(texts))
		for _, who := range all {
			first, end := 0, len(texts)
			if who.name == postgres && timed == 0 {
				continue
			} else if who.name == postgres {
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
				} else if err := agrees(ctx, who.name, texts[i], result, answers[i], reference); err != nil {
					return t, fmt.Errorf("the answer of %s differs from DuckDB's: %w\n%s", who.name, err, texts[i])
				}
				if t.jobs[who.name] = result.Jobs; i >= warmRunsPerTurn {
					times[who.name] = append(times[who.name], c.clock(result))
				}
			}
		}
		if t.answer == nil {
			t.text, t.answer = texts[0], answers[0]
		}
	}
	for name, some := range times {
		t.ms[name] = median(some).Seconds() * 1000
	}
	return t, nil
}

func (c config) clock(result *engine.Result) time.Duration {
	if c.cpu {
		return result.CPU
	}
	return result.Time
}

func agrees(ctx context.Context, who, sql string, got, want *engine.Result, duckdb engine.QueryFunc) error {
	// Hyper cuts averages and quotients short.
	if who == hyper && engine.RoughlySameRows(got, want) == nil {
		return nil
	}
	return engine.SameAnswer(ctx, sql, got, want, duckdb)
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
