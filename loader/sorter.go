package loader

import (
	"context"
	"encoding/binary"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/column"
)

// maxFanIn bounds the files that one merge reads at once.
const maxFanIn = 128

// A sorter is a merge sort of sorted batches. Those that do not fit in memory are merged into runs on disk.
type sorter struct {
	*load
	memoryBytes int64
	rows        int64

	held      []*batch
	heldBytes int64
	runs      []*run
	pages     *batchPool
	// skips, if not nil, picks blocks that addStored leaves out.
	skips func(block int) bool
}

func newSorter(l *load) *sorter {
	return &sorter{load: l, memoryBytes: l.options.MemoryBytes / 2, pages: newBatchPool(l.input.def)}
}

func (s *sorter) close() {
	for _, r := range s.runs {
		r.file.Close()
	}
}

func (s *sorter) add(ctx context.Context, b *batch) error {
	b.hold()
	s.rows += int64(b.len())
	s.held = append(s.held, b)
	if s.heldBytes += b.footprint(); s.heldBytes <= s.memoryBytes {
		return nil
	}
	return s.spill(ctx, s.takeHeld())
}

// addStored adds some columns of a table's live rows.
func (s *sorter) addStored(ctx context.Context, t *partition.Table, columns []int) error {
	pool := newBatchPool(s.input.def)
	var positions []int64
	var scratch sortScratch
	for block := range t.Blocks() {
		if positions = t.LivePositions(positions[:0], block); len(positions) == 0 || s.skips != nil && s.skips(block) {
			continue
		}
		b, err := pool.gather(t, columns, positions)
		if err == nil && s.origins != nil {
			err = s.origins.read(b.origins, block)
		}
		if err != nil {
			return err
		}
		b.sort(&scratch)
		if err := s.add(ctx, b); err != nil {
			return err
		}
		b.release()
	}
	return nil
}

// A source yields sorted batches that follow on from each other, and then nil. The caller releases each.
type source func() (*batch, error)

func (s *sorter) takeHeld() []source {
	sources := make([]source, len(s.held))
	for i, b := range s.held {
		sources[i] = func() (*batch, error) {
			next := b
			b = nil
			return next, nil
		}
	}
	s.held, s.heldBytes = nil, 0
	return sources
}

// spill merges sources into a new run.
func (s *sorter) spill(ctx context.Context, sources []source) error {
	r := &run{file: s.draft.NewScratchFile(), pages: s.pages}
	s.runs = append(s.runs, r)
	w := runWriter{run: r, pageBytes: min(s.memoryBytes/(2*maxFanIn), maxChunkBytes)}
	if err := merge(ctx, sources, w.add); err != nil {
		return err
	}
	return w.finish()
}

// mergeable returns the sources of as many of the first runs as can be read side by side.
func (s *sorter) mergeable() (sources []source) {
	var bytes int64
	for _, r := range s.runs {
		// A run's last page may still be held when its next is read.
		if bytes += 2 * r.heaviestPage; len(sources) == maxFanIn || len(sources) >= 2 && bytes > s.memoryBytes {
			break
		}
		sources = append(sources, r.reader())
	}
	return sources
}

// lastSources merges runs until one more merge yields all the rows.
func (s *sorter) lastSources(ctx context.Context) ([]source, error) {
	if len(s.runs) == 0 {
		return s.takeHeld(), nil
	}
	if err := s.spill(ctx, s.takeHeld()); err != nil {
		return nil, err
	}
	for {
		sources := s.mergeable()
		if len(sources) == len(s.runs) {
			return sources, nil
		}
		sources = sources[:min(len(sources), len(s.runs)-len(sources)+1)]
		if err := s.spill(ctx, sources); err != nil {
			return nil, err
		}
		for _, r := range s.runs[:len(sources)] {
			r.file.Close()
		}
		s.runs = slices.Delete(s.runs, 0, len(sources))
	}
}

// finish writes all the rows. After a duplicate it goes on only to look for an earlier one.
func (s *sorter) finish(ctx context.Context, w *tableWriter) error {
	s.report(Sorting, 0, s.rows)
	sources, err := s.lastSources(ctx)
	if err != nil {
		return err
	}
	finder := duplicateFinder{input: s.input}
	var done int64
	err = merge(ctx, sources, func(b *batch, row int) error {
		if done++; done%column.BlockRows == 0 || done == s.rows {
			s.report(Sorting, done, s.rows)
		}
		rows := span{b, row, row + 1}
		if finder.check(rows); finder.fault == nil {
			return w.add(ctx, rows)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if finder.fault != nil {
		return finder.fault
	}
	return w.finish(ctx)
}

// A cursor is the next row of a source.
type cursor struct {
	// prefix sorts as the key does, but may be the same for different keys.
	prefix uint64
	batch  *batch
	row    int
	next   source
}

// advance moves to the next row, and leaves batch nil if there is none.
func (c *cursor) advance() (err error) {
	if c.row++; c.batch == nil || c.row == c.batch.len() {
		if c.batch != nil {
			c.batch.release()
		}
		c.row, c.prefix = 0, ^uint64(0)
		if c.batch, err = c.next(); c.batch == nil {
			return err
		}
	}
	switch v := c.batch.key[0]; {
	case v.IsNull(c.row):
		c.prefix = ^uint64(0)
	case v.Kind == types.KindInt:
		c.prefix = uint64(v.Ints[c.row]) ^ 1<<63
	case v.Kind == types.KindText:
		var start [8]byte
		copy(start[:], v.Texts[c.row])
		c.prefix = binary.BigEndian.Uint64(start[:])
	default:
		c.prefix = 0
	}
	return nil
}

// breaksTieWith tells whether c comes before a cursor with the same prefix.
func (c *cursor) breaksTieWith(d *cursor) bool {
	return c.batch != nil && (d.batch == nil || compareRows(c.batch, c.row, d.batch, d.row) < 0)
}

// merge calls use with the rows of all the sources, in the order of compareRows.
//
// It uses a loser tree. Source i is leaf n+i of a binary tree, and each inner node keeps the loser of its match.
func merge(ctx context.Context, sources []source, use func(b *batch, row int) error) error {
	n := len(sources)
	if n == 0 {
		return nil
	}
	cursors, losers := make([]cursor, n), slices.Repeat([]int{-1}, n)
	// play advances a source and replays its matches up to the root. While the tree is being built, it stops at an empty node.
	play := func(winner int) (int, error) {
		err := cursors[winner].advance()
		for node := (n + winner) / 2; node > 0 && winner >= 0; node /= 2 {
			other := losers[node]
			if other < 0 || cursors[other].prefix < cursors[winner].prefix ||
				cursors[other].prefix == cursors[winner].prefix && cursors[other].breaksTieWith(&cursors[winner]) {
				losers[node], winner = winner, other
			}
		}
		return winner, err
	}
	var winner int
	var err error
	for i := 0; i < n && err == nil; i++ {
		cursors[i].next = sources[i]
		winner, err = play(i)
	}
	for rows := 0; err == nil && cursors[winner].batch != nil; rows++ {
		if rows%1024 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if err = use(cursors[winner].batch, cursors[winner].row); err == nil {
			winner, err = play(winner)
		}
	}
	return err
}
