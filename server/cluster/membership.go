package cluster

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/hashicorp/raft"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
)

const (
	maxVoters = 5
	tendEvery = 250 * time.Millisecond
	// joinPatience lets the nodes of a new cluster be started together.
	joinPatience = 20 * time.Second
)

// An applicant is a node that asks to join.
type applicant struct{ Address, Token string }

// An admission is what a new member starts from.
type admission struct {
	Identity identity
	Snapshot []byte
}

func checkAddress(address string) error {
	if host, _, err := net.SplitHostPort(address); err != nil || net.ParseIP(host).IsUnspecified() {
		return sqlerr.New(sqlerr.InvalidParameterValue, "other nodes cannot reach a node as %s; give --listen one of its own addresses", address)
	}
	return nil
}

func (m *Member) join(ctx context.Context) error {
	if v := m.store.Current(); len(v.TableNames())+len(v.ViewNames()) > 0 {
		return sqlerr.New(sqlerr.NotInPrerequisiteState, "the database in %s has tables, so it cannot join a cluster; name a new directory", m.dir)
	}
	if m.config.Join == m.config.Address {
		return sqlerr.New(sqlerr.InvalidParameterValue, "a node cannot join itself; start the first one without --join")
	}
	p, err := m.peerAt(m.config.Join)
	if err == nil {
		err = checkAddress(m.config.Address)
	}
	if err != nil {
		return err
	}
	request, err := encode(applicant{m.config.Address, m.token()})
	if err != nil {
		return err
	}
	var a admission
	for start := time.Now(); ; {
		if a, err = decode[admission](p.call(ctx, "", joinVerb, request)); err == nil {
			break
		}
		if !isUnreachable(err) || time.Since(start) > joinPatience || !pause(ctx, tendEvery) {
			return fmt.Errorf("cannot join the cluster: %w", err)
		}
	}
	a.Identity.Seed = m.key.Seed()
	return m.replicate(ctx, a.Identity, func(*group, raft.SnapshotStore) error {
		if err := os.RemoveAll(filepath.Join(m.dir, claimedFile)); err != nil {
			return err
		}
		m.store.Replicate(a.Identity.Node, m.fetchBlock)
		// The log does not go back to the data that the first node had.
		if err := m.writes.Install(a.Snapshot[8:], binary.BigEndian.Uint64(a.Snapshot)); err != nil {
			return err
		}
		return m.store.Flush()
	})
}

// found makes a node that stood alone a cluster of one.
func (m *Member) found(ctx context.Context) error {
	m.changing.Lock()
	defer m.changing.Unlock()
	if m.InCluster() {
		return nil
	}
	if err := m.Err(); err != nil {
		return err
	}
	if err := checkAddress(m.config.Address); err != nil {
		return err
	}
	id := identity{Cluster: rand.Text(), Replicas: m.config.Replicas, Token: m.token(), Address: m.config.Address, Seed: m.key.Seed(), Succeeds: m.succeeds()}
	return m.replicate(ctx, id, func(g *group, snapshots raft.SnapshotStore) error {
		alone := raft.Configuration{Servers: []raft.Server{{ID: id.serverID(), Address: raft.ServerAddress(id.Address)}}}
		return raft.BootstrapCluster(m.raftConfig(id), g.log, g.log, snapshots, g.transport, alone)
	})
}

// admit adds a node that does not vote yet.
func (m *Member) admit(ctx context.Context, node applicant) (a admission, err error) {
	if err := m.checkStranger(); err != nil {
		return a, err
	}
	if len(node.Token) != len(m.token()) {
		return a, sqlerr.New(sqlerr.ProtocolViolation, "the node that asks to join has no key")
	}
	if err := m.found(ctx); err != nil {
		return a, err
	}
	if err := m.writes.Sync(ctx); err != nil {
		return a, err
	}
	// The first look may have been at an old version.
	if err := m.checkStranger(); err != nil {
		return a, err
	}
	g := m.group.Load()
	if _, leader := g.LeaderWithID(); leader == "" {
		return a, errNotLeader()
	} else if nodeOf(leader) != g.Node {
		return ask[admission](ctx, m, nodeOf(leader), joinVerb, node)
	}
	if a.Identity, err = m.addServer(ctx, node); err != nil {
		return a, err
	}
	export := snapshot{m.store.Snapshot()}
	defer export.Release()
	a.Snapshot, err = export.bytes()
	return a, err
}

func (m *Member) addServer(ctx context.Context, node applicant) (id identity, err error) {
	g, address := m.group.Load(), node.Address
	if holdersOf(m.store.Current()) == 0 {
		// The first node's splits get their holder before any other node can look for them.
		if err := m.writes.Rebalance(ctx); err != nil {
			return id, err
		}
	}
	m.turns.membership.Lock()
	defer m.turns.membership.Unlock()
	id = identity{Cluster: g.Cluster, Replicas: g.Replicas, Token: node.Token, Address: address, Succeeds: g.Succeeds}
	for taken := g.members() | holdersOf(m.store.Current()); taken.Has(id.Node); {
		if id.Node++; id.Node == partition.MaxNodes {
			return id, sqlerr.New(sqlerr.ProgramLimitExceeded, "a cluster has at most %d nodes", partition.MaxNodes)
		}
	}
	for _, s := range g.servers() {
		switch {
		case string(s.Address) != address:
		case s.Suffrage == raft.Voter || holdersOf(m.store.Current()).Has(s.node):
			return id, sqlerr.New(sqlerr.ObjectInUse, "node %d has the address %s; if its directory is lost, run `rpkdb cluster remove %[1]d` first", s.node, address)
		case m.wait(g.RemoveServer(s.ID, 0, leaderPatience)) != nil:
			return id, errNotLeader()
		}
	}
	added := g.AddNonvoter(id.serverID(), raft.ServerAddress(address), 0, leaderPatience)
	if m.wait(added) != nil {
		return id, errNotLeader()
	}
	if p, err := m.peerAt(address); err == nil {
		// It can take no blocks until it has answered a ping.
		p.mu.Lock()
		p.down, p.lastSeen = true, time.Now()
		p.mu.Unlock()
	}
	id.Introduced, id.Endorsements = g.configuration(), m.endorse(node.Token, added.Index())
	m.config.Log.Info("a node has joined", "node", id.Node, "address", address)
	return id, nil
}

// Remove takes a node, given by number or address, out of the cluster. It returns once others hold its splits.
func (m *Member) Remove(ctx context.Context, node string) error {
	if !m.InCluster() {
		return errAlone()
	}
	_, _, err := askLeader[bool](ctx, m, removeVerb, node)
	return err
}

func errAlone() error {
	return sqlerr.New(sqlerr.NotInPrerequisiteState, "this node is not in a cluster; start another with --join")
}

func (m *Member) removeAsLeader(ctx context.Context, name string) (bool, error) {
	g := m.group.Load()
	m.changing.Lock()
	defer m.changing.Unlock()
	servers := g.servers()
	at := slices.IndexFunc(servers, func(s server) bool { return strconv.Itoa(s.node) == name || string(s.Address) == name })
	switch {
	case g.State() != raft.Leader:
		return false, errNotLeader()
	case at < 0:
		return false, sqlerr.New(sqlerr.UndefinedObject, "the cluster has no node %q", name)
	case len(servers) == 1:
		return false, sqlerr.New(sqlerr.NotInPrerequisiteState, "the last node cannot be removed")
	case servers[at].node == g.Node:
		if err := m.wait(g.LeadershipTransfer()); err != nil {
			return false, sqlerr.New(sqlerr.CannotConnectNow, "the leader cannot hand over to another node: %v", err)
		}
		return false, errNotLeader()
	}
	leaving := servers[at]
	m.leaving.Store(uint64(partition.Node(leaving.node)))
	defer m.leaving.Store(0)
	if err := m.writes.Rebalance(ctx); err != nil {
		return false, err
	}
	m.turns.membership.Lock()
	defer m.turns.membership.Unlock()
	for _, t := range m.store.Current().Tables() {
		if slices.ContainsFunc(t.Splits, func(s *partition.Split) bool { return s.Holders&g.members() == partition.Node(leaving.node) }) {
			return false, sqlerr.New(sqlerr.ObjectInUse, "node %d has the only copy of a split of %q; bring it back first, or drop that table", leaving.node, t.Schema.Name)
		}
	}
	if m.wait(g.RemoveServer(leaving.ID, 0, leaderPatience)) != nil {
		return false, errNotLeader()
	}
	m.refreshTrust(g)
	m.config.Log.Info("a node has been removed", "node", leaving.node, "address", leaving.Address)
	return true, nil
}
