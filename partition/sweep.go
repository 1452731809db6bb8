package partition

import (
	"context"
	"encoding/binary"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"rpkdb/partition/column"
)

// A segment is the blocks that were written as one file, and is the high bits of their ids.
// A sweep drops a segment once no version needs it, and rewrites one that is largely unused.
const segmentShift = 16

// sweepPause is how many times as long as a sweep took the sweeper rests after it.
const sweepPause = 20

func segmentRange(segment uint64) pebble.KeyRange {
	return pebble.KeyRange{Start: BlockKey(segment << segmentShift), End: BlockKey((segment + 1) << segmentShift)}
}

func (s *Store) wakeSweeper() {
	s.sweepDue.Store(true)
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *Store) sweepUntilClosed() {
	// Nothing signals that a pin has expired, so the sweeper also wakes by the clock.
	ticker := time.NewTicker(maxPinAge / 12)
	defer ticker.Stop()
	for {
		select {
		case <-s.closing:
			return
		case <-ticker.C:
			s.sweepDue.Store(true)
		case <-s.wake:
		}
		// A failure loses nothing, and the next sweep tries again.
		start := time.Now()
		_ = s.Sweep()
		// A sweep looks at every block, so after many small commits it must not take a large share of the time.
		select {
		case <-s.closing:
		case <-time.After(min(sweepPause*time.Since(start), time.Second)):
		}
	}
}

func (v *Version) eachBlock(use func(*Split, *column.Ref)) {
	for _, t := range v.tables.Values() {
		for _, split := range t.Splits {
			split.EachBlock(func(r *column.Ref) { use(split, r) })
		}
	}
}

// inUse returns the versions that may still be read, one per catalog, and the segments that no draft is writing.
func (s *Store) inUse() (versions map[*catalog]*Version, settled []uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	versions = map[*catalog]*Version{s.Current().catalog: s.Current()}
	for _, c := range s.unsynced {
		versions[c.version.catalog] = c.version
	}
	for p := range s.pins {
		if p.expired = p.expired || p.Version.catalog != s.Head().catalog && time.Since(p.since) > maxPinAge; !p.expired {
			versions[p.Version.catalog] = p.Version
		}
	}
	r := s.replica.Load()
	for segment, drafted := range s.segments {
		if !drafted && (r == nil || r.maySweep(segment)) {
			settled = append(settled, segment)
		}
	}
	if r != nil {
		for _, era := range r.eras {
			versions[era.version.catalog] = era.version
		}
	}
	return versions, settled
}

// Sweep frees the room of the blocks that no version needs, if there can be any.
func (s *Store) Sweep() error {
	s.sweeping.Lock()
	defer s.sweeping.Unlock()
	if !s.sweepDue.Swap(false) || s.checkWritable() != nil {
		return nil
	}
	versions, segments := s.inUse()
	live := map[uint64]map[uint64]int64{}
	for _, segment := range segments {
		live[segment] = map[uint64]int64{}
	}
	for _, v := range versions {
		v.eachBlock(func(split *Split, r *column.Ref) {
			if sizes := live[r.ID>>segmentShift]; sizes != nil && s.holds(split) {
				sizes[r.ID] = r.Bytes
			}
		})
	}
	counts := map[uint64]int{}
	// Dropping comes first, since rewriting needs room.
	slices.SortFunc(segments, func(a, b uint64) int { return len(live[a]) - len(live[b]) })
	for _, segment := range segments {
		if blocks := len(live[segment]); blocks == 0 || blocks != s.liveBlocks[segment] {
			if err := s.guard(func() error { return s.sweepSegment(segment, live[segment]) }); err != nil {
				return err
			}
		}
		counts[segment] = len(live[segment])
	}
	s.liveBlocks = counts
	return nil
}

func (s *Store) sweepSegment(segment uint64, live map[uint64]int64) error {
	span := segmentRange(segment)
	if len(live) == 0 {
		s.swept.Store(true)
		if err := s.db.Excise(context.Background(), span); err != nil {
			return err
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.segments, segment)
		return nil
	}
	const bytesPerKey, worthwhile = 64, 64 << 10
	var used int64
	for _, size := range live {
		used += size + bytesPerKey
	}
	size, err := s.db.EstimateDiskUsage(span.Start, BlockKey((segment+1)<<segmentShift-1))
	if err != nil || int64(size) < used+used/3+worthwhile {
		return err
	}
	if err := s.checkRoom(used); err != nil {
		return err
	}
	return s.rewriteSegment(segment, slices.Sorted(maps.Keys(live)))
}

// rewriteSegment drops all of a segment's blocks but some.
func (s *Store) rewriteSegment(segment uint64, ids []uint64) error {
	file, err := s.newSortedFile(segment)
	if err != nil {
		return err
	}
	defer file.remove()
	for _, id := range ids {
		if err := s.getWhole(id, func(value []byte) error { return file.add(id, slices.Clone(value)) }); err != nil {
			return errors.Join(err, file.Close())
		}
	}
	if err := file.Close(); err != nil {
		return err
	}
	s.swept.Store(true)
	s.replacing.Lock()
	defer s.replacing.Unlock()
	_, err = s.db.IngestAndExcise(context.Background(), []string{file.path}, nil, nil, segmentRange(segment))
	return err
}

// findSegments lists the segments on disk, some of which a crash may have left.
func (s *Store) findSegments() error {
	iter, err := s.db.NewIter(&pebble.IterOptions{LowerBound: BlockKey(0), UpperBound: catalogKey})
	if err != nil {
		return err
	}
	for found := iter.First(); found; {
		segment := binary.BigEndian.Uint64(iter.Key()[1:]) >> segmentShift
		s.segments[segment], found = false, iter.SeekGE(segmentRange(segment).End)
	}
	return iter.Close()
}
