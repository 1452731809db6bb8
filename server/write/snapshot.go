package write

import (
	"context"
	"reflect"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/partition"
)

// A Read is some columns of the rows of a table with Low <= key < High, where "" is no bound, and that there are no other such rows.
type Read struct {
	Table, Low, High string
	// Columns is nil for all.
	Columns []int
}

// maxComparisons bounds the work of telling whether reads have changed. Past it they count as changed.
const maxComparisons = 1 << 24

// Refresh moves the snapshot to the latest durable version, whatever the transaction has read.
func (t *Txn) Refresh(ctx context.Context) error {
	if t.holdsCommitLock || t.db.store.Current().Number <= t.pin.Version.Number {
		return t.Align(ctx)
	}
	return t.moveForward(ctx, 0, nil)
}

// Restart undoes all that the transaction has written, and gives it the latest snapshot. It keeps its locks, so that the same work gets further.
func (t *Txn) Restart(ctx context.Context) error {
	t.restore(state{version: t.pin.Version, base: t.pin.Version, deferrer: t})
	return t.moveForward(ctx, t.db.store.Head().Number, nil)
}

// moveForward gives the transaction the latest snapshot, which is at least some version, as if it had begun there.
func (t *Txn) moveForward(ctx context.Context, least uint64, reads func() ([]Read, bool)) error {
	if err := t.Align(ctx); err != nil {
		return err
	}
	return t.move(ctx, least, reads, func(_ *partition.Version, commits []*commit) error { return t.check(commits) })
}

func (t *Txn) move(ctx context.Context, least uint64, reads func() ([]Read, bool), check func(*partition.Version, []*commit) error) error {
	store, pinLatest := t.db.store, t.db.store.PinHead
	if !t.isAutocommit {
		// Its client hears of what it reads before it commits.
		if pinLatest = store.PinCurrent; least > store.Current().Number {
			if err := store.SyncTo(least); err != nil {
				return err
			}
		}
	}
	pin := pinLatest()
	if pin.Version.Number <= t.pin.Version.Number {
		pin.Release()
		return nil
	}
	commits, err := t.db.history.between(t.base.Number, pin.Version.Number)
	if reads == nil && t.extent() == (extent{}) {
		commits, err = nil, nil
	}
	if err == nil {
		err = check(pin.Version, commits)
	}
	if err == nil && reads != nil {
		err = checkReads(reads, commits)
	}
	if err == nil {
		err = t.carry(ctx, pin.Version, commits)
	}
	if err != nil {
		pin.Release()
		return err
	}
	// A savepoint or a suspended query may still read the blocks of an earlier snapshot.
	if len(t.oldPins) == 0 || !t.oldPins[len(t.oldPins)-1].Version.SameBlocks(t.pin.Version) {
		t.oldPins = append(t.oldPins, t.pin)
	} else {
		t.pin.Release()
	}
	t.pin, t.missed, t.missedUpTo = pin, footprint{}, 0
	if t.draft == nil {
		// A state that has reshaped tables needs the commits since its own base, should a savepoint bring it back.
		t.db.history.pass(t, pin.Version.Number)
	}
	return nil
}

// Align brings a state that a savepoint has restored to the transaction's snapshot.
func (t *Txn) Align(ctx context.Context) (err error) {
	if t.base == t.pin.Version {
		return nil
	}
	var commits []*commit
	if len(t.reshaped) > 0 {
		if commits, err = t.db.history.between(t.base.Number, t.pin.Version.Number); err != nil {
			return err
		}
	}
	return t.carry(ctx, t.pin.Version, commits)
}

// manyOps is the number of its own ops from which a transaction may rather make the others' again.
const manyOps = 64

// carry puts the transaction's writes on top of a later version. commits lead there, and may be nil if it has reshaped nothing.
//
// It makes again either its own ops or the others'. A long transaction that moves at each statement takes
// the others' until they add up to its own, so that its work stays in proportion to what is written.
func (t *Txn) carry(ctx context.Context, to *partition.Version, commits []*commit) error {
	scope, takenIn := t.scope(), 0
	theirs, whole := opsWithin(scope, commits)
	if !whole {
		return errFamilyChanged()
	}
	if len(t.ops) >= manyOps && commits != nil {
		wider, rows := t.families(), t.takenIn+1
		more, whole := opsWithin(wider, commits)
		for _, o := range more {
			rows += len(o.Keys)
		}
		if whole && int64(rows)*bytesPerRow < t.bytes {
			scope, theirs, takenIn = wider, more, rows
		}
	}
	v, err := t.db.replay(ctx, t.version, theirs, t)
	if err == nil {
		v, err = t.join(ctx, to, v, scope, t)
	}
	if err == nil {
		t.version, t.base, t.isGrafted, t.takenIn = v, to, len(scope) > 0, takenIn
	}
	return err
}

func sameDefinition(a, b *schema.Table) bool { return a == b || reflect.DeepEqual(a, b) }

// checkReads fails if some commits have changed what the transaction has read. Any definition may have been read.
func checkReads(list func() ([]Read, bool), commits []*commit) error {
	reads, known := list()
	if !known {
		return conflictf("another transaction wrote to the same rows, and this one has read too much to go on from there")
	}
	byTable, budget := map[string][]Read{}, maxComparisons
	for _, r := range reads {
		byTable[r.Table] = append(byTable[r.Table], r)
	}
	changed := func(name string) error {
		return conflictf("another transaction wrote to the same rows, and what this one has read of %s has changed", name)
	}
	for _, c := range commits {
		if i := slices.IndexFunc(c.reshaped, func(name string) bool { return !strings.HasPrefix(name, schema.CounterKey) }); i >= 0 {
			return changed(c.reshaped[i])
		}
		if i := slices.IndexFunc(c.claimed, func(table string) bool { return byTable[table] != nil }); i >= 0 {
			return changed(c.claimed[i])
		}
		for _, o := range c.ops {
			if budget -= len(byTable[o.Table]) * len(o.Keys); budget < 0 || slices.ContainsFunc(byTable[o.Table], o.changes) {
				return changed(o.Table)
			}
		}
	}
	return nil
}

func (o op) changes(r Read) bool {
	return slices.ContainsFunc(o.Keys, func(key string) bool { return r.Low <= key && (r.High == "" || key < r.High) }) &&
		(r.Columns == nil || o.Change.Kind() != partition.Updates || change{columns: o.Change.Fields()}.touches(r.Columns))
}
