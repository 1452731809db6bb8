package cluster

import (
	"context"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/partition/column"
)

const (
	// blocksReplyBytes is where a reply of blocks ends.
	blocksReplyBytes = 4 << 20
	blocksAskedFor   = 1024
)

func (m *Member) newPlacement(rebalance bool) *placement {
	live, kept := m.live()
	leaving := partition.Nodes(m.leaving.Load())
	return &placement{replicas: m.group.Load().Replicas, live: live &^ leaving, kept: kept &^ leaving, leaving: leaving & live, rebalance: rebalance}
}

// Place implements write.Log. If a holder fails to take its blocks, it chooses again without that one.
func (l replicatedLog) Place(ctx context.Context, v, head *partition.Version, rebalance bool) (*partition.Version, error) {
	stored := blockHolders(head)
	for failed := partition.Nodes(0); ; {
		p := l.newPlacement(rebalance)
		p.live &^= failed
		placed := p.place(v, head, stored)
		if err := l.checkCopies(placed, stored); err != nil {
			return nil, err
		}
		unreachable, err := l.copyToHolders(ctx, placed, stored, head.Number)
		if err == nil || unreachable&^failed == 0 {
			return placed, err
		}
		failed |= unreachable
	}
}

// checkCopies refuses to leave new blocks on one node alone, unless that is all that was asked for.
func (m *Member) checkCopies(placed *partition.Version, stored map[uint64]partition.Nodes) (err error) {
	g := m.group.Load()
	least := min(2, g.Replicas, (g.members() &^ partition.Nodes(m.leaving.Load())).Count())
	for _, t := range placed.Tables() {
		for _, s := range t.Splits {
			s.EachBlock(func(r *column.Ref) {
				if _, old := stored[r.ID]; !old && s.Holders.Count() < least {
					err = sqlerr.New(sqlerr.CannotConnectNow, "too few nodes are up to hold %d copies of new data", least)
				}
			})
		}
	}
	return err
}

type receiveRequest struct {
	Follows uint64
	// Blocks go by the nodes that have them.
	Blocks map[partition.Nodes][]uint64
}

// copyToHolders also returns the holders that could not be reached.
func (m *Member) copyToHolders(ctx context.Context, placed *partition.Version, stored map[uint64]partition.Nodes, follows uint64) (partition.Nodes, error) {
	var wanted [partition.MaxNodes]map[partition.Nodes][]uint64
	self := partition.Node(m.group.Load().Node)
	for _, t := range placed.Tables() {
		for _, s := range t.Splits {
			s.EachBlock(func(r *column.Ref) {
				sources := stored[r.ID]
				for node := range (s.Holders &^ sources).All() {
					if wanted[node] == nil {
						wanted[node] = map[partition.Nodes][]uint64{}
					}
					if sources == 0 {
						sources = self
					}
					wanted[node][sources] = append(wanted[node][sources], r.ID)
				}
			})
		}
	}
	var copies errgroup.Group
	var failures [partition.MaxNodes]error
	for node, blocks := range wanted {
		if blocks != nil {
			copies.Go(func() error {
				if _, failures[node] = ask[bool](ctx, m, node, receiveVerb, receiveRequest{follows, blocks}); failures[node] != nil {
					return fmt.Errorf("copying to node %d: %w", node, failures[node])
				}
				return nil
			})
		}
	}
	var unreachable partition.Nodes
	err := copies.Wait()
	for node, failure := range failures {
		if isUnreachable(failure) {
			unreachable |= partition.Node(node)
		}
	}
	return unreachable, err
}

func (m *Member) receive(ctx context.Context, request receiveRequest) (bool, error) {
	for sources, ids := range request.Blocks {
		err := m.store.Receive(ids, request.Follows, func(ids []uint64) ([][]byte, error) { return m.fetchBlocks(ctx, sources, ids) })
		if err != nil {
			return false, err
		}
	}
	return true, nil
}

// sendBlocks returns the first of the blocks, and as many more as it has and as fit.
func (m *Member) sendBlocks(_ context.Context, ids []uint64) (blocks [][]byte, err error) {
	for size := 0; err == nil && len(blocks) < len(ids) && size < blocksReplyBytes; {
		var sealed []byte
		if sealed, err = m.store.SealedBlock(ids[len(blocks)]); err == nil {
			blocks, size = append(blocks, sealed), size+len(sealed)
		}
	}
	if len(blocks) == 0 {
		return nil, errUnreachable("%v", err)
	}
	return blocks, nil
}

func (m *Member) fetchBlock(holders partition.Nodes, id uint64) ([]byte, error) {
	blocks, err := m.fetchBlocks(m.background, holders, []uint64{id})
	if err != nil {
		return nil, err
	}
	return blocks[0], nil
}

func (m *Member) fetchBlocks(ctx context.Context, holders partition.Nodes, ids []uint64) (blocks [][]byte, err error) {
	err = m.tryHolders(holders, func(node int) (err error) {
		blocks, err = ask[[][]byte](ctx, m, node, blocksVerb, ids[:min(len(ids), blocksAskedFor)])
		return err
	})
	return blocks, err
}

// tryHolders tries the holders that are up, then the other nodes that are, since the split may have moved, and last the other holders.
func (m *Member) tryHolders(holders partition.Nodes, try func(node int) error) error {
	live, _ := m.live()
	self := m.group.Load().Node
	// Different nodes start with different holders.
	first := slices.Collect((holders & live).All())
	if len(first) > 0 {
		first = slices.Concat(first[self%len(first):], first[:self%len(first)])
	}
	for _, node := range slices.Concat(first, slices.Collect((live &^ holders).All()), slices.Collect((holders &^ live).All())) {
		if err := try(node); !isUnreachable(err) {
			return err
		}
	}
	return sqlerr.New(sqlerr.CannotConnectNow, "no node that is up holds a split that is needed; it was on the nodes %v", slices.Collect(holders.All()))
}
