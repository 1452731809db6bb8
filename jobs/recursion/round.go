package recursion

import (
	"sync"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/program"
	"rpkdb/jobs/spill"
	"rpkdb/jobs/vector"
)

// A chunk is at most a batch of a round's rows.
type chunk struct {
	*vector.Table
	arena vector.Arena
	// piece is the index of the working rows that it came of.
	piece int
}

// chunks are the Working rows that one thread takes.
type chunks []*chunk

// Each implements Working.
func (list chunks) Each(emit vector.Emit) error {
	for _, c := range list {
		if err := emit(c.Rows, c.Columns); err != nil {
			return err
		}
	}
	return nil
}

// A round holds its rows in chunks, or in paged once they have outgrown the grant. Several writers may fill it at once.
type round struct {
	kinds []types.Kind
	space spill.Space

	mu      sync.Mutex
	rows    int
	chunks  chunks
	holding memory.Holding
	paged   *spill.Table
	file    *spill.File
	// spare is an empty chunk, with which a long run of small rounds allocates nothing.
	spare *chunk
}

func newRound(columns []*expr.Expr, space spill.Space) *round {
	return &round{kinds: program.KindsOf(columns), space: space, holding: space.Grant.Hold()}
}

// Each implements Working.
func (r *round) Each(emit vector.Emit) error {
	if r.paged != nil {
		return vector.EmitAll(r.paged, len(r.kinds), emit)
	}
	return r.chunks.Each(emit)
}

// pieces cuts a round that is in memory into about a batch each.
func (r *round) pieces() (all []chunks) {
	first, rows := 0, 0
	for i, c := range r.chunks {
		if rows += c.Rows; rows > program.BatchRows/2 || i == len(r.chunks)-1 {
			all, first, rows = append(all, r.chunks[first:i+1]), i+1, 0
		}
	}
	return all
}

func (r *round) newChunk() (c *chunk) {
	r.mu.Lock()
	c, r.spare = r.spare, nil
	r.mu.Unlock()
	if c != nil {
		return c
	}
	c = &chunk{Table: vector.TableOf(r.kinds)}
	for _, v := range c.Columns {
		if v.Kind == types.KindInt {
			v.Ints = vector.Borrow[int64](&c.arena, program.BatchRows)[:0]
		}
	}
	return c
}

func (r *round) recycle(c *chunk) {
	if r.spare != nil {
		c.arena.Release()
		return
	}
	c.Clear()
	r.spare = c
}

// keep takes a chunk over from its writer.
func (r *round) keep(c *chunk) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.chunks, r.rows = append(r.chunks, c), r.rows+c.Rows
	own := max(c.Bytes(), c.arena.Lent)
	bytes := r.holding.Bytes() + own
	switch fits := r.holding.Set(bytes); {
	case r.paged == nil && (fits || bytes <= SmallBytes):
		return nil
	case r.space.NewFile == nil, own > max(SmallBytes, r.space.Grant.Largest()):
		return memory.ErrOverBudget
	case r.paged == nil:
		r.file = r.space.NewFile()
		r.paged = spill.NewTable(r.file, r.kinds)
	}
	defer r.dropChunks()
	return r.chunks.Each(r.paged.Add)
}

// seal ends the input.
func (r *round) seal() error {
	if r.paged == nil {
		return nil
	}
	return r.paged.Flush()
}

func (r *round) dropChunks() {
	for _, c := range r.chunks {
		r.recycle(c)
	}
	clear(r.chunks)
	r.chunks = r.chunks[:0]
	r.holding.Set(0)
}

func (r *round) clear() {
	if r.dropChunks(); r.file != nil {
		r.file.Close()
	}
	r.rows, r.paged, r.file = 0, nil, nil
}

// A writer adds one thread's rows to a round.
type writer struct {
	round *round
	piece int
	open  *chunk
}

func (w *writer) add(rows int, columns []*types.Vector) error {
	if w.open != nil && (w.open.Rows+rows > program.BatchRows || w.open.TextBytes > SmallBytes) {
		if err := w.flush(); err != nil {
			return err
		}
	}
	if w.open == nil {
		w.open = w.round.newChunk()
		w.open.piece = w.piece
	}
	return w.open.Add(rows, columns)
}

func (w *writer) flush() error {
	full := w.open
	if w.open = nil; full == nil {
		return nil
	}
	return w.round.keep(full)
}
