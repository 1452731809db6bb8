// Package differential runs the queries of sqlgen on a node, and tells whether two answers agree.
// Only tests use it: its own compare rpkdb with itself under different plans, and those
// in compare/postgres compare it with PostgreSQL. It touches only the nodes and the folder that it is given.
package differential

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/sqlgen"
	"rpkdb/internal/types"
	"rpkdb/server"
)

// Settings each lead to other plans, and must not change an answer.
var Settings = []string{"SET rpk = on", "SET rpk = off", "SET merge_jobs = off", "SET weigh_rewrites = off", "SET rpk = off; SET exchange = repartition"}

// SpillingMemory is a node's MemoryBytes under which all but a few rows spill.
func SpillingMemory() int64 { return 4096 - server.HeapLimit(0) }

// Load creates and fills tables. It leaves schema.sql and the CSV files in dir, so that a failure can be repeated by hand.
func Load(ctx context.Context, node *server.Node, tables []sqlgen.Table, dir string) error {
	var load server.Load
	for _, table := range tables {
		file := filepath.Join(dir, table.Name+".csv")
		if err := os.WriteFile(file, []byte(table.CSV), 0o644); err != nil {
			return err
		}
		load.Schema += table.Definition
		load.Tables = append(load.Tables, server.TableFiles{Table: table.Name, Files: []string{file}})
	}
	if err := os.WriteFile(filepath.Join(dir, "schema.sql"), []byte(load.Schema), 0o644); err != nil {
		return err
	}
	_, err := node.Load(ctx, load)
	return err
}

// An Outcome is what a statement gave in one system. A nil cell is NULL.
type Outcome struct {
	Names []string
	// Types have only their IDs and their elements' IDs.
	Types []types.Type
	Rows  [][]*string
	Tag   string
	Code  sqlerr.Code
	Err   error
}

// A collector prints rows as a client in a time zone sees them.
type collector struct {
	outcome Outcome
	zone    *types.Zone
	columns []server.Column
}

// Ask runs a script, and returns what its last statement gave, printed in a time zone.
func Ask(ctx context.Context, session *server.Session, zone *types.Zone, sql string) Outcome {
	c := collector{zone: zone}
	if err := session.Execute(ctx, sql, &c); err != nil {
		return Outcome{Code: sqlerr.CodeOf(err), Err: err}
	}
	return c.outcome
}

func (c *collector) Columns(columns []server.Column) error {
	c.outcome, c.columns = Outcome{}, columns
	for _, column := range columns {
		c.outcome.Names, c.outcome.Types = append(c.outcome.Names, column.Name), append(c.outcome.Types, types.Type{ID: column.Type.ID, Of: column.Type.Of})
	}
	return nil
}

func (c *collector) Rows(n int, values []*types.Vector) error {
	for i := range n {
		row := make([]*string, len(values))
		for j, vector := range values {
			if !vector.IsNull(i) {
				text := c.zone.Format(c.columns[j].Type, vector.Get(i))
				row[j] = &text
			}
		}
		c.outcome.Rows = append(c.outcome.Rows, row)
	}
	return nil
}

func (c *collector) Done(summary server.Summary) error {
	c.outcome.Tag = summary.Tag
	return nil
}

func (o Outcome) String() string {
	switch {
	case o.Err != nil:
		return fmt.Sprintf("error %s: %v", o.Code, o.Err)
	case len(o.Rows) == 0:
		return o.Tag
	}
	return o.Tag + ", first " + sqlgen.RowLiteral(o.Rows[0])
}
