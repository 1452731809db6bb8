package engine

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"rpkdb/server"
	"rpkdb/server/cluster"
	"rpkdb/server/cluster/clustertest"
)

// A Cluster is some nodes in this process, with two copies of each split, and a session of the last.
type Cluster struct {
	*RPKDB
	nodes *clustertest.Cluster
}

// StartCluster spreads a copy of the closed database in source over nodes whose directories are in dir.
func StartCluster(ctx context.Context, source, dir string, size int, options Options) (*Cluster, error) {
	if err := os.CopyFS(filepath.Join(dir, "node0"), os.DirFS(source)); err != nil {
		return nil, err
	}
	nodes, err := clustertest.Start(ctx, size, clustertest.Options{
		Dir: dir, Config: cluster.Config{Replicas: 2},
		Server: server.Options{Threads: options.Threads, SplitRows: options.SplitRows, MemoryBytes: options.MemoryBytes},
	})
	if err != nil {
		return nil, errors.Join(err, nodes.Close())
	}
	return &Cluster{OnNode(nodes.Nodes[size-1].Server), nodes}, nil
}

// Close stops the nodes.
func (c *Cluster) Close() error { return errors.Join(c.RPKDB.Close(), c.nodes.Close()) }
