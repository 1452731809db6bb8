package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"runtime/pprof"
	"slices"
	"strings"
	"syscall"
	"time"

	"rpkdb/tpch"
)

// A cost is what the whole process used: seconds, seconds of CPU, and megabytes passed to write calls.
type cost struct{ wall, cpu, written float64 }

var costHeadings = []string{"seconds", "CPU seconds", "MB written"}

func (c cost) figures() []float64 { return []float64{c.wall, c.cpu, c.written} }

func (c cost) over(base cost) []float64 {
	return []float64{c.wall / base.wall, c.cpu / base.cpu, c.written / base.written}
}

func usedSoFar() (cost, error) {
	var usage syscall.Rusage
	var read, written float64
	counts, err := os.ReadFile("/proc/self/io")
	if err == nil {
		_, err = fmt.Sscanf(string(counts), "rchar: %f\nwchar: %f", &read, &written)
	}
	err = errors.Join(err, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return cost{cpu: time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds(), written: written / 1e6}, err
}

func (b *bench) measure(name string, work func() error) (cost, error) {
	progress("measuring %s", name)
	runtime.GC()
	if b.profile != "" {
		file, err := os.Create(filepath.Join(b.profile, strings.ReplaceAll(name, " ", "-")+".prof"))
		if err != nil {
			return cost{}, err
		}
		defer file.Close()
		if err := pprof.StartCPUProfile(file); err != nil {
			return cost{}, err
		}
		defer pprof.StopCPUProfile()
	}
	before, err := usedSoFar()
	if err != nil {
		return cost{}, err
	}
	start := time.Now()
	if err := work(); err != nil {
		return cost{}, err
	}
	after, err := usedSoFar()
	return cost{time.Since(start).Seconds(), after.cpu - before.cpu, after.written - before.written}, err
}

// measureWrites counts the background work that the writes leave due, and then checks the database.
func (b *bench) measureWrites(ctx context.Context, name string, db *database, work func() error) (cost, error) {
	c, err := b.measure(name, func() error {
		if err := work(); err != nil {
			return err
		}
		return db.node.Writes().Settle(ctx)
	})
	if err != nil {
		return c, err
	}
	return c, db.check(ctx)
}

func (b *bench) random(stream int) *rand.Rand { return rand.New(rand.NewPCG(b.seed, uint64(stream))) }

// percentile returns milliseconds.
func percentile(times []time.Duration, share float64) float64 {
	if len(times) == 0 {
		return math.NaN()
	}
	slices.Sort(times)
	return times[int(share*float64(len(times)-1)+0.5)].Seconds() * 1000
}

func timeQuery(ctx context.Context, db *database, sql string) ([][]any, time.Duration, error) {
	start := time.Now()
	rows, err := fetch(ctx, db.DB, sql)
	return rows, time.Since(start), err
}

// besideFresh times the five queries on two databases by turns. If the two hold the same rows, their answers must agree.
func (b *bench) besideFresh(ctx context.Context, title string, fresh, changed *database, sameRows bool) error {
	b.table("median ms, "+title, "fresh load", "this", "this / fresh")
	runtime.GC()
	mean := 1.0
	for _, number := range tpch.Headline() {
		var times [2][]time.Duration
		random := b.random(number)
		for range b.runs {
			sql, err := tpch.Query(number, b.scale, random)
			if err != nil {
				return err
			}
			var answers [2][][]any
			for i, db := range []*database{fresh, changed} {
				// The first run warms the caches.
				var took time.Duration
				for range 2 {
					if answers[i], took, err = timeQuery(ctx, db, sql); err != nil {
						return err
					}
				}
				times[i] = append(times[i], took)
			}
			if sameRows && !reflect.DeepEqual(answers[0], answers[1]) {
				return fmt.Errorf("query %d gives %v, but on a fresh load %v", number, answers[1], answers[0])
			}
		}
		before, after := percentile(times[0], 0.5), percentile(times[1], 0.5)
		b.row(fmt.Sprintf("Q%d", number), before, after, after/before)
		mean *= math.Pow(after/before, 1/float64(len(tpch.Headline())))
	}
	b.printf("| geometric mean | | | %.2f |\n", mean)
	return nil
}
