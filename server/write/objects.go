package write

import (
	"maps"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/partition"
)

// SetObjects adds or replaces users, schemas and sequences, and removes those that are given as the zero Object.
// It conflicts with another transaction that sets the same key, or relies on the same name.
func (t *Txn) SetObjects(changes map[string]schema.Object, reliesOn ...string) error {
	if len(changes) == 0 {
		return nil
	}
	return t.reshape(slices.AppendSeq(slices.Clip(reliesOn), maps.Keys(changes)), nil, func(draft *partition.Draft) error {
		draft.SetObjects(changes)
		return nil
	})
}

// HoldsOffWriters tells whether another transaction could not commit before this one has ended.
func (t *Txn) HoldsOffWriters() bool { return t.holdsCommitLock }

// Snapshot returns the committed version that the transaction's writes are on top of.
func (t *Txn) Snapshot() *partition.Version { return t.base }

// keepUsers puts back the users that there were before a restore, if there were any: a backup must not open the database to others.
func (t *Txn) keepUsers(draft *partition.Draft) {
	changes, hadUsers := map[string]schema.Object{}, false
	for key, object := range draft.Version().Objects() {
		if object.User != nil {
			changes[key] = schema.Object{}
		}
	}
	for key, object := range t.version.Objects() {
		if object.User != nil {
			changes[key], hadUsers = object, true
		}
	}
	if hadUsers {
		draft.SetObjects(changes)
	}
}
