package jobs

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"

	"rpkdb/internal/types"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/program"
	"rpkdb/jobs/spill"
	"rpkdb/jobs/vector"
)

// minPieceRows is the size from which a batch is a piece by itself, and is copied outside the lock.
const minPieceRows = 128

// A collection gathers rows from any number of workers. It holds them in pieces, which it
// joins once their number is known, and moves them to disk when they outgrow the grant.
type collection struct {
	x     *Execution
	stage program.Stage
	kinds []types.Kind
	// allowed is a size that it may have whatever the grant says.
	allowed int64
	// jobs counts those that have filled it.
	jobs int
	// borrowed, if not nil, has by column the vector of another part that stands for it, or nil. The pieces have only the other columns.
	borrowed []*types.Vector
	// staysInMemory is true while the rows that come could not go to disk as they are.
	staysInMemory bool
	// arena, if not nil, lends held its room, which then ends with free.
	arena *vector.Arena
	// spills is true once the rows go to paged.
	spills atomic.Bool

	mu      sync.Mutex
	holding memory.Holding
	// One of these holds the rows.
	pieces []*piece
	held   *vector.Table
	paged  *spill.Table
}

// A place is where rows belong among others: with a job, and a block of its driver.
type place struct{ job, block int }

type piece struct {
	vector.Piece
	place
}

func (x *Execution) newCollection(stage program.Stage, kinds []types.Kind) *collection {
	c := &collection{x: x, stage: stage, kinds: kinds, holding: x.budget.Grant.Hold()}
	if x.budget.startsSpilling(stage) {
		c.startSpilling()
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	x.collections = append(x.collections, c)
	return c
}

func (c *collection) startSpilling() {
	if !c.spills.Swap(true) {
		c.x.budget.spills(c.stage)
		c.paged = spill.NewTable(c.x.budget.newFile(c.stage), c.kinds)
	}
}

// failOver moves the pieces to disk.
func (c *collection) failOver() error {
	c.x.budget.failsOver(c.stage, Parts)
	c.startSpilling()
	for _, p := range c.sortedPieces() {
		if err := cmp.Or(c.x.ctx.Err(), p.Emit(c.paged.Add)); err != nil {
			return err
		}
		p.Piece = vector.Piece{}
	}
	c.holding.Set(0)
	return nil
}

// sortedPieces takes the pieces out, in the order of their places.
func (c *collection) sortedPieces() []*piece {
	pieces := c.pieces
	slices.SortStableFunc(pieces, func(a, b *piece) int { return cmp.Or(a.job-b.job, a.block-b.block) })
	c.pieces = nil
	return pieces
}

// add is an Emit.
func (c *collection) add(rows int, columns []*types.Vector) error {
	return c.addAt(0, rows, columns, nil)
}

// addAt adds rows of a block of the job's driver. lasting, if not nil, marks the columns whose texts need no copy.
func (c *collection) addAt(block, rows int, columns []*types.Vector, lasting []bool) error {
	var p *piece
	var before int64
	at := place{c.jobs, block}
	if rows >= minPieceRows && !c.spills.Load() {
		p = &piece{vector.CopyPiece(c.ownKinds(), rows, columns, lasting), at}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.paged != nil:
		return c.paged.Add(rows, columns)
	case p != nil:
		c.pieces = append(c.pieces, p)
	default:
		p = c.openPiece(at)
		before = p.Bytes()
		if err := p.Add(rows, columns); err != nil {
			return err
		}
	}
	switch bytes := c.holding.Bytes() + p.Bytes() - before; {
	case c.holding.Set(bytes) || bytes <= c.allowed:
		return nil
	case c.x.budget.Scratch == nil || c.staysInMemory:
		return memory.ErrOverBudget
	}
	return c.failOver()
}

// openPiece returns a piece that a few more rows of a place may be added to: its latest, if that is recent and small.
func (c *collection) openPiece(at place) *piece {
	for _, p := range slices.Backward(c.pieces[max(0, len(c.pieces)-2*c.x.Threads):]) {
		if p.place == at {
			if p.Rows < batchRows {
				return p
			}
			break
		}
	}
	p := &piece{vector.Piece{Table: vector.TableOf(c.ownKinds())}, at}
	c.pieces = append(c.pieces, p)
	return p
}

// ownKinds are those of the columns that are not borrowed.
func (c *collection) ownKinds() (kinds []types.Kind) {
	if c.borrowed == nil {
		return c.kinds
	}
	for column, v := range c.borrowed {
		if v == nil {
			kinds = append(kinds, c.kinds[column])
		}
	}
	return kinds
}

// forgetJob drops the rows of the job that is filling it.
func (c *collection) forgetJob() {
	c.pieces, c.borrowed = slices.DeleteFunc(c.pieces, func(p *piece) bool { return p.job == c.jobs }), nil
}

// rows ends the input.
func (c *collection) rows() (vector.Relation, error) {
	if c.paged != nil {
		return c.paged, c.paged.Flush()
	}
	return c.table()
}

// table is rows for a collection that is in memory.
func (c *collection) table() (_ *vector.Table, err error) {
	if c.spills.Load() {
		return nil, memory.ErrOverBudget
	} else if c.held != nil {
		return c.held, nil
	}
	pieces := make([]*vector.Piece, len(c.pieces))
	for i, p := range c.sortedPieces() {
		pieces[i] = &p.Piece
	}
	if c.held, err = vector.JoinPieces(c.arena, c.ownKinds(), pieces, c.x.Threads, c.x.ctx.Err); err != nil {
		return nil, err
	}
	for column, v := range c.borrowed {
		if v != nil {
			c.held.Columns = slices.Insert(c.held.Columns, column, v)
		}
	}
	return c.held, nil
}

func (c *collection) free() {
	if c.holding.Set(0); c.paged != nil && len(c.paged.Columns) > 0 {
		c.paged.Columns[0].File.Close()
	}
	if c.arena != nil {
		c.arena.Release()
	}
	c.pieces, c.held, c.paged = nil, nil, nil
}
