package write

import (
	"context"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
)

// A Request says how to run a transaction of its own.
type Request struct {
	// ID, if not "", makes the request apply once, however often it comes within 24 hours.
	ID string
	// Bulk holds off all other writers, so that the work runs only once. It takes no locks, and waits for none.
	Bulk bool
	// Defines lets the work go ahead when the vacuum fails, since dropping a table may be the way out.
	Defines bool
	// Unsynced spares the read barrier, for work that reads only the catalog. It is tried once, and conflicts with any change of that.
	// If it fails, the cause may be that the node was behind.
	Unsynced bool
	Mode
}

// Work that conflicts runs again with its locks so many times, and in so many transactions. Then it holds off other writers.
const maxRestarts, maxAttempts = 8, 4

// Autocommit runs work in a transaction and commits it. After a conflict or a deadlock it runs work again, unless that can run only once.
// What work returns is kept under the request's id; if that id was used before, work's first result is returned.
func (db *DB) Autocommit(ctx context.Context, r Request, work func(*Txn) (receipt []byte, err error)) (receipt []byte, repeated bool, err error) {
	if err := db.throttle(ctx); err != nil && !r.Bulk && !r.Defines {
		return nil, false, err
	}
	for attempts := 1; ; {
		t := &Txn{db: db, isAutocommit: true, locksAtCommit: attempts == 1 && !r.Once && db.log() != nil, isUnsynced: r.Unsynced}
		switch receipt, repeated, err = t.attempt(ctx, r, work); {
		case r.Unsynced:
			return receipt, repeated, err
		case r.Once:
			return receipt, repeated, AsIfLater(err)
		case sqlerr.CodeOf(err) == sqlerr.DeadlockDetected:
		case IsConflict(err) && !r.Bulk:
			attempts++
			r.Bulk = attempts > maxAttempts
		default:
			return receipt, repeated, err
		}
	}
}

func (t *Txn) attempt(ctx context.Context, r Request, work func(*Txn) ([]byte, error)) (receipt []byte, repeated bool, err error) {
	db := t.db
	defer t.releaseCommitLock()
	if r.Bulk {
		err = t.holdOffWriters(ctx)
	} else if !r.Unsynced {
		_, err = db.Barrier(ctx)
	}
	if err != nil {
		return nil, false, err
	}
	t.enter(db.store.PinHead)
	defer t.Rollback()
	if r.ID != "" {
		receipt, repeated, err = db.store.Receipt(r.ID)
	}
	if err == nil && !repeated {
		err = t.runToEnd(ctx, r, func() (err error) {
			receipt, err = work(t)
			return err
		})
	}
	var kept *partition.Receipt
	if r.ID != "" {
		kept = &partition.Receipt{RequestID: r.ID, Result: receipt}
	}
	if err == nil && !repeated && (kept != nil || t.version != t.base) {
		return receipt, false, t.commit(ctx, kept)
	}
	t.Rollback()
	// The same request may have got there first, and so have made this one fail.
	if err != nil && r.ID != "" {
		if first, found, _ := db.store.Receipt(r.ID); found {
			receipt, repeated, err = first, true, nil
		}
	}
	// The result was computed from the head, so the head must be durable before the caller hears of it.
	if failure := db.store.Sync(); failure != nil {
		return nil, false, failure
	}
	return receipt, repeated, err
}

func (t *Txn) runToEnd(ctx context.Context, r Request, work func() error) error {
	err := t.Run(ctx, r.Mode, work)
	for restarts := 0; IsConflict(err) && !r.Once && !r.Bulk && !r.Unsynced && restarts < maxRestarts; restarts++ {
		if err = t.Restart(ctx); err == nil {
			err = t.Run(ctx, r.Mode, work)
		}
	}
	if err == nil {
		err = t.Align(ctx)
	}
	if err != nil {
		return err
	}
	return t.checkDeferredKeys()
}
