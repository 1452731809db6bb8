// Estimates compares the planner's expected rows with the true counts, on TPC-H and on a
// bookstore with skewed prices and sales, and times the planning. It prints Markdown.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"rpkdb/internal/types"
	"rpkdb/server"
	"rpkdb/tpch"
)

type config struct {
	data  string
	scale float64
	books int
}

func main() {
	var c config
	flag.StringVar(&c.data, "data", "", "a `directory` of .tbl files (default: generate them)")
	flag.Float64Var(&c.scale, "scale", 1, "the scale factor to generate, or that --data has")
	flag.IntVar(&c.books, "books", 1_000_000, "books in the bookstore, which has ten times as many sales")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, c, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "estimates:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, c config, out io.Writer) error {
	if c.books < 100 {
		return fmt.Errorf("--books must be at least 100, not %d", c.books)
	}
	work, err := os.MkdirTemp("", "rpkdb-estimates-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	node, err := server.Open(filepath.Join(work, "db"), server.Options{Create: true})
	if err != nil {
		return err
	}
	defer node.Close()
	if err := loadTPCH(ctx, node, c, filepath.Join(work, "tpch")); err != nil {
		return err
	}
	if err := loadBookstore(ctx, node, c.books, work); err != nil {
		return err
	}
	db := &database{node: node, session: node.NewSession()}
	if err := db.reportRanges(ctx, out); err != nil {
		return err
	}
	if err := db.reportOthers(ctx, out); err != nil {
		return err
	}
	if err := db.reportMemory(ctx, out); err != nil {
		return err
	}
	return db.reportPlanning(ctx, c.scale, out)
}

func loadTPCH(ctx context.Context, node *server.Node, c config, scratch string) error {
	if c.data == "" {
		c.data = scratch
		if err := tpch.Generate(ctx, scratch, tpch.GenerateOptions{Scale: c.scale}); err != nil {
			return err
		}
	}
	files, err := tpch.FindFiles(c.data)
	if err != nil {
		return err
	}
	load := server.Load{Schema: tpch.Schema}
	for _, name := range tpch.Tables() {
		load.Tables = append(load.Tables, server.TableFiles{Table: name, Files: files[name]})
	}
	_, err = node.Load(ctx, load)
	return err
}

// A database keeps the result of its last statement.
type database struct {
	node    *server.Node
	session *server.Session
	columns []server.Column
	values  []*types.Vector
	summary server.Summary
}

func (db *database) Columns(columns []server.Column) error {
	db.columns, db.values = columns, nil
	for _, c := range columns {
		db.values = append(db.values, &types.Vector{Kind: c.Type.Kind()})
	}
	return nil
}

func (db *database) Rows(_ int, values []*types.Vector) error {
	for c, vector := range values {
		db.values[c].AppendAll(vector)
	}
	return nil
}

func (db *database) Done(summary server.Summary) error {
	db.summary = summary
	return nil
}

func (db *database) run(ctx context.Context, sql string) error {
	if err := db.session.Execute(ctx, sql, db); err != nil {
		return fmt.Errorf("%s: %w", sql, err)
	}
	return nil
}

func (db *database) estimate(ctx context.Context, sql string) (float64, error) {
	err := db.run(ctx, "EXPLAIN "+sql)
	return float64(db.summary.EstimatedRows), err
}
