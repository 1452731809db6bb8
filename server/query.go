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

func (s *Session) query(ctx context.Context, v *partition.Version, query *bind.Select, out Receiver) (Summary, error) {
	v, _, sent := s.node.distribute(ctx, v)
	p, err := plan.Query(v, query, s.settings.planning(false))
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
	stats, err := jobs.Run(ctx, v, p.Program, jobs.Options{Threads: s.node.options.Threads}, func(n int, values []*types.Vector) error {
		rows += int64(n)
		return out.Rows(n, values)
	})
	summary := summarize(fmt.Sprintf("SELECT %d", rows), p, &stats)
	summary.BytesSent = sent()
	return summary, err
}

func (s *Session) explain(ctx context.Context, v *partition.Version, statement *bind.Explain, out Receiver) (Summary, error) {
	p, err := plan.Query(v, statement.Query, s.settings.planning(true))
	if err != nil {
		return Summary{}, err
	}
	if !statement.Analyze {
		return summarize("EXPLAIN", p, nil), sendLines(out, "QUERY PLAN", explain.Lines(v, p, nil))
	}
	start := time.Now()
	stats, err := jobs.Run(ctx, v, p.Program, jobs.Options{Threads: s.node.options.Threads, Profile: true}, func(int, []*types.Vector) error { return nil })
	if err != nil {
		return Summary{}, err
	}
	total := fmt.Sprintf("ran in %.3f ms; a step's time is summed over threads", time.Since(start).Seconds()*1000)
	return summarize("EXPLAIN", p, &stats), sendLines(out, "QUERY PLAN", append(explain.Lines(v, p, &stats), total))
}

// summarize takes nil stats for a plan that was not run.
func summarize(tag string, p *plan.Plan, stats *jobs.Stats) Summary {
	summary := Summary{Tag: tag, EstimatedRows: p.Rows, EstimatedBytes: p.Bytes}
	if stats != nil {
		summary.Jobs, summary.RowsRead, summary.PeakBytes = p.Program.Count(), stats.RowsRead, stats.PeakBytes
	}
	return summary
}
