package loader

import (
	"context"
	"slices"

	"rpkdb/partition"
	"rpkdb/partition/column"
	"rpkdb/rpk"
)

// Vacuum stores the changes to a family of tables: it writes each changed split
// again as a load would, and builds the links and lists that this outdates.
// If recut names a table, that one is also cut anew at its target's boundaries.
func Vacuum(ctx context.Context, draft *partition.Draft, family []string, recut string, options Options) error {
	options.Progress = nil
	v := &vacuum{draft: draft, before: draft.Version(), options: options.withDefaults(), recut: recut, moved: map[string]bool{}}
	tables := v.before.WithIndexes(family)
	rpk.DropChanges(draft, tables)
	for _, name := range tables {
		if err := v.table(ctx, name); err != nil {
			return err
		}
	}
	return rpk.Complete(ctx, draft, family, v.options.budget())
}

type vacuum struct {
	draft   *partition.Draft
	before  *partition.Version
	options Options
	recut   string
	// moved has an entry for each table that is done, which is true if any of its splits was rewritten.
	moved map[string]bool
}

// table vacuums one table. The target of its leading foreign key goes first, since that sets its splits' boundaries.
func (v *vacuum) table(ctx context.Context, name string) error {
	if _, done := v.moved[name]; done {
		return nil
	}
	v.moved[name] = false
	t, newBoundaries := v.before.Table(name), name == v.recut
	if key := t.Schema.LeadingForeignKey(); key >= 0 {
		target := t.Schema.ForeignKeys[key].Target
		if err := v.table(ctx, target); err != nil {
			return err
		}
		newBoundaries = newBoundaries || v.moved[target]
	}
	if !t.Changed() && (!newBoundaries || t.Rows == 0) {
		return nil
	}
	stretches, err := planStretches(t, boundariesOf(v.draft.Version(), t.Schema), newBoundaries, v.options.SplitRows)
	if err != nil || len(stretches) == 0 {
		return err
	}
	v.moved[name] = true
	return v.rewrite(ctx, t, stretches)
}

func (v *vacuum) rewrite(ctx context.Context, t *partition.Table, stretches []stretch) (err error) {
	l := startLoad(v.draft, &input{def: t.Schema}, v.options)
	defer l.workers.stop()
	w, pool, columns := newTableWriter(l), newBatchPool(t.Schema), t.Schema.AllColumns()
	defer w.wait()
	rewritten := 0
	for _, s := range stretches {
		rewritten += s.next - s.first
	}
	// Dictionaries start afresh, and so shed their unused values, only if no block is kept.
	for c := 0; c < len(columns) && rewritten < len(t.Splits); c++ {
		if w.dictionaries[c] != nil {
			if w.dictionaries[c], err = column.Continue(t.Columns[c]); err != nil {
				return err
			}
		}
	}
	next := 0
	for _, s := range slices.Concat(stretches, []stretch{{first: len(t.Splits)}}) {
		for ; next < s.first; next++ {
			w.keep(next)
		}
		if s.next == 0 {
			break
		}
		next, w.sizes = s.next, s.sizes
		low, high := keyRange(t, s.first, s.next)
		err := t.Seek(low, high, func(positions []int64) (bool, error) {
			b, err := pool.gather(t, columns, positions)
			if err != nil {
				return false, err
			}
			defer b.release()
			if err := w.add(ctx, span{b, 0, b.len()}); err != nil {
				return false, err
			}
			return true, ctx.Err()
		})
		if err == nil {
			err = w.endSplit(ctx)
		}
		if err != nil {
			return err
		}
	}
	return w.finish(ctx)
}

// keyRange returns the keys that belong to a table's splits from first up to next, as bounds for Seek.
func keyRange(t *partition.Table, first, next int) (low, high string) {
	if first > 0 {
		low = string(t.Splits[first].FirstKey)
	}
	if next < len(t.Splits) {
		high = string(t.Splits[next].FirstKey)
	}
	return low, high
}
