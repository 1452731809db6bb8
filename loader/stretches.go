package loader

import (
	"slices"
	"sort"

	"rpkdb/partition"
	"rpkdb/partition/keys"
)

// maxZoneSplits is the most splits that are rewritten together so that their RPK lists stay runs of adjacent rows.
const maxZoneSplits = 16

// A stretch is the splits from first up to next, which a vacuum writes again.
type stretch struct {
	first, next int
	// sizes holds the row count of each new split. If it is empty, the rows are cut as in a load.
	sizes []int
}

// planStretches chooses the splits to write again, and how to cut them.
//
// A split keeps its range, so that the tables cut at its boundaries need not move: it is divided
// only at one and a half times splitRows, and takes in the next when under half. The splits
// of a zone are written together, as its lists are runs only while all but the last are full.
func planStretches(t *partition.Table, splits []splitState, boundaries [][]byte, newBoundaries bool, splitRows int) (stretches []stretch, err error) {
	if len(boundaries) == 0 {
		return keepRanges(nil, splits, 0, splitRows), nil
	}
	for i := range splits {
		if err := splits[i].findZones(t, i, boundaries, newBoundaries); err != nil {
			return nil, err
		}
	}
	for first := 0; first < len(splits); {
		next := first + 1
		for next < len(splits) && splits[next].firstZone <= splits[next-1].lastZone {
			next++
		}
		zone := splits[first:next]
		straddles := slices.ContainsFunc(zone, func(s splitState) bool { return s.firstZone != s.lastZone })
		ragged := newBoundaries && slices.ContainsFunc(zone[:len(zone)-1], func(s splitState) bool { return s.sorted != splitRows })
		switch {
		case !straddles && len(zone) > maxZoneSplits:
			stretches = keepRanges(stretches, splits[:next], first, splitRows)
		case straddles || ragged || slices.ContainsFunc(zone, func(s splitState) bool { return s.due }):
			stretches = append(stretches, stretch{first: first, next: next})
		}
		first = next
	}
	return stretches, nil
}

func (s *splitState) findZones(t *partition.Table, index int, boundaries [][]byte, newBoundaries bool) error {
	zoneOf := func(key string) int {
		return sort.Search(len(boundaries), func(i int) bool { return string(boundaries[i]) > key })
	}
	if index < len(t.Splits) {
		s.firstZone = zoneOf(string(t.Splits[index].FirstKey))
	}
	if s.lastZone = s.firstZone; s.rows == 0 || !s.due && !newBoundaries {
		return nil
	}
	low, high := t.KeyRange(index)
	err := t.Seek(low, high, func(positions []int64) (bool, error) {
		key, err := t.Keys(positions[:1])
		if err == nil {
			s.firstZone = zoneOf(keys.Encode(key)[0])
		}
		return false, err
	})
	if err != nil {
		return err
	}
	last, err := t.LastKey(index)
	s.lastZone = zoneOf(last)
	return err
}

// keepRanges adds a stretch for each split from first on that is due.
func keepRanges(stretches []stretch, splits []splitState, first, splitRows int) []stretch {
	for next := first; next < len(splits); {
		s, rows := stretch{first: next}, splits[next].rows
		if next++; !splits[s.first].due {
			continue
		}
		// Splits of large values are all small, so only one that is not due is taken in.
		for ; rows > 0 && rows < splitRows/2 && next < len(splits) && splits[next-1].due; next++ {
			rows += splits[next].rows
		}
		for s.next = next; rows > min(splitRows+splitRows/2, 1<<partition.SlotBits); rows -= splitRows {
			s.sizes = append(s.sizes, splitRows)
		}
		s.sizes = append(s.sizes, rows)
		stretches = append(stretches, s)
	}
	return stretches
}
