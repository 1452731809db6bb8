package write

import (
	"context"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
)

// A Txn is a transaction with snapshot isolation. It is for one goroutine at a time, and must end in Commit or Rollback.
type Txn struct {
	db    *DB
	pin   *partition.Pin
	draft *partition.Draft // nil until it writes blocks or changes the schema
	state
	holdsCommitLock, ended bool
	// isVacuum is true if it changes no row, and replacesAll if it changes everything.
	isVacuum, replacesAll bool
	// turn is the cluster's leave to commit, which is held along with the node's commitLock.
	turn       Turn
	rebalances bool
}

// A state is only ever appended to, so a copy is a savepoint.
type state struct {
	version *partition.Version
	writes
	// timings are what SET CONSTRAINTS has said, and postponed what the deferred keys have still to check.
	timings   []timing
	postponed []suspects
}

// Begin starts a transaction at the latest durable version.
func (db *DB) Begin() *Txn {
	t := &Txn{db: db}
	t.enter(db.store.PinCurrent)
	return t
}

func (t *Txn) enter(pin func() *partition.Pin) {
	t.db.history.enter(t, pin)
	t.version = t.pin.Version
}

// Version returns the snapshot with the transaction's own writes.
func (t *Txn) Version() *partition.Version { return t.version }

// A Savepoint is a state of a transaction that it can go back to.
type Savepoint struct{ state }

// Savepoint returns the present state.
func (t *Txn) Savepoint() Savepoint { return Savepoint{t.state} }

// RollBackTo undoes all since a savepoint. Later savepoints are then of no use.
func (t *Txn) RollBackTo(to Savepoint) { t.state = to.state }

// atomically undoes work if it fails or panics.
func (t *Txn) atomically(work func() error) error {
	if t.ended {
		return sqlerr.New(sqlerr.NoActiveTransaction, "the transaction has ended")
	}
	before, done := t.state, false
	defer func() {
		if !done {
			t.state = before
		}
	}()
	err := work()
	done = err == nil
	return err
}

// Rollback ends the transaction. After Commit it does nothing.
func (t *Txn) Rollback() {
	if t.ended {
		return
	}
	t.ended = true
	t.releaseCommitLock()
	t.db.history.leave(t)
	t.pin.Release()
	if t.draft != nil {
		t.draft.Close()
	}
}

func (t *Txn) takeCommitLock(ctx context.Context) (err error) {
	if !t.holdsCommitLock {
		err = t.db.commitLock.acquire(ctx)
		t.holdsCommitLock = err == nil
	}
	return err
}

// holdOffWriters returns once the head is the latest version, and no other transaction can commit.
func (t *Txn) holdOffWriters(ctx context.Context) error {
	if err := t.takeCommitLock(ctx); err != nil {
		return err
	}
	if err := t.takeTurn(ctx); err != nil {
		return err
	}
	return t.db.Sync(ctx)
}

func (t *Txn) releaseCommitLock() {
	if t.turn != nil {
		t.turn.Release()
		t.turn = nil
	}
	if t.holdsCommitLock {
		t.holdsCommitLock = false
		t.db.commitLock.release()
	}
}

// Commit makes the transaction's writes durable and visible, or fails with 40001 if they conflict with
// those committed since its snapshot. Either way it ends the transaction.
func (t *Txn) Commit(ctx context.Context) error {
	defer t.Rollback()
	return t.atomically(func() error {
		// Locks are committed too, since they must fail the writers that are still open.
		if t.version == t.pin.Version && len(t.locks)+len(t.claimed) == 0 {
			return nil
		}
		if err := t.checkDeferredKeys(); err != nil {
			return err
		}
		if err := t.db.throttle(ctx); err != nil {
			return err
		}
		return t.commit(ctx, nil)
	})
}

func (t *Txn) commit(ctx context.Context, receipt *partition.Receipt) error {
	db, r := t.db, t.newRebase()
	// Most of the catching up, and of the copying to holders, is done before other writers are held off.
	err := r.catchUp(ctx)
	if log := db.log(); err == nil && log != nil && (t.rebalances || t.draft != nil) {
		r.version, err = log.Place(ctx, r.version, t.pin.Version, t.rebalances)
	}
	if err == nil {
		err = t.takeCommitLock(ctx)
	}
	if err != nil {
		return err
	}
	if log := db.log(); log != nil {
		return t.commitTo(ctx, log, r, receipt)
	}
	next, err := t.resolve(ctx, r, db.store.Head(), receipt)
	if err != nil {
		return err
	}
	commit, err := db.store.Commit(next, receipt)
	if err != nil {
		return err
	}
	db.history.add(r.published(), t.replacesAll)
	t.releaseCommitLock()
	if !t.isVacuum {
		db.wrote.Store(true)
		db.wakeVacuum()
	}
	return commit.Finish()
}

// resolve returns the version that follows head.
func (t *Txn) resolve(ctx context.Context, r *rebase, head *partition.Version, receipt *partition.Receipt) (*partition.Version, error) {
	if receipt != nil && head != t.pin.Version {
		if _, found, err := t.db.store.Receipt(receipt.RequestID); err != nil {
			return nil, err
		} else if found {
			return nil, conflictf("the same request was committed meanwhile")
		}
	}
	next, err := r.onto(ctx, head)
	if err == nil && t.draft != nil {
		err = t.pin.Renew()
	}
	if err == nil {
		err = ctx.Err()
	}
	return next, err
}
