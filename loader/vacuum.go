package loader

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"maps"
	"slices"
	"sync"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/partition/column"
	"rpkdb/rpk"
)

// A Policy says which splits a vacuum sorts anew, besides those that cannot take their changes as they are.
type Policy struct {
	// Worn picks those for which it pays; see IsWorn.
	Worn bool
	// Whole names tables that are to be as a load would leave them, with all their links and lists.
	Whole []string
	// Recut names one of those that is also cut anew at its target's boundaries.
	Recut string
	// KeepsSlots makes it fail with partition.ErrMustSort rather than sort any.
	KeepsSlots bool

	// dictionaries holds, by table, those to add to.
	dictionaries map[string][]*column.Dictionary
}

// Vacuum stores the changes to a family of tables, whose names are sorted. Most splits take theirs in place, as a partition.Flush.
// The others are written again as a load would, and the links and lists that this outdates are built again.
// It returns where the rows of the former are now.
func Vacuum(ctx context.Context, draft *partition.Draft, family []string, policy Policy, options Options) (*partition.Relocation, error) {
	options.Progress = nil
	v := &vacuum{
		draft: draft, before: draft.Version(), moves: draft.NewRelocation(), options: options.withDefaults(),
		policy: policy, whole: map[string]bool{}, sorted: map[string]bool{},
	}
	for _, name := range v.before.WithIndexes(policy.Whole) {
		v.whole[name] = true
	}
	for _, name := range v.candidates(family) {
		if err := v.table(ctx, name); err != nil {
			return nil, err
		}
	}
	var stale []partition.Referrer
	for _, name := range slices.Sorted(maps.Keys(v.sorted)) {
		t, isNew := v.before.Table(name), v.sorted[name] || v.whole[name]
		for k := range t.Schema.ForeignKeys {
			if t.Changed() {
				if err := rpk.Flush(draft, v.moves, name, k, v.options.budget()); err != nil {
					return nil, err
				}
			}
			if t.Changed() || isNew {
				stale = append(stale, partition.Referrer{Table: name, Key: k})
			}
		}
		if isNew {
			stale = append(stale, v.before.Referrers(name)...)
		}
	}
	err := draft.Sync()
	for i := 0; i < len(stale) && err == nil; i++ {
		err = rpk.Complete(ctx, draft, stale[i].Table, stale[i].Key, v.options.budget())
	}
	return v.moves, err
}

type vacuum struct {
	draft   *partition.Draft
	before  *partition.Version
	moves   *partition.Relocation
	options Options
	policy  Policy
	whole   map[string]bool
	// sorted has an entry for each table that is done, which is true if any of its splits was sorted anew.
	sorted map[string]bool
}

// candidates leaves out most of the tables of a large family that need no work.
func (v *vacuum) candidates(family []string) (names []string) {
	for _, t := range v.before.Tables() {
		name := t.Schema.Name
		if !t.Changed() && !v.whole[name] && (!v.policy.Worn || t.IsSorted()) {
			continue
		}
		if t.IsIndex() {
			return v.before.WithIndexes(family)
		}
		if _, isMember := slices.BinarySearch(family, name); isMember {
			names = append(names, name)
		}
	}
	return names
}

// table vacuums one table. The target of its leading foreign key goes first, since that sets its splits' boundaries.
func (v *vacuum) table(ctx context.Context, name string) error {
	if _, done := v.sorted[name]; done {
		return nil
	}
	v.sorted[name] = false
	t, newBoundaries := v.before.Table(name), name == v.policy.Recut
	if key := t.Schema.LeadingForeignKey(); key >= 0 {
		target := t.Schema.ForeignKeys[key].Target
		if err := v.table(ctx, target); err != nil {
			return err
		}
		newBoundaries = newBoundaries || v.sorted[target]
	}
	if newBoundaries = newBoundaries && t.Rows > 0; !t.Changed() && !newBoundaries && !v.whole[name] && t.IsSorted() {
		return nil
	}
	splits := statesOf(t)
	if v.whole[name] {
		markTouched(t, splits)
	} else if v.policy.Worn {
		markWorn(v.before, t, splits, v.options.SplitRows)
	}
	plan := func() ([]stretch, error) {
		return planStretches(t, splits, boundariesOf(v.draft.Version(), t.Schema), newBoundaries, v.options.SplitRows)
	}
	err := v.write(ctx, t, splits, plan)
	for _, r := range v.before.Referrers(name) {
		if err == nil && v.sorted[name] && v.before.Schema(r.Table).LeadingForeignKey() == r.Key {
			err = v.table(ctx, r.Table)
		}
	}
	return err
}

// write gives a table its new splits. plan tells which to sort anew, and is asked again once more are found to be due.
func (v *vacuum) write(ctx context.Context, t *partition.Table, splits []splitState, plan func() ([]stretch, error)) error {
	stretches, err := plan()
	if err != nil || len(stretches) == 0 && !t.Changed() {
		return err
	}
	l := startLoad(v.draft, &input{def: t.Schema}, v.options)
	defer l.workers.stop()
	staying := outside(stretches, len(splits))
	// Dictionaries start afresh, and so shed their unused values, only if no block is kept.
	if l.dictionaries = v.policy.dictionaries[t.Schema.Name]; l.dictionaries == nil && len(staying) > 0 {
		if l.dictionaries, err = continued(t); err != nil {
			return err
		}
	}
	w := newTableWriter(l)
	defer w.wait()
	flushed := make([][]partition.NewSplit, len(splits))
	// A split that cannot take its changes alters the plan, which may then leave out one that it had taken in.
	for tried := make([]bool, len(splits)); err == nil; staying = outside(stretches, len(splits)) {
		if staying = slices.DeleteFunc(staying, func(i int) bool { return tried[i] || !splits[i].changed }); len(staying) == 0 {
			break
		}
		for _, i := range staying {
			tried[i] = true
		}
		if err = w.flush(ctx, t, splits, staying, flushed); err == nil {
			stretches, err = plan()
		}
	}
	if err == nil && len(stretches) > 0 && v.policy.KeepsSlots {
		err = partition.ErrMustSort
	}
	if err != nil {
		return err
	}
	next, stored := 0, v.draft.Version().Table(t.Schema.Name).Splits
	for _, s := range slices.Concat(stretches, []stretch{{first: len(splits)}}) {
		for ; next < s.first; next++ {
			if splits[next].changed {
				w.keep(flushed[next]...)
			} else if next < len(stored) {
				w.keep(partition.NewSplit{Kept: stored[next]})
			}
		}
		if next = s.next; next > 0 {
			if err := w.rewrite(ctx, t, s); err != nil {
				return err
			}
		}
	}
	written, err := w.written(ctx)
	if err != nil {
		return err
	}
	v.sorted[t.Schema.Name] = len(stretches) > 0
	rpk.ReplaceRows(v.draft, t.Schema.Name, written, w.dictionaries)
	v.moves.Note(t.Schema.Name, written)
	return checkCount(v.draft, t.Schema.Name, t.Rows)
}

// checkCount makes a slip in the writing of a table an error, and not a loss.
func checkCount(draft *partition.Draft, table string, want int64) error {
	if got := draft.Version().Table(table).Rows; got != want {
		return sqlerr.New(sqlerr.Internal, "writing %q again would leave %d of its %d rows", table, got, want)
	}
	return nil
}

// outside returns the splits that no stretch has.
func outside(stretches []stretch, splits int) (indexes []int) {
	for i := 0; i < splits; i++ {
		if len(stretches) > 0 && i == stretches[0].first {
			i, stretches = stretches[0].next-1, stretches[1:]
		} else {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// flush has the workers store the changes to some splits, in flushed. It marks as due those that cannot take theirs.
func (w *tableWriter) flush(ctx context.Context, t *partition.Table, splits []splitState, indexes []int, flushed [][]partition.NewSplit) error {
	f := &partition.Flush{Table: t, Dictionaries: w.dictionaries, SplitRows: w.options.SplitRows, Boundaries: w.boundaries, BlockBytes: w.groupBytes}
	failures := make([]error, len(splits))
	var tasks sync.WaitGroup
	for _, i := range indexes {
		if ctx.Err() != nil {
			break
		}
		tasks.Add(1)
		w.workers.tasks <- func(worker *worker) {
			defer tasks.Done()
			if flushed[i], failures[i] = f.Split(w.blockWriter(worker), i); errors.Is(failures[i], partition.ErrMustSort) {
				splits[i].due, failures[i] = true, nil
			}
		}
	}
	tasks.Wait()
	return cmp.Or(append(failures, ctx.Err())...)
}

// rewrite sorts a stretch anew.
func (w *tableWriter) rewrite(ctx context.Context, t *partition.Table, s stretch) error {
	w.sizes = s.sizes
	for b, err := range batchesOf(t, s.first, s.next) {
		if err == nil {
			err = cmp.Or(w.add(ctx, span{b, 0, b.len()}), ctx.Err())
			b.release()
		}
		if err != nil {
			return err
		}
	}
	return w.endSplit(ctx)
}

// batchesOf yields the live rows in the ranges of a table's splits from first up to next, in key order. The caller releases each batch.
func batchesOf(t *partition.Table, first, next int) iter.Seq2[*batch, error] {
	return func(yield func(*batch, error) bool) {
		pool, columns, more := newBatchPool(t.Schema), t.Schema.AllColumns(), true
		// A batch keeps its blocks in memory, so it must not span the many small splits that large values make.
		for split := first; more && split < next; split++ {
			low, high := t.KeyRange(split)
			err := t.Seek(low, high, func(positions []int64) (bool, error) {
				b, err := pool.gather(t, columns, positions)
				more = err == nil && yield(b, nil)
				return more, err
			})
			if err != nil {
				yield(nil, err)
				return
			}
		}
	}
}
