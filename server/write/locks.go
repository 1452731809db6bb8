package write

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/keys"
)

// A rowLock is some rows that a transaction has locked. Nobody waits for it: of two transactions that
// lock or write a row in ways that conflict, the later to commit fails.
type rowLock struct {
	Table    string
	Strength schema.LockStrength
	// Keys are the rows' encoded primary keys.
	Keys []string
}

// Lock locks the rows with some primary keys. If they are too many to remember, it claims their whole table.
func (t *Txn) Lock(table string, strength schema.LockStrength, key []*types.Vector) {
	bytes := int64(key[0].Len() * bytesPerRow)
	if t.bytes+bytes > t.db.transactionLimit() {
		t.claimed = append(t.claimed, table)
		return
	}
	t.locks, t.bytes = append(t.locks, rowLock{table, strength, keys.Encode(key)}), t.bytes+bytes
}

// locksOf returns the locks of some writes, with those that their ops stand for. v has the tables' definitions.
func locksOf(w writes, v *partition.Version) []rowLock {
	locks := slices.Clip(w.locks)
	for _, o := range w.ops {
		strength := schema.ForUpdate
		if def := v.Schema(o.Table); def != nil && o.Change.Kind() == partition.Updates && !changesKey(def, o.Change) {
			strength = schema.ForNoKeyUpdate
		}
		locks = append(locks, rowLock{o.Table, strength, o.Keys})
	}
	return locks
}

// changesKey tells whether an update sets a column of a unique key. One of the primary key is a delete and an insert.
func changesKey(def *schema.Table, update partition.Change) bool {
	columns, _ := update.Values(def)
	return slices.ContainsFunc(def.Indexes, func(index schema.Index) bool { return index.Unique && change{columns: columns}.touches(index.Columns) })
}

// checkLocks fails if the transaction and a commit have locked or written a row in ways that conflict.
func (r *rebase) checkLocks(commit writes) error {
	t := r.txn
	if len(t.locks)+len(commit.locks)+len(t.claimed) == 0 {
		return nil
	}
	if r.locked == nil {
		r.locked = map[string]map[string]schema.LockStrength{}
		for _, l := range locksOf(t.writes, t.version) {
			if r.locked[l.Table] == nil {
				r.locked[l.Table] = map[string]schema.LockStrength{}
			}
			for _, key := range l.Keys {
				r.locked[l.Table][key] = max(r.locked[l.Table][key], l.Strength)
			}
		}
	}
	for _, table := range commit.claimed {
		if r.locked[table] != nil || slices.Contains(t.claimed, table) {
			return conflictf("another transaction changed or locked %s as a whole", table)
		}
	}
	// A table that the transaction has rows of has its definition still, since a change of that is a claim.
	commit.ops = slices.DeleteFunc(slices.Clone(commit.ops), func(o op) bool { return r.locked[o.Table] == nil })
	for _, l := range locksOf(commit, t.version) {
		mine := r.locked[l.Table]
		if slices.Contains(t.claimed, l.Table) || slices.ContainsFunc(l.Keys, func(key string) bool { return mine[key].ConflictsWith(l.Strength) }) {
			return conflictf("another transaction locked or wrote the same row of %s", l.Table)
		}
	}
	return nil
}
