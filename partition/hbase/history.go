package hbase

import (
	"bytes"
	"math"
	"slices"
	"time"

	"rpkdb/partition/hbase/thrift2"
)

// maxSkew is as far as HBase lets the clocks of its own servers drift. This process's clock is taken to be as good.
const maxSkew = 30 * time.Second

// lately is a time that HBase's clock had surely reached at some moment.
func lately(moment time.Time) int64 { return moment.Add(-maxSkew).UnixMilli() }

// The types of cell, numbered as in HBase. All but the first are tombstones.
const (
	valueCell        = 4
	versionTombstone = 8  // hides the column's cell of the same time
	momentTombstone  = 10 // hides the family's cells of the same time
	columnTombstone  = 12 // hides the column's cells up to its time
	familyTombstone  = 14 // hides the family's cells up to its time
)

// A history is a row's cells as HBase stores them, with old versions, deleted cells and tombstones.
// A flush drops the first two, and a major compaction the tombstones too.
type history []*thrift2.Cell

var rawAttribute = map[string][]byte{"_raw_": {0xFF}}

// historyOf asks for a row's history from some time on.
func historyOf(key []byte, since int64) *thrift2.Get {
	return &thrift2.Get{Key: key, Times: &thrift2.Times{From: max(0, since), Before: math.MaxInt64}, Versions: new(int32(math.MaxInt32)), Attributes: rawAttribute}
}

func isTombstone(cell *thrift2.Cell) bool { return cell.GetType() > valueCell }

// isWide tells whether a cell is a tombstone that hides earlier times too.
func isWide(cell *thrift2.Cell) bool { return cell.GetType() >= columnTombstone }

func isIn(cell *thrift2.Cell, family, qualifier []byte) bool {
	return bytes.Equal(cell.Qualifier, qualifier) && bytes.Equal(cell.Family, family)
}

// bearsOn tells whether a cell is in the column of another, or is a tombstone of its whole family.
func bearsOn(cell, other *thrift2.Cell) bool {
	if kind := cell.GetType(); kind == familyTombstone || kind == momentTombstone {
		return bytes.Equal(cell.Family, other.Family)
	}
	return isIn(cell, other.Family, other.Qualifier)
}

// isLive tells whether a cell has a value that no tombstone hides.
func (h history) isLive(cell *thrift2.Cell) bool {
	return !isTombstone(cell) && !slices.ContainsFunc(h, func(other *thrift2.Cell) bool {
		return isTombstone(other) && bearsOn(other, cell) && (other.GetTimestamp() == cell.GetTimestamp() || isWide(other) && other.GetTimestamp() > cell.GetTimestamp())
	})
}

// clearance returns the earliest time at which a new cell is sure to be read, or 0 if nothing is in its way.
// Unless it is given a time, it will have one up to the horizon.
func (h history) clearance(cell *thrift2.Cell, horizon int64) (earliest int64) {
	for _, other := range h {
		switch at := other.GetTimestamp(); {
		case at < earliest || !bearsOn(other, cell):
		case isWide(other):
			earliest = at + 1
		case h.isLive(other):
			// Of two values with one time, the one that was written later wins.
			earliest = at
		}
	}
	for _, other := range slices.Backward(h) {
		if at := other.GetTimestamp(); isTombstone(other) && bearsOn(other, cell) && at >= earliest && at <= max(horizon, earliest+1) {
			earliest = at + 1
		}
	}
	return earliest
}

// receiptFor returns the tombstone by which a deleted row keeps its last mark. It hides nothing, and no other program sees it.
func receiptFor(guard *thrift2.Column, mark []byte, at *int64) *thrift2.Column {
	return &thrift2.Column{Family: guard.Family, Qualifier: slices.Concat(guard.Qualifier, mark), Timestamp: at}
}

// marks returns all that the row has had in its guard, and in receipts.
func (h history) marks(guard *thrift2.Column) (marks [][]byte) {
	for _, cell := range h {
		switch rest, found := bytes.CutPrefix(cell.Qualifier, guard.Qualifier); {
		case !found || !bytes.Equal(cell.Family, guard.Family):
		case isTombstone(cell) && len(rest) > 0:
			marks = append(marks, rest)
		case !isTombstone(cell) && len(rest) == 0:
			marks = append(marks, cell.Value)
		}
	}
	return marks
}

// versionsOf returns a delete of just some cells, each at its own time.
func versionsOf(key []byte, cells []*thrift2.Cell) *thrift2.Delete {
	remove := &thrift2.Delete{Key: key, Reach: new(thrift2.Reach_VERSION)}
	for _, cell := range cells {
		remove.Columns = append(remove.Columns, &thrift2.Column{Family: cell.Family, Qualifier: cell.Qualifier, Timestamp: cell.Timestamp})
	}
	return remove
}
