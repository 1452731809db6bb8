package cluster

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"

	"github.com/hashicorp/raft"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
)

// A node whose disk was wiped cannot tell itself from a new database, but its old peers can. They claim
// the address of any member that does not answer, and whatever serves there with another directory stops.
const (
	// claimedFile, in a database's directory, holds the claim that stopped it. It is JSON.
	claimedFile = "CLAIMED"
	// recoveredFile holds the fingerprint of the cluster that a database was recovered from.
	recoveredFile = "RECOVERED"
)

// A claim says that an address is that of a cluster's member.
type claim struct {
	// Cluster is a fingerprint, since anyone may be listening.
	Cluster string
	Node    int
	Address string
	// From is the address of the node that makes the claim, and Leads is true if it has a majority.
	From  string
	Leads bool
}

func (id identity) fingerprint() string { return fmt.Sprintf("%x", sha256.Sum256([]byte(id.Cluster))) }

func (c claim) refusal(dir string) error {
	return sqlerr.New(sqlerr.NotInPrerequisiteState,
		"the cluster of the node at %s has %s as its node %d, but %s is not that node's directory, so nothing is served here. "+
			"If the disk was lost, run `rpkdb cluster remove %[3]d` on another node, and start this one with a new directory and --join. "+
			"Whatever was written here meanwhile is in %[4]s alone. If that cluster is gone for good, delete %s",
		c.From, c.Address, c.Node, dir, filepath.Join(dir, claimedFile))
}

// claimAddress sends a claim and ignores the answer: only the node that receives it acts on it.
func (m *Member) claimAddress(ctx context.Context, node int, p *peer) {
	g := m.group.Load()
	if request, err := encode(claim{g.fingerprint(), node, p.address, g.Address, g.State() == raft.Leader}); err == nil {
		_, _ = p.call(ctx, "", claimVerb, request)
	}
}

// succeeds returns the fingerprint of the cluster that the data was recovered from, or "".
func (m *Member) succeeds() string {
	if g := m.group.Load(); g != nil {
		return g.Succeeds
	}
	fingerprint, _ := os.ReadFile(filepath.Join(m.dir, recoveredFile))
	return string(fingerprint)
}

// yield stops the node for another cluster's claim. If its data was recovered from that cluster, it yields only
// to a majority: a machine that was given up must not stop its successor by being switched on.
func (m *Member) yield(_ context.Context, c claim) (bool, error) {
	m.claiming.Lock()
	defer m.claiming.Unlock()
	if g := m.group.Load(); g != nil && g.fingerprint() == c.Cluster || m.succeeds() == c.Cluster && !c.Leads || m.background.Err() != nil {
		return false, nil
	}
	if err := m.checkStranger(); err != nil {
		m.claimRefused.Do(func() {
			m.config.Log.Error("a cluster takes this node for its member, but cannot prove itself without a certificate", "from", c.From)
		})
		return false, err
	}
	// The claim may spell the address in another way than this node does at its next start.
	c.Address = m.config.Address
	m.stop(c.refusal(m.dir))
	return true, writeJSON(filepath.Join(m.dir, claimedFile), c)
}

// checkUnclaimed keeps a node that has yielded from serving at that address again, while its old peers may be down.
func (m *Member) checkUnclaimed() error {
	c, err := readJSON[claim](filepath.Join(m.dir, claimedFile))
	switch {
	case os.IsNotExist(err):
		return nil
	case err == nil && c.Address == m.config.Address:
		return c.refusal(m.dir)
	}
	return err
}

func (id identity) markRecovered(dir string) error {
	return partition.WriteWhole(filepath.Join(dir, recoveredFile), id.fingerprint())
}
