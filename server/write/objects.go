package write

import (
	"maps"
	"slices"

	"rpkdb/partition"
	"rpkdb/partition/schema"
)

// SetObjects adds or replaces users, schemas and sequences, and removes those that are given as the zero Object.
// It conflicts with another transaction that sets the same key, or relies on the same name.
func (t *Txn) SetObjects(changes map[string]schema.Object, reliesOn ...string) error {
	return t.reshape(slices.AppendSeq(slices.Clip(reliesOn), maps.Keys(changes)), nil, func(draft *partition.Draft) error {
		draft.SetObjects(changes)
		return nil
	})
}

// HoldsOffWriters tells whether another transaction could not commit before this one has ended.
func (t *Txn) HoldsOffWriters() bool { return t.holdsGate }
