package column

import (
	"iter"
	"math/bits"
	"slices"
	"sync/atomic"

	"rpkdb/internal/types"
	"rpkdb/partition/sparse"
)

// maxAddedBlockBytes ends a block of added rows early, so that a vacuum can rewrite it.
const maxAddedBlockBytes = 16 << 20

// A Mask has a bit for each row of a block.
type Mask [BlockRows / 64]uint64

// Has tells whether the row at a position of the mask's block is in it. A nil mask is empty.
func (m *Mask) Has(position int64) bool {
	return m != nil && m[position&(BlockRows-1)>>6]>>(position&63)&1 != 0
}

// Count is the number of rows in the mask.
func (m *Mask) Count() (n int) {
	for i := 0; m != nil && i < len(m); i++ {
		n += bits.OnesCount64(m[i])
	}
	return n
}

// An Overlay is the columns of one table, here called fields, with the changes
// made since their blocks were stored. It is immutable.
//
// No row moves. Added rows go in blocks after the stored ones, each of which
// takes the rows of one group. A changed value is kept beside its block, and a
// deleted row is marked. Readers get the result as ordinary blocks; see derive.go.
type Overlay struct {
	Fields []*Column

	cache  *Cache
	blocks int
	// dead holds the rows of each stored block that were stored as deleted. It may be nil.
	dead    []*Mask
	changes sparse.Array[*blockChanges]
	// open holds, for each group, the block that takes its next row.
	open    sparse.Array[int]
	deleted int64
	masks   *atomic.Pointer[[]*Mask]
}

type blockChanges struct {
	owner *sparse.Owner
	// rows counts the stored rows, or else the added ones. A block never has both.
	rows int
	// group is -1 for a stored block.
	group, bytes int
	added        sparse.Array[Row]
	edits        []sparse.Array[Cell] // by field and then row; nil for none

	deleted     *Mask
	deletedRows int
	ownsDeleted bool

	derived []atomic.Pointer[Ref] // by field
}

func (b *blockChanges) affects(field int) bool {
	return b.group >= 0 || b.edits != nil && !b.edits[field].Empty()
}

// NewOverlay returns an overlay with no changes. The fields have the same number of rows in each block.
func (c *Cache) NewOverlay(fields []*Column, dead []*Mask) *Overlay {
	return &Overlay{Fields: fields, cache: c, dead: dead, blocks: len(fields[0].stored)}
}

// Blocks is the number of blocks, stored and added.
func (o *Overlay) Blocks() int { return o.blocks }

// BlockRows is the number of rows in a block, deleted ones included.
func (o *Overlay) BlockRows(block int) int {
	if stored := o.Fields[0].stored; block < len(stored) {
		return int(stored[block].Rows)
	}
	return (*o.changes.At(int64(block))).rows
}

// Group returns the group of a block of added rows.
func (o *Overlay) Group(block int) int { return (*o.changes.At(int64(block))).group }

// DeletedRows counts the rows that were deleted since the blocks were stored.
func (o *Overlay) DeletedRows() int64 { return o.deleted }

// Deleted returns a block's deleted rows, or nil.
func (o *Overlay) Deleted(block int) *Mask {
	if b := o.changes.At(int64(block)); b != nil {
		return (*b).deleted
	}
	if block < len(o.dead) {
		return o.dead[block]
	}
	return nil
}

// Edited returns the positions of a stored block's live rows that have a new value in a field, in order.
func (o *Overlay) Edited(block, field int) (positions []int64) {
	at := o.changes.At(int64(block))
	if at == nil || (*at).edits == nil {
		return nil
	}
	for row := range (*at).edits[field].All() {
		if !(*at).deleted.Has(row) {
			positions = append(positions, int64(block)<<BlockShift+row)
		}
	}
	return positions
}

// AllDeleted returns Deleted of every block. DeletedRows must not be 0.
func (o *Overlay) AllDeleted() []*Mask {
	if masks := o.masks.Load(); masks != nil && len(*masks) == o.blocks {
		return *masks
	}
	masks := make([]*Mask, o.blocks)
	copy(masks, o.dead)
	for block, b := range o.changes.All() {
		masks[block] = b.deleted
	}
	o.masks.Store(&masks)
	return masks
}

// A ChangedBlock says what became of one block.
type ChangedBlock struct {
	Block int
	// Group is -1 for a stored block.
	Group int
	// Gained is the rows added less those deleted since the blocks were stored.
	Gained int
}

// Changed yields the blocks that were added or written to.
func (o *Overlay) Changed() iter.Seq[ChangedBlock] {
	return func(yield func(ChangedBlock) bool) {
		for block, b := range o.changes.All() {
			changed := ChangedBlock{int(block), b.group, -b.deletedRows}
			if b.group >= 0 {
				changed.Gained += b.rows
			}
			if !yield(changed) {
				return
			}
		}
	}
}

// An Editor makes the next overlay. It is of no use after an error or Done.
type Editor struct {
	next  Overlay
	owner *sparse.Owner
	// touched marks the fields that are the editor's own copies.
	touched []bool
}

// Edit starts from o, which stays as it is.
func (o *Overlay) Edit(owner *sparse.Owner) *Editor {
	e := &Editor{next: *o, owner: owner, touched: make([]bool, len(o.Fields))}
	e.next.Fields = slices.Clone(o.Fields)
	return e
}

func (e *Editor) block(block int) *blockChanges {
	at := e.next.changes.Edit(e.owner, int64(block))
	old := *at
	if old != nil && old.owner == e.owner {
		return old
	}
	b := &blockChanges{group: -1}
	derived := make([]atomic.Pointer[Ref], len(e.touched))
	if stored := e.next.Fields[0].stored; old != nil {
		*b = *old
		for field := range derived {
			derived[field].Store(old.derived[field].Load())
		}
	} else if block < len(stored) {
		b.rows = int(stored[block].Rows)
		if e.next.dead != nil {
			b.deleted = e.next.dead[block]
		}
	}
	b.owner, b.ownsDeleted, b.edits, b.derived = e.owner, false, slices.Clone(b.edits), derived
	*at = b
	return b
}

// note widens what is known of a field to take in a new value.
func (e *Editor) note(field int, cell Cell) error {
	c := e.next.Fields[field]
	if !e.touched[field] {
		c = &Column{contents: c.contents}
		e.next.Fields[field], e.touched[field] = c, true
	}
	if cell.IsNull() {
		c.Nulls++
	}
	switch {
	case c.Coded:
		return c.noteText(cell, e.next.cache)
	case c.Kind == types.KindInt && !cell.IsNull():
		c.widen(cell.Int(), cell.Int())
	}
	return nil
}

// Append adds a row, with a value for each field, and returns its position.
func (e *Editor) Append(group int, row Row) (int64, error) {
	open := e.next.open.At(int64(group))
	if open == nil || (*e.next.changes.At(int64(*open))).isFull() {
		open = e.next.open.Edit(e.owner, int64(group))
		*open = e.next.blocks
		e.next.blocks++
	}
	b := e.block(*open)
	*b.added.Edit(e.owner, int64(b.rows)) = row
	b.group, b.rows, b.bytes = group, b.rows+1, b.bytes+len(row)
	clear(b.derived)
	for field := range e.touched {
		if err := e.note(field, row.Cell(field)); err != nil {
			return 0, err
		}
	}
	return int64(*open)<<BlockShift + int64(b.rows-1), nil
}

func (b *blockChanges) isFull() bool { return b.rows == BlockRows || b.bytes >= maxAddedBlockBytes }

// Set changes one value.
func (e *Editor) Set(position int64, field int, cell Cell) error {
	b := e.block(int(position >> BlockShift))
	if b.edits == nil {
		b.edits = make([]sparse.Array[Cell], len(e.touched))
	}
	*b.edits[field].Edit(e.owner, position&(BlockRows-1)) = cell
	b.derived[field].Store(nil)
	return e.note(field, cell)
}

// Delete marks a live row, and returns it as it was added, or "" if it is a stored one.
func (e *Editor) Delete(position int64) Row {
	b, row := e.block(int(position>>BlockShift)), position&(BlockRows-1)
	if !b.ownsDeleted {
		mask := new(Mask)
		if b.deleted != nil {
			*mask = *b.deleted
		}
		b.deleted, b.ownsDeleted, e.next.masks = mask, true, new(atomic.Pointer[[]*Mask])
	}
	b.deleted[row>>6] |= 1 << (row & 63)
	b.deletedRows++
	e.next.deleted++
	if added := b.added.At(row); added != nil {
		return *added
	}
	return ""
}

// Done returns the new overlay.
func (e *Editor) Done() *Overlay {
	next := e.next
	for field, c := range next.Fields {
		if e.touched[field] {
			c.cache, c.changes, c.field, c.blocks = next.cache, next.changes, field, next.blocks
		}
	}
	return &next
}
