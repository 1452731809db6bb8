package rpk

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/column"
)

// A Ranker gives each row of a block a rank. Of the rows without a target, the lowest is reported.
type Ranker func(ranks []int64, block int) error

// A MissingTarget is the error for a row whose foreign key matches no row of the target.
type MissingTarget struct {
	Rank    int64
	message string
}

func (m *MissingTarget) Error() string { return m.message }

// Unwrap gives the error its SQLSTATE.
func (m *MissingTarget) Unwrap() error {
	return sqlerr.New(sqlerr.ForeignKeyViolation, "%s", m.message)
}

// Orphans says what BuildLinks does with rows that have no target.
type Orphans struct {
	// Allowed gives them NULL links. Otherwise the one of the lowest Rank is reported, or with no Rank the first.
	Allowed bool
	Rank    Ranker
}

// BuildLinks stores the links that a table's splits lack, of a foreign key in the draft.
// It fails with a *MissingTarget for an orphan that is not allowed.
//
// The target's keys are held a window at a time. A block of links is written once all
// its rows have found their targets, and until then it waits in a scratch file.
func BuildLinks(ctx context.Context, draft *partition.Draft, table string, key int, budget Budget, orphans Orphans) error {
	reference := draft.Version().Table(table)
	blocks := reference.Layout.Blocks()
	b := &linkBuilder{
		reference: reference, key: reference.Schema.ForeignKeys[key], orphans: orphans,
		waiting: draft.NewScratchFile(), states: make([]linkState, blocks), written: make([]column.Meta, blocks),
	}
	defer b.waiting.Close()
	for _, s := range reference.Splits {
		for i := range s.Links[key] {
			b.states[int(reference.Layout.First(s)>>column.BlockShift)+i] = finished
		}
	}
	if !slices.Contains(b.states, untouched) {
		return nil
	}
	target := draft.Version().Table(b.key.Target)
	b.target, b.lookup, b.addresser = target.Schema, newLookup(target, b.key.Sought(target.Schema)), newAddresser(target)
	workers := make([]linkWorker, budget.Threads)
	for i := range workers {
		workers[i].writer = draft.NewBlockWriter()
	}
	for first, end := b.wantedBlocks(target); !b.lastWindow; {
		next, err := b.nextWindow(target, first, end, budget.MemoryBytes)
		if err == nil {
			err = forEach(ctx, workers, blocks, b.link)
		}
		if err != nil {
			return err
		}
		first = next
	}
	if b.missing != nil {
		return b.missing
	}
	return draft.SetLinks(table, key, b.written)
}

// A linkState is how far one block of links has come.
type linkState uint8

const (
	untouched linkState = iota
	waiting
	finished
)

type linkBuilder struct {
	reference *partition.Table
	target    *schema.Table
	key       schema.ForeignKey
	orphans   Orphans
	addresser *addresser

	lookup      lookup
	lastWindow  bool
	emptyWindow bool
	// low and high bound the first column of the window's keys, if that is an integer.
	low, high int64

	waiting *partition.ScratchFile
	states  []linkState
	written []column.Meta

	mu      sync.Mutex
	missing *MissingTarget
}

type linkWorker struct {
	writer  *partition.BlockWriter
	key     keyVectors
	links   types.Vector
	scratch lookupScratch
}

// leadingColumn returns the first column of the target's key, if its bounds can be compared with the foreign key's.
func (b *linkBuilder) leadingColumn(target *partition.Table) *column.Column {
	leading := target.Columns[target.Schema.PrimaryKey[0]]
	if leading.Kind != types.KindInt || b.key.TargetColumns != nil || !b.reference.Schema.EachKeyType(b.key, b.target, schema.HeldAlike) {
		return nil
	}
	return leading
}

// wantedBlocks narrows the target's blocks to those that may hold a key which is still to be found.
func (b *linkBuilder) wantedBlocks(target *partition.Table) (first, end int) {
	leading := b.leadingColumn(target)
	if end = target.Layout.Blocks(); leading == nil {
		return 0, end
	}
	low, high := int64(math.MaxInt64), int64(math.MinInt64)
	for block, r := range b.reference.Columns[b.key.Columns[0]].Stored() {
		if b.states[block] != finished {
			low, high = min(low, r.Min), max(high, r.Max)
		}
	}
	for first < end && leading.Ref(first).Max < low {
		first++
	}
	for first < end && leading.Ref(end-1).Min > high {
		end--
	}
	return first, end
}

func (b *linkBuilder) nextWindow(target *partition.Table, first, end int, memoryBytes int64) (next int, err error) {
	if first == end {
		b.lastWindow, b.emptyWindow = true, true
		return end, nil
	}
	if next, err = b.lookup.hold(first, end, b.addresser.ordinal(first), memoryBytes*3/4); err != nil {
		return 0, err
	}
	b.lastWindow = next == end
	b.low, b.high = math.MinInt64, math.MaxInt64
	if leading := b.leadingColumn(target); leading != nil {
		b.low, b.high = b.high, b.low
		for _, r := range leading.Stored()[first:next] {
			b.low, b.high = min(b.low, r.Min), max(b.high, r.Max)
		}
	}
	return next, nil
}

// link looks up one block's keys in the window.
func (b *linkBuilder) link(w *linkWorker, block int) error {
	leading := b.reference.Columns[b.key.Columns[0]].Ref(block)
	if b.states[block] == finished || !b.lastWindow && (leading.Max < b.low || leading.Min > b.high) {
		return nil
	}
	if err := w.key.read(b.reference, b.key.Columns, block); err != nil {
		return err
	}
	w.links.Reset(types.KindInt, int(leading.Rows))
	found := w.links.Ints
	for i := range found {
		found[i] = notFound
	}
	if b.states[block] == waiting {
		if err := b.waiting.ReadInts(found, firstPosition(block)); err != nil {
			return err
		}
	}
	if !b.emptyWindow {
		wanted := b.reference.Schema.TargetKeys(b.key, b.target, w.key)
		b.lookup.find(found, wanted, &w.scratch)
		for _, v := range wanted {
			for i, null := range v.Nulls {
				if null {
					found[i] = notFound
				}
			}
		}
	}
	for _, v := range w.key {
		for i, null := range v.Nulls {
			if null {
				w.links.Set(i, types.Value{Null: true})
			}
		}
	}
	for row := range deletedRows(b.reference, block) {
		w.links.Set(row, types.Value{Null: true})
	}
	switch {
	case b.lastWindow && b.orphans.Allowed, !slices.Contains(found, notFound):
		return b.write(w, block)
	case b.lastWindow:
		return b.noteMissing(w, block)
	case slices.Max(found) == notFound:
		return nil
	}
	b.states[block] = waiting
	return b.waiting.WriteInts(found, firstPosition(block))
}

func (b *linkBuilder) write(w *linkWorker, block int) (err error) {
	for i, ordinal := range w.links.Ints {
		if ordinal == notFound {
			w.links.Set(i, types.Value{Null: true})
		} else if !w.links.IsNull(i) {
			w.links.Ints[i] = b.addresser.address(ordinal)
		}
	}
	b.states[block] = finished
	b.written[block], err = w.writer.Write(&w.links, nil)
	return err
}

// noteMissing keeps the block's lowest row without a target, if it is the lowest so far.
func (b *linkBuilder) noteMissing(w *linkWorker, block int) error {
	ranks := consecutive(make([]int64, w.links.Len()), firstPosition(block))
	if b.orphans.Rank != nil {
		if err := b.orphans.Rank(ranks, block); err != nil {
			return err
		}
	}
	lowest := slices.Index(w.links.Ints, notFound)
	for i, ordinal := range w.links.Ints {
		if ordinal == notFound && ranks[i] < ranks[lowest] {
			lowest = i
		}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.missing == nil || ranks[lowest] < b.missing.Rank {
		key := Describe(b.reference.Schema, b.key.Columns, w.key, lowest)
		b.missing = &MissingTarget{ranks[lowest], fmt.Sprintf("%s has no row in %s", key, b.key.Target)}
	}
	return nil
}
