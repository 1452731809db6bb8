// Package server is a node: an open database, the sessions that query it, and
// its write path. It is the engine's own.
package server

import (
	"context"
	"runtime"

	"rpkdb/partition"
	"rpkdb/rpk"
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
	return &Node{options: options, store: store}, nil
}

// Close releases the directory. No statement may be running.
func (n *Node) Close() error { return n.store.Close() }

// Current returns the latest version.
func (n *Node) Current() *partition.Version { return n.store.Current() }

// Check compares the RPK tables and links with the rows, and describes the first few differences.
func (n *Node) Check(ctx context.Context) ([]string, error) {
	return rpk.Verify(ctx, n.Current(), n.options.Threads, workBytes(n.options.MemoryBytes))
}
