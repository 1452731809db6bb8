// Package plantest gives the tests of the planner, the operators and the schedulers a database, and programs for it.
package plantest

import (
	"context"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/jobs"
	"rpkdb/jobs/program"
	"rpkdb/partition"
	"rpkdb/queries"
	"rpkdb/queries/explain"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
	"rpkdb/queries/plan"
	"rpkdb/server"
	"rpkdb/tpch/tpchtest"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, splitRows int) *server.Node {
	node, err := server.Open(t.TempDir(), server.Options{Create: true, SplitRows: splitRows})
	must(t, err)
	t.Cleanup(func() { must(t, node.Close()) })
	return node
}

// TPCH returns a database of TPC-H's tables.
func TPCH(t testing.TB, scale float64, splitRows int) *server.Node {
	node := open(t, splitRows)
	tpchtest.Load(t, node, scale)
	return node
}

// Made returns the database that a script makes, vacuumed.
func Made(t testing.TB, script string) *server.Node {
	t.Helper()
	node := open(t, 0)
	_, err := Ask(t.Context(), node, script)
	must(t, err)
	_, err = Ask(t.Context(), node, "VACUUM")
	must(t, err)
	return node
}

// An Answer is that of a script's last statement.
type Answer struct {
	server.Summary
	// Texts has each row's values with commas between. NULL is empty.
	Texts   []string
	columns []server.Column
}

// Ask runs a script in a session of its own.
func Ask(ctx context.Context, node *server.Node, script string) (*Answer, error) {
	session, a := node.NewSession(), &Answer{}
	defer session.Close()
	return a, session.Execute(ctx, script, a)
}

// Columns implements server.Receiver.
func (a *Answer) Columns(columns []server.Column) error {
	a.columns, a.Texts = columns, nil
	return nil
}

// Rows implements server.Receiver.
func (a *Answer) Rows(n int, columns []*types.Vector) error {
	for row := range n {
		cells := make([]string, len(columns))
		for c, values := range columns {
			if !values.IsNull(row) {
				cells[c] = types.Format(a.columns[c].Type, values.Get(row))
			}
		}
		a.Texts = append(a.Texts, strings.Join(cells, ","))
	}
	return nil
}

// Done implements server.Receiver.
func (a *Answer) Done(summary server.Summary) error {
	a.Summary = summary
	return nil
}

// Scratch returns a maker of temporary files.
func Scratch(t testing.TB) func() *partition.ScratchFile {
	store, err := partition.Open(t.TempDir(), partition.Options{Create: true})
	must(t, err)
	t.Cleanup(func() { must(t, store.Close()) })
	return store.NewScratchFile
}

// A Query is planned for one version.
type Query struct {
	*plan.Plan
	Version *partition.Version
	Bound   *logical.Select
}

// Bind binds a query.
func Bind(t testing.TB, v *partition.Version, sql string) *logical.Select {
	t.Helper()
	parsed, err := parse.Script(sql)
	must(t, err)
	statement, err := queries.Bind(parsed[0], v)
	must(t, err)
	return statement.(*logical.Select)
}

// Plan binds and plans a query. Its program has been encoded and decoded, as if it had gone to another process.
func Plan(t testing.TB, v *partition.Version, sql string, options plan.Options) *Query {
	t.Helper()
	q := &Query{Version: v, Bound: Bind(t, v, sql)}
	options.Explain = true
	var err error
	q.Plan, err = plan.Query(v, q.Bound, options)
	must(t, err)
	encoded, err := q.Program.Encode()
	must(t, err)
	q.Program, err = program.Decode(encoded)
	must(t, err)
	return q
}

// Explain returns the plan as EXPLAIN words it.
func (q *Query) Explain() string {
	return strings.Join(explain.Lines(q.Version, q.Plan, nil, nil), "\n")
}

// Try runs the query, and returns its rows as an Answer has them.
func (q *Query) Try(ctx context.Context, scheduler jobs.Scheduler, options jobs.Options) ([]string, jobs.Stats, error) {
	var a Answer
	for _, output := range q.Bound.Outputs {
		a.columns = append(a.columns, server.Column{Type: output.Expr.Type})
	}
	stats, err := scheduler.Run(ctx, q.Version, q.Program, options, a.Rows)
	return a.Texts, stats, err
}

// Run is Try for a query that must succeed.
func (q *Query) Run(t testing.TB, scheduler jobs.Scheduler, options jobs.Options) ([]string, jobs.Stats) {
	t.Helper()
	rows, stats, err := q.Try(t.Context(), scheduler, options)
	must(t, err)
	return rows, stats
}

// Sorted returns the rows of a query in this process, sorted as texts.
func Sorted(t testing.TB, v *partition.Version, sql string) []string {
	t.Helper()
	rows, _ := Plan(t, v, sql, plan.Options{}).Run(t, jobs.Local{}, jobs.Options{Threads: 2})
	slices.Sort(rows)
	return rows
}
