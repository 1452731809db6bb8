package main

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	"rpkdb/compare/engine"
)

// A bench is one run: what to measure, and what has been measured.
type bench struct {
	config
	files               engine.Data
	rpkdbDir, duckdbDir string

	rpkdbLoads, duckdbLoads            []time.Duration
	textBytes, rpkdbBytes, duckdbBytes int64
	listBytes, linkBytes               int64
	duckdbVersion                      string
	bandwidth                          float64
	timings                            []timing
}

type loadable interface {
	Load(context.Context, engine.Data) error
	Close() error
}

func (b *bench) openRPKDB() (*engine.RPKDB, error) {
	return engine.OpenRPKDB(b.rpkdbDir, engine.Options{Threads: b.threads})
}

func (b *bench) openDuckDB() (*engine.DuckDB, error) {
	return engine.OpenDuckDB(filepath.Join(b.duckdbDir, "tpch.duckdb"), b.threads)
}

// load has the engines load in turns, and keeps the last database of each.
func (b *bench) load(ctx context.Context) (err error) {
	if b.textBytes, err = readAll(b.files); err != nil {
		return err
	}
	rounds := 1
	if _, err := os.Stat(b.duckdbDir); b.timeLoad {
		rounds = b.loads
	} else if err == nil {
		rounds = 0
	}
	for round := range rounds {
		ours, err := timeLoad(ctx, b.rpkdbDir, b.files, b.openRPKDB)
		if err != nil {
			return err
		}
		theirs, err := timeLoad(ctx, b.duckdbDir, b.files, b.openDuckDB)
		if err != nil {
			return err
		}
		progress("load %d of %d: rpkdb %.2f s, DuckDB %.2f s", round+1, rounds, ours.Seconds(), theirs.Seconds())
		b.rpkdbLoads, b.duckdbLoads = append(b.rpkdbLoads, ours), append(b.duckdbLoads, theirs)
	}
	if b.rpkdbBytes, err = sizeOf(b.rpkdbDir); err != nil {
		return err
	}
	b.duckdbBytes, err = sizeOf(b.duckdbDir)
	return err
}

// timeLoad runs from an empty directory to a closed database.
func timeLoad[DB loadable](ctx context.Context, dir string, data engine.Data, open func() (DB, error)) (time.Duration, error) {
	if err := errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o755)); err != nil {
		return 0, err
	}
	debug.FreeOSMemory()
	settle()
	start := time.Now()
	db, err := open()
	if err != nil {
		return 0, err
	}
	err = errors.Join(db.Load(ctx, data), db.Close())
	return time.Since(start), err
}

// readAll brings the files into the page cache, and returns their size.
func readAll(data engine.Data) (total int64, err error) {
	for _, table := range data.Tables {
		for _, path := range table.Files {
			file, err := os.Open(path)
			if err != nil {
				return 0, err
			}
			n, err := io.Copy(io.Discard, file)
			if err := errors.Join(err, file.Close()); err != nil {
				return 0, err
			}
			total += n
		}
	}
	return total, nil
}

func sizeOf(dir string) (total int64, err error) {
	err = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			total += info.Size()
		}
		return err
	})
	return total, err
}
