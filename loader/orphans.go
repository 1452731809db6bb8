package loader

import (
	"context"

	"rpkdb/partition"
	"rpkdb/rpk"
)

// FillOrphans builds the index of a foreign key's orphans from its links, if the key has such an index.
func FillOrphans(ctx context.Context, draft *partition.Draft, table string, k int, options Options) error {
	v := draft.Version()
	t := v.Table(table)
	key := t.Schema.ForeignKeys[k]
	if key.OrphansID == 0 || t.Links[k].Nulls == 0 && v.Orphans(key) == 0 {
		return nil
	}
	options.Progress = nil
	l := startLoad(draft, &input{def: v.Schema(partition.OrphanTable(key))}, options)
	defer l.workers.stop()
	writer, sorter, pool := newTableWriter(l), newSorter(l), newBatchPool(l.input.def)
	defer sorter.close()
	defer writer.wait()
	var positions []int64
	var scratch sortScratch
	for block := range t.Blocks() {
		positions = t.LivePositions(positions[:0], block)
		entries, err := v.OrphanEntries(table, k, positions)
		if entries != nil {
			b := pool.of(entries)
			b.sort(&scratch)
			err = sorter.add(ctx, b)
			b.release()
		}
		if err != nil {
			return err
		}
	}
	return sorter.finish(ctx, writer)
}

// RelinkReferrers finds the targets of other tables' rows anew, once a table has been emptied or an empty one filled. Its family must have no changes.
func RelinkReferrers(ctx context.Context, draft *partition.Draft, table string, options Options) error {
	for _, referrer := range draft.Version().Referrers(table) {
		reference := draft.Version().Table(referrer.Table)
		if referrer.Table == table || len(reference.Splits) == 0 || reference.Schema.ForeignKeys[referrer.Key].OrphansID == 0 {
			continue
		}
		if err := rpk.Rebuild(ctx, draft, referrer.Table, referrer.Key, options.withDefaults().budget()); err != nil {
			return err
		}
		if err := FillOrphans(ctx, draft, referrer.Table, referrer.Key, options); err != nil {
			return err
		}
	}
	return nil
}
