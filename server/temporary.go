package server

import (
	"context"
	"crypto/rand"
	"strings"
	"sync"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/partition"
	"rpkdb/queries/catalog"
	"rpkdb/queries/ddl"
	"rpkdb/server/dml"
	"rpkdb/server/write"
)

// A session's temporary schema is committed like any other, and names the session's node. That node drops it once none
// of its sessions has it: when the session ends or, after a crash, when the node is back. Any node drops those of a
// node that has left the cluster. Until then nothing but the vacuum sees it.

const (
	// sweepPatience is how long a session that ends waits for its turn to commit. After that the node tries every sweepEvery.
	sweepPatience = 2 * time.Second
	sweepEvery    = 5 * time.Second
)

type temporarySchemas struct {
	// inUse holds the names that the node's sessions have.
	inUse sync.Map
	// life ends when the node closes. Whoever sweeps holds sweeping, and finds life not ended.
	life         context.Context
	end          context.CancelFunc
	sweeping     sync.RWMutex
	inBackground sync.Once
}

func (all *temporarySchemas) close() {
	all.end()
	all.sweeping.Lock()
	all.sweeping.Unlock() //nolint:staticcheck // it only waits for the sweeps in hand
}

// nameTemporarySchema readies the session for a statement that may create a temporary relation.
func (s *Session) nameTemporarySchema() {
	if s.temporary == nil {
		s.temporary = &schema.Namespace{Name: catalog.TemporaryAlias + "_" + strings.ToLower(rand.Text()[:13]), Temporary: true, Node: s.node.member.Number()}
		s.node.temporary.inUse.Store(s.temporary.Name, true)
	}
}

func (s *Session) dropTemporarySchema() {
	if s.temporary == nil {
		return
	}
	n, name := s.node, s.temporary.Name
	n.temporary.inUse.Delete(name)
	if s.temporary = nil; !catalog.HasSchema(n.Current(), name) {
		return
	}
	ctx, cancel := context.WithTimeout(n.temporary.life, sweepPatience)
	defer cancel()
	if n.sweepTemporary(ctx) != nil {
		n.sweepInBackground()
	}
}

// abandoned lists the temporary schemas that this node knows to have no session.
func (n *Node) abandoned(v *partition.Version) (spaces []string) {
	for _, object := range v.Objects() {
		if space := object.Namespace; space != nil && space.Temporary {
			if _, isUsed := n.temporary.inUse.Load(space.Name); !isUsed && !n.member.HasPeer(space.Node) {
				spaces = append(spaces, space.Name)
			}
		}
	}
	return spaces
}

func (n *Node) sweepTemporary(ctx context.Context) error {
	n.temporary.sweeping.RLock()
	defer n.temporary.sweeping.RUnlock()
	if ctx.Err() != nil || len(n.abandoned(n.Current())) == 0 {
		return ctx.Err()
	}
	_, _, err := n.writes.Autocommit(ctx, write.Request{Bulk: true}, func(txn *write.Txn) ([]byte, error) {
		d, err := ddl.DropTemporary(txn.Version(), n.abandoned(txn.Version())...)
		if err != nil {
			return nil, err
		}
		return nil, dml.Statement{Txn: txn}.Define(ctx, d)
	})
	if err != nil && ctx.Err() == nil {
		n.Log().Warn("the temporary tables of a session that has ended could not be dropped yet", "error", err)
	}
	return err
}

func (n *Node) sweepInBackground() {
	n.temporary.inBackground.Do(func() {
		go func() {
			for life := n.temporary.life; life.Err() == nil; {
				_ = n.sweepTemporary(life) // the next round tries again
				select {
				case <-life.Done():
				case <-time.After(sweepEvery):
				}
			}
		}()
	})
}

// applyOnCommit empties and drops the temporary tables that ask for it, as a transaction's last writes.
func (s *Session) applyOnCommit(ctx context.Context, txn *write.Txn) error {
	v := txn.Version()
	if s.temporary == nil || v == txn.Snapshot() || !catalog.HasSchema(v, s.temporary.Name) {
		return nil
	}
	d, err := ddl.BeforeCommit(v, s.temporary.Name, func(table string) bool { return v.Table(table).Rows > 0 })
	if err != nil {
		return err
	}
	return dml.Statement{Txn: txn}.Define(ctx, d)
}
