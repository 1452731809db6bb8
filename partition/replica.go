package partition

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/cockroachdb/pebble/v2"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition/column"
)

var errNotAttached = sqlerr.New(sqlerr.CannotConnectNow, "the node has not yet taken up its part in its cluster")

// maxRecent bounds the versions that are kept for other nodes' queries.
const maxRecent = 4096

// A replica is what a store keeps as one node of a cluster. Every node has all of each version but its blocks.
type replica struct {
	node  int
	fetch func(holders Nodes, id uint64) (sealed []byte, err error)

	// horizon is the oldest version that any node reads. recent and eras go back to it.
	horizon uint64
	recent  []*Version
	eras    []*era
	// Nothing is swept until the horizon is past fence: what was promised before a restart is forgotten.
	fence    uint64
	promises map[uint64]promise // by segment
}

// An era is a run of versions that have the same stored blocks.
type era struct {
	version *Version
	last    uint64
	// blocks finds the blocks by id, once another node has asked for one.
	blocks func() map[uint64]*column.Ref
}

// newReplica takes nil for fetch while the node can reach no other.
func newReplica(node int, fetch func(Nodes, uint64) ([]byte, error)) *replica {
	if fetch == nil {
		fetch = func(Nodes, uint64) ([]byte, error) { return nil, errNotAttached }
	}
	return &replica{node: node, fetch: fetch, fence: math.MaxUint64, promises: map[uint64]promise{}}
}

// Replicate makes the store a node of a cluster, whose versions from now on come through Apply.
// fetch gets a block from its holders or, given none, from any node.
func (s *Store) Replicate(node int, fetch func(holders Nodes, id uint64) (sealed []byte, err error)) {
	s.mu.Lock()
	s.replica.Store(newReplica(node, fetch))
	s.mu.Unlock()
	s.publish(s.Head())
}

// IsReplica tells whether the store is that of a cluster's node.
func (s *Store) IsReplica() bool { return s.replica.Load() != nil }

// newTableID ends in the node's number, so that no two nodes give out the same.
func (s *Store) newTableID() uint32 {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lastTable = (s.lastTable/MaxNodes + 1) * MaxNodes
	if r := s.replica.Load(); r != nil {
		s.lastTable += uint32(r.node)
	}
	return s.lastTable
}

func (s *Store) holds(split *Split) bool {
	r := s.replica.Load()
	return r == nil || split.Holders == 0 || split.Holders.Has(r.node)
}

// Delta returns what every node applies to get from old to v.
func (s *Store) Delta(old, v *Version, receipt *Receipt) ([]byte, error) {
	batch, _, err := s.batchFor(old, v, receipt)
	if err != nil {
		return nil, err
	}
	return slices.Clone(batch.Repr()), batch.Close()
}

// Apply makes the next version from a Delta against the head, or any version from a Snapshot's Delta.
// It does not wait for the disk, since the cluster's log has it.
func (s *Store) Apply(delta []byte) error {
	if err := s.checkWritable(); err != nil {
		return err
	}
	batch := s.db.NewBatch()
	if err := batch.SetRepr(slices.Clone(delta)); err != nil {
		return err
	}
	next, err := s.applyRecords(batch)
	var untouched map[uint32]*Table
	if next == nil {
		// Committing a large batch empties it.
		untouched = s.untouchedBy(batch)
	}
	if err == nil {
		err = s.guard(func() error { return batch.Commit(pebble.NoSync) })
	}
	if err == nil && next == nil {
		next, err = s.restore(s, s.reusingBlocks(), untouched)
	}
	if err := errors.Join(err, batch.Close()); err != nil {
		return s.fail(err)
	}
	s.publish(next)
	return nil
}

// Flush makes all that has been applied durable.
func (s *Store) Flush() error {
	return s.guard(func() error { return s.db.LogData(nil, pebble.Sync) })
}

// applyRecords returns the head with the records in a batch, or nil if the batch has a new catalog.
func (s *Store) applyRecords(batch *pebble.Batch) (*Version, error) {
	var keys, values [][]byte
	for reader := batch.Reader(); ; {
		kind, key, value, ok, err := reader.Next()
		if err != nil || bytes.Equal(key, catalogKey) {
			return nil, err
		}
		if !ok {
			break
		}
		if kind == pebble.InternalKeyKindSet && key[0] == 'l' {
			keys, values = append(keys, key), append(values, value)
		}
	}
	next, applications := s.Head().clone(), map[uint32]*applier{}
	next.Number++
	for i, key := range keys {
		id := binary.BigEndian.Uint32(key[1:])
		for _, t := range next.Tables() {
			if t.Schema.ID == id && applications[id] == nil {
				applications[id] = next.startApplying(t)
			}
		}
		value, err := Unseal(key, values[i])
		if err == nil {
			err = applications[id].applyStored(value)
		}
		if err != nil {
			return nil, err
		}
	}
	for _, a := range applications {
		next.set(a.finish())
	}
	return next, nil
}

// untouchedBy returns, by id, the head's tables that a batch leaves as they are. A table whose
// record it changes may have other positions, which touches those that share a foreign key with it.
func (s *Store) untouchedBy(batch *pebble.Batch) map[uint32]*Table {
	head, untouched, moved := s.Head(), map[uint32]*Table{}, map[uint32]bool{}
	for _, t := range head.Tables() {
		untouched[t.Schema.ID] = t
	}
	for reader := batch.Reader(); ; {
		kind, key, value, ok, err := reader.Next()
		switch isCatalog := bytes.Equal(key, catalogKey); {
		case err != nil || head.inOneRecord || isCatalog && (kind != pebble.InternalKeyKindSet || bytes.Contains(value, []byte(`"Tables"`))):
			// A snapshot replaces everything, and format 1 does not tell what it changes.
			return nil
		case ok && len(key) >= 5 && strings.IndexByte("dls"+tablePrefix, key[0]) >= 0:
			id := binary.BigEndian.Uint32(key[1:])
			delete(untouched, id)
			moved[id] = moved[id] || key[0] == tablePrefix[0]
		}
		if !ok {
			break
		}
	}
	for _, t := range head.Tables() {
		for _, key := range t.Schema.ForeignKeys {
			target := head.Schema(key.Target).ID
			if moved[target] {
				delete(untouched, t.Schema.ID)
			}
			if moved[t.Schema.ID] {
				delete(untouched, target)
			}
		}
	}
	return untouched
}

// reusingBlocks keeps what is cached of the head's columns.
func (s *Store) reusingBlocks() blockMaker {
	known := map[uint64]*column.Ref{}
	s.Head().eachBlock(func(_ *Split, r *column.Ref) { known[r.ID] = r })
	return func(metas []column.Meta, target column.Translator) []*column.Ref {
		refs := s.cache.Refs(metas, target)
		for i, meta := range metas {
			if same := known[meta.ID]; same != nil && target == nil {
				refs[i] = same
			}
		}
		return refs
	}
}

func (s *Store) publish(v *Version) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.replica.Load()
	if len(r.eras) == 0 || r.eras[len(r.eras)-1].version.catalog != v.catalog {
		v.eachBlock(func(split *Split, block *column.Ref) {
			if s.holds(split) {
				block.SetRemoteHolders(0)
				r.fulfil(block.ID >> segmentShift)
			} else {
				block.SetRemoteHolders(uint64(split.Holders))
			}
		})
		r.eras = append(r.eras, &era{version: v, blocks: sync.OnceValue(func() map[uint64]*column.Ref {
			blocks := map[uint64]*column.Ref{}
			v.eachBlock(func(_ *Split, r *column.Ref) { blocks[r.ID] = r.Untranslated() })
			return blocks
		})})
	}
	if v.Number > s.Head().Number+1 {
		r.fence = max(r.fence, v.Number)
	}
	if r.eras[len(r.eras)-1].last, r.recent = v.Number, append(r.recent, v); len(r.recent) > maxRecent {
		r.recent = slices.Delete(r.recent, 0, maxRecent/4)
	}
	s.head.Store(v)
	s.current.Store(v)
}

// At returns a version that some node is still reading, or nil if it is not kept.
func (s *Store) At(number uint64) *Version {
	s.mu.Lock()
	defer s.mu.Unlock()
	recent := s.replica.Load().recent
	if at, found := slices.BinarySearchFunc(recent, number, func(v *Version, n uint64) int { return int(int64(v.Number - n)) }); found {
		return recent[at]
	}
	return nil
}

// OldestRead returns the oldest version that this node reads, or ever will.
func (s *Store) OldestRead() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	oldest := s.Current().Number
	for p := range s.pins {
		if !p.expired {
			oldest = min(oldest, p.Version.Number)
		}
	}
	return oldest
}

// Rejoined says what the cluster's version was at some time after this process started.
func (s *Store) Rejoined(number uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.replica.Load().fence = number
}

// SetHorizon lets go of the versions before the oldest that any node reads.
func (s *Store) SetHorizon(horizon uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.replica.Load()
	horizon = min(horizon, s.Current().Number)
	eras, fenced := len(r.eras), r.horizon <= r.fence
	r.horizon = horizon
	r.recent = slices.DeleteFunc(r.recent, func(v *Version) bool { return v.Number < horizon })
	if r.eras = slices.DeleteFunc(r.eras, func(e *era) bool { return e.last < horizon }); len(r.eras) < eras || fenced && horizon > r.fence {
		s.wakeSweeper()
	}
}

// A Snapshot is a version without its blocks, and the receipts: what Raft sends to a node that is behind its log. It must be closed.
type Snapshot struct{ snapshot *pebble.Snapshot }

// Snapshot takes the store as it is now.
func (s *Store) Snapshot() Snapshot { return Snapshot{s.db.NewSnapshot()} }

// Close releases the snapshot.
func (s Snapshot) Close() error { return s.snapshot.Close() }

// Delta returns the batch that turns any store into the snapshot, and that version's number.
func (s Snapshot) Delta() (delta []byte, number uint64, err error) {
	iter, err := s.snapshot.NewIter(&pebble.IterOptions{LowerBound: catalogKey})
	if err != nil {
		return nil, 0, err
	}
	var batch pebble.Batch
	err = batch.DeleteRange(catalogKey, []byte{0xff}, nil)
	for iter.First(); iter.Valid() && err == nil; iter.Next() {
		if err = batch.Set(iter.Key(), iter.Value(), nil); bytes.Equal(iter.Key(), numberKey) {
			number = binary.BigEndian.Uint64(iter.Value())
		}
	}
	return batch.Repr(), number, errors.Join(err, iter.Close())
}
