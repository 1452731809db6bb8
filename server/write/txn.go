package write

import (
	"cmp"
	"context"
	"math/rand/v2"
	"sync/atomic"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/server/write/locks"
)

// A Txn is a transaction with snapshot isolation. It is for one goroutine at a time, and must end in Commit or Rollback.
type Txn struct {
	db *DB
	id locks.Owner
	// pin is the snapshot. oldPins keep the blocks of those that it has moved on from.
	pin     *partition.Pin
	oldPins []*partition.Pin
	draft   *partition.Draft // nil until it writes blocks or changes the schema
	state
	holdsCommitLock, ended bool
	// isVacuum is true if it changes no row, and replacesAll if it changes everything.
	isVacuum, replacesAll bool
	// turn is the cluster's leave to commit, which is held along with the node's commitLock.
	turn       Turn
	rebalances bool

	// isAutocommit is true if nobody hears of its work before it has ended.
	isAutocommit bool
	// locksAtCommit spares a cluster's transaction its own calls for the locks of rows. It must be able to run again.
	locksAtCommit bool
	// isUnsynced is that of its Request.
	isUnsynced bool
	running    *run
	hasLocks   atomic.Bool
	// lastMark counts its requests for locks.
	lastMark int
	// own is the footprint of its writes so far, and missed that of the commits after its snapshot so far.
	own, missed footprint
	ownUpTo     extent
	missedUpTo  uint64
}

// A state is only ever appended to, so a copy is a savepoint.
type state struct {
	// version is base with the writes. base is the snapshot, except after a rollback to a savepoint from before that moved.
	version, base *partition.Version
	writes
	lockedUpTo extent
	// isGrafted is true if version has others' writes made again on its own blocks, and takenIn counts their rows.
	isGrafted bool
	takenIn   int
	// deferrer is the transaction that checks the deferred keys later. It is nil if they are checked at once.
	deferrer *Txn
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
	t.id = locks.Owner(rand.Uint64())
	t.db.history.enter(t, pin)
	t.version, t.base, t.deferrer = t.pin.Version, t.pin.Version, t
}

// Version returns the snapshot with the transaction's own writes.
func (t *Txn) Version() *partition.Version { return t.version }

// A Savepoint is a state of a transaction that it can go back to.
type Savepoint struct {
	state
	mark int
}

// Savepoint returns the present state.
func (t *Txn) Savepoint() Savepoint { return Savepoint{t.state, t.lastMark} }

// RollBackTo undoes all since a savepoint, and releases the locks taken since. Later savepoints are then of no use.
func (t *Txn) RollBackTo(to Savepoint) {
	t.restore(to.state)
	t.releaseAfter(to.mark)
}

func (t *Txn) restore(earlier state) {
	t.state = earlier
	if e, own := t.extent(), t.ownUpTo; e.ops < own.ops || e.locks < own.locks || e.claimed < own.claimed || e.reshaped < own.reshaped {
		t.own, t.ownUpTo = footprint{}, extent{}
	}
}

// atomically undoes work if it fails or panics.
func (t *Txn) atomically(work func() error) error {
	if t.ended {
		return sqlerr.New(sqlerr.NoActiveTransaction, "the transaction has ended")
	}
	before, done := t.state, false
	defer func() {
		if !done {
			t.restore(before)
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
	t.releaseAfter(0)
	t.db.history.leave(t)
	for _, pin := range append(t.oldPins, t.pin) {
		pin.Release()
	}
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
		// Locks are committed too, so that whoever takes them next moves past this transaction.
		if t.version == t.base && len(t.locks)+len(t.claimed) == 0 {
			return nil
		}
		if err := t.Align(ctx); err != nil {
			return err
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
	if log := db.log(); log != nil && len(t.reshaped) == 0 && !t.holdsCommitLock && !t.rebalances {
		return t.propose(ctx, log, receipt)
	}
	if t.isUnsynced {
		return conflictf("only the leader can tell whether the catalog has changed")
	}
	// Most of the catching up, and of the copying to holders, is done before other writers are held off.
	err := r.catchUp(ctx, db.store.Head().Number)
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
	db.history.add(r.published())
	commit, err := db.store.Commit(next, receipt)
	if err != nil {
		db.history.retract()
		return err
	}
	if t.replacesAll {
		db.history.restart(db.store.Head().Number)
	}
	t.releaseCommitLock()
	// The next holder builds on this version while it goes to the disk.
	t.releaseAfter(0)
	if !t.isVacuum {
		db.wrote.Store(true)
		db.wakeVacuum()
	}
	return commit.Finish()
}

// resolve returns the version that follows head.
func (t *Txn) resolve(ctx context.Context, r *rebase, head *partition.Version, receipt *partition.Receipt) (*partition.Version, error) {
	if err := t.db.refuseRepeat(receipt); err != nil {
		return nil, err
	}
	next, err := r.onto(ctx, head)
	if t.draft != nil {
		for _, pin := range append(t.oldPins, t.pin) {
			err = cmp.Or(err, pin.Renew())
		}
	}
	if err == nil {
		err = ctx.Err()
	}
	return next, err
}

func errRepeated() error { return conflictf("the same request was committed meanwhile") }

func (db *DB) refuseRepeat(receipt *partition.Receipt) error {
	if receipt == nil {
		return nil
	}
	_, found, err := db.store.Receipt(receipt.RequestID)
	if found {
		return errRepeated()
	}
	return err
}
