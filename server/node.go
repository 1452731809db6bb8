// Package server is a node: an open database, the sessions that query it, and
// its write path. It is the engine's own.
package server

import (
	"context"
	"runtime"

	"rpkdb/partition"
	"rpkdb/rpk"
	"rpkdb/server/write"
)

// Options say how to open a node. The zero value of each is a sensible default.
type Options struct {
	// MemoryBytes is what the block cache and a load's working memory are shares of.
	MemoryBytes int64
	Threads     int
	// Create allows a missing or empty directory.
	Create bool
	// SplitRows is the number of rows at which a split is cut.
	SplitRows int
}

// A Node is an open database. It is safe for concurrent use.
type Node struct {
	options Options
	store   *partition.Store
	writes  *write.DB
}

// Open opens the database in dir.
func Open(dir string, options Options) (*Node, error) {
	if options.MemoryBytes <= 0 {
		options.MemoryBytes = DefaultMemory()
	}
	if options.Threads <= 0 {
		options.Threads = runtime.GOMAXPROCS(0)
	}
	store, err := partition.Open(dir, partition.Options{CacheBytes: cacheBytes(options.MemoryBytes), Create: options.Create})
	if err != nil {
		return nil, err
	}
	writes := write.Open(store, write.Options{Threads: options.Threads, MemoryBytes: workBytes(options.MemoryBytes), SplitRows: options.SplitRows})
	return &Node{options: options, store: store, writes: writes}, nil
}

// Close releases the directory, after any vacuum that its writes have made due. No statement may be running.
func (n *Node) Close() error {
	n.writes.Close()
	return n.store.Close()
}

// Current returns the latest durable version, for its schema and counts. A reader of rows takes a Snapshot.
func (n *Node) Current() *partition.Version { return n.store.Current() }

// Snapshot returns the latest durable version, and keeps its blocks until release is called.
func (n *Node) Snapshot() (v *partition.Version, release func()) {
	pin := n.store.PinCurrent()
	return pin.Version, pin.Release
}

// Writes returns the write path.
func (n *Node) Writes() *write.DB { return n.writes }

// Check compares the RPK tables, links and indexes with the rows, and describes the first few differences.
func (n *Node) Check(ctx context.Context) ([]string, error) {
	v, release := n.Snapshot()
	defer release()
	return rpk.Verify(ctx, v, n.options.Threads, workBytes(n.options.MemoryBytes))
}
