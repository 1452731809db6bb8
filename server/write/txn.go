package write

import (
	"context"

	"rpkdb/partition"
	"rpkdb/partition/sqlerr"
)

// A Txn is a transaction with snapshot isolation. It is for one goroutine at a time, and must end in Commit or Rollback.
type Txn struct {
	db    *DB
	pin   *partition.Pin
	draft *partition.Draft // nil until it writes blocks or changes the schema
	state
	holdsGate, ended bool
	// isVacuum is true if it changes no row, and replacesAll if it changes everything.
	isVacuum, replacesAll bool
}

// A state is only ever appended to, so a copy is a savepoint.
type state struct {
	version *partition.Version
	writes
}

// Begin starts a transaction at the latest durable version.
func (db *DB) Begin() *Txn { return db.begin(db.store.PinCurrent) }

func (db *DB) begin(pin func() *partition.Pin) *Txn {
	t := &Txn{db: db}
	t.enter(pin)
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
	t.releaseGate()
	t.db.history.leave(t)
	t.pin.Release()
	if t.draft != nil {
		t.draft.Close()
	}
}

func (t *Txn) releaseGate() {
	if t.holdsGate {
		t.holdsGate = false
		t.db.gate.release()
	}
}

// Commit makes the transaction's writes durable and visible, or fails with 40001 if they conflict with
// those committed since its snapshot. Either way it ends the transaction.
func (t *Txn) Commit(ctx context.Context) error {
	defer t.Rollback()
	return t.atomically(func() error {
		if t.version == t.pin.Version {
			return nil
		}
		if err := t.db.throttle(ctx); err != nil {
			return err
		}
		return t.commit(ctx, nil)
	})
}

func (t *Txn) commit(ctx context.Context, receipt *partition.Receipt) error {
	db, r := t.db, t.newRebase()
	// Most of the catching up is done before other writers are held off.
	if err := r.catchUp(ctx); err != nil {
		return err
	}
	if !t.holdsGate {
		if err := db.gate.acquire(ctx); err != nil {
			return err
		}
		t.holdsGate = true
	}
	if receipt != nil && db.store.Head() != t.pin.Version {
		if _, found, err := db.store.Receipt(receipt.RequestID); err != nil {
			return err
		} else if found {
			return conflictf("the same request was committed meanwhile")
		}
	}
	next, err := r.ontoHead(ctx)
	if err == nil && t.draft != nil {
		err = t.pin.Renew()
	}
	if err == nil {
		err = ctx.Err()
	}
	if err != nil {
		return err
	}
	commit, err := db.store.Commit(next, receipt)
	if err != nil {
		return err
	}
	db.history.add(r.published(), t.replacesAll)
	t.releaseGate()
	if !t.isVacuum {
		db.wrote.Store(true)
		db.wakeVacuum()
	}
	return commit.Finish()
}
