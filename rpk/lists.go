package rpk

import (
	"context"
	"math"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/column"
)

// BuildLists stores the lists that the target's splits lack, of a foreign key whose links are in the draft.
//
// It is a counting sort of the rows by link. For a window of the target's
// splits, one pass over the links counts each list. The window's entries are
// then cut into stretches that fit in memory, and one pass fills each stretch.
// A pass skips the blocks whose links all lie elsewhere.
func BuildLists(ctx context.Context, draft *partition.Draft, table string, key int, budget Budget) error {
	reference := draft.Version().Table(table)
	target := draft.Version().Table(reference.Schema.ForeignKeys[key].Target)
	b := &listBuilder{
		reference: reference, target: target, links: reference.Links[key], budget: budget,
		id:      partition.KeyID{Table: reference.Schema.ID, Key: key},
		written: make([]partition.NewLists, len(target.Splits)),
		workers: make([]listWorker, budget.Threads),
	}
	for i := range b.workers {
		b.workers[i].writer = draft.NewBlockWriter()
	}
	// Half the memory is for each target's start and its cursor, and half for entries.
	windowRows := budget.MemoryBytes / 2 / 16
	if b.hasFillers = needsFillers(reference, key, target.Schema); b.hasFillers {
		windowRows = windowRows * 2 / 3
	}
	var lacking []int
	for i, s := range target.Splits {
		if s.ListsOf(b.id) == nil {
			lacking = append(lacking, i)
		}
	}
	if len(lacking) == 0 || reference.Rows == 0 {
		return nil
	}
	b.reaches = slices.Repeat([]extent{{0, math.MaxInt64}}, reference.Layout.Blocks())
	leads := reference.Schema.LeadingForeignKey() == key
	if leads {
		for block, r := range b.links.Stored() {
			b.reaches[block].from, b.reaches[block].to = target.Layout.Positions(r.Min, r.Max)
		}
	}
	// If each pass reads all the links, a window also covers the splits between those that lack lists.
	for len(lacking) > 0 {
		n := 1
		for n < len(lacking) && (!leads || lacking[n] == lacking[0]+n) && b.rowsOf(lacking[0], lacking[n]+1).size() <= windowRows {
			n++
		}
		if err := b.buildWindow(ctx, lacking[0], lacking[n-1]+1); err != nil {
			return err
		}
		lacking = lacking[n:]
	}
	return draft.SetLists(table, key, b.written)
}

// An extent is the integers from one up to, but not including, another.
type extent struct{ from, to int64 }

func (e extent) size() int64 { return e.to - e.from }

type listBuilder struct {
	reference, target *partition.Table
	id                partition.KeyID
	links             *column.Column
	budget            Budget
	workers           []listWorker
	// reaches holds, for each block of links, the range of the targets that it may name.
	reaches []extent
	written []partition.NewLists

	// window is the positions of the targets in hand. The list of the i-th is their entries starts[i] to starts[i+1].
	window extent
	starts []int64
	// paddings has an element for each of them, if the entries have fillers.
	hasFillers bool
	paddings   []padding
}

type listWorker struct {
	writer           *partition.BlockWriter
	links, values    types.Vector
	rows             []int32
	cursors, entries []int64
	// leadingFillers are those that links starts with.
	leadingFillers int
}

// A pendingBlock is a block to write, of some of the window's targets or entries.
type pendingBlock struct {
	extent
	meta *column.Meta
}

// rowsOf returns the positions of the target's splits from first up to next.
func (b *listBuilder) rowsOf(first, next int) extent {
	last := b.target.Splits[next-1]
	return extent{b.target.Layout.First(b.target.Splits[first]), b.target.Layout.First(last) + int64(last.Rows)}
}

// cutBlocks cuts e into blocks, and makes a place in metas for each.
func cutBlocks(e extent, metas *[]column.Meta) []pendingBlock {
	*metas = make([]column.Meta, (e.size()+column.BlockRows-1)>>column.BlockShift)
	blocks := make([]pendingBlock, len(*metas))
	for i := range blocks {
		from := e.from + firstPosition(i)
		blocks[i] = pendingBlock{extent{from, min(from+column.BlockRows, e.to)}, &(*metas)[i]}
	}
	return blocks
}

func (b *listBuilder) buildWindow(ctx context.Context, first, next int) error {
	b.window = b.rowsOf(first, next)
	if err := b.count(ctx); err != nil {
		return err
	}
	slots := func(split int) extent {
		rows := b.rowsOf(split, split+1)
		return extent{rows.from - b.window.from, rows.to - b.window.from}
	}
	err := forEach(ctx, b.workers, next-first, func(w *listWorker, i int) error {
		if b.target.Splits[first+i].ListsOf(b.id) != nil {
			return nil
		}
		return b.writeOffsets(w, slots(first+i), &b.written[first+i])
	})
	if err != nil {
		return err
	}
	var blocks []pendingBlock
	for split := first; split < next; split++ {
		if rows := slots(split); b.written[split].Offsets != nil {
			blocks = append(blocks, cutBlocks(extent{b.starts[rows.from], b.starts[rows.to]}, &b.written[split].Entries)...)
		}
	}
	stretches := b.cutStretches(blocks)
	return forEach(ctx, b.workers, len(stretches), func(w *listWorker, i int) error { return b.fill(ctx, w, stretches[i]) })
}

// scan calls visit for each block with links into targets. It passes the indexes of those in w.links.
func (b *listBuilder) scan(ctx context.Context, w *listWorker, targets extent, visit func(block int, rows []int32)) error {
	for block, reach := range b.reaches {
		if reach.to <= targets.from || reach.from >= targets.to {
			continue
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := b.links.Read(&w.links, block); err != nil {
			return err
		}
		for i, null := range w.links.Nulls {
			if null {
				w.links.Ints[i] = notFound
			}
		}
		for row := range deletedRows(b.reference, block) {
			w.links.Ints[row] = notFound
		}
		if b.hasFillers {
			w.leadingFillers = placeFillers(&w.links)
		}
		w.rows = types.Sized(w.rows, w.links.Len())
		visit(block, selectWithin(w.rows, w.links.Ints, targets))
	}
	return nil
}

func selectWithin(rows []int32, values []int64, e extent) []int32 {
	n, size := 0, uint64(e.size())
	for i, v := range values {
		rows[n] = int32(i)
		keep := 0
		if uint64(v-e.from) < size {
			keep = 1
		}
		n += keep
	}
	return rows[:n]
}

// count sets the window's starts, and narrows the reach of each block that it reads.
func (b *listBuilder) count(ctx context.Context) error {
	b.starts = types.Sized(b.starts, int(b.window.size())+1)
	clear(b.starts)
	if b.hasFillers {
		b.paddings = types.Sized(b.paddings, int(b.window.size()))
		clear(b.paddings)
	}
	w, counts, first := &b.workers[0], b.starts[1:], b.window.from
	err := b.scan(ctx, w, b.window, func(block int, rows []int32) {
		links := w.links.Ints
		for _, row := range rows {
			counts[links[row]-first]++
		}
		for i := 0; b.hasFillers && i < len(rows); i++ {
			if row := int(rows[i]); w.links.IsNull(row) {
				p := &b.paddings[links[row]-first]
				if p.fillers++; row < w.leadingFillers {
					p.leading++
				}
			}
		}
		// As an unsigned number a NULL's stand-in is the greatest, and as a signed one the least.
		low, high := uint64(math.MaxInt64), int64(notFound)
		for _, link := range links {
			low, high = min(low, uint64(link)), max(high, link)
		}
		b.reaches[block] = extent{int64(low), high + 1}
	})
	for i := range counts {
		counts[i] += b.starts[i]
	}
	return err
}

// writeOffsets writes the offsets and lengths of one split, given as part of the window.
func (b *listBuilder) writeOffsets(w *listWorker, split extent, lists *partition.NewLists) (err error) {
	lengths := cutBlocks(split, &lists.Lengths)
	for i, block := range cutBlocks(split, &lists.Offsets) {
		starts := b.starts[block.from : block.to+1]
		var paddings []padding
		if b.hasFillers {
			paddings = b.paddings[block.from:block.to]
		}
		w.values.Reset(types.KindInt, int(block.size()))
		for slot := range w.values.Ints {
			w.values.Ints[slot] = starts[slot] - b.starts[split.from]
		}
		for slot, p := range paddings {
			w.values.Ints[slot] += int64(p.leading)
		}
		if *block.meta, err = w.writer.Write(&w.values, nil); err != nil {
			return err
		}
		for slot := range w.values.Ints {
			w.values.Ints[slot] = starts[slot+1] - starts[slot]
		}
		for slot, p := range paddings {
			w.values.Ints[slot] -= int64(p.fillers)
			lists.Fillers += int64(p.fillers)
		}
		if *lengths[i].meta, err = w.writer.Write(&w.values, nil); err != nil {
			return err
		}
	}
	return nil
}

// cutStretches groups blocks of entries so that each group fits a worker's memory and every worker has one.
func (b *listBuilder) cutStretches(blocks []pendingBlock) (stretches [][]pendingBlock) {
	threads, total := int64(len(b.workers)), b.starts[len(b.starts)-1]
	most := min(b.budget.MemoryBytes/2/8/threads, total/threads+column.BlockRows)
	for len(blocks) > 0 {
		n := 1
		for n < len(blocks) && blocks[n].to-blocks[0].from <= most {
			n++
		}
		stretches, blocks = append(stretches, blocks[:n]), blocks[n:]
	}
	return stretches
}

// fill writes a stretch of entries. Its first and last lists may reach beyond it.
func (b *listBuilder) fill(ctx context.Context, w *listWorker, blocks []pendingBlock) error {
	stretch := extent{blocks[0].from, blocks[len(blocks)-1].to}
	afterFirst, _ := slices.BinarySearch(b.starts, stretch.from+1)
	end, _ := slices.BinarySearch(b.starts, stretch.to)
	targets := extent{b.window.from + int64(afterFirst-1), b.window.from + int64(end)}
	w.cursors = append(w.cursors[:0], b.starts[afterFirst-1:end]...)
	w.entries = slices.Grow(w.entries[:0], int(stretch.size()))[:stretch.size()]
	cursors, entries := w.cursors, w.entries
	err := b.scan(ctx, w, targets, func(block int, rows []int32) {
		links, firstAddress := w.links.Ints, b.reference.Layout.Address(firstPosition(block))
		// Two loops let their cache misses overlap: the first turns each link into the index of its entry.
		for _, row := range rows {
			cursor := &cursors[links[row]-targets.from]
			links[row] = *cursor - stretch.from
			*cursor++
		}
		for _, row := range rows {
			if at := uint64(links[row]); at < uint64(len(entries)) {
				entries[at] = firstAddress + int64(row)
			}
		}
	})
	if err != nil {
		return err
	}
	for _, block := range blocks {
		values := types.Vector{Ints: entries[block.from-stretch.from : block.to-stretch.from]}
		if *block.meta, err = w.writer.Write(&values, nil); err != nil {
			return err
		}
	}
	return nil
}
