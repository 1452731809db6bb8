package cluster

import (
	"time"

	"github.com/hashicorp/raft"
)

// trailingShare is the part of its limits that the log keeps after a compaction, for nodes that are a little behind.
const trailingShare = 8

// compactUntilClosed bounds the log's bytes, since Raft itself counts only entries.
func (m *Member) compactUntilClosed(snapshots raft.SnapshotStore) {
	g := m.group.Load()
	for pause(m.background, time.Second) {
		limits := g.ReloadableConfig()
		trailing, before := g.log.tail(m.config.LogEntries/trailingShare, m.config.LogBytes/trailingShare)
		limits.TrailingLogs = uint64(trailing)
		latest, err := snapshots.List()
		if err == nil {
			err = g.ReloadConfig(limits)
		}
		// A snapshot that is larger than the entries that it replaces would cost more than it frees.
		if err == nil && before > m.config.LogBytes && (len(latest) == 0 || before > latest[0].Size) {
			if err = m.wait(g.Snapshot()); err == nil {
				err = g.log.reclaim(m.background)
			}
		}
		if err != nil && m.background.Err() == nil {
			m.config.Log.Warn("the cluster's log could not be compacted, and will be tried again", "error", err)
		}
	}
}
