// Package server is a node: an open database, the sessions that query it, and
// its write path.
//
// A Session takes SQL, rows or files, and gives results to a Receiver. It knows no network protocol: service, pgwire
// and console put those in front of it. It changes the database only through package write, and HBase through package foreign.
package server

import (
	"context"
	"errors"
	"log/slog"
	"runtime"

	"rpkdb/jobs"
	"rpkdb/jobs/distributed"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/outlet"
	"rpkdb/partition"
	"rpkdb/queries/statistics"
	"rpkdb/rpk"
	"rpkdb/server/auth"
	"rpkdb/server/cluster"
	"rpkdb/server/foreign"
	"rpkdb/server/write"
)

// Options say how to open a node. The zero value of each is a sensible default.
type Options struct {
	// MemoryBytes is the total that the block cache and the working memory of queries and loads share.
	MemoryBytes int64
	Threads     int
	// Create allows a missing or empty directory.
	Create bool
	// SplitRows is the number of rows at which a split is cut.
	SplitRows int
	// Serves allows the directory of a cluster's node. Attach must follow.
	Serves bool
	// Log, if not nil, tells the operator what happens.
	Log *slog.Logger
}

// A Node is an open database. It is safe for concurrent use.
type Node struct {
	options     Options
	store       *partition.Store
	writes      *write.DB
	ranges      ranges
	dir         string
	member      *cluster.Member
	tasks       distributed.Node
	pool        *memory.Pool
	texts       texts
	outlets     outlet.Room
	shares      shares
	oldVersions oldVersions
	spills      spills
	temporary   temporarySchemas
	// exportScheduler is nil unless the node reads an export.
	exportScheduler jobs.Scheduler

	statistics statistics.Cache
	servers    foreign.Servers
	passwords  auth.Checker
	activity   activity
	points     points
}

func (o Options) withDefaults() Options {
	if o.MemoryBytes <= 0 {
		o.MemoryBytes = DefaultMemory()
	}
	if o.Threads <= 0 {
		o.Threads = runtime.GOMAXPROCS(0)
	}
	if o.Log == nil {
		o.Log = slog.New(slog.DiscardHandler)
	}
	return o
}

func (o Options) forWrites(pool *memory.Pool) write.Options {
	return write.Options{Threads: o.Threads, MemoryBytes: workBytes(o.MemoryBytes), Pool: pool, SplitRows: o.SplitRows, Log: o.Log}
}

// Open opens the database in dir.
func Open(dir string, options Options) (*Node, error) {
	options = options.withDefaults()
	inCluster := cluster.IsMember(dir)
	if inCluster && !options.Serves {
		return nil, errMember(dir)
	}
	store, err := partition.Open(dir, partition.Options{CacheBytes: cacheBytes(options.MemoryBytes, 0), Create: options.Create, InCluster: inCluster, Log: options.Log})
	if err != nil {
		return nil, err
	}
	n := &Node{options: options, store: store, dir: dir}
	n.openMemory()
	n.writes, n.tasks.Pool = write.Open(store, options.forWrites(n.pool)), n.pool
	n.spills.open(dir)
	if n.temporary.life, n.temporary.end = context.WithCancel(context.Background()); !inCluster {
		_ = n.sweepTemporary(n.temporary.life) // what is left is hidden, and the next sweep takes it
	}
	return n, nil
}

// Close releases the directory, after any vacuum that its writes have made due. No statement may be running.
func (n *Node) Close() (err error) {
	n.oldVersions.close()
	n.temporary.close()
	n.returnRanges()
	n.servers.Close()
	n.writes.Close()
	if n.member != nil {
		err = n.member.Close()
	}
	return errors.Join(err, n.store.Close())
}

// Current returns the latest durable version, for its schema and counts. A reader of rows takes a Snapshot.
func (n *Node) Current() *partition.Version { return n.store.Current() }

// Snapshot returns the latest durable version, and keeps its blocks until release is called.
func (n *Node) Snapshot() (v *partition.Version, release func()) {
	pin := n.store.PinCurrent()
	return pin.Version, pin.Release
}

// Memory returns what queries and loads have reserved, and how many queries wait for their turn.
func (n *Node) Memory() (reserved int64, waiting int) { return n.pool.Load() }

// Log returns the operator's log, which is never nil.
func (n *Node) Log() *slog.Logger { return n.options.Log }

// Cache returns what the blocks in memory now take, and the bound that the node was opened with.
func (n *Node) Cache() (cached, bound int64) { return n.store.CachedBytes(), n.options.MemoryBytes }

// Writes returns the write path.
func (n *Node) Writes() *write.DB { return n.writes }

// Check compares the RPK tables, links and indexes with the rows, and a cluster's copies with each other.
// It describes the first few differences.
func (n *Node) Check(ctx context.Context) ([]string, error) {
	if err := n.Sync(ctx); err != nil {
		return nil, err
	}
	v, release := n.Snapshot()
	defer release()
	if n.member != nil {
		if differences, err := n.member.CompareCopies(ctx, v); err != nil || len(differences) > 0 {
			return differences, err
		}
	}
	grant, err := n.pool.Acquire(ctx, workBytes(n.options.MemoryBytes)/2)
	if err != nil {
		return nil, err
	}
	defer grant.Release()
	return rpk.Verify(ctx, v, n.options.Threads, workBytes(n.options.MemoryBytes))
}
