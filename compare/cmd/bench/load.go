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
	// files finds or generates the data when it is first needed.
	files                                            func() (engine.Data, error)
	scratch, rpkdbDir, noKeysDir, duckdbDir, memoDir string

	rpkdbLoads, duckdbLoads            []time.Duration
	textBytes, rpkdbBytes, duckdbBytes int64
	listBytes, linkBytes               int64
	duckdbVersion                      string
	bandwidth                          float64
	timings                            []timing
	rechecks                           []recheck
	// failures are the queries that failed or were answered wrongly.
	failures []error
}

func (b *bench) fail(err error) {
	progress("%v", err)
	b.failures = append(b.failures, err)
}

type loadable interface {
	Load(context.Context, engine.Data) error
	Close() error
}

func (b *bench) openRPKDB() (*engine.RPKDB, error) {
	return engine.OpenRPKDB(b.rpkdbDir, engine.Options{Threads: b.threads})
}

// openDuckDB opens the database in a directory, or one in memory if dir is "".
func (b *bench) openDuckDB(ctx context.Context, dir string) (*engine.DuckDB, error) {
	if dir != "" {
		dir = filepath.Join(dir, "bench.duckdb")
	}
	db, err := engine.OpenDuckDB(dir, b.threads)
	if err != nil || b.suite.duckdbSettings == "" {
		return db, err
	}
	if err := db.Exec(ctx, b.suite.duckdbSettings); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// openWithoutForeignKeys loads that database first, unless --work has it.
func (b *bench) openWithoutForeignKeys(ctx context.Context) (*engine.RPKDB, error) {
	open := func() (*engine.RPKDB, error) {
		return engine.OpenRPKDB(b.noKeysDir, engine.Options{Threads: b.threads})
	}
	if _, err := os.Stat(b.noKeysDir); err == nil {
		return open()
	}
	files, err := b.files()
	if err != nil {
		return nil, err
	}
	progress("loading with %s", noKeys)
	if _, err := timeLoad(ctx, b.noKeysDir, files.WithoutForeignKeys(), open); err != nil {
		return nil, err
	}
	return open()
}

// load has the engines load in turns, and keeps the last database of each.
func (b *bench) load(ctx context.Context) (err error) {
	rounds := 1
	if _, err := os.Stat(b.duckdbDir); b.timeLoad {
		rounds = b.loads
	} else if err == nil {
		return nil
	}
	files, err := b.files()
	if err != nil {
		return err
	}
	if b.textBytes, err = readAll(files); err != nil {
		return err
	}
	// What an earlier run left may be of other data.
	if err := errors.Join(os.RemoveAll(b.noKeysDir), os.RemoveAll(b.memoDir)); err != nil {
		return err
	}
	for round := range rounds {
		ours, err := timeLoad(ctx, b.rpkdbDir, files, b.openRPKDB)
		if err != nil {
			return err
		}
		theirs, err := timeLoad(ctx, b.duckdbDir, files, func() (*engine.DuckDB, error) { return b.openDuckDB(ctx, b.duckdbDir) })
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

// timeLoad runs from an empty directory to a closed database. A load that fails leaves no directory for --work to use again.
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
	if err := errors.Join(db.Load(ctx, data), db.Close()); err != nil {
		return 0, errors.Join(err, os.RemoveAll(dir))
	}
	return time.Since(start), nil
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
