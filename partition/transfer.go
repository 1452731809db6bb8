package partition

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition/column"
)

// promiseGrace keeps received blocks while the rest of their commit is still being copied.
const promiseGrace = 10 * time.Minute

// A promise keeps a segment from the sweeper for a commit that is about to be proposed. That commit can only be
// version follows+1, so once that version is known, it either has the segment or never will.
type promise struct {
	follows uint64
	until   time.Time
}

func (r *replica) maySweep(segment uint64) bool {
	p, promised := r.promises[segment]
	if r.horizon <= r.fence || promised && (r.horizon <= p.follows || time.Now().Before(p.until)) {
		return false
	}
	delete(r.promises, segment)
	return true
}

// fulfil ends the grace of a segment that a version has taken.
func (r *replica) fulfil(segment uint64) {
	if p, promised := r.promises[segment]; promised {
		r.promises[segment] = promise{follows: p.follows}
	}
}

// Receive makes some blocks durable here, and keeps them for a commit that follows a version.
// fetch returns the sealed values of the first few of the ids that it is given.
func (s *Store) Receive(ids []uint64, follows uint64, fetch func(ids []uint64) ([][]byte, error)) error {
	if err := s.checkWritable(); err != nil {
		return err
	}
	// No sweep that began before the promise may still be running.
	s.sweeping.Lock()
	s.mu.Lock()
	promises := s.replica.Load().promises
	for _, id := range ids {
		promises[id>>segmentShift] = promise{max(follows, promises[id>>segmentShift].follows), time.Now().Add(promiseGrace)}
	}
	s.mu.Unlock()
	s.sweeping.Unlock()

	s.receiving.Lock()
	defer s.receiving.Unlock()
	var lacking []uint64
	for _, id := range slices.Sorted(slices.Values(ids)) {
		if !s.has(id) {
			lacking = append(lacking, id)
		}
	}
	for len(lacking) > 0 {
		segment := lacking[0] >> segmentShift
		count, _ := slices.BinarySearch(lacking, (segment+1)<<segmentShift)
		if err := s.receiveSegment(segment, lacking[:count], fetch); err != nil {
			return err
		}
		lacking = lacking[count:]
	}
	return nil
}

func (s *Store) receiveSegment(segment uint64, ids []uint64, fetch func([]uint64) ([][]byte, error)) error {
	file, err := s.newSortedFile(segment)
	if err != nil {
		return err
	}
	defer file.remove()
	for len(ids) > 0 && err == nil {
		var values [][]byte
		values, err = fetch(ids)
		for i := 0; i < len(values) && err == nil; i, ids = i+1, ids[1:] {
			var value []byte
			if value, err = Unseal(BlockKey(ids[0]), values[i]); err != nil {
				err = s.damaged(fmt.Sprintf("another node's block %d", ids[0]), err)
			} else if err = s.checkRoom(int64(len(values[i]))); err == nil {
				err = file.add(ids[0], slices.Clip(value))
			}
		}
	}
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	s.mu.Lock()
	if _, known := s.segments[segment]; !known {
		s.segments[segment] = false
	}
	s.mu.Unlock()
	return s.guard(func() error { return s.db.Ingest(context.Background(), []string{file.path}) })
}

// Lacking returns those of a split's blocks that this store does not have whole.
func (s *Store) Lacking(split *Split) (ids []uint64) {
	split.EachBlock(func(r *column.Ref) {
		if !s.has(r.ID) {
			ids = append(ids, r.ID)
		}
	})
	return ids
}

func (s *Store) has(id uint64) bool { return s.getBlock(id, func([]byte) error { return nil }) == nil }

// TakeBlocks copies the blocks of the head that this node lacks and another has.
func (s *Store) TakeBlocks(ctx context.Context, from *Store) error {
	var ids []uint64
	s.Head().eachBlock(func(_ *Split, r *column.Ref) {
		if ctx.Err() == nil && from.has(r.ID) {
			ids = append(ids, r.ID)
		}
	})
	err := s.Receive(ids, s.Head().Number, func(ids []uint64) ([][]byte, error) {
		sealed, err := from.SealedBlock(ids[0])
		return [][]byte{sealed}, errors.Join(err, ctx.Err())
	})
	return errors.Join(err, ctx.Err())
}

// errNotHere is the error for a block that this node does not have.
var errNotHere = sqlerr.New(sqlerr.ConnectionFailure, "a block is not on the node that was asked for it")

// SealedBlock returns one of this node's blocks with its checksum, which it has checked.
func (s *Store) SealedBlock(id uint64) (sealed []byte, err error) {
	key := BlockKey(id)
	err = s.getBlock(id, func(value []byte) error {
		sealed = Seal(key, append(make([]byte, 0, len(value)+crc32.Size), value...))
		return nil
	})
	switch {
	case errors.Is(err, pebble.ErrNotFound):
		return nil, errNotHere
	case err != nil:
		return nil, s.damaged(fmt.Sprintf("block %d", id), err)
	}
	return sealed, nil
}

// ServeRemoteRead answers another node's column.RemoteReader.
func (s *Store) ServeRemoteRead(request []byte) ([]byte, error) {
	s.mu.Lock()
	eras := slices.Clone(s.replica.Load().eras)
	s.mu.Unlock()
	return column.ServeRemoteRead(request, func(id uint64) (*column.Ref, error) {
		for _, e := range slices.Backward(eras) {
			if r := e.blocks()[id]; r != nil {
				return r, nil
			}
		}
		return nil, errNotHere
	})
}

// A digest is a keyWriter that sums up what it is given, in any order.
type digest uint64

func (d *digest) Set(key, value []byte, _ *pebble.WriteOptions) error {
	// The catalog counts the table ids that its own node has given out.
	if key[0] != catalogKey[0] {
		*d += digest(crc32.ChecksumIEEE(value))
	}
	return nil
}

func (d *digest) Delete([]byte, *pebble.WriteOptions) error { return nil }

func (d *digest) DeleteRange(_, _ []byte, _ *pebble.WriteOptions) error { return nil }

// Digests sum up this node's copy of a version: under "" what every node has, and by name each split that it holds.
// A split that it cannot read has the error in place of its sum.
func (s *Store) Digests(ctx context.Context, v *Version) (map[string]string, error) {
	var all digest
	s.save(&saver{out: &all}, &Version{}, v)
	digests := map[string]string{"": fmt.Sprint(all)}
	for _, t := range v.Tables() {
		for _, split := range t.Splits {
			if !s.holds(split) {
				continue
			}
			var sum uint32
			var failure error
			split.EachBlock(func(r *column.Ref) {
				sealed, err := s.SealedBlock(r.ID)
				if sum = crc32.Update(sum, crc32.IEEETable, sealed); err != nil {
					failure = err
				}
			})
			name := fmt.Sprintf("split %d of %q", split.ID, t.Schema.Name)
			if digests[name] = fmt.Sprint(sum); failure != nil {
				digests[name] = "error: " + failure.Error()
			}
			if err := ctx.Err(); err != nil {
				return nil, err
			}
		}
	}
	return digests, nil
}
