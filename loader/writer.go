package loader

import (
	"bytes"
	"context"
	"slices"
	"sort"
	"sync"
	"sync/atomic"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/column"
	"rpkdb/partition/keys"
	"rpkdb/rpk"
)

// The bounds on the memory that the rows of one block may take. Heavier rows end their split early.
const (
	minGroupBytes = 4 << 20
	maxGroupBytes = column.MaxBlockText / 16
)

// A tableWriter takes rows in key order, cuts them into splits and blocks, and has the workers encode those.
type tableWriter struct {
	*load
	dictionaries []*column.Dictionary
	// boundaries are the keys still ahead at which a split must end: those where a split of the target table starts.
	boundaries [][]byte
	// sizes, if any are left, are the rows of the next splits, in place of SplitRows.
	sizes      []int
	groupBytes int64
	key        []byte

	splits []*pendingSplit
	// split and group are being filled, or are nil.
	split  *pendingSplit
	group  *group
	blocks int

	room     allowance
	encoding sync.WaitGroup
	failure  atomic.Pointer[error]
}

type pendingSplit struct {
	firstKey    []byte
	rows, limit int
	// blocks holds, for each group, a place for the block of each column and then for its filter.
	blocks [][]column.Meta
	fences [][]byte
	// kept is the split, if it needs no blocks.
	kept partition.NewSplit
}

// A group is the rows of one block of every column. It holds the batch of each span.
type group struct {
	spans []span
	rows  int
	bytes int64
}

func newTableWriter(l *load) *tableWriter {
	def, share := l.input.def, l.options.MemoryBytes/6
	w := &tableWriter{
		load: l, dictionaries: make([]*column.Dictionary, len(def.Columns)),
		groupBytes: min(max(share, minGroupBytes), maxGroupBytes), room: l.workers.newAllowance(share),
	}
	for c, definition := range def.Columns {
		if definition.Type.Kind() == types.KindText {
			w.dictionaries[c] = new(column.Dictionary)
		}
	}
	copy(w.dictionaries, l.dictionaries)
	w.boundaries = boundariesOf(l.draft.Version(), def)
	return w
}

// continued returns dictionaries that agree with a table's codes, and nil for its columns that are no text.
func continued(t *partition.Table) (dictionaries []*column.Dictionary, err error) {
	dictionaries = make([]*column.Dictionary, len(t.Columns))
	for c := 0; c < len(t.Columns) && err == nil; c++ {
		if t.Columns[c].Kind == types.KindText {
			dictionaries[c], err = column.Continue(t.Columns[c])
		}
	}
	return dictionaries, err
}

// boundariesOf returns the keys at which a table is cut to match the target of its leading foreign key, if it has one.
func boundariesOf(v *partition.Version, def *schema.Table) (boundaries [][]byte) {
	if key := def.LeadingForeignKey(); key >= 0 {
		for _, s := range v.Table(def.ForeignKeys[key].Target).Splits {
			boundaries = append(boundaries, s.FirstKey)
		}
	}
	return boundaries
}

// keep makes some splits that have their blocks the next ones.
func (w *tableWriter) keep(splits ...partition.NewSplit) {
	for _, s := range splits {
		w.splits = append(w.splits, &pendingSplit{kept: s})
	}
}

func (w *tableWriter) blockWriter(worker *worker) *partition.BlockWriter {
	if worker.blocks == nil {
		worker.blocks = w.draft.NewBlockWriter()
	}
	return worker.blocks
}

// endSplit makes the next row start a split.
func (w *tableWriter) endSplit(ctx context.Context) error {
	err := w.encodeGroup(ctx)
	w.split = nil
	return err
}

// pastBoundary tells whether a row belongs with a later split of the target.
func (w *tableWriter) pastBoundary(b *batch, row int) bool {
	if len(w.boundaries) == 0 {
		return false
	}
	w.key = keys.AppendRow(w.key[:0], b.key, row)
	return bytes.Compare(w.key, w.boundaries[0]) >= 0
}

func (w *tableWriter) add(ctx context.Context, rows span) error {
	for rows.from < rows.to {
		if w.split == nil {
			for w.pastBoundary(rows.batch, rows.from) {
				w.boundaries = w.boundaries[1:]
			}
			w.split = &pendingSplit{firstKey: keys.AppendRow(nil, rows.key, rows.from), limit: w.options.SplitRows}
			if len(w.sizes) > 0 {
				w.split.limit, w.sizes = w.sizes[0], w.sizes[1:]
			}
			w.splits = append(w.splits, w.split)
		}
		taken, endsSplit := w.take(rows)
		rows.from += taken
		if endsSplit || w.group.rows == column.BlockRows {
			if err := w.encodeGroup(ctx); err != nil {
				return err
			}
		}
		if endsSplit {
			w.split = nil
		}
	}
	return nil
}

// take adds to the group as many of the rows as it and its split have room for.
func (w *tableWriter) take(rows span) (taken int, endsSplit bool) {
	if w.group == nil {
		w.group = new(group)
	}
	g := w.group
	taken = min(rows.to-rows.from, column.BlockRows-g.rows, w.split.limit-w.split.rows)
	if w.pastBoundary(rows.batch, rows.from+taken-1) {
		taken, endsSplit = sort.Search(taken, func(i int) bool { return w.pastBoundary(rows.batch, rows.from+i) }), true
	}
	for i, weight := range rows.weights[rows.from : rows.from+taken] {
		if g.bytes > 0 && g.bytes+int64(weight) > w.groupBytes {
			taken, endsSplit = i, true
			break
		}
		g.bytes += int64(weight)
	}
	spans := len(g.spans)
	if g.spans = appendSpan(g.spans, span{rows.batch, rows.from, rows.from + taken}); len(g.spans) > spans {
		rows.hold()
	}
	g.rows += taken
	w.split.rows += taken
	return taken, endsSplit || w.split.rows == w.split.limit
}

// encodeGroup hands the group, if it has rows, to a worker.
func (w *tableWriter) encodeGroup(ctx context.Context) error {
	g := w.group
	if w.group = nil; g == nil || g.rows == 0 {
		return nil
	}
	if err := w.room.take(ctx, g.bytes); err != nil {
		return err
	}
	block, metas := w.blocks, make([]column.Meta, len(w.dictionaries)+1)
	if w.blocks++; partition.NeedsFences(w.input.def) {
		w.split.fences = partition.AppendFence(w.split.fences, keys.AppendRow(nil, g.spans[0].key, g.spans[0].from))
	}
	w.split.blocks = append(w.split.blocks, metas)
	w.encoding.Add(1)
	w.workers.tasks <- func(worker *worker) {
		defer w.encoding.Done()
		defer w.room.giveBack(g.bytes)
		if err := w.encode(worker, g, block, metas); err != nil {
			w.failure.CompareAndSwap(nil, &err)
		}
		for _, rows := range g.spans {
			rows.release()
		}
	}
	return w.err()
}

func (w *tableWriter) err() error {
	if err := w.failure.Load(); err != nil {
		return *err
	}
	return nil
}

func (w *tableWriter) encode(worker *worker, g *group, block int, metas []column.Meta) (err error) {
	blocks := w.blockWriter(worker)
	for c, dictionary := range w.dictionaries {
		g.gather(&worker.column, c)
		write := blocks.Write
		if slices.Contains(w.input.def.PrimaryKey, c) {
			write = blocks.WriteKeys
		}
		if metas[c], err = write(&worker.column, dictionary); err != nil {
			return err
		}
	}
	if partition.NeedsFilters(w.input.def) {
		if metas[len(w.dictionaries)], err = blocks.WriteFilter(g.hashes()); err != nil {
			return err
		}
	}
	if w.origins == nil {
		return nil
	}
	origins := worker.column.Ints[:0]
	for _, rows := range g.spans {
		origins = append(origins, rows.origins[rows.from:rows.to]...)
	}
	worker.column.Ints = origins
	return w.origins.write(origins, block)
}

func (g *group) hashes() []uint64 {
	hashes := make([]uint64, 0, g.rows)
	var key []byte
	for _, rows := range g.spans {
		for row := rows.from; row < rows.to; row++ {
			key = keys.AppendRow(key[:0], rows.key, row)
			hashes = append(hashes, partition.KeyHash(key))
		}
	}
	return hashes
}

// gather copies one column of the group into v.
func (g *group) gather(v *types.Vector, c int) {
	v.Reset(g.spans[0].columns[c].Kind, g.rows)
	at := 0
	for _, rows := range g.spans {
		switch from := &rows.columns[c]; v.Kind {
		case types.KindInt:
			copyRows(v.Ints[at:], from.Ints[rows.from:rows.to])
		case types.KindText:
			copyRows(v.Texts[at:], from.Texts[rows.from:rows.to])
		default:
			copyRows(v.Decs[at:], from.Decs[rows.from:rows.to])
		}
		if nulls := rows.columns[c].Nulls; len(nulls) > 0 {
			if !v.HasNulls() {
				v.Nulls = types.Sized(v.Nulls, g.rows)
				clear(v.Nulls)
			}
			copyRows(v.Nulls[at:], nulls[rows.from:rows.to])
		}
		at += rows.to - rows.from
	}
}

// copyRows is copy, with a short cut for the single rows that a merge yields.
func copyRows[T any](dst, src []T) {
	if len(src) == 1 {
		dst[0] = src[0]
		return
	}
	copy(dst, src)
}

// wait returns once all of w's encoding tasks have ended.
func (w *tableWriter) wait() { w.encoding.Wait() }

// finish sets the table's rows in the draft.
func (w *tableWriter) finish(ctx context.Context) error {
	splits, err := w.written(ctx)
	if err != nil {
		return err
	}
	rpk.ReplaceRows(w.draft, w.input.def.Name, splits, w.dictionaries)
	return w.draft.Sync()
}

// written waits for the last block, and returns the splits.
func (w *tableWriter) written(ctx context.Context) ([]partition.NewSplit, error) {
	if err := w.encodeGroup(ctx); err != nil {
		return nil, err
	}
	w.wait()
	splits, columns := make([]partition.NewSplit, len(w.splits)), len(w.dictionaries)
	for i, s := range w.splits {
		if splits[i] = s.kept; len(s.blocks) == 0 {
			continue
		}
		written := partition.NewSplit{FirstKey: s.firstKey, Fences: s.fences, Columns: make([][]column.Meta, columns)}
		for _, metas := range s.blocks {
			for c, meta := range metas[:columns] {
				written.Columns[c] = append(written.Columns[c], meta)
			}
			if filter := metas[columns]; filter.Rows > 0 {
				written.Filters = append(written.Filters, filter)
			}
		}
		splits[i] = written
	}
	return splits, w.err()
}
