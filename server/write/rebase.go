package write

import (
	"cmp"
	"context"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/rpk"
)

// A conflict is a failure to commit that another attempt may not have.
type conflict struct{ error }

func (c conflict) Unwrap() error { return c.error }

func conflictf(format string, args ...any) error {
	return conflict{sqlerr.New(sqlerr.SerializationFailure, "could not commit: "+format+"; try the transaction again", args...)}
}

// A rebase joins a transaction with the commits made since its snapshot.
//
// One that only wrote rows makes its writes again on the head. One that reshaped tables
// makes the others' writes to their families again on its own version, and those families
// then take the place of the head's.
type rebase struct {
	txn *Txn
	// scope is sorted, and empty if the transaction only wrote rows.
	scope   []string
	version *partition.Version
	// written holds the transaction's keys, by table, once they are needed.
	written map[string]map[string]struct{}
	// locked holds the strongest lock or write of each of its rows, once one of the two sides has a lock.
	locked map[string]map[string]schema.LockStrength
}

func (t *Txn) newRebase() *rebase {
	r := &rebase{txn: t, version: t.version}
	if len(t.reshaped) == 0 {
		return r
	}
	scope := slices.Clone(t.reshaped)
	for _, o := range t.ops {
		scope = append(scope, o.Table)
	}
	for r.scope = sortedSet(scope); ; {
		wider := sortedSet(slices.Concat(r.scope, t.version.Family(r.scope...), t.pin.Version.Family(r.scope...)))
		if len(wider) == len(r.scope) {
			return r
		}
		r.scope = wider
	}
}

func sortedSet(names []string) []string {
	slices.Sort(names)
	return slices.Compact(names)
}

func (r *rebase) inScope(name string) bool {
	_, found := slices.BinarySearch(r.scope, name)
	return found
}

// published returns the writes that later transactions are checked against. A vacuum has none, since it changes no row.
func (r *rebase) published() writes {
	if r.txn.isVacuum {
		return writes{}
	}
	w := r.txn.writes
	w.reshaped = r.scope
	return w
}

// catchUp takes in the commits so far.
func (r *rebase) catchUp(ctx context.Context) error {
	commits, whole := r.txn.db.history.unseen(r.txn)
	if !whole {
		return conflictf("too much has been written since the transaction began")
	}
	var theirs []op
	for _, commit := range commits {
		if err := cmp.Or(r.check(commit), r.checkLocks(commit)); err != nil {
			return err
		}
		for _, o := range commit.ops {
			if r.inScope(o.Table) {
				theirs = append(theirs, o)
			}
		}
	}
	var err error
	r.version, err = r.txn.db.replay(ctx, r.version, theirs)
	return err
}

// check applies the rule that the first committer wins.
func (r *rebase) check(commit writes) error {
	if r.written == nil {
		r.written = map[string]map[string]struct{}{}
		for _, o := range r.txn.ops {
			if r.written[o.Table] == nil {
				r.written[o.Table] = map[string]struct{}{}
			}
			for _, key := range o.Keys {
				r.written[o.Table][key] = struct{}{}
			}
		}
	}
	if i := slices.IndexFunc(commit.reshaped, r.inScope); i >= 0 {
		return conflictf("another transaction changed %s, or a table that it shares keys with", commit.reshaped[i])
	}
	for _, table := range commit.claimed {
		if r.written[table] != nil {
			return conflictf("another transaction changed %s as a whole", table)
		}
	}
	for _, o := range commit.ops {
		if slices.Contains(r.txn.claimed, o.Table) {
			return conflictf("another transaction wrote to %s", o.Table)
		}
		if mine := r.written[o.Table]; mine != nil {
			for _, key := range o.Keys {
				if _, both := mine[key]; both {
					return conflictf("another transaction wrote to the same row of %s", o.Table)
				}
			}
		}
	}
	return nil
}

// onto returns the version that follows the head.
func (r *rebase) onto(ctx context.Context, head *partition.Version) (*partition.Version, error) {
	t := r.txn
	switch {
	case head == t.pin.Version:
		return r.version, nil
	case t.replacesAll:
		return nil, conflictf("another node has written to the database")
	}
	if err := r.catchUp(ctx); err != nil {
		return nil, err
	}
	if len(r.scope) > 0 {
		return head.Graft(r.version, r.scope), nil
	}
	return t.db.replay(ctx, head, t.ops)
}

// replay makes writes again on another version. What their referential actions did is among
// them, so no action is run: a row that one would now reach is a conflict.
func (db *DB) replay(ctx context.Context, v *partition.Version, ops []op) (*partition.Version, error) {
	if len(ops) == 0 {
		return v, nil
	}
	s := &Statement{ctx: ctx, db: db, state: &state{version: v}}
	var err error
	for i := 0; i < len(ops) && err == nil; i++ {
		err = s.replay(ops[i])
	}
	if err == nil {
		err = s.Flush()
	}
	if code := sqlerr.CodeOf(err); code == sqlerr.ForeignKeyViolation || code == sqlerr.UniqueViolation {
		return nil, conflictf("after the writes of another transaction, %v", err)
	}
	return s.version, err
}

// oldOrphans marks the rows that an insert left without a target by a key that is not valid. Either
// they were older orphans and only moved, or their own transaction has gone on to mend them.
func oldOrphans(def *schema.Table, insert partition.Change) knownLinks {
	known := make(knownLinks, len(def.ForeignKeys))
	for k, key := range def.ForeignKeys {
		if key.Validity != schema.NotValid {
			continue
		}
		known[k] = insert.Links(def, k)
		for row := range known[k].Ints {
			known[k].Set(row, types.Value{Int: rpk.OldOrphan, Null: !known[k].IsNull(row)})
		}
	}
	return known
}

func (s *Statement) replay(o op) error {
	t, err := s.table(o.Table)
	if err != nil {
		return err
	}
	if o.Change.Kind() == partition.Inserts {
		_, values := o.Change.Values(t.Schema)
		_, err := s.insert(newRows{def: t.Schema, columns: values, known: oldOrphans(t.Schema, o.Change)})
		return err
	}
	rows := oldRows{t.Schema, make([]int64, len(o.Keys)), o.Keys}
	if err := t.Find(o.Keys, rows.positions); err != nil {
		return err
	}
	if slices.Contains(rows.positions, partition.NotFound) {
		return conflictf("another transaction deleted a row of %s", o.Table)
	}
	if o.Change.Kind() == partition.Deletes {
		return s.delete(rows)
	}
	columns, values := o.Change.Values(t.Schema)
	return s.update(rows, change{columns: columns, values: values})
}
