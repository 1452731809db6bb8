package rpk

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"rpkdb/internal/schema"
	"rpkdb/partition"
	"rpkdb/partition/keys"
)

// orphans checks that no orphan of a key has a target after all, and that their index holds them and nothing else.
func (c *verifier) orphans(ctx context.Context, k *keyCheck) error {
	key := k.definition()
	hidden := c.version.Table(partition.OrphanTable(key))
	if err := c.rows(ctx, hidden); err != nil {
		return err
	}
	var counted atomic.Int64
	err := c.run(ctx, k.reference.Blocks(), func(w *verifyWorker, block int) error {
		entries, err := c.version.OrphanEntries(k.reference.Schema.Name, k.index, k.reference.LivePositions(nil, block))
		if entries == nil {
			return err
		}
		counted.Add(int64(entries[0].Len()))
		found := make([]int64, entries[0].Len())
		note := func(isWrong func(found int64) bool, problem string) {
			if row := slices.IndexFunc(found, isWrong); row >= 0 {
				def := k.reference.Schema
				w.found = append(w.found, fmt.Sprintf("%s: row %s of %s: %s", k.subject, Describe(def, def.PrimaryKey, entries[len(key.Columns):], row), def.Name, problem))
			}
		}
		if err := c.version.FindTargets(key, entries[:len(key.Columns)], found); err != nil {
			return err
		}
		note(func(target int64) bool { return target != partition.NotFound }, "it has no link, though its target exists")
		if err := hidden.Find(keys.Encode(entries), found); err != nil {
			return err
		}
		note(func(entry int64) bool { return entry == partition.NotFound }, "the index of orphans lacks it")
		return nil
	})
	switch n := counted.Load(); {
	case err != nil:
	case n != hidden.Rows:
		c.add(fmt.Sprintf("%s: it has %d orphans, but counts %d", k.subject, n, hidden.Rows))
	case n > 0 && key.Validity == schema.Valid:
		c.add(fmt.Sprintf("%s: it has %d orphans, though it is valid", k.subject, n))
	}
	return err
}
