package server

import (
	"cmp"
	"context"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs"
	"rpkdb/jobs/distributed"
	"rpkdb/partition"
	"rpkdb/server/cluster"
)

// Attach lets other nodes join this one, or takes up its part in its cluster. It comes before any statement.
func (n *Node) Attach(ctx context.Context, config cluster.Config) (err error) {
	config.Task = func(ctx context.Context, v *partition.Version, q *cluster.Query, request []byte) ([]byte, error) {
		return n.tasks.Serve(ctx, v, q, n.options.Threads, request)
	}
	config.Analyze, config.Log = n.analyzeForOther, n.Log()
	if n.member, err = cluster.Start(ctx, n.dir, n.store, n.writes, config); err == nil {
		n.sweepInBackground()
	}
	return err
}

// Recover makes a new database from the directories of the nodes that a cluster has left.
func Recover(ctx context.Context, dir string, survivors []string, options Options) (cluster.Recovery, error) {
	options = options.withDefaults()
	return cluster.Recover(ctx, dir, survivors, cacheBytes(options.MemoryBytes, workBytes(options.MemoryBytes)), options.forWrites(nil))
}

// Member returns nil before Attach.
func (n *Node) Member() *cluster.Member { return n.member }

// Failure returns why the node must be started again, or nil.
func (n *Node) Failure() error { return cmp.Or(n.halted(), n.store.Failure()) }

// halted returns why the node may not even be read, or nil.
func (n *Node) halted() error {
	if n.member == nil {
		return nil
	}
	return n.member.Err()
}

// Sync returns once the node has every commit that has been acknowledged. A linearizable read starts with it.
func (n *Node) Sync(ctx context.Context) error {
	_, err := n.Barrier(ctx)
	return err
}

// Barrier is Sync, and returns a context under which the rest of the same call need not ask the leader again.
func (n *Node) Barrier(ctx context.Context) (context.Context, error) {
	if err := n.halted(); err != nil {
		return ctx, err
	}
	return n.writes.Barrier(ctx)
}

func errMember(dir string) error {
	return sqlerr.New(sqlerr.NotInPrerequisiteState, "the database in %s is one node of a cluster; serve it and use --addr, or see `rpkdb cluster --help`", dir)
}

// schedule returns v as a query reads it, what is to run the query, and a count of the bytes between nodes.
func (n *Node) schedule(ctx context.Context, v *partition.Version) (view *partition.Version, scheduler jobs.Scheduler, sent func() int64) {
	if n.member == nil || !n.member.InCluster() {
		return v, cmp.Or[jobs.Scheduler](n.exportScheduler, jobs.Local{}), func() int64 { return 0 }
	}
	view, q, shared := n.member.NewQuery(ctx, v)
	if !shared {
		return view, jobs.Local{}, q.Sent
	}
	return view, distributed.Scheduler{Cluster: q, Node: &n.tasks}, q.Sent
}
