package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"syscall"
	"time"

	"rpkdb/compare/engine"
	"rpkdb/tpch"
)

// The contenders, in the order of their turns. The first one's answers are the reference.
const (
	duckdbFile = iota
	duckdbMemory
	ours
	// oursLess has RPK off, or for the clicks merging off.
	oursLess
	contenderCount
)

var contenderNames = [contenderCount]string{"DuckDB", "DuckDB in memory", "rpkdb", "rpkdb with a setting off"}

type contenders [contenderCount]func(context.Context, string) (*engine.Result, error)

// A turn is some untimed runs, which warm the caches, and then the timed ones.
// Turns are short so that a slow spell of the machine falls on every contender.
const (
	warmRunsPerTurn  = 2
	timedRunsPerTurn = 5
)

// A timing holds each contender's median for one query.
type timing struct {
	query   int
	medians [contenderCount]time.Duration
	jobs    [contenderCount]int
}

func (t timing) ms(who int) float64 { return t.medians[who].Seconds() * 1000 }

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
	memory, err := engine.OpenDuckDB("", b.threads)
	if err != nil {
		return err
	}
	defer memory.Close()
	if err := memory.Load(ctx, b.files); err != nil {
		return err
	}
	if err := b.describe(ctx, db, file); err != nil {
		return err
	}
	if b.clicks > 0 {
		return b.timeClicks(ctx, contenders{file.Query, memory.Query, db.Query, db.QueryWithoutMerging})
	}
	for _, number := range b.queries {
		progress("Q%d", number)
		t, err := b.timeQuery(ctx, number, contenders{file.Query, memory.Query, db.Query, db.QueryWithoutRPK})
		if err != nil {
			return fmt.Errorf("query %d: %w", number, err)
		}
		b.timings = append(b.timings, t)
	}
	return nil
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

func (c config) timeQuery(ctx context.Context, number int, all contenders) (timing, error) {
	random := rand.New(rand.NewPCG(c.seed, uint64(number)))
	t, err := c.timeTexts(ctx, all, func() (string, error) { return tpch.Query(number, c.scale, random) })
	t.query = number
	return t, err
}

func (c config) timeTexts(ctx context.Context, all contenders, next func() (string, error)) (t timing, err error) {
	var times [contenderCount][]time.Duration
	for left := c.runs; left > 0; left -= timedRunsPerTurn {
		texts := make([]string, warmRunsPerTurn+min(left, timedRunsPerTurn))
		for i := range texts {
			if texts[i], err = next(); err != nil {
				return t, err
			}
		}
		answers := make([]*engine.Result, len(texts))
		for who, query := range all {
			settle()
			for i, sql := range texts {
				result, err := query(ctx, sql)
				if err != nil {
					return t, fmt.Errorf("%s: %w", contenderNames[who], err)
				}
				if who == duckdbFile {
					answers[i] = result
				} else if err := engine.SameRows(result, answers[i]); err != nil {
					return t, fmt.Errorf("the answer of %s differs from DuckDB's: %w\n%s", contenderNames[who], err, sql)
				}
				if t.jobs[who] = result.Jobs; i >= warmRunsPerTurn {
					times[who] = append(times[who], result.Time)
				}
			}
		}
	}
	for who := range times {
		t.medians[who] = median(times[who])
	}
	return t, nil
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
