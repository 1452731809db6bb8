// Package plan turns a bound query into a job. It is the engine's own.
//
// It finds which joins are foreign keys, moves each filter to the table that it
// reads, and picks by cost the driver, the order of the joins and the direction
// of each: a follow, a probe, a walk, or else a hash join.
package plan

import (
	"rpkdb/jobs"
	"rpkdb/jobs/expr"
	"rpkdb/partition"
	"rpkdb/queries/bind"
)

// Options say how to plan.
type Options struct {
	// NoRPK leaves lists and links unused, so that every join is a hash join.
	NoRPK bool
	// Explain asks for the text that only EXPLAIN needs.
	Explain bool
}

// A Plan is a job and what is expected of it.
type Plan struct {
	Job *jobs.Job
	// Rows is the size of the result, and Bytes the working memory of one worker and the side inputs.
	Rows, Bytes int64
}

// A sources is a set of sources, a bit each.
type sources = uint64

func only(source int) sources { return 1 << source }

// A planner holds what is known of one query.
type planner struct {
	Options
	version *partition.Version
	query   *bind.Select
	tables  []*partition.Table // by source; nil for the one row of a query with no FROM

	// The conditions, by where they apply.
	filters   [][]condition // by source, in the order to test them
	residuals []*condition  // those that read several sources, or none
	classes   [][]*expr.Expr
	classOf   map[columnID]int
	edges     []*edge
	// never is true if a condition is the constant false or NULL.
	never bool

	dictionaries map[columnID]*dictionary
	// equal joins the columns that the steps so far have made equal.
	equal unionFind
	// bytes is the expected size of the side inputs, groups and sorted rows.
	bytes float64
	// err is the first failure to read a dictionary or a list.
	err error
}

// workerBytes is about the size of one worker's batches.
const workerBytes = 256 << 10

// Query plans a query for the version that it was bound against.
func Query(v *partition.Version, query *bind.Select, options Options) (*Plan, error) {
	if err := checkSupported(query); err != nil {
		return nil, err
	}
	p := &planner{Options: options, version: v, query: query, dictionaries: map[columnID]*dictionary{}, equal: unionFind{}}
	job := &jobs.Job{}
	for _, source := range query.Sources {
		job.Tables, p.tables = append(job.Tables, source.Table.Name), append(p.tables, v.Table(source.Table.Name))
	}
	if len(p.tables) == 0 {
		job.Tables, p.tables = []string{""}, []*partition.Table{nil}
	}
	p.placeConditions(query.Where)
	p.findEdges()

	var rows float64
	if query.Grouped {
		rows = p.planGroups(job)
	} else {
		rows = p.planRows(job)
	}
	job.Finish.Limit, job.Finish.Offset = query.Limit, query.Offset
	if len(job.Finish.OrderBy) > 0 {
		p.bytes += p.kept(rows) * float64(24+16*len(job.Finish.OrderBy))
	}
	return &Plan{Job: job, Rows: whole(max(0, p.kept(rows)-float64(query.Offset))), Bytes: whole(p.bytes) + workerBytes}, p.err
}

// kept is how many of rows come before the end of the limit.
func (p *planner) kept(rows float64) float64 {
	if p.query.Limit < 0 {
		return rows
	}
	return min(rows, float64(p.query.Limit)+float64(p.query.Offset))
}

func whole(estimate float64) int64 { return int64(min(estimate, 1e18) + 0.5) }

func (p *planner) fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

func (p *planner) all() sources { return only(len(p.tables)) - 1 }

// streamRows is the size of result from which its reader, not the scan, sets the pace.
const streamRows = 1 << 16

// planRows plans a query with no aggregation, and returns the rows expected before the limit.
func (p *planner) planRows(job *jobs.Job) float64 {
	f := &job.Finish
	for _, output := range p.query.Outputs {
		f.Outputs = append(f.Outputs, p.useCodes(output.Expr))
	}
	var keys []*expr.Expr
	for _, key := range p.query.OrderBy {
		keys = append(keys, p.useCodes(key.Expr))
		f.OrderBy = append(f.OrderBy, jobs.SortKey{Expr: keys[len(keys)-1], Descending: key.Descending, NullsFirst: key.NullsFirst})
	}
	best := p.search(p.all(), func(n *partial) float64 {
		return p.fetchCost(n, n.rows, keys) + p.fetchCost(n, p.kept(n.rows), f.Outputs)
	})
	c := p.emit(best)
	// One worker streams a large or soon cut result. Otherwise all scan, and the driver's order keeps the result the same from run to run.
	if len(keys) > 0 || best.rows < streamRows && p.kept(best.rows) > best.rows/4 {
		keys = append(keys, p.position(c.driver))
		f.OrderBy = append(f.OrderBy, jobs.SortKey{Expr: keys[len(keys)-1]})
	}
	f.Late = c.tidy(jobs.SourcesOf(keys...), jobs.SourcesOf(f.Outputs...))
	job.Chain = c.addTo(job)
	return best.rows
}
