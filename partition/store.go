// Package partition keeps tables as primary-key splits of column blocks in
// Pebble, and hands out immutable versions of them. It is the engine's own.
//
// Blocks are written as sorted files and ingested, so they pass through neither
// Pebble's log nor its compactions. One small synced batch then makes them
// visible. Blocks whose ids are past the stored catalog's belong to no version,
// and are dropped when a draft is given up or the store is next opened.
package partition

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"

	"rpkdb/partition/column"
	"rpkdb/partition/sqlerr"
)

// Pebble's own memory, which lies outside Go's heap.
const (
	pebbleCacheBytes = 4 << 20
	memTableBytes    = 1 << 20
	// PebbleBytes is about the most that Pebble uses.
	PebbleBytes = pebbleCacheBytes + 4*memTableBytes
)

// Options say how to open a store.
type Options struct {
	// CacheBytes is the budget for blocks held in memory.
	CacheBytes int64
	// Create allows a missing or empty directory.
	Create bool
}

// A Store is an open database directory. It is safe for concurrent use.
type Store struct {
	dir     string
	lock    *os.File
	options *pebble.Options
	db      *pebble.DB
	cache   *column.Cache
	current atomic.Pointer[Version]
	// writer holds a token while a draft is open.
	writer chan struct{}
}

// Open opens the database in dir.
func Open(dir string, options Options) (*Store, error) {
	lock, err := claim(dir, options.Create)
	if err != nil {
		return nil, err
	}
	s := &Store{dir: dir, lock: lock, writer: make(chan struct{}, 1)}
	s.cache = column.NewCache(options.CacheBytes, s.readBlock)
	if err := s.open(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Store) open() error {
	if err := os.RemoveAll(filepath.Join(s.dir, scratchDir)); err != nil {
		return err
	}
	// With the disk all but full the data can still be read.
	noRoom := s.CheckRoom(-reserveBytes / 2)
	s.options = &pebble.Options{
		FormatMajorVersion: pebble.FormatVirtualSSTables,
		CacheSize:          pebbleCacheBytes,
		MemTableSize:       memTableBytes,
		ReadOnly:           noRoom != nil,
		Logger:             quietLogger{},
		// The read that met the damage reports it; the default is to end the process.
		EventListener: &pebble.EventListener{DataCorruption: func(pebble.DataCorruptionInfo) {}},
	}
	s.options.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionNone })
	s.options.EnsureDefaults()
	db, err := pebble.Open(filepath.Join(s.dir, pebbleDir), s.options)
	switch {
	case err != nil && noRoom != nil:
		return noRoom
	case err != nil:
		return s.damaged("the store", err)
	}
	s.db = db
	v, err := s.restore()
	if err != nil {
		return err
	}
	s.current.Store(v)
	if s.options.ReadOnly {
		return nil
	}
	return s.dropBlocksFrom(v.nextBlock)
}

// Close releases the directory. No draft or reader may be at work.
func (s *Store) Close() error {
	var err error
	if s.db != nil {
		err = s.db.Close()
	}
	s.cache.Clear()
	return errors.Join(err, s.lock.Close())
}

// Current returns the latest version.
func (s *Store) Current() *Version { return s.current.Load() }

// CachedBytes is the size of the blocks held in memory.
func (s *Store) CachedBytes() int64 { return s.cache.Used() }

func (s *Store) readBlock(id uint64, use func([]byte) error) error {
	if err := s.get(blockKey(id), use); err != nil {
		return s.damaged(fmt.Sprintf("block %d", id), err)
	}
	return nil
}

func (s *Store) dropBlocksFrom(id uint64) error {
	span := pebble.KeyRange{Start: blockKey(id), End: catalogKey}
	iter, err := s.db.NewIter(&pebble.IterOptions{LowerBound: span.Start, UpperBound: span.End})
	if err != nil {
		return err
	}
	found := iter.First()
	if err := iter.Close(); err != nil || !found {
		return err
	}
	return s.db.Excise(context.Background(), span)
}

// Every value ends with a CRC-32C of its key and itself, in 4 little-endian bytes.
var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value)
}

func seal(key, value []byte) []byte {
	return binary.LittleEndian.AppendUint32(value, checksum(key, value))
}

func (s *Store) get(key []byte, use func([]byte) error) error {
	value, closer, err := s.db.Get(key)
	if err != nil {
		return err
	}
	end := len(value) - crc32.Size
	if end < 0 || binary.LittleEndian.Uint32(value[end:]) != checksum(key, value[:end]) {
		err = errors.New("its checksum is wrong")
	} else {
		err = use(value[:end])
	}
	return errors.Join(err, closer.Close())
}

// damaged words a failure to read, which is corruption unless it has a known cause.
func (s *Store) damaged(what string, err error) error {
	code := sqlerr.CodeOf(err)
	if code == sqlerr.Internal || code == sqlerr.UndefinedFile {
		code = sqlerr.DataCorrupted
	}
	return sqlerr.New(code, "cannot read %s in %s: %v", what, s.dir, err)
}

type quietLogger struct{}

func (quietLogger) Infof(string, ...any)  {}
func (quietLogger) Errorf(string, ...any) {}

// Fatalf must not return: Pebble calls it when it can no longer keep its files consistent.
func (quietLogger) Fatalf(format string, args ...any) {
	panic(sqlerr.New(sqlerr.IOError, "the store has failed: "+format, args...))
}
