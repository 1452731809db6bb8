package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime/debug"

	"rpkdb/server"
	"rpkdb/server/api"
	"rpkdb/server/client"
	"rpkdb/server/service"
	"rpkdb/tpch"
)

// A key is a clause of tpch.Schema, on a line of its own.
var (
	anyKey     = regexp.MustCompile(`,\s*((?:PRIMARY|FOREIGN) KEY[^\n]*\))`)
	foreignKey = regexp.MustCompile(`,\s*FOREIGN KEY[^\n]*\)`)
)

// A database is rpkdb in this process: the client that a Go program gets, and the node behind it.
type database struct {
	*client.DB
	node *server.Node
	dir  string
}

// files returns a directory of generated tables and refresh sets.
func (b *bench) files(ctx context.Context, scale float64) (string, error) {
	dir := filepath.Join(b.data, fmt.Sprintf("scale-%g-pairs-%d", scale, b.pairs))
	if _, err := tpch.FindFiles(dir); err == nil {
		return dir, nil
	}
	progress("generating scale %g", scale)
	return dir, tpch.Generate(ctx, dir, tpch.GenerateOptions{Scale: scale, RefreshSets: b.pairs})
}

// limitMemory bounds the process as the flag --memory of a server does, until lift is called.
func (b *bench) limitMemory(bytes int64) (lift func()) {
	b.memory = bytes
	old := debug.SetMemoryLimit(server.HeapLimit(bytes))
	return func() {
		b.memory = 0
		debug.SetMemoryLimit(old)
	}
}

func (b *bench) create(ctx context.Context, schema string) (*database, error) {
	dir, err := os.MkdirTemp(b.work, "rpkdb")
	if err != nil {
		return nil, err
	}
	node, err := server.Open(dir, server.Options{Create: true, Threads: b.threads, MemoryBytes: b.memory})
	if err != nil {
		return nil, err
	}
	db := &database{client.New(service.NewLocal(node)), node, dir}
	if _, err = db.Execute(ctx, schema); err == nil {
		err = node.Writes().Vacuum(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// load returns a settled database with all the tables.
func (b *bench) load(ctx context.Context, scale float64, schema string) (*database, error) {
	dir, err := b.files(ctx, scale)
	if err != nil {
		return nil, err
	}
	files, err := tpch.FindFiles(dir)
	if err != nil {
		return nil, err
	}
	progress("loading scale %g", scale)
	db, err := b.create(ctx, schema)
	if err != nil {
		return nil, err
	}
	var load client.Load
	for _, table := range tpch.Tables() {
		load.Tables = append(load.Tables, client.TableFiles{Table: table, Files: files[table]})
	}
	if _, err = db.Load(ctx, load); err == nil {
		err = db.node.Writes().Settle(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

func (db *database) check(ctx context.Context) error {
	found, err := db.API().Check(ctx, &api.CheckRequest{})
	if err == nil && len(found.Differences) > 0 {
		err = fmt.Errorf("check found %q", found.Differences)
	}
	return err
}

// fetch returns every row of a query.
func fetch(ctx context.Context, db *client.DB, sql string, args ...any) (all [][]any, err error) {
	rows, err := db.Query(ctx, sql, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	places := make([]any, len(rows.Columns()))
	for rows.Next() {
		row := make([]any, len(places))
		for i := range row {
			places[i] = &row[i]
		}
		if err := rows.Scan(places...); err != nil {
			return nil, err
		}
		all = append(all, row)
	}
	return all, rows.Err()
}

// integers returns a query's only column.
func (db *database) integers(ctx context.Context, sql string) ([]int64, error) {
	rows, err := fetch(ctx, db.DB, sql)
	values := make([]int64, len(rows))
	for i, row := range rows {
		values[i] = row[0].(int64)
	}
	return values, err
}
