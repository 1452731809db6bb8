package write

import (
	"context"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/keys"
	"rpkdb/server/write/locks"
)

// A rowLock is some rows that a transaction has locked without writing them, or some keys of a unique index that it has taken.
type rowLock struct {
	Table string
	// Strength may also be refers.
	Strength schema.LockStrength
	// Keys are encoded.
	Keys []string
	wait schema.LockWait
	// isAsked is true if a query has asked for it, and false if a write implies it.
	isAsked bool
}

// A table itself is locked with the strengths of rows.
const (
	// writesRows keeps out only a claim.
	writesRows = schema.ForKeyShare
	// reshapesFamily keeps out other changes of its family's shape, but no writer.
	reshapesFamily = schema.ForNoKeyUpdate
	claimsTable    = schema.ForUpdate
)

var wholeTable = []string{locks.Whole}

// bulkRows is the size from which a write does not lock its unique keys and its targets. Its commit checks them all the same.
const bulkRows = 4096

// Lock locks the rows with some primary keys when the statement ends. If they are too many to remember, it claims their whole table.
func (t *Txn) Lock(table string, lock schema.RowLock, key []*types.Vector) {
	if t.bytes+int64(key[0].Len()*bytesPerRow) > t.db.transactionLimit() {
		t.claimed = append(t.claimed, table)
		return
	}
	t.addLock(rowLock{table, lock.Strength, keys.Encode(key), lock.Wait, true})
}

func (t *Txn) addLock(l rowLock) {
	if len(l.Keys) > 0 {
		t.locks, t.bytes = append(t.locks, l), t.bytes+int64(len(l.Keys)*bytesPerRow)
	}
}

func (s *Statement) takesLocks(rows int) bool {
	return s.txn != nil && s.txn.running != nil && rows < bulkRows
}

// lockTargets keeps others from deleting the rows that some new links lead to.
func (s *Statement) lockTargets(key schema.ForeignKey, links *types.Vector) error {
	if !s.takesLocks(links.Len()) || key.Validity == schema.NotEnforced {
		return nil
	}
	var targets []int64
	for row, position := range links.Ints {
		if !links.IsNull(row) {
			targets = append(targets, position)
		}
	}
	if slices.Sort(targets); len(targets) == 0 {
		return nil
	}
	values, err := s.version.Table(key.Target).Keys(slices.Compact(targets))
	if err == nil {
		s.txn.addLock(rowLock{Table: key.Target, Strength: refers, Keys: keys.Encode(values)})
	}
	return err
}

// lockUnique keeps others from taking some keys of a unique index.
func (s *Statement) lockUnique(u uniqueKeys) {
	if s.takesLocks(len(u.keys)) {
		s.txn.addLock(rowLock{Table: u.def.Indexes[u.index].Name, Strength: schema.ForUpdate, Keys: u.keys})
	}
}

// A demand is the locks that some writes need, in the order in which to take them.
type demand struct{ tables, impatient, rows []locks.Set }

func (d *demand) all() []locks.Set { return slices.Concat(d.tables, d.impatient, d.rows) }

func (d *demand) table(name string, strength schema.LockStrength) {
	// Only the last few are compared, since to ask twice does no harm.
	if !slices.ContainsFunc(d.tables[max(0, len(d.tables)-8):], func(s locks.Set) bool { return s.Table == name && s.Strength >= strength }) {
		d.tables = append(d.tables, locks.Set{Table: name, Strength: strength, Keys: wholeTable})
	}
}

// demandOf takes the version with the writes, and the committed one that they were made on.
func demandOf(w writes, v, base *partition.Version) (d demand) {
	for _, table := range sortedSet(slices.Clone(w.claimed)) {
		d.table(table, claimsTable)
	}
	if len(w.reshaped) > 0 {
		// One table stands for each family, which may have thousands.
		for _, name := range base.Oldest(w.reshaped) {
			d.table(name, reshapesFamily)
		}
	}
	for _, l := range w.locks {
		if l.Strength != refers {
			d.table(l.Table, writesRows)
		}
		if set := (locks.Set{Table: l.Table, Strength: strengthOf(l.Strength), Keys: l.Keys}); l.wait == schema.WaitInTurn {
			d.rows = append(d.rows, set)
		} else {
			d.impatient = append(d.impatient, set)
		}
	}
	for _, o := range w.ops {
		def := v.Schema(o.Table)
		// Nobody else can name a new row of a table without a key.
		if d.table(o.Table, writesRows); def != nil && (!def.HasHiddenKey() || o.Change.Kind() != partition.Inserts) {
			d.rows = append(d.rows, locks.Set{Table: o.Table, Strength: strengthOf(markOf(o, def)), Keys: o.Keys})
		}
	}
	return d
}

// try takes locks as far as it can without waiting.
func (t *Txn) try(ctx context.Context, sets []locks.Set) (all bool, err error) {
	return t.acquire(ctx, locks.Request{Sets: sets, NoWait: true})
}

var errLockTimeout = sqlerr.New(sqlerr.LockNotAvailable, "canceling statement due to lock timeout")

// await takes locks, however long the mode lets it wait.
func (t *Txn) await(ctx context.Context, mode Mode, sets []locks.Set) error {
	if all, err := t.try(ctx, sets); all || err != nil {
		return err
	}
	if mode.Waiting != nil {
		mode.Waiting.Store(true)
		defer mode.Waiting.Store(false)
	}
	limited, cancel := ctx, func() {}
	if mode.LockTimeout > 0 {
		limited, cancel = context.WithTimeout(ctx, mode.LockTimeout)
	}
	defer cancel()
	_, err := t.acquire(limited, locks.Request{Sets: sets})
	if err != nil && ctx.Err() == nil && limited.Err() != nil {
		return errLockTimeout
	}
	return err
}

// acquire returns with the node at a version that has the commits of the locks' last holders.
func (t *Txn) acquire(ctx context.Context, r locks.Request) (bool, error) {
	if len(r.Sets) == 0 {
		return true, nil
	}
	t.hasLocks.Store(true)
	t.lastMark++
	r.Owner, r.Mark = t.id, t.lastMark
	if log := t.db.log(); log != nil {
		return acquireAtLeader(ctx, log, r)
	}
	return t.db.locks.Acquire(ctx, r)
}

// releaseAfter gives up the locks that were asked for after a mark. With 0 those are all.
func (t *Txn) releaseAfter(mark int) {
	if mark == t.lastMark || !t.hasLocks.Load() {
		return
	}
	if t.lastMark = mark; mark == 0 {
		t.hasLocks.Store(false)
	}
	if log := t.db.log(); log != nil {
		t.db.releaseAtLeader(log, t.id, mark+1)
	} else {
		t.db.locks.Release(t.id, mark+1)
	}
}

// Busy returns the encoded keys of the rows of a table that the transaction could not lock just now.
func (t *Txn) Busy(ctx context.Context, table string, strength schema.LockStrength) ([]string, error) {
	if log := t.db.log(); log != nil {
		return busyAtLeader(ctx, log, t.id, locks.Set{Table: table, Strength: strength})
	}
	return t.db.locks.Busy(t.id, table, strength), nil
}
