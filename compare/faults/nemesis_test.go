package faults

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"rpkdb/server/api"
	"rpkdb/server/cluster/clustertest"
)

// A nemesis makes one fault at a time, and mends it.
type nemesis struct {
	*testing.T
	*clustertest.Cluster
	ctx    context.Context
	work   *workload
	ledger *ledger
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
	n.remove(added, leader)
	must(n, added.Stop())
	must(n, added.DB.Close())
	must(n, os.RemoveAll(added.Dir))
	n.Nodes = n.Nodes[:nodes]
}

func (n *nemesis) crashInVacuum() {
	node := n.follower()
	go func() { _, _ = node.DB.Execute(n.ctx, "VACUUM") }()
	n.dawdle(300 * time.Millisecond)
	n.kill(node, "a node is killed while it vacuums")
}

// restartAll stops every node while a vacuum is due or under way.
func (n *nemesis) restartAll(signal syscall.Signal) {
	n.leader()
	_, err := n.ledger.write(n.ctx, n.random, restock(n.ctx))
	must(n, err)
	n.dawdle(50 * time.Millisecond)
	var stops errgroup.Group
	for _, node := range n.Nodes[:nodes] {
		stops.Go(func() error { return node.StopBy(signal) })
	}
	must(n, stops.Wait())
	for _, node := range n.Nodes[:nodes] {
		must(n, node.StartAlone(n.ctx))
	}
	n.endure("all nodes are " + signal.String())
}

// wipe replaces a node's disk, and first starts it as if nothing had happened.
func (n *nemesis) wipe() {
	n.leader()
	number := n.random.IntN(nodes)
	node, other := n.Nodes[number], n.Nodes[(number+1)%nodes]
	must(n, node.Stop())
	n.work.nodes.withdrawn[number].Lock()
	defer n.work.nodes.withdrawn[number].Unlock()
	must(n, os.RemoveAll(node.Dir))
	refusals := strings.Count(node.Log(), "nothing is served here")
	must(n, node.StartAlone(n.ctx))
	if node.AwaitFailure() == nil || strings.Count(node.Log(), "nothing is served here") == refusals {
		n.Fatalf("the wiped node at %s did not refuse to serve", node.Address)
	}
	n.endure("a disk is wiped")
	n.remove(node, other)
	must(n, node.Start(n.ctx))
	must(n, node.Await(n.ctx))
}

func (n *nemesis) remove(node, through *clustertest.Node) {
	n.leader()
	_, err := through.DB.API().RemoveNode(n.ctx, &api.RemoveNodeRequest{Node: node.Address})
	must(n, err)
}
