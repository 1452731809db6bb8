package partition

import (
	"fmt"
	"math/bits"
	"slices"

	"rpkdb/partition/column"
)

// An address is where a row lives: its split's id, shifted left by SlotBits, plus its slot.
const SlotBits = 20

// SplitRows is the number of rows at which a load cuts a split.
const SplitRows = 1 << 17

// A Layout gives each stored row of a table a position.
//
// Addresses are what is stored, as they are stable. But they are sparse, so in
// memory rows go by position: the table's blocks, numbered in a row. A bitmap or
// an array over positions is dense but for the unused end of each split's last
// block. Links and lists are translated once, when their block is read.
type Layout struct {
	blockAddresses []int64
	blockRows      []int32
	blockSplits    []int32 // indexes into the table's splits
	// places is a hash table by split id, as vacuums leave the ids far apart.
	places []splitPlace
}

type splitPlace struct{ id, first, rows int64 }

func newLayout(splits []*Split) *Layout {
	l := &Layout{places: make([]splitPlace, 2<<bits.Len(uint(len(splits))))}
	for i, s := range splits {
		*l.place(int64(s.ID)) = splitPlace{int64(s.ID), l.End(), int64(s.Rows)}
		for slot := 0; slot < s.Rows; slot += column.BlockRows {
			l.blockAddresses = append(l.blockAddresses, int64(s.ID)<<SlotBits+int64(slot))
			l.blockRows = append(l.blockRows, int32(min(s.Rows-slot, column.BlockRows)))
			l.blockSplits = append(l.blockSplits, int32(i))
		}
	}
	return l
}

// place returns a split's place, or an empty one.
func (l *Layout) place(id int64) *splitPlace {
	for at := id; ; at++ {
		if p := &l.places[at&int64(len(l.places)-1)]; p.id == id || p.rows == 0 {
			return p
		}
	}
}

// Has tells whether the table has the split of an id.
func (l *Layout) Has(split uint32) bool { return l.place(int64(split)).rows > 0 }

// Extends tells whether every row of an older layout has the same position in this one.
func (l *Layout) Extends(old *Layout) bool {
	return len(old.blockAddresses) <= len(l.blockAddresses) && slices.Equal(old.blockAddresses, l.blockAddresses[:len(old.blockAddresses)])
}

// Positions bounds the positions of the rows whose addresses are from low to high.
func (l *Layout) Positions(low, high int64) (from, to int64) {
	from = l.End()
	for _, p := range l.places {
		if p.rows > 0 && p.id >= low>>SlotBits && p.id <= high>>SlotBits {
			from, to = min(from, p.first), max(to, p.first+p.rows)
		}
	}
	return from, to
}

// Blocks is the number of blocks in each column.
func (l *Layout) Blocks() int { return len(l.blockRows) }

// BlockRows is the number of rows in a block.
func (l *Layout) BlockRows(block int) int { return int(l.blockRows[block]) }

// SplitOf returns the index of a block's split.
func (l *Layout) SplitOf(block int) int { return int(l.blockSplits[block]) }

// End is greater than every position.
func (l *Layout) End() int64 { return int64(l.Blocks()) << column.BlockShift }

// First is the position of a split's slot 0. Its other slots follow without a gap.
func (l *Layout) First(s *Split) int64 { return l.place(int64(s.ID)).first }

// Address returns the address of the row at a position.
func (l *Layout) Address(position int64) int64 {
	return l.blockAddresses[position>>column.BlockShift] + position&(column.BlockRows-1)
}

// ToPositions replaces addresses by positions.
func (l *Layout) ToPositions(addresses []int64) error {
	for i, address := range addresses {
		split, slot := l.place(address>>SlotBits), address&(1<<SlotBits-1)
		if slot >= split.rows {
			return fmt.Errorf("no row has the address %d", address)
		}
		addresses[i] = split.first + slot
	}
	return nil
}
