package partition

import (
	"fmt"

	"rpkdb/partition/column"
)

// An address is where a row lives: its split's id, shifted left by SlotBits, plus its slot.
const SlotBits = 20

// SplitRows is the number of rows at which a load cuts a split.
const SplitRows = 1 << 17

// A Layout gives each row of a table a position.
//
// Addresses are what is stored, as they are stable. But they are sparse, so in
// memory rows go by position: the table's blocks, numbered in a row. A bitmap or
// an array over positions is dense but for the unused end of each split's last
// block. Links and lists are translated once, when their block is read.
type Layout struct {
	blockAddresses []int64
	blockRows      []int32
	firstSplit     uint32
	splits         []splitPlace // by id, less firstSplit
}

type splitPlace struct{ first, rows int64 }

func newLayout(splits []*Split) *Layout {
	l := &Layout{}
	if len(splits) == 0 {
		return l
	}
	l.firstSplit = splits[0].ID
	last := l.firstSplit
	for _, s := range splits {
		l.firstSplit, last = min(l.firstSplit, s.ID), max(last, s.ID)
	}
	l.splits = make([]splitPlace, last-l.firstSplit+1)
	for _, s := range splits {
		l.splits[s.ID-l.firstSplit] = splitPlace{l.End(), int64(s.Rows)}
		for slot := 0; slot < s.Rows; slot += column.BlockRows {
			l.blockAddresses = append(l.blockAddresses, int64(s.ID)<<SlotBits+int64(slot))
			l.blockRows = append(l.blockRows, int32(min(s.Rows-slot, column.BlockRows)))
		}
	}
	return l
}

// Blocks is the number of blocks in each column.
func (l *Layout) Blocks() int { return len(l.blockRows) }

// BlockRows is the number of rows in a block.
func (l *Layout) BlockRows(block int) int { return int(l.blockRows[block]) }

// End is greater than every position.
func (l *Layout) End() int64 { return int64(l.Blocks()) << column.BlockShift }

// First is the position of a split's slot 0. Its other slots follow without a gap.
func (l *Layout) First(s *Split) int64 { return l.splits[s.ID-l.firstSplit].first }

// Address returns the address of the row at a position.
func (l *Layout) Address(position int64) int64 {
	return l.blockAddresses[position>>column.BlockShift] + position&(column.BlockRows-1)
}

// ToPositions replaces addresses by positions.
func (l *Layout) ToPositions(addresses []int64) error {
	for i, address := range addresses {
		split, slot := uint64(address>>SlotBits-int64(l.firstSplit)), address&(1<<SlotBits-1)
		if split >= uint64(len(l.splits)) || slot >= l.splits[split].rows {
			return fmt.Errorf("no row has the address %d", address)
		}
		addresses[i] = l.splits[split].first + slot
	}
	return nil
}
