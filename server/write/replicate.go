package write

import (
	"context"

	"rpkdb/partition"
	"rpkdb/server/write/entry"
)

// maxReplicatedBytes is the size at which a transaction's rows are stored as blocks, which keeps them out of the cluster's log.
const maxReplicatedBytes = 64 << 20

// A Log is the cluster's replicated log: it puts the commits of all nodes in one order, and passes each to every node's Apply.
type Log interface {
	// Node is this node's number.
	Node() int
	// Leads tells whether this node should do the background work.
	Leads() bool
	// Sync returns once this node has every commit that any node has acknowledged.
	Sync(ctx context.Context) error
	// Await returns once this node has a version that is committed.
	Await(ctx context.Context, number uint64) error
	// AskLeader has the leader's DB Answer a request. It also tells whether a try before may have been carried out.
	AskLeader(ctx context.Context, request []byte) (reply []byte, triedBefore bool, err error)
	// Lead is Hold for the leader itself.
	Lead() (LeadersTurn, error)
	// Hold keeps other nodes from committing, as far as it can. That only spares work: Append is safe without.
	Hold(ctx context.Context) (Turn, error)
	// Place gives holders to the splits that differ from those of head, and returns once they
	// have the blocks. With rebalance it may move any split.
	Place(ctx context.Context, v, head *partition.Version, rebalance bool) (*partition.Version, error)
}

// A Turn is a node's turn to commit.
type Turn interface {
	// Append ends the turn. It reports false if the entry does not follow the latest
	// version, and so was skipped; this node then has a later one. After any error but 40003 the entry is never applied.
	Append(ctx context.Context, follows uint64, placed *partition.Version, entry []byte) (applied bool, err error)
	// Release may be called after Append.
	Release()
}

// A LeadersTurn lasts for any number of entries.
type LeadersTurn interface {
	// Send does not wait. Entries reach the log in the order in which they are sent.
	Send(follows uint64, entry []byte) <-chan Outcome
	// IsWanted tells whether a node waits for a turn.
	IsWanted() bool
	Release()
}

// An Outcome is what became of an entry. With an error, that is not known.
type Outcome struct {
	Applied bool
	Err     error
}

// Replicate sends all later commits to the log that start returns. No commit is under way during start.
func (db *DB) Replicate(ctx context.Context, start func() (Log, error)) error {
	if err := db.commitLock.acquire(ctx); err != nil {
		return err
	}
	defer db.commitLock.release()
	if err := db.store.Sync(); err != nil {
		return err
	}
	log, err := start()
	if err == nil {
		db.replication.Store(&log)
		db.stopped.Go(func() { db.renewLocksUntilClosed(log) })
	}
	return err
}

// log is nil outside a cluster.
func (db *DB) log() Log {
	if log := db.replication.Load(); log != nil {
		return *log
	}
	return nil
}

// Sync returns once the node has every commit that has been acknowledged, so that a read of it is linearizable.
func (db *DB) Sync(ctx context.Context) error {
	if log := db.log(); log != nil {
		return log.Sync(ctx)
	}
	return nil
}

type passedBarrier struct{}

// Barrier is Sync, once for each call of a client: under the context that it returns, it does not ask the leader again.
func (db *DB) Barrier(ctx context.Context) (context.Context, error) {
	// A commit of this very call may have been acknowledged before this node had it.
	if db.log() == nil || ctx.Value(passedBarrier{}) != nil && db.store.Current().Number >= db.lastCommitted.Load() {
		return ctx, nil
	}
	if err := db.Sync(ctx); err != nil {
		return ctx, err
	}
	return context.WithValue(ctx, passedBarrier{}, true), nil
}

// leads tells whether this node should do the background work. A cluster's node can read no split before it has its log.
func (db *DB) leads() bool {
	if log := db.log(); log != nil {
		return log.Leads()
	}
	return !db.store.IsReplica()
}

// Apply makes the next version of an entry, unless that was made on top of another than the last. An error is this node's own, and it must stop.
func (db *DB) Apply(packed []byte) (applied bool, err error) {
	e, c, err := unpackEntry(packed)
	if err != nil {
		return false, err
	}
	if e.Parent != 0 {
		if last, err := db.store.Signature(); err != nil || last != e.Parent {
			return false, err
		}
	}
	// The history comes first: whoever sees the version must be able to check against it.
	if e.ReplacesAll {
		db.history.restart(db.store.Head().Number + 1)
	} else {
		db.history.add(c)
	}
	defer db.wakeVacuum()
	defer db.history.tidy()
	return true, db.store.Apply(e.Delta)
}

// entryFor completes the entry that leads from one version to the next, and that later ones know by id.
func (db *DB) entryFor(old, next *partition.Version, e *entry.Entry, id uint64, receipts []*partition.Receipt) (_ []byte, err error) {
	db.encoding.Lock()
	defer db.encoding.Unlock()
	if e.Delta, err = db.store.Delta(old, next, nil); err == nil {
		e.Delta, err = db.store.Sign(e.Delta, id, receipts)
	}
	if err != nil {
		return nil, err
	}
	return packEntry(e)
}

// Install jumps to the version in another node's snapshot. No transaction that is open can commit.
func (db *DB) Install(delta []byte, number uint64) error {
	db.history.restart(number)
	return db.store.Apply(delta)
}

// Rebalance commits whatever moves the log's Place makes.
func (db *DB) Rebalance(ctx context.Context) error {
	if err := db.vacuuming.acquire(ctx); err != nil {
		return err
	}
	defer db.vacuuming.release()
	t := &Txn{db: db, isVacuum: true, rebalances: true}
	t.enter(db.store.PinHead)
	defer t.Rollback()
	return t.commit(ctx, nil)
}

// commitTo takes a turn for the transaction, and sends it until it follows the latest version. The node's own commitLock is held.
func (t *Txn) commitTo(ctx context.Context, log Log, r *rebase, receipt *partition.Receipt) error {
	for applied := false; !applied; {
		if err := t.takeTurn(ctx); err != nil {
			return err
		}
		head := t.db.store.Head()
		next, err := t.resolve(ctx, r, head, receipt)
		if err != nil {
			return err
		}
		var placed *partition.Version
		if t.rebalances || !next.SameBlocks(head) {
			if next, err = log.Place(ctx, next, head, t.rebalances); err != nil || t.rebalances && next.SameBlocks(head) {
				return err
			}
			placed = next
		}
		e := &entry.Entry{Writes: r.published().message(), ReplacesAll: t.replacesAll}
		packed, err := t.db.entryFor(head, next, e, 0, []*partition.Receipt{receipt})
		if err != nil {
			return err
		}
		turn := t.turn
		t.turn = nil
		if applied, err = turn.Append(ctx, head.Number, placed, packed); err != nil {
			return err
		} else if applied {
			t.db.mustSee(head.Number + 1)
		}
	}
	return nil
}

func (t *Txn) takeTurn(ctx context.Context) (err error) {
	if log := t.db.log(); log != nil && t.turn == nil {
		t.turn, err = log.Hold(ctx)
	}
	return err
}
