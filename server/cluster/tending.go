package cluster

import (
	"context"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"rpkdb/partition"
)

// A situation is all that the placement depends on.
type situation struct {
	version    *partition.Version
	live, kept partition.Nodes
}

func (m *Member) tendUntilClosed() {
	ctx, g := m.background, m.group.Load()
	for ctx.Err() == nil {
		if version, err := m.latest(ctx); err == nil {
			m.store.Rejoined(version)
			break
		}
	}
	var settled situation
	for pause(ctx, tendEvery) {
		if g.State() != raft.Leader {
			continue
		}
		m.promote()
		now := situation{version: m.store.Current()}
		now.live, now.kept = m.live()
		if now.live == settled.live && now.kept == settled.kept && now.version.SameBlocks(settled.version) {
			continue
		}
		if err := m.rebalance(ctx); err == nil {
			settled = now
		} else if ctx.Err() == nil {
			m.config.Log.Warn("splits could not be moved, and will be tried again", "error", err)
			pause(ctx, 2*time.Second)
		}
	}
}

func (m *Member) isBalanced(v *partition.Version) bool {
	return m.newPlacement(true).place(v, v, blockHolders(v)) == v
}

func (m *Member) rebalance(ctx context.Context) error {
	m.changing.Lock()
	defer m.changing.Unlock()
	if m.isBalanced(m.store.Current()) {
		return nil
	}
	m.config.Log.Info("moving splits")
	return m.writes.Rebalance(ctx)
}

// promote gives a vote to a member that has caught up, while there are too few. A failure is tried again.
func (m *Member) promote() {
	g, all := m.group.Load(), m.sightings()
	if candidate := nextVoter(all); candidate != nil && candidate.Version+uint64(m.config.LogEntries/trailingShare) >= m.store.Current().Number {
		_ = m.wait(g.AddVoter(candidate.ID, candidate.Address, 0, leaderPatience))
	}
}

func nextVoter(all []sighting) (candidate *sighting) {
	voters := 0
	for i, s := range slices.Backward(all) {
		if s.Suffrage == raft.Voter {
			voters++
		} else if !s.down {
			candidate = &all[i]
		}
	}
	if voters >= maxVoters {
		return nil
	}
	return candidate
}
