package cluster

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"

	"rpkdb/partition"
)

// A logStore is Raft's log and its few settings, in a Pebble store of their own.
//
//	'e' index: 8   term: 8 | type: 1 | data
//	's' name       a setting
type logStore struct{ db *pebble.DB }

func openLogStore(dir string) (*logStore, error) {
	db, err := pebble.Open(dir, &pebble.Options{
		FormatMajorVersion: pebble.FormatWALSyncChunks, CacheSize: 2 << 20, MemTableSize: 2 << 20, MemTableStopWritesThreshold: 4,
		Logger: partition.QuietLogger{}, FS: partition.OrderedFS{FS: vfs.Default},
	})
	if err != nil {
		return nil, err
	}
	// A new store's first log has Pebble's oldest format, and a flush starts another.
	if err := db.Flush(); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return &logStore{db}, nil
}

func (s *logStore) Close() error { return s.db.Close() }

func entryKey(index uint64) []byte { return binary.BigEndian.AppendUint64([]byte{'e'}, index) }

func (s *logStore) end(move func(*pebble.Iterator) bool) (index uint64, err error) {
	iter, err := s.db.NewIter(&pebble.IterOptions{LowerBound: []byte{'e'}, UpperBound: []byte{'f'}})
	if err != nil {
		return 0, err
	}
	if move(iter) {
		index = binary.BigEndian.Uint64(iter.Key()[1:])
	}
	return index, iter.Close()
}

func (s *logStore) FirstIndex() (uint64, error) { return s.end((*pebble.Iterator).First) }
func (s *logStore) LastIndex() (uint64, error)  { return s.end((*pebble.Iterator).Last) }

// get returns nil for a missing key.
func (s *logStore) get(key []byte) ([]byte, error) {
	value, closer, err := s.db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return slices.Clone(value), closer.Close()
}

func (s *logStore) GetLog(index uint64, log *raft.Log) error {
	value, err := s.get(entryKey(index))
	if err != nil {
		return err
	}
	if value == nil {
		return raft.ErrLogNotFound
	}
	*log = raft.Log{Index: index, Term: binary.BigEndian.Uint64(value), Type: raft.LogType(value[8]), Data: value[9:]}
	return nil
}

func (s *logStore) StoreLog(log *raft.Log) error { return s.StoreLogs([]*raft.Log{log}) }

func (s *logStore) StoreLogs(logs []*raft.Log) error {
	batch := s.db.NewBatch()
	defer batch.Close()
	for _, log := range logs {
		value := append(append(binary.BigEndian.AppendUint64(nil, log.Term), byte(log.Type)), log.Data...)
		if err := batch.Set(entryKey(log.Index), value, nil); err != nil {
			return err
		}
	}
	return batch.Commit(pebble.Sync)
}

func (s *logStore) DeleteRange(first, last uint64) error {
	return s.db.DeleteRange(entryKey(first), entryKey(last+1), pebble.Sync)
}

func (s *logStore) Set(key, value []byte) error {
	return s.db.Set(append([]byte{'s'}, key...), value, pebble.Sync)
}

func (s *logStore) Get(key []byte) ([]byte, error) { return s.get(append([]byte{'s'}, key...)) }

func (s *logStore) SetUint64(key []byte, value uint64) error {
	return s.Set(key, binary.BigEndian.AppendUint64(nil, value))
}

func (s *logStore) GetUint64(key []byte) (uint64, error) {
	value, err := s.Get(key)
	if value == nil {
		return 0, err
	}
	return binary.BigEndian.Uint64(value), nil
}
