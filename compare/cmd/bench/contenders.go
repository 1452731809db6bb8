package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"rpkdb/compare/engine"
	"rpkdb/compare/pgserver"
	"rpkdb/jobs/kernel"
)

// The contenders. Those that --with takes are in optional.
const (
	duckdbFile   = "DuckDB, file"
	duckdbMemory = "DuckDB, memory"
	ours         = "rpkdb"
	noRPK        = "RPK off"
	noKeys       = "no foreign keys"
	noMerging    = "merging off"
	oneThread    = "one thread"
	noAVX512     = "AVX2"
	hyper        = "Hyper"
	postgres     = "PostgreSQL"
)

var optional = map[string]string{
	"memory": duckdbMemory, "off": noRPK, "no-keys": noKeys, "one-thread": oneThread, "avx2": noAVX512, "hyper": hyper, "postgres": postgres,
}

// A contender answers queries. The first one's answers are the reference.
type contender struct {
	name  string
	query engine.QueryFunc
}

// measured adds the CPU time to each result. It also numbers each text in a comment, so that no engine can know it again.
func measured(query engine.QueryFunc) engine.QueryFunc {
	asked := 0
	return func(ctx context.Context, sql string) (*engine.Result, error) {
		asked++
		before := cpuTime()
		result, err := query(ctx, fmt.Sprintf("/* %d */ %s", asked, sql))
		if err == nil {
			result.CPU = cpuTime() - before
		}
		return result, err
	}
}

// A field is the contenders, and what to close after them.
type field struct {
	all  []contender
	open []io.Closer
}

func (f *field) close() {
	for _, c := range slices.Backward(f.open) {
		_ = c.Close()
	}
}

// enter adds a contender, after loading its data if it has its own.
func (b *bench) enter(ctx context.Context, f *field, name string, db *engine.RPKDB) (err error) {
	var query engine.QueryFunc
	switch name {
	case noRPK:
		query = db.QueryWithoutRPK
	case noMerging:
		query = db.QueryWithoutMerging
	case oneThread:
		query = db.QueryOnOneThread
	case noAVX512:
		query = func(ctx context.Context, sql string) (*engine.Result, error) {
			best := kernel.Current()
			if err := kernel.Force("avx2"); err != nil {
				return nil, err
			}
			result, err := db.Query(ctx, sql)
			return result, errors.Join(err, kernel.Force(best.String()))
		}
	case noKeys:
		keyless, err := b.openWithoutForeignKeys(ctx)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		f.open, query = append(f.open, keyless), keyless.Query
	default:
		progress("loading %s", name)
		if query, err = b.startPeer(ctx, f, name); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	f.all = append(f.all, contender{name, measured(query)})
	return nil
}

func (b *bench) startPeer(ctx context.Context, f *field, name string) (engine.QueryFunc, error) {
	files, err := b.files()
	if err != nil {
		return nil, err
	}
	switch name {
	case duckdbMemory:
		db, err := b.openDuckDB(ctx, "")
		if err != nil {
			return nil, err
		}
		f.open = append(f.open, db)
		return db.Query, db.Load(ctx, files)
	case hyper:
		dir, err := os.MkdirTemp("", "rpkdb-hyper-")
		if err != nil {
			return nil, err
		}
		f.open = append(f.open, directory(dir))
		db, err := engine.StartHyper(ctx, dir)
		if err != nil {
			return nil, err
		}
		f.open = append(f.open, db)
		return db.Query, db.Load(ctx, files)
	}
	server, err := pgserver.Start(ctx, "shared_buffers=3GB", "work_mem=256MB", "maintenance_work_mem=1GB", "random_page_cost=1.1", "jit=off",
		fmt.Sprint("max_parallel_workers_per_gather=", b.threads-1), "fsync=off", "wal_level=minimal", "max_wal_senders=0", "max_wal_size=8GB")
	if err != nil {
		return nil, err
	}
	f.open = append(f.open, server)
	db, err := engine.Connect(ctx, server.URL)
	if err != nil {
		return nil, err
	}
	f.open = append(f.open, db)
	return db.Query, db.LoadPostgres(ctx, files)
}

type directory string

func (d directory) Close() error { return os.RemoveAll(string(d)) }
