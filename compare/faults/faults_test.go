package faults

import (
	"context"
	"flag"
	"math/rand/v2"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"golang.org/x/sync/errgroup"

	"rpkdb/server/api"
	"rpkdb/server/cluster"
	"rpkdb/server/cluster/clustertest"
)

var (
	seed   = flag.Uint64("seed", 1, "the seed of the faults and the clients")
	pace   = flag.Duration("pace", 40*time.Millisecond, "the longest pause of a client between two calls")
	rounds = flag.Int("rounds", 1, "how often each fault is made")
)

const (
	nodes      = 4
	clients    = 6
	logEntries = 64
)

func TestHistoriesAreLinearizableUnderFaults(t *testing.T) {
	c := start(t, t.TempDir(), nodes, cluster.Config{Replicas: 2, LogEntries: logEntries})
	w := &workload{began: time.Now(), nodes: new(rotation)}
	l := &ledger{nodes: w.nodes}
	for i, node := range c.Nodes {
		w.nodes.all[i] = node.DB
	}
	prepare := func(sql string, args ...any) {
		_, err := c.Nodes[1].DB.Execute(t.Context(), sql, args...)
		must(t, err)
	}
	prepare(schema + ";" + ledgerSchema)
	for first := 0; first < registerRows; first += fillRows {
		prepare(fill, first, first+fillRows-1)
	}
	prepare("VACUUM")
	group, ctx := errgroup.WithContext(t.Context())
	var stop atomic.Bool
	for id := range clients {
		group.Go(func() error { return w.run(ctx, id, *seed, &stop) })
	}
	group.Go(func() error { return l.hurry(ctx, *seed, &stop) })
	group.Go(func() error { return l.churn(ctx, *seed, &stop) })
	defer func() {
		if stop.Store(true); ctx.Err() != nil && t.Failed() {
			t.Error(context.Cause(ctx))
		}
	}()
	n := &nemesis{t, c, ctx, w, l, rand.New(rand.NewPCG(*seed, 0))}
	faults := []func(){
		func() { n.kill(n.leader(), "the leader is killed") },
		func() { n.pause(n.leader(), "the leader is paused") },
		func() { n.pause(n.follower(), "a follower is paused") },
		func() { n.cutOff(n.leader(), "the leader is cut off") },
		n.crashInSnapshot, n.crashInMove, n.crashInVacuum, n.wipe,
		func() { n.restartAll(syscall.SIGKILL) },
		func() { n.restartAll(syscall.SIGTERM) },
	}
	for range *rounds {
		for _, i := range n.random.Perm(len(faults)) {
			faults[i]()
			n.dawdle(500 * time.Millisecond)
		}
	}
	n.leader()
	stop.Store(true)
	must(t, group.Wait())

	// Nothing that was acknowledged may be lost even if every node dies at once.
	for _, step := range []func(*clustertest.Node) error{
		(*clustertest.Node).Stop, func(node *clustertest.Node) error { return node.Start(t.Context()) },
	} {
		for _, node := range c.Nodes[:nodes] {
			must(t, step(node))
		}
	}
	_, err := c.Settle(t.Context())
	must(t, err)
	for register := range registers {
		call := w.now()
		value, err := operation{register: register}.send(t.Context(), c.Nodes[register].DB)
		must(t, err)
		w.history = append(w.history, porcupine.Operation{Input: operation{register: register}, Call: call, Output: value, Return: w.now()})
	}
	if result := porcupine.CheckOperationsTimeout(model, w.history, 2*time.Minute); result != porcupine.Ok {
		t.Errorf("the history of %d operations is %s", len(w.history), result)
	}
	journal, err := integers(t.Context(), c.Nodes[2].DB, "SELECT count(*) FROM journal j JOIN register r ON j.register = r.id WHERE filler <> ''")
	if must(t, err); journal[0] != w.values.Load() {
		t.Errorf("%d writes were acknowledged, and the journal has %d", w.values.Load(), journal[0])
	}
	l.audit(t, c.Nodes[0].DB)
	found, err := c.Nodes[3].DB.API().Check(t.Context(), &api.CheckRequest{})
	if err != nil || len(found.Differences) > 0 {
		t.Errorf("check: %v %v", found.GetDifferences(), err)
	}
	t.Logf("%d faults; %d operations on the registers, of which %d were writes", *rounds*len(faults), len(w.history), w.values.Load())
}

func TestTheModelRefusesAStaleRead(t *testing.T) {
	history := []porcupine.Operation{
		{Input: operation{write: 5}, Call: 0, Output: int64(1), Return: 1},
		{Input: operation{}, Call: 2, Output: int64(0), Return: 3},
	}
	if porcupine.CheckOperations(model, history) {
		t.Error("a read missed a write that had been acknowledged")
	}
}
