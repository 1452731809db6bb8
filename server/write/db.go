// Package write is the one path by which a database changes: transactions, the
// constraints that they keep, and the vacuum.
//
// A transaction is a private version. If nothing else has committed since its
// snapshot, that version becomes the head as it is. Otherwise its writes are
// checked against those made since, by key, and then made again on the head, which
// checks every key once more. So no row position passes from one line of versions to another,
// and a vacuum, which is a transaction too, holds up no writer while it works.
//
// Statements lock what they have written, and wait for each other, so that this check seldom fails. Nothing else rests on the locks.
//
// It takes typed rows, files and definitions, and gives committed versions. It touches only its store and, in a cluster, its Log.
package write

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"rpkdb/jobs/memory"
	"rpkdb/loader"
	"rpkdb/partition"
	"rpkdb/queries/constraint"
	"rpkdb/server/write/locks"
)

// closingGrace is how long Close waits for a vacuum that is due.
const closingGrace = 30 * time.Second

// Options say what writes may use.
type Options struct {
	Threads int
	// MemoryBytes bounds the working memory of a load or a vacuum, and apart from that the changes not yet vacuumed.
	MemoryBytes int64
	// Pool, if not nil, is told of that working memory, so that queries and the cache make room.
	Pool *memory.Pool
	// SplitRows is the number of rows at which a split is cut; 0 means partition.SplitRows.
	SplitRows int
	// Log, if not nil, hears of failures in the background.
	Log *slog.Logger
}

// A DB runs the writes to one store. It is safe for concurrent use.
type DB struct {
	store   *partition.Store
	options Options
	// commitLock is held to commit, and throughout by a transaction that must not conflict.
	commitLock  lock
	history     history
	locks       locks.Table
	wrote       atomic.Bool
	replication atomic.Pointer[Log]
	// lastCommitted is the last version that this node's commits have made or met in its cluster.
	lastCommitted atomic.Uint64
	outbox        outbox
	inbox         inbox
	// encoding is held to make an entry.
	encoding sync.Mutex

	// vacuuming is held by the one vacuum.
	vacuuming  lock
	wake       chan struct{}
	background context.Context
	stop       context.CancelFunc
	stopped    sync.WaitGroup

	mu sync.Mutex
	// Both maps are keyed by table id.
	lastRowNumbers map[uint32]int64
	checkers       map[uint32]*constraint.Checker
	// generators holds a *constraint.Generator by table id.
	generators sync.Map
}

// A lock is a mutex that can be waited for under a context.
type lock chan struct{}

func (l lock) acquire(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case l <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (l lock) release() { <-l }

// Open starts the background vacuum. Nothing else may commit to the store.
func Open(store *partition.Store, options Options) *DB {
	db := &DB{
		store: store, options: options, commitLock: make(lock, 1), vacuuming: make(lock, 1), wake: make(chan struct{}, 1),
		lastRowNumbers: map[uint32]int64{}, checkers: map[uint32]*constraint.Checker{},
	}
	db.history = history{store: store, open: map[*Txn]uint64{}, limit: db.backlogLimit(), after: store.Head().Number}
	db.inbox.arrived = make(chan struct{}, 1)
	db.background, db.stop = context.WithCancel(context.Background())
	db.wakeVacuum()
	db.stopped.Go(db.vacuumUntilClosed)
	return db
}

// Close stops the background work. No transaction may be at work.
func (db *DB) Close() {
	if db.wrote.Load() && db.log() == nil {
		// Vacuuming now spares the next process the replay of a long log. If it fails, that process vacuums instead.
		defer time.AfterFunc(closingGrace, db.stop).Stop()
		_ = db.Settle(db.background)
	}
	db.stop()
	db.stopped.Wait()
}

func (db *DB) loadOptions() loader.Options {
	return loader.Options{Threads: db.options.Threads, MemoryBytes: db.options.MemoryBytes, SplitRows: db.options.SplitRows}
}

// reserve takes working memory from the pool without waiting, since the queries ahead may be waiting for memory that this statement holds.
func (t *Txn) reserve() (release func()) {
	if t.db.options.Pool == nil {
		return func() {}
	}
	// The pool's bytes count twice, and a vacuum uses half of what a load does.
	if t.isVacuum {
		return t.db.options.Pool.Take(t.db.options.MemoryBytes / 4).Release
	}
	return t.db.options.Pool.Take(t.db.options.MemoryBytes / 2).Release
}

// numberRows gives out values of a table's hidden key. Each node of a cluster has its own.
func (db *DB) numberRows(numbers []int64, t *partition.Table) {
	db.mu.Lock()
	defer db.mu.Unlock()
	last := max(db.lastRowNumbers[t.Schema.ID], t.Columns[len(t.Columns)-1].Max)
	step := int64(1)
	if log := db.log(); log != nil {
		step = partition.MaxNodes
		last = last/step*step + int64(log.Node())
	}
	for i := range numbers {
		last += step
		numbers[i] = last
	}
	db.lastRowNumbers[t.Schema.ID] = last
}
