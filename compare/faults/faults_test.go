package faults

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"net"
	"os/exec"
	"slices"
	"strings"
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
	rounds = flag.Int("rounds", 1, "how often each fault is made")
)

const (
	nodes      = 4
	clients    = 6
	logEntries = 64
)

// A nemesis makes one fault at a time, and mends it.
type nemesis struct {
	*testing.T
	*clustertest.Cluster
	ctx    context.Context
	work   *workload
	random *rand.Rand
}

func (n *nemesis) leader() *clustertest.Node {
	status, err := n.Settle(n.ctx)
	must(n, err)
	address := status.Nodes[slices.IndexFunc(status.Nodes, (*api.GetClusterResponse_Node).GetLeader)].Address
	return n.Nodes[slices.IndexFunc(n.Nodes, func(node *clustertest.Node) bool { return node.Address == address })]
}

func (n *nemesis) follower() *clustertest.Node {
	for leader := n.leader(); ; {
		if node := n.Nodes[n.random.IntN(nodes)]; node != leader {
			return node
		}
	}
}

func (n *nemesis) dawdle(most time.Duration) { time.Sleep(time.Duration(n.random.Int64N(int64(most)))) }

// endure waits for writes to go on in spite of a fault.
func (n *nemesis) endure(fault string) {
	since := n.work.now()
	n.Logf("%s: writes resumed after %.2f s", fault, n.work.awaitWrites(n.ctx, since, 1).Seconds())
	n.work.awaitWrites(n.ctx, since, 30)
}

func (n *nemesis) kill(node *clustertest.Node, fault string) {
	must(n, node.Stop())
	n.endure(fault)
	must(n, node.Start(n.ctx))
}

func (n *nemesis) pause(node *clustertest.Node, fault string) {
	must(n, node.Process.Signal(syscall.SIGSTOP))
	n.endure(fault)
	must(n, node.Process.Signal(syscall.SIGCONT))
}

func (n *nemesis) firewall(rules string) {
	cmd := exec.Command("nft", "-f", "-")
	cmd.Stdin = strings.NewReader(rules)
	if output, err := cmd.CombinedOutput(); err != nil {
		n.Fatalf("nft: %v: %s", err, output)
	}
}

// cutOff parts a node from the others. Clients, who come from 127.0.0.1, still reach it.
func (n *nemesis) cutOff(node *clustertest.Node, fault string) {
	host, _, _ := net.SplitHostPort(node.Address)
	n.firewall(fmt.Sprintf(`table ip faults { chain in { type filter hook input priority 0;
		ip saddr %s ip daddr 127.0.0.11-127.0.0.99 drop; ip daddr %[1]s ip saddr 127.0.0.11-127.0.0.99 drop; }; }`+"\n", host))
	n.endure(fault)
	if _, err := (operation{}).send(n.ctx, node.DB); err == nil {
		n.Error("a node that is cut off has answered a read")
	}
	n.firewall("delete table ip faults\n")
}

// killWhen kills a node soon after it has said something once more than before.
func (n *nemesis) killWhen(node *clustertest.Node, words string, cause func()) {
	before := strings.Count(node.Log(), words)
	cause()
	for start := time.Now(); strings.Count(node.Log(), words) == before; time.Sleep(200 * time.Microsecond) {
		if time.Since(start) > time.Minute || n.ctx.Err() != nil {
			n.Fatalf("the node at %s never said %q", node.Address, words)
		}
	}
	n.dawdle(3 * time.Millisecond)
	must(n, node.Stop())
}

func (n *nemesis) crashInSnapshot() {
	node := n.follower()
	must(n, node.Stop())
	// Raft looks at its log's length every second or two.
	n.work.awaitWrites(n.ctx, n.work.now(), 2*logEntries)
	time.Sleep(2500 * time.Millisecond)
	n.killWhen(node, "from a snapshot", func() { must(n, node.Start(n.ctx)) })
	must(n, node.Start(n.ctx))
}

func (n *nemesis) crashInMove() {
	leader := n.leader()
	var added *clustertest.Node
	n.killWhen(leader, "moving splits", func() {
		var err error
		added, err = n.Launch(n.ctx)
		must(n, err)
	})
	n.endure("the leader is killed while splits move")
	must(n, leader.Start(n.ctx))
	n.leader()
	_, err := leader.DB.API().RemoveNode(n.ctx, &api.RemoveNodeRequest{Node: added.Address})
	must(n, err)
	must(n, added.Stop())
}

func (n *nemesis) crashInVacuum() {
	node := n.follower()
	go func() { _, _ = node.DB.Execute(n.ctx, "VACUUM") }()
	n.dawdle(300 * time.Millisecond)
	n.kill(node, "a node is killed while it vacuums")
}

func TestHistoriesAreLinearizableUnderFaults(t *testing.T) {
	c := start(t, t.TempDir(), nodes, cluster.Config{Replicas: 2, LogEntries: logEntries})
	w := &workload{began: time.Now()}
	for _, node := range c.Nodes {
		w.nodes = append(w.nodes, node.DB)
	}
	for _, sql := range []string{schema, "VACUUM"} {
		_, err := w.nodes[1].Execute(t.Context(), sql)
		must(t, err)
	}
	group, ctx := errgroup.WithContext(t.Context())
	var stop atomic.Bool
	for id := range clients {
		group.Go(func() error { return w.run(ctx, id, *seed, &stop) })
	}
	defer func() {
		if stop.Store(true); ctx.Err() != nil && t.Failed() {
			t.Error(context.Cause(ctx))
		}
	}()
	n := &nemesis{t, c, ctx, w, rand.New(rand.NewPCG(*seed, 0))}
	faults := []func(){
		func() { n.kill(n.leader(), "the leader is killed") },
		func() { n.pause(n.leader(), "the leader is paused") },
		func() { n.pause(n.follower(), "a follower is paused") },
		func() { n.cutOff(n.leader(), "the leader is cut off") },
		n.crashInSnapshot, n.crashInMove, n.crashInVacuum,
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
		value, err := operation{register: register}.send(t.Context(), w.nodes[register])
		must(t, err)
		w.history = append(w.history, porcupine.Operation{Input: operation{register: register}, Call: call, Output: value, Return: w.now()})
	}
	if result := porcupine.CheckOperationsTimeout(model, w.history, 2*time.Minute); result != porcupine.Ok {
		t.Errorf("the history of %d operations is %s", len(w.history), result)
	}
	journal, err := integers(t.Context(), w.nodes[2], "SELECT count(*) FROM journal j JOIN register r ON j.register = r.id WHERE filler <> ''")
	if must(t, err); journal[0] != w.values.Load() {
		t.Errorf("%d writes were acknowledged, and the journal has %d", w.values.Load(), journal[0])
	}
	found, err := w.nodes[3].API().Check(t.Context(), &api.CheckRequest{})
	if err != nil || len(found.Differences) > 0 {
		t.Errorf("check: %v %v", found.GetDifferences(), err)
	}
	t.Logf("%d operations, of which %d were writes", len(w.history), w.values.Load())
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
