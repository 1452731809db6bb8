package loader

import (
	"context"
	"iter"
	"slices"
	"strings"

	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/column"
	"rpkdb/rpk"
)

// mergeRatio is how many old rows a merge may write, or take as long as writing, for each new one. Past that it is quicker to insert them.
const mergeRatio = 4

// An Appender takes many rows for a table that has some. It stages them as a load would, sorted and in blocks
// that are no part of the table. The caller then has it merge those into the table, or reads them back.
type Appender struct {
	store   *rowStore
	pool    *batchPool
	scratch sortScratch
	// table is as it was at the start, and staged has just the new rows, once they are all there.
	table, staged *partition.Table
}

// NewAppender has the draft to itself until Close. duplicate words the error for a row that repeats the key of another new one.
func NewAppender(draft *partition.Draft, table string, options Options, duplicate func(key string, origin int64) error) (*Appender, error) {
	t := draft.Version().Table(table)
	dictionaries, err := continued(t)
	if err != nil {
		return nil, err
	}
	options.Progress = nil
	l := startLoad(draft, &input{def: t.Schema, repeats: duplicate}, options)
	l.origins, l.dictionaries = newOriginStore(draft), dictionaries
	return &Appender{store: newRowStore(l), pool: newBatchPool(t.Schema), table: t}, nil
}

// Close leaves the draft at a version that is of no use, unless Merge has succeeded.
func (a *Appender) Close() {
	a.store.close()
	a.store.workers.stop()
	a.store.origins.close()
}

// Add takes a vector for each column, and keeps none of their memory. origins may be nil.
func (a *Appender) Add(ctx context.Context, columns []*types.Vector, origins []int64) error {
	b := a.pool.of(columns)
	defer b.release()
	copy(b.origins, origins)
	b.ownTexts()
	b.sort(&a.scratch)
	return a.store.add(ctx, b)
}

// Finish ends the staging, and reports whether it pays to merge.
func (a *Appender) Finish(ctx context.Context) (pays bool, err error) {
	if err := a.store.finish(ctx); err != nil {
		return false, err
	}
	v, t := a.store.start, a.table
	a.staged = a.store.draft.Version().Table(t.Schema.Name)
	// Any of the new rows might adopt an orphan.
	for _, r := range v.Referrers(t.Schema.Name) {
		if v.Orphans(v.Schema(r.Table).ForeignKeys[r.Key]) > 0 {
			return false, nil
		}
	}
	groups, err := overlapping(t, a.staged)
	work := int64(len(t.Schema.Indexes))*t.Rows + rpk.RelinkCost(v, t, 0)
	for _, group := range groups {
		for _, p := range group {
			if len(group) > 1 && p.table == t {
				work += int64(p.split().Rows)
			}
		}
	}
	return work <= mergeRatio*a.staged.Rows, err
}

// Rows calls use with the staged rows, a block at a time.
func (a *Appender) Rows(use func(columns []*types.Vector, origins []int64) error) error {
	for block := range a.staged.Blocks() {
		origins := make([]int64, a.staged.BlockRows(block))
		columns, err := a.staged.Read(a.staged.Schema.AllColumns(), a.staged.LivePositions(nil, block))
		if err == nil {
			err = a.store.origins.read(origins, block)
		}
		if err == nil {
			err = use(columns, origins)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Merge makes the draft its first version with the staged rows. It fails with an error of class 23, which names no row's
// origin, if they repeat a key or one has no target, and also for an older orphan whose split it writes again.
// relinks are the foreign keys whose links it builds for the old rows too.
func (a *Appender) Merge(ctx context.Context, relinks []int) error {
	l, def := *a.store.load, a.table.Schema
	draft, budget := l.draft, l.options.budget()
	draft.Reset(a.store.start)
	_, err := Vacuum(ctx, draft, draft.Version().Family(def.Name), Policy{dictionaries: map[string][]*column.Dictionary{def.Name: l.dictionaries}}, l.options)
	if err != nil {
		return err
	}
	groups, err := overlapping(draft.Version().Table(def.Name), a.staged)
	if err != nil {
		return err
	}
	l.origins = nil
	w := newTableWriter(&l)
	defer w.wait()
	for _, group := range groups {
		switch p := group[0]; {
		case len(group) > 1:
			err = w.merge(ctx, group)
		case p.table == a.staged:
			w.keep(p.split().AsNew())
		default:
			w.keep(partition.NewSplit{Kept: p.split()})
		}
		if err != nil {
			return err
		}
	}
	if err = w.finish(ctx); err == nil {
		err = checkCount(draft, def.Name, a.table.Rows+a.staged.Rows)
	}
	for _, k := range relinks {
		draft.ChangeSplits(def.Name, func(_ int, s *partition.Split) { s.Links[k] = nil })
	}
	for i := 0; i < len(def.Indexes) && err == nil; i++ {
		err = FillIndex(ctx, draft, def.Name, i, l.options)
	}
	for k := 0; k < len(def.ForeignKeys) && err == nil; k++ {
		err = rpk.Extend(ctx, draft, def.Name, k, budget)
	}
	for _, r := range draft.Version().Referrers(def.Name) {
		if err == nil {
			err = rpk.Complete(ctx, draft, r.Table, r.Key, budget)
		}
	}
	return err
}

// A piece is one split of a table, with bounds on its keys.
type piece struct {
	table     *partition.Table
	index     int
	low, high string
}

func (p piece) split() *partition.Split { return p.table.Splits[p.index] }

// overlapping returns the splits of two tables in key order, with those whose keys interleave in one group.
func overlapping(old, staged *partition.Table) (groups [][]piece, err error) {
	var pieces []piece
	for _, t := range []*partition.Table{staged, old} {
		for i, s := range t.Splits {
			p := piece{t, i, string(s.FirstKey), string(s.FirstKey)}
			// Only the first split can have rows below its first key.
			if i == 0 && s.Unsorted > 0 {
				p.low = ""
			}
			// A split that ends before the staged rows start need not be read.
			if _, next := t.KeyRange(i); t == staged || (next == "" || next > pieces[0].low) && p.low <= pieces[len(staged.Splits)-1].high {
				if p.high, err = t.LastKey(i); err != nil {
					return nil, err
				}
			}
			pieces = append(pieces, p)
		}
	}
	slices.SortFunc(pieces, func(a, b piece) int { return strings.Compare(a.low, b.low) })
	var high string
	for i, p := range pieces {
		if i == 0 || p.low > high {
			groups = append(groups, nil)
		}
		groups[len(groups)-1], high = append(groups[len(groups)-1], p), max(high, p.high)
	}
	return groups, nil
}

// merge writes the rows of some splits of two tables, as new splits.
func (w *tableWriter) merge(ctx context.Context, group []piece) error {
	var sources []source
	for i, first := range group {
		if slices.ContainsFunc(group[:i], func(p piece) bool { return p.table == first.table }) {
			continue
		}
		last := first.index
		for _, p := range group {
			if p.table == first.table {
				last = p.index
			}
		}
		next, stop := iter.Pull2(batchesOf(first.table, first.index, last+1))
		defer stop()
		sources = append(sources, func() (*batch, error) {
			b, err, _ := next()
			return b, err
		})
	}
	finder := duplicateFinder{input: w.input}
	err := merge(ctx, sources, func(b *batch, row int) error {
		if finder.check(span{b, row, row + 1}); finder.fault != nil {
			return finder.fault
		}
		return w.add(ctx, span{b, row, row + 1})
	})
	if err != nil {
		return err
	}
	return w.endSplit(ctx)
}
