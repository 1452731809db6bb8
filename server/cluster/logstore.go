package cluster

import (
	"context"
	"encoding/binary"
	"errors"
	"log/slog"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"

	"rpkdb/partition"
)

// A logStore is Raft's log and its few settings, in a Pebble store of their own.
//
//	'e' index: 8   term: 8 | type: 1 | data
//	's' name       a setting
type logStore struct {
	db *pebble.DB

	mu sync.Mutex
	// sizes has an element for each entry, in order.
	sizes []entrySize
}

type entrySize struct {
	index uint64
	bytes int64
}

func openLogStore(dir string, operator *slog.Logger) (*logStore, error) {
	db, err := partition.OpenPebble(dir, &pebble.Options{CacheSize: 2 << 20, MemTableSize: 2 << 20, MemTableStopWritesThreshold: 4}, operator)
	if err != nil {
		return nil, err
	}
	s := &logStore{db: db}
	if err := s.measure(); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return s, nil
}

func (s *logStore) entries() (*pebble.Iterator, error) {
	return s.db.NewIter(&pebble.IterOptions{LowerBound: []byte{'e'}, UpperBound: []byte{'f'}})
}

func (s *logStore) measure() error {
	iter, err := s.entries()
	if err != nil {
		return err
	}
	for iter.First(); iter.Valid(); iter.Next() {
		s.sizes = append(s.sizes, entrySize{binary.BigEndian.Uint64(iter.Key()[1:]), int64(len(iter.Value()))})
	}
	return iter.Close()
}

// tail counts the last entries that are within two limits, and at least one. It also returns the bytes of those before them.
func (s *logStore) tail(maxEntries int, maxBytes int64) (entries int, before int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, entry := range slices.Backward(s.sizes) {
		if maxBytes -= entry.bytes; entries == 0 || entries < maxEntries && maxBytes >= 0 {
			entries++
		} else {
			before += entry.bytes
		}
	}
	return max(entries, 1), before
}

func (s *logStore) Close() error { return s.db.Close() }

func entryKey(index uint64) []byte { return binary.BigEndian.AppendUint64([]byte{'e'}, index) }

func (s *logStore) end(move func(*pebble.Iterator) bool) (index uint64, err error) {
	iter, err := s.entries()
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
	if err := batch.Commit(pebble.Sync); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, log := range logs {
		s.sizes = append(s.sizes, entrySize{log.Index, int64(len(log.Data))})
	}
	return nil
}

func (s *logStore) DeleteRange(first, last uint64) error {
	s.mu.Lock()
	s.sizes = slices.DeleteFunc(s.sizes, func(entry entrySize) bool { return first <= entry.index && entry.index <= last })
	s.mu.Unlock()
	return s.db.DeleteRange(entryKey(first), entryKey(last+1), pebble.Sync)
}

// reclaim frees the room of the entries that have been deleted, which Pebble by itself may put off for as long as nothing is written.
func (s *logStore) reclaim(ctx context.Context) error {
	first, err := s.FirstIndex()
	if err != nil {
		return err
	}
	return s.db.Compact(ctx, entryKey(0), entryKey(first+1), false)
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
