package server

import (
	"context"
	"errors"
	"fmt"

	"rpkdb/loader"
	"rpkdb/partition"
	"rpkdb/partition/sqlerr"
	"rpkdb/queries/bind"
)

// A Load is files to load into tables, all or nothing.
type Load struct {
	// Schema holds CREATE TABLE statements that are part of the load. It may be empty.
	Schema string
	// Tables are loaded in order, so targets come first.
	Tables []TableFiles
	// Progress may be nil.
	Progress func(loader.Progress)
}

// TableFiles are the files of one table, in order.
type TableFiles struct {
	Table string
	Files []string
}

// Load returns the number of rows that each table got.
func (n *Node) Load(ctx context.Context, load Load) ([]int64, error) {
	rows := make([]int64, len(load.Tables))
	options := loader.Options{
		Threads: n.options.Threads, MemoryBytes: workBytes(n.options.MemoryBytes), SplitRows: n.options.SplitRows, Progress: load.Progress,
	}
	err := n.change(ctx, func(draft *partition.Draft) error {
		statements, err := bind.Parse(load.Schema)
		if err != nil {
			return err
		}
		for _, parsed := range statements {
			if _, err := addTable(draft, parsed); err != nil {
				return err
			}
		}
		for i, t := range load.Tables {
			if rows[i], err = loader.Load(ctx, draft, t.Table, t.Files, options); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("%w; nothing was loaded", err)
	}
	return rows, nil
}

// change commits what work does to a draft, or none of it.
func (n *Node) change(ctx context.Context, work func(*partition.Draft) error) (err error) {
	draft, err := n.store.Begin(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, draft.Abort()) }()
	if err := work(draft); err != nil {
		return err
	}
	return draft.Commit()
}

func (n *Node) createTable(ctx context.Context, parsed bind.Parsed) (summary Summary, err error) {
	err = n.change(ctx, func(draft *partition.Draft) error {
		summary, err = addTable(draft, parsed)
		return err
	})
	return summary, err
}

// addTable binds against the draft, where no other writer can get in between.
func addTable(draft *partition.Draft, parsed bind.Parsed) (Summary, error) {
	statement, err := bind.Bind(parsed, draft.Version())
	if err != nil {
		return Summary{}, err
	}
	create, ok := statement.(*bind.CreateTable)
	switch {
	case !ok:
		return Summary{}, sqlerr.Unsupported("a statement other than CREATE TABLE in a load's schema")
	case create.Table == nil:
		return Summary{Tag: "CREATE TABLE", Notice: fmt.Sprintf("table %q already exists, skipping", create.Name)}, nil
	}
	return Summary{Tag: "CREATE TABLE"}, draft.CreateTable(*create.Table)
}
