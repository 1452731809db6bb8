package engine

import (
	"context"
	"slices"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/rpk"
	"rpkdb/server"
)

// Options say how to open an rpkdb database. The zero value of each is its default.
type Options struct {
	Threads, SplitRows int
	MemoryBytes        int64
}

// An RPKDB is an open rpkdb database. This file holds every call into package server.
type RPKDB struct {
	node    *server.Node
	session *server.Session
	// set is the statements that made the session's settings.
	set string
	// borrowed is true if the node is another's to close.
	borrowed bool
}

// OpenRPKDB opens the database in dir, and creates it if need be.
func OpenRPKDB(dir string, options Options) (*RPKDB, error) {
	node, err := server.Open(dir, server.Options{
		Create: true, Threads: options.Threads, SplitRows: options.SplitRows, MemoryBytes: options.MemoryBytes,
	})
	if err != nil {
		return nil, err
	}
	return &RPKDB{node: node, session: node.NewSession()}, nil
}

// OnNode returns a session of a node that is already open, such as one of a cluster.
func OnNode(node *server.Node) *RPKDB {
	return &RPKDB{node: node, session: node.NewSession(), borrowed: true}
}

// MemoryForCache is the MemoryBytes that gives a block cache of about that size.
func MemoryForCache(bytes int64) int64 { return 2*bytes - server.HeapLimit(0) }

// Close releases the directory.
func (db *RPKDB) Close() error {
	if db.session.Close(); db.borrowed {
		return nil
	}
	return db.node.Close()
}

// Load creates the tables, with all their keys, and loads them durably.
func (db *RPKDB) Load(ctx context.Context, data Data) error {
	load := server.Load{Schema: data.Schema}
	for _, table := range data.Tables {
		load.Tables = append(load.Tables, server.TableFiles{Table: table.Name, Files: table.Files})
	}
	_, err := db.node.Load(ctx, load)
	return err
}

// Sizes describes the lists and links of every foreign key.
func (db *RPKDB) Sizes() ([]rpk.Size, error) { return rpk.Sizes(db.node.Current()) }

// Query runs one statement with the default settings.
func (db *RPKDB) Query(ctx context.Context, sql string) (*Result, error) {
	return db.QueryUnder(ctx, "", sql)
}

// QueryWithoutRPK runs one statement under SET rpk = off.
func (db *RPKDB) QueryWithoutRPK(ctx context.Context, sql string) (*Result, error) {
	return db.QueryUnder(ctx, "SET rpk = off", sql)
}

// QueryWithoutMerging runs one statement under SET merge_jobs = off.
func (db *RPKDB) QueryWithoutMerging(ctx context.Context, sql string) (*Result, error) {
	return db.QueryUnder(ctx, "SET merge_jobs = off", sql)
}

// QueryOnOneThread runs one statement with the default settings, and one worker.
func (db *RPKDB) QueryOnOneThread(ctx context.Context, sql string) (*Result, error) {
	db.session.LimitThreads(1)
	defer db.session.LimitThreads(0)
	return db.Query(ctx, sql)
}

// ColumnBytes is the size of a column in memory.
func (db *RPKDB) ColumnBytes(table, column string) int64 {
	t := db.node.Current().Table(table)
	return t.Columns[slices.IndexFunc(t.Schema.Columns, func(c schema.Column) bool { return c.Name == column })].MemoryBytes()
}

// Exec runs statements that have no result.
func (db *RPKDB) Exec(ctx context.Context, sql string) error {
	return db.session.Execute(ctx, sql, &collector{})
}

// The settings that force the two classic joins of a cluster.
const (
	Broadcast   = "SET rpk = off; SET exchange = broadcast"
	Repartition = "SET rpk = off; SET exchange = repartition"
)

// QueryUnder runs one statement with the defaults, as changed by some SET statements.
func (db *RPKDB) QueryUnder(ctx context.Context, set, sql string) (*Result, error) {
	if set != db.set {
		if err := db.Exec(ctx, "RESET ALL;"+set); err != nil {
			return nil, err
		}
		db.set = set
	}
	var out collector
	start := time.Now()
	if err := db.session.Execute(ctx, sql, &out); err != nil {
		return nil, err
	}
	result := &Result{Time: time.Since(start), Jobs: out.summary.Jobs, SpilledBytes: out.summary.SpilledBytes, RowsRead: out.summary.RowsRead, RowsByNode: out.summary.RowsByNode}
	for _, values := range out.rows {
		row := make([]Cell, len(values))
		for i, value := range values {
			row[i] = rpkdbCell(out.columns[i].Type, value)
		}
		result.Rows = append(result.Rows, row)
	}
	return result, nil
}

func rpkdbCell(t types.Type, value types.Value) Cell {
	if value.Null {
		return Cell{}
	}
	switch text := types.Format(t, value); t.ID {
	case types.Double:
		return doubleCell(types.ToFloat(value.Int))
	case types.SmallInt, types.Integer, types.BigInt, types.Numeric:
		return exactCell(text)
	default:
		return Cell{Kind: Text, Text: text}
	}
}

// A collector copies out every row, as DuckDB's driver does, and leaves formatting until the clock has stopped.
type collector struct {
	columns []server.Column
	rows    [][]types.Value
	summary server.Summary
}

func (c *collector) Columns(columns []server.Column) error {
	c.columns = columns
	return nil
}

func (c *collector) Rows(n int, values []*types.Vector) error {
	for i := range n {
		row := make([]types.Value, len(values))
		for j, vector := range values {
			row[j] = vector.Get(i)
		}
		c.rows = append(c.rows, row)
	}
	return nil
}

func (c *collector) Done(summary server.Summary) error {
	c.summary = summary
	return nil
}
