package server

import (
	"context"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/queries"
)

// analyze draws the statistics of some tables anew, on every node.
func (n *Node) analyze(ctx context.Context, v *partition.Version, tables []string) error {
	view, _, _ := n.schedule(ctx, v)
	if err := n.statistics.Analyze(ctx, view, tables); err != nil || n.member == nil {
		return err
	}
	return n.member.AnalyzeOthers(ctx, tables)
}

// analyzeForOther runs another node's ANALYZE here. It skips tables that are dropped, or not yet committed.
func (n *Node) analyzeForOther(ctx context.Context, tables []string) error {
	v, release := n.Snapshot()
	defer release()
	view, _, _ := n.schedule(ctx, v)
	return n.statistics.Analyze(ctx, view, slices.DeleteFunc(tables, func(name string) bool { return v.Table(name) == nil }))
}

func (s *Session) vacuum(ctx context.Context, statement *queries.Vacuum) (Summary, error) {
	if !statement.OnlyAnalyze && s.txn != nil {
		return Summary{}, sqlerr.New(sqlerr.ActiveTransaction, "VACUUM cannot run inside a transaction block")
	}
	v, release := s.node.Snapshot()
	if s.txn != nil && s.txn.writes != nil {
		v = s.txn.writes.Version()
	}
	tables, err := s.analyzeForeign(ctx, v, statement)
	if err == nil && statement.OnlyAnalyze {
		err = s.node.analyze(ctx, v, tables)
	}
	if release(); err != nil || statement.OnlyAnalyze {
		return Summary{Tag: "ANALYZE"}, err
	}
	if err := s.node.Permit(s.login, schema.MayWrite); err != nil {
		return Summary{}, err
	}
	if statement.Full {
		return Summary{Tag: "VACUUM"}, s.node.Writes().VacuumFull(ctx)
	}
	return Summary{Tag: "VACUUM"}, s.node.Writes().Vacuum(ctx)
}
