package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/dustin/go-humanize"

	"rpkdb/compare/engine"
)

// A recheck is one more pass over the queries, in a setting whose answers matter more than its times.
type recheck struct {
	setting        string
	right, spilled int
	time           time.Duration
}

// recheckAll needs rpkdb's directory closed.
func (b *bench) recheckAll(ctx context.Context, duckdb engine.QueryFunc) error {
	if b.memory > 0 {
		db, err := engine.OpenRPKDB(b.rpkdbDir, engine.Options{Threads: b.threads, MemoryBytes: int64(b.memory)})
		if err != nil {
			return err
		}
		if err := errors.Join(b.recheck(ctx, "under "+humanize.IBytes(b.memory), db.Query, duckdb), db.Close()); err != nil {
			return err
		}
	}
	if b.nodes == 0 {
		return nil
	}
	cluster, err := engine.StartCluster(ctx, b.rpkdbDir, filepath.Join(b.scratch, "cluster"), b.nodes, engine.Options{Threads: b.threads})
	if err != nil {
		return err
	}
	return errors.Join(b.recheck(ctx, fmt.Sprintf("on %d nodes", b.nodes), cluster.Query, duckdb), cluster.Close())
}

func (b *bench) recheck(ctx context.Context, setting string, query, duckdb engine.QueryFunc) error {
	r := recheck{setting: setting}
	for _, t := range b.timings {
		got, err := query(ctx, t.text)
		if err == nil {
			err = engine.SameAnswer(ctx, t.text, got, t.answer, duckdb)
		}
		if ctx.Err() != nil {
			return ctx.Err()
		} else if err != nil {
			b.fail(fmt.Errorf("%s %s: %w", t.name, setting, err))
			continue
		}
		progress("%s %s: %.0f ms", t.name, setting, got.Time.Seconds()*1000)
		if r.right, r.time = r.right+1, r.time+got.Time; got.SpilledBytes > 0 {
			r.spilled++
		}
	}
	b.rechecks = append(b.rechecks, r)
	return nil
}

func (b *bench) reportRechecks(out io.Writer) {
	if len(b.rechecks) == 0 {
		return
	}
	fmt.Fprint(out, "| each query once more | right answers | that spilled | seconds |\n|---|--:|--:|--:|\n")
	for _, r := range b.rechecks {
		fmt.Fprintf(out, "| %s | %d of %d | %d | %.1f |\n", r.setting, r.right, len(b.timings), r.spilled, r.time.Seconds())
	}
	fmt.Fprintln(out)
}
