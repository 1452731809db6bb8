package write

import (
	"context"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/rpk"
)

// A rebase joins a transaction with the commits made since its snapshot.
//
// One that only wrote rows makes its writes again on the head. One that reshaped tables
// makes the others' writes to their families again on its own version, and those families
// then take the place of the head's. Its writes to other families it makes again on that.
type rebase struct {
	txn *Txn
	// scope is sorted, and empty if the transaction only wrote rows.
	scope   []string
	version *partition.Version
	// seen is the last version that it has taken in.
	seen uint64
}

func (t *Txn) newRebase() *rebase {
	return &rebase{txn: t, scope: t.scope(), version: t.version, seen: t.base.Number}
}

// scope returns, sorted, the names that the transaction has reshaped, with their families.
func (s *state) scope() []string { return s.withFamilies(slices.Clone(s.reshaped)) }

// families adds to the scope those of the tables that it has written.
func (s *state) families() []string {
	names := slices.Clone(s.reshaped)
	for _, o := range s.ops {
		if len(names) == 0 || names[len(names)-1] != o.Table {
			names = append(names, o.Table)
		}
	}
	return s.withFamilies(names)
}

func (s *state) withFamilies(names []string) []string {
	if len(names) == 0 {
		return nil
	}
	for names = sortedSet(names); ; {
		wider := union(union(names, s.version.Family(names...)), s.base.Family(names...))
		if len(wider) == len(names) {
			return names
		}
		names = wider
	}
}

// union merges two sorted sets.
func union(a, b []string) []string {
	both := make([]string, 0, max(len(a), len(b)))
	for len(a) > 0 && len(b) > 0 {
		switch order := strings.Compare(a[0], b[0]); {
		case order < 0:
			both, a = append(both, a[0]), a[1:]
		case order > 0:
			both, b = append(both, b[0]), b[1:]
		default:
			both, a, b = append(both, a[0]), a[1:], b[1:]
		}
	}
	return append(append(both, a...), b...)
}

func sortedSet(names []string) []string {
	slices.Sort(names)
	return slices.Compact(names)
}

func holds(sorted []string, name string) bool {
	_, found := slices.BinarySearch(sorted, name)
	return found
}

// opsWithin returns the ops of some commits on the tables of a scope. It reports false if they did more to those than ops tell.
func opsWithin(scope []string, commits []*commit) (ops []op, whole bool) {
	within := func(name string) bool { return holds(scope, name) }
	for i := 0; i < len(commits) && len(scope) > 0; i++ {
		if slices.ContainsFunc(commits[i].claimed, within) || slices.ContainsFunc(commits[i].reshaped, within) {
			return nil, false
		}
		for _, o := range commits[i].ops {
			if within(o.Table) {
				ops = append(ops, o)
			}
		}
	}
	return ops, true
}

func errFamilyChanged() error {
	return conflictf("another transaction changed a table that shares keys with those that this one changes")
}

// published returns the writes that later transactions are checked against. A vacuum has none, since it changes no row.
func (r *rebase) published() *commit {
	if r.txn.isVacuum {
		return new(commit)
	}
	c := &commit{writes: r.txn.writes}
	c.reshaped = r.scope
	return c
}

// catchUp takes in the commits up to a version.
func (r *rebase) catchUp(ctx context.Context, to uint64) error {
	t := r.txn
	commits, err := t.db.history.between(r.seen, to)
	if err != nil || len(commits) == 0 {
		return err
	}
	if err := t.check(commits); err != nil {
		return err
	}
	theirs, whole := opsWithin(r.scope, commits)
	if !whole {
		return errFamilyChanged()
	}
	r.seen = to
	t.db.history.pass(t, to)
	r.version, err = t.db.replay(ctx, r.version, theirs, nil)
	return err
}

// check applies the rule that the first committer wins. Locks make it hold, but nothing relies on them.
func (t *Txn) check(commits []*commit) error {
	if len(commits) == 0 {
		return nil
	}
	t.own.add(t.since(t.ownUpTo), t.version)
	t.ownUpTo = t.extent()
	for _, c := range commits {
		if err := t.own.check(c.writes, t.version); err != nil {
			return err
		}
	}
	return nil
}

// onto returns the version that follows the head.
func (r *rebase) onto(ctx context.Context, head *partition.Version) (*partition.Version, error) {
	t := r.txn
	switch {
	case head == t.base && !t.isGrafted:
		return r.version, nil
	case t.replacesAll:
		return nil, conflictf("another node has written to the database")
	}
	if err := r.catchUp(ctx, head.Number); err != nil {
		return nil, err
	}
	return t.join(ctx, head, r.version, r.scope, nil)
}

// join returns a committed version with the tables of a scope as they are in own, and with the transaction's writes to other tables.
func (t *Txn) join(ctx context.Context, committed, own *partition.Version, scope []string, open *Txn) (*partition.Version, error) {
	if len(scope) == 0 {
		return t.db.replay(ctx, committed, t.ops, open)
	}
	outside := slices.DeleteFunc(slices.Clone(t.ops), func(o op) bool { return holds(scope, o.Table) })
	return t.db.replay(ctx, committed.Graft(own, scope), outside, open)
}

// replay makes writes again on another version. What their referential actions did is among them, so no
// action is run: a row that one would now reach is a conflict. open, if not nil, goes on deferring its keys.
func (db *DB) replay(ctx context.Context, v *partition.Version, ops []op, open *Txn) (*partition.Version, error) {
	if len(ops) == 0 {
		return v, nil
	}
	s := &Statement{ctx: ctx, db: db, state: &state{version: v, deferrer: open}}
	var err error
	for i := 0; i < len(ops) && err == nil; i++ {
		err = s.replay(ops[i])
	}
	if err == nil {
		err = s.Flush()
	}
	if code := sqlerr.CodeOf(err); code == sqlerr.ForeignKeyViolation || code == sqlerr.UniqueViolation {
		return nil, errViolatedSince(err)
	}
	return s.version, err
}

func errViolatedSince(violation error) error {
	c := conflictf("after the writes of another transaction, %v", violation)
	c.violation = violation
	return c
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
