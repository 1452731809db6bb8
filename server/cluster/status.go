package cluster

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hashicorp/raft"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
)

// A Status is the cluster as one node sees it.
type Status struct {
	Replicas int
	Nodes    []NodeStatus
	// Short counts the splits that have fewer holders up than they should, and Missing those that have none.
	Short, Missing int
	// Settled is true if no split is due to move, and no member to get a vote.
	Settled bool
}

// A NodeStatus describes one member.
type NodeStatus struct {
	Number            int
	Address           string
	Leads, Votes, Up  bool
	Version           uint64
	Splits            int
	Bytes, QueryBytes int64
}

// Status asks each member how it is. It needs no leader.
func (m *Member) Status(ctx context.Context) (Status, error) {
	g := m.group.Load()
	if g == nil {
		return Status{}, errAlone()
	}
	m.pingAll(ctx, true)
	_, leader := g.LeaderWithID()
	v, all := m.store.Current(), m.sightings()
	live, _ := m.live()
	status := Status{Replicas: g.Replicas, Settled: leader != "" && m.isBalanced(v) && nextVoter(all) == nil}
	var splits [partition.MaxNodes]int
	var bytes [partition.MaxNodes]int64
	for _, t := range v.Tables() {
		for _, s := range t.Splits {
			for node := range s.Holders.All() {
				splits[node]++
				bytes[node] += s.StoredBytes()
			}
			if up := (s.Holders & live).Count(); up == 0 {
				status.Missing++
			} else if up < min(g.Replicas, len(all)) {
				status.Short++
			}
		}
	}
	for _, s := range all {
		status.Nodes = append(status.Nodes, NodeStatus{
			s.node, string(s.Address), s.ID == leader, s.Suffrage == raft.Voter, !s.down, s.Version, splits[s.node], bytes[s.node], s.QueryBytes,
		})
	}
	return status, ctx.Err()
}

func (m *Member) digests(ctx context.Context, number uint64) (map[string]string, error) {
	v, err := m.versionAt(ctx, number)
	if err != nil {
		return nil, err
	}
	return m.store.Digests(ctx, v)
}

// CompareCopies describes how the nodes' copies of a version differ. The caller has it pinned.
func (m *Member) CompareCopies(ctx context.Context, v *partition.Version) (differences []string, err error) {
	g := m.group.Load()
	if g == nil {
		return nil, nil
	}
	sums, firsts := map[string]string{}, map[string]int{}
	for _, s := range g.servers() {
		digests, err := ask[map[string]string](ctx, m, s.node, digestsVerb, v.Number)
		if code := sqlerr.CodeOf(err); code == sqlerr.ConnectionFailure || code == sqlerr.CannotConnectNow {
			differences = append(differences, fmt.Sprintf("node %d could not be checked: %v", s.node, err))
		} else if err != nil {
			return nil, err
		}
		for _, part := range slices.Sorted(maps.Keys(digests)) {
			name := part
			if part == "" {
				name = "the splits' descriptions or the changes"
			}
			switch sum, seen := sums[part]; {
			case strings.HasPrefix(digests[part], "error"):
				differences = append(differences, fmt.Sprintf("%s on node %d: %s", name, s.node, digests[part]))
			case !seen:
				sums[part], firsts[part] = digests[part], s.node
			case sum != digests[part]:
				differences = append(differences, fmt.Sprintf("the nodes %d and %d differ in %s", firsts[part], s.node, name))
			}
		}
	}
	return differences, nil
}
