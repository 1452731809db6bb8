package server

import (
	"context"
	"slices"

	"rpkdb/partition"
)

// analyze draws the statistics of some tables anew, on every node.
func (n *Node) analyze(ctx context.Context, v *partition.Version, tables []string) error {
	view, _, _ := n.distribute(ctx, v)
	if err := n.statistics.Analyze(ctx, view, tables); err != nil || n.member == nil {
		return err
	}
	return n.member.AnalyzeOthers(ctx, tables)
}

// analyzeForOther passes over tables that are gone, or that only the asking transaction has.
func (n *Node) analyzeForOther(ctx context.Context, tables []string) error {
	v, release := n.Snapshot()
	defer release()
	view, _, _ := n.distribute(ctx, v)
	return n.statistics.Analyze(ctx, view, slices.DeleteFunc(tables, func(name string) bool { return v.Table(name) == nil }))
}
