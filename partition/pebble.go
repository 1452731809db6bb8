package partition

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/vfs"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition/journal"
)

// storeOptions are those of a database's own Pebble store.
func storeOptions(fs vfs.FS, readOnly bool) *pebble.Options {
	options := &pebble.Options{FS: fs, CacheSize: pebbleCacheBytes, MemTableSize: memTableBytes, MemTableStopWritesThreshold: 4, ReadOnly: readOnly}
	// Most lookups of a receipt find none.
	options.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
	options.Experimental.EnableColumnarBlocks = func() bool { return false }
	options.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionNone })
	return options
}

// OpenPebble opens a Pebble store, and completes options. Damage to anything that was synced is error XX001,
// where Pebble alone might drop it in silence. Background errors go to log, unless that is nil.
func OpenPebble(dir string, options *pebble.Options, log *slog.Logger) (*pebble.DB, error) {
	return openPebble(dir, options, log, new(journal.FS))
}

func openPebble(dir string, options *pebble.Options, log *slog.Logger, journals *journal.FS) (*pebble.DB, error) {
	journals.FS = storeFS{cmp.Or(options.FS, vfs.Default)}
	logger := &pebbleLogger{log: cmp.Or(log, slog.New(slog.DiscardHandler)), dir: dir}
	// From this format on, a log's chunks say how much of it was synced.
	options.FormatMajorVersion, options.FS, options.Logger = pebble.FormatWALSyncChunks, journals, logger
	// The read that met the damage reports it too; the default is to end the process.
	options.EventListener = &pebble.EventListener{DataCorruption: func(info pebble.DataCorruptionInfo) { logger.Errorf("%s is damaged", info.Path) }}
	options.EnsureDefaults()
	if err := journals.CheckLastLog(dir); err != nil {
		return nil, explainDamage(err)
	}
	before, err := pebble.Peek(dir, journals)
	isNew := err != nil || before.FormatMajorVersion < options.FormatMajorVersion
	db, err := pebble.Open(dir, options)
	if err != nil {
		return nil, explainDamage(err)
	}
	// A new store's first log has Pebble's oldest format, and a flush starts another.
	if isNew && !options.ReadOnly {
		if err := db.Flush(); err != nil {
			return nil, errors.Join(err, db.Close())
		}
	}
	return db, nil
}

func explainDamage(err error) error {
	var damage *journal.Damage
	if !errors.As(err, &damage) {
		return err
	}
	remedy := "restore a backup"
	if damage.IsLog {
		remedy += ", or give up the commits from there on with rpkdb salvage"
	}
	return sqlerr.New(sqlerr.DataCorrupted, "%v, where it held acknowledged writes; %s. In a cluster, replace the node instead", damage, remedy)
}

// A storeFS makes private folders, and syncs a folder before a marker is made in it. Pebble makes
// a marker name a new manifest without doing so, and a loss of power could keep only the marker.
type storeFS struct{ vfs.FS }

func (fs storeFS) MkdirAll(dir string, _ os.FileMode) error { return fs.FS.MkdirAll(dir, privateDir) }

func (fs storeFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	if strings.HasPrefix(fs.PathBase(name), "marker.") {
		if err := journal.SyncDir(fs, fs.PathDir(name)); err != nil {
			return nil, err
		}
	}
	return fs.FS.Create(name, category)
}

// pebbleErrorInterval is the least time between two errors in the log, since Pebble tries failed work again at once.
const pebbleErrorInterval = time.Second

// A pebbleLogger passes Pebble's errors on to the operator.
type pebbleLogger struct {
	log *slog.Logger
	dir string

	mu       sync.Mutex
	loggedAt time.Time
}

func (*pebbleLogger) Infof(string, ...any) {}

func (l *pebbleLogger) Errorf(format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.loggedAt) >= pebbleErrorInterval {
		l.loggedAt = time.Now()
		l.log.Error("the store met an error", "dir", l.dir, "error", fmt.Sprintf(format, args...))
	}
}

// Fatalf must not return: Pebble calls it when it can no longer keep its files consistent.
func (l *pebbleLogger) Fatalf(format string, args ...any) {
	l.log.Error("the store has failed", "dir", l.dir, "error", fmt.Sprintf(format, args...))
	panic(sqlerr.New(sqlerr.IOError, "the store has failed: "+format, args...))
}
