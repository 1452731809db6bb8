package rpk

import (
	"context"

	"rpkdb/partition"
)

// Complete builds the links and lists that some tables of a draft lack, and so checks those foreign keys.
// The tables and their targets must have no changes.
func Complete(ctx context.Context, draft *partition.Draft, tables []string, budget Budget) error {
	for _, table := range tables {
		for key := range draft.Version().Schema(table).ForeignKeys {
			if err := BuildLinks(ctx, draft, table, key, budget, nil); err != nil {
				return err
			}
			if err := BuildLists(ctx, draft, table, key, budget); err != nil {
				return err
			}
		}
	}
	return nil
}
