package server

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"rpkdb/internal/types"
	"rpkdb/jobs"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
	"rpkdb/queries"
	"rpkdb/queries/explain"
	"rpkdb/queries/foreignscan"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
	"rpkdb/queries/plan"
)

// A planned is a query that is ready to run.
type planned struct {
	*plan.Plan
	version  *partition.Version
	options  jobs.Options
	foreseen jobs.ForecastOptions
	// statement is a copy, since the session may run others while a portal is suspended.
	statement parse.Statement
	scheduler jobs.Scheduler
	// sent is asked once it has run.
	sent func() int64
}

func (s *Session) plan(ctx context.Context, v *partition.Version, query *logical.Select, explain bool) (p planned, err error) {
	n := s.node
	p.statement = s.statement
	p.options = jobs.Options{Threads: cmp.Or(s.threads, n.options.Threads), Profile: explain}
	p.version, p.scheduler, p.sent = n.schedule(ctx, v)
	options := s.settings.planning(explain)
	options.Statistics, options.GrantBytes, options.CacheBytes = &n.statistics, n.pool.Most(), cacheBytes(n.options.MemoryBytes, 0)
	options.Context, options.Nodes = ctx, p.scheduler.Nodes()
	if p.Plan, err = plan.Query(p.version, query, options); err != nil {
		return p, err
	}
	p.foreseen = jobs.ForecastOptions{
		Threads: p.options.Threads, GrantBytes: options.GrantBytes, CacheBytes: options.CacheBytes, Spill: n.spills.of(&s.statement, options.GrantBytes),
	}
	p.options.Memory = jobs.Memory{Scratch: n.store.NewScratchFile, Forecast: jobs.NewForecast(p.version, p.Program, p.foreseen), CacheBytes: options.CacheBytes}
	return p, nil
}

// execute waits for the query's memory, and runs it. toClient says that emit may take any time.
func (s *Session) execute(ctx context.Context, p *planned, emit vector.Emit, toClient bool) (_ jobs.Stats, err error) {
	pool := s.node.pool
	grant, err := s.node.grantFor(ctx, p.options.Memory.Forecast, toClient)
	if err != nil {
		return jobs.Stats{}, err
	}
	if toClient {
		out := s.node.outletFor(ctx, p, grant, emit)
		if !out.FewRows {
			defer s.offerQuery(p.version, out.IsStalled)()
		}
		// The rows that the client was given come before any failure of the query.
		defer func() { err = cmp.Or(out.Close(), err) }()
		emit = out.Emit
	}
	defer grant.Release()
	p.options.Memory.Grant = grant
	stats, err := p.scheduler.Run(ctx, p.version, p.Program, p.options, emit)
	// One that only found the pool busy has no lesson for the next time.
	if stats.FailedOver != 0 && stillHolds(grant.Largest(), pool.Most()) {
		s.node.spills.remember(&p.statement, stats.FailedOver, pool.Most())
	}
	return stats, err
}

// lines takes nil stats for a plan that was not run.
func (p planned) lines(v *partition.Version, stats *jobs.Stats) []string {
	memory := &explain.Memory{Forecast: p.options.Memory.Forecast, GrantBytes: p.foreseen.GrantBytes, Remembered: p.foreseen.Spill != 0}
	if stats != nil {
		p.foreseen.Actual = stats.Profile
		memory.Hindsight = jobs.NewForecast(p.version, p.Program, p.foreseen).Bytes
	}
	return explain.Lines(v, p.Plan, stats, memory)
}

// query runs a query at a version, and gives out its columns and rows.
func (s *Session) query(ctx context.Context, v *partition.Version, query *logical.Select, out Receiver) (Summary, error) {
	if foreignscan.Reads(query) {
		return s.queryForeign(ctx, v, query, out)
	}
	p, err := s.plan(ctx, v, query, false)
	if err != nil {
		return Summary{}, err
	}
	if err := out.Columns(columnsOf(query.Outputs)); err != nil {
		return Summary{}, err
	}
	var rows int64
	_, isInternal := out.(rowFunc)
	stats, err := s.execute(ctx, &p, func(n int, values []*types.Vector) error {
		rows += int64(n)
		return out.Rows(n, values)
	}, !isInternal)
	return summarize(fmt.Sprintf("SELECT %d", rows), p, &stats), err
}

func (s *Session) explain(ctx context.Context, v *partition.Version, statement *queries.Explain, out Receiver) (Summary, error) {
	if foreignscan.Reads(statement.Query) {
		return s.explainForeign(ctx, v, statement, out)
	}
	p, err := s.plan(ctx, v, statement.Query, true)
	if err != nil {
		return Summary{}, err
	}
	if !statement.Analyze {
		return summarize("EXPLAIN", p, nil), sendLines(out, "QUERY PLAN", p.lines(v, nil))
	}
	start := time.Now()
	stats, err := s.execute(ctx, &p, func(int, []*types.Vector) error { return nil }, false)
	if err != nil {
		return Summary{}, err
	}
	total := fmt.Sprintf("ran in %.3f ms; a step's time is summed over threads", time.Since(start).Seconds()*1000)
	return summarize("EXPLAIN", p, &stats), sendLines(out, "QUERY PLAN", append(p.lines(v, &stats), total))
}

// summarize takes nil stats for a plan that was not run.
func summarize(tag string, p planned, stats *jobs.Stats) Summary {
	summary := Summary{Tag: tag, EstimatedRows: p.Rows, EstimatedBytes: p.options.Memory.Forecast.Bytes}
	if stats != nil {
		summary.Jobs, summary.RowsRead, summary.PeakBytes = stats.Jobs, stats.RowsRead, stats.PeakBytes
		summary.BytesSent, summary.RowsByNode, summary.SpilledBytes = p.sent()+stats.BytesSent, stats.RowsByNode, stats.SpilledBytes
	}
	return summary
}
