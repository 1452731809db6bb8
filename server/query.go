package server

import (
	"context"
	"fmt"
	"time"

	"rpkdb/jobs"
	"rpkdb/partition"
	"rpkdb/partition/types"
	"rpkdb/queries/bind"
	"rpkdb/queries/explain"
	"rpkdb/queries/plan"
)

// A planned is a query that is ready to run.
type planned struct {
	*plan.Plan
	version *partition.Version
	options jobs.Options
	sent    func() int64
}

func (s *Session) plan(ctx context.Context, v *partition.Version, query *bind.Select, explain bool) (p planned, err error) {
	p.options = jobs.Options{Threads: s.node.options.Threads, Profile: explain, Tasks: &s.node.tasks}
	p.version, p.options.Cluster, p.sent = s.node.distribute(ctx, v)
	options := s.settings.planning(explain)
	options.Statistics = &s.node.statistics
	if p.options.Cluster != nil {
		options.Nodes = p.options.Cluster.Live().Count()
	}
	p.Plan, err = plan.Query(p.version, query, options)
	return p, err
}

// query runs a query at a version, and gives out its columns and rows.
func (s *Session) query(ctx context.Context, v *partition.Version, query *bind.Select, out Receiver) (Summary, error) {
	p, err := s.plan(ctx, v, query, false)
	if err != nil {
		return Summary{}, err
	}
	columns := make([]Column, len(query.Outputs))
	for i, output := range query.Outputs {
		columns[i] = Column{output.Name, output.Expr.Type}
	}
	if err := out.Columns(columns); err != nil {
		return Summary{}, err
	}
	var rows int64
	stats, err := jobs.Run(ctx, p.version, p.Program, p.options, func(n int, values []*types.Vector) error {
		rows += int64(n)
		return out.Rows(n, values)
	})
	return summarize(fmt.Sprintf("SELECT %d", rows), p, &stats), err
}

func (s *Session) explain(ctx context.Context, v *partition.Version, statement *bind.Explain, out Receiver) (Summary, error) {
	p, err := s.plan(ctx, v, statement.Query, true)
	if err != nil {
		return Summary{}, err
	}
	if !statement.Analyze {
		return summarize("EXPLAIN", p, nil), sendLines(out, "QUERY PLAN", explain.Lines(v, p.Plan, nil))
	}
	start := time.Now()
	stats, err := jobs.Run(ctx, p.version, p.Program, p.options, func(int, []*types.Vector) error { return nil })
	if err != nil {
		return Summary{}, err
	}
	total := fmt.Sprintf("ran in %.3f ms; a step's time is summed over threads", time.Since(start).Seconds()*1000)
	return summarize("EXPLAIN", p, &stats), sendLines(out, "QUERY PLAN", append(explain.Lines(v, p.Plan, &stats), total))
}

// summarize takes nil stats for a plan that was not run.
func summarize(tag string, p planned, stats *jobs.Stats) Summary {
	summary := Summary{Tag: tag, EstimatedRows: p.Rows, EstimatedBytes: p.Bytes}
	if stats != nil {
		summary.Jobs, summary.RowsRead, summary.PeakBytes = p.Program.Count(), stats.RowsRead, stats.PeakBytes
		summary.BytesSent, summary.RowsByNode = p.sent(), stats.RowsByNode
	}
	return summary
}
