// Package partition keeps tables as primary-key splits of column blocks in
// Pebble, and hands out immutable versions of them.
//
// Blocks are written by drafts, as sorted files that are ingested, so they pass
// through neither Pebble's log nor its compactions. A write to rows touches no
// block: it is a record in its table's log, and an overlay in memory. Either way
// one synced batch makes a version durable. Blocks that no version needs are swept.
//
// It takes encoded blocks, and rows whose constraints and links the caller has settled, and touches only its own
// directory. It stores links and lists, but their rules are package rpk's. Package backup copies a version out and in.
package partition

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition/column"
)

// Pebble's own memory, which lies outside Go's heap.
const (
	pebbleCacheBytes = 4 << 20
	memTableBytes    = 2 << 20
	// PebbleBytes is about the most that Pebble uses.
	PebbleBytes = pebbleCacheBytes + 5*memTableBytes
)

// Options say how to open a store.
type Options struct {
	// CacheBytes is the budget for blocks held in memory.
	CacheBytes int64
	// Create allows a missing or empty directory.
	Create bool
	// FS, if not nil, holds Pebble's files. Tests give one that fails or loses power.
	FS vfs.FS
	// InCluster holds off sweeps until Replicate, since other nodes may be counting on blocks here.
	InCluster bool
	// Log, if not nil, takes the errors of background work.
	Log *slog.Logger
}

// A Store is an open database directory. It is safe for concurrent use.
type Store struct {
	dir     string
	lock    *os.File
	options *pebble.Options
	db      *pebble.DB
	cache   *column.Cache

	// head is the latest version, and current the latest durable one. Both are set under mu.
	head, current atomic.Pointer[Version]
	openedAt      uint64
	failure       atomic.Pointer[sqlerr.Error]
	// purgedOn is the day on which old receipts were last dropped. Only the one committer uses it.
	purgedOn uint32

	mu       sync.Mutex
	unsynced []*Commit
	pins     map[*Pin]struct{}
	// segments holds every segment, and whether an open draft owns it.
	segments  map[uint64]bool
	lastTable uint32
	// replica is nil outside a cluster. It is set under mu, which guards what it holds.
	replica atomic.Pointer[replica]

	sweeper  sync.WaitGroup
	sweeping sync.Mutex
	// liveBlocks counts those that each segment had at the last sweep. sweeping guards it.
	liveBlocks      map[uint64]int
	replacing       sync.RWMutex
	receiving       sync.Mutex
	sweepDue, swept atomic.Bool
	wake, closing   chan struct{}
}

// Open opens the database in dir.
func Open(dir string, options Options) (*Store, error) {
	lock, err := claim(dir, options.Create)
	if err != nil {
		return nil, err
	}
	s := &Store{
		dir: dir, lock: lock, pins: map[*Pin]struct{}{}, segments: map[uint64]bool{},
		wake: make(chan struct{}, 1), closing: make(chan struct{}),
	}
	s.cache = column.NewCache(options.CacheBytes, s.readBlock)
	s.cache.ReadPages(s.readPiece)
	if options.InCluster {
		s.replica.Store(newReplica(0, nil))
	}
	if err := s.open(options); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.wakeSweeper()
	s.sweeper.Go(s.sweepUntilClosed)
	return s, nil
}

func (s *Store) open(options Options) error {
	if err := os.RemoveAll(s.scratchDir()); err != nil {
		return err
	}
	// With the disk all but full the data can still be read.
	noRoom := s.checkRoom(-reserveBytes / 2)
	s.options = storeOptions(options.FS, noRoom != nil)
	err := s.guard(func() (err error) {
		s.db, err = OpenPebble(filepath.Join(s.dir, pebbleDir), s.options, options.Log)
		return err
	})
	switch {
	case err != nil && noRoom != nil:
		return noRoom
	case err != nil:
		return s.damaged("the store", err)
	}
	v, err := s.restore(s, s.cache.Refs, nil)
	if err != nil {
		return err
	}
	s.head.Store(v)
	s.current.Store(v)
	s.openedAt = v.Number
	if err := s.findSegments(); err != nil {
		return s.damaged("the store", err)
	}
	return s.migrate()
}

// Close releases the directory. No draft, commit or reader may be at work.
func (s *Store) Close() error {
	close(s.closing)
	s.sweeper.Wait()
	var err error
	if s.db != nil {
		// What cannot be swept or removed now will be when the store is next opened.
		_ = s.Sweep()
		_ = os.RemoveAll(s.scratchDir())
		// The next opening then has no log to replay.
		if v := s.Current(); v != nil && v.Number != s.openedAt && s.checkWritable() == nil && s.checkRoom(0) == nil {
			err = s.guard(s.db.Flush)
		}
		err = errors.Join(err, s.guard(s.db.Close))
	}
	s.cache.Clear()
	return errors.Join(err, s.lock.Close())
}

func (s *Store) scratchDir() string { return filepath.Join(s.dir, scratchDir) }

// Current returns the latest durable version. A reader of its blocks must pin it instead.
func (s *Store) Current() *Version { return s.current.Load() }

// Head returns the latest version, which may not be durable yet.
func (s *Store) Head() *Version { return s.head.Load() }

// SetCacheBytes changes the budget for blocks held in memory.
func (s *Store) SetCacheBytes(budget int64) { s.cache.SetBudget(budget) }

// CachedBytes is the size of the blocks held in memory.
func (s *Store) CachedBytes() int64 { return s.cache.Used() }

// damaged words a failure to read, which is corruption unless it has a known cause.
func (s *Store) damaged(what string, err error) error {
	code := sqlerr.CodeOf(err)
	if code == sqlerr.Internal || code == sqlerr.UndefinedFile {
		code = sqlerr.DataCorrupted
	}
	return sqlerr.New(code, "cannot read %s in %s: %v", what, s.dir, err)
}
