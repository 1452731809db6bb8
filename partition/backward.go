package partition

import "rpkdb/partition/column"

// SeekBackward is Seek from the greatest key to the least.
func (t *Table) SeekBackward(low, high string, visit func(positions []int64) (more bool, err error)) error {
	s := seeker{searcher: searcher{table: t}, visit: visit, limit: firstSeekBatch}
	first, end := s.bounds(low, high)
	addStored := func(from int64) {
		for from = max(from, first); !s.done && end > from; {
			block := int((end - 1) >> column.BlockShift)
			deleted, start := t.Deleted(block), int64(block)<<column.BlockShift
			for end = min(end, start+int64(t.Layout.BlockRows(block))); !s.done && end > max(from, start); {
				if end--; !deleted.Has(end) {
					s.add(end)
				}
			}
		}
	}
	addAdded := func(key string, position int64) bool {
		if key < low {
			return false
		}
		if key != high {
			place, _ := s.lowerBound(key)
			addStored(place)
			s.add(position)
		}
		return !s.done
	}
	switch {
	case !t.Changed():
	case high == "":
		t.changes.added.Reverse(addAdded)
	default:
		t.changes.added.Descend(high, addAdded)
	}
	addStored(first)
	s.flush()
	return s.err
}
