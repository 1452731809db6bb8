package server

import (
	"context"
	"fmt"
	"io"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/loader"
	"rpkdb/partition/backup"
	"rpkdb/queries"
	"rpkdb/queries/catalog"
	"rpkdb/queries/constraint"
	"rpkdb/queries/ddl"
	"rpkdb/queries/parse"
	"rpkdb/server/write"
)

// A Load is files to load into tables, all or nothing.
type Load struct {
	// Schema holds statements that create tables and types, which are part of the load. It may be empty.
	Schema string
	// Tables are loaded in order, so targets come first.
	Tables []TableFiles
	// Progress may be nil.
	Progress func(loader.Progress)
	// Open, if not nil, opens the files in place of the file system. Each is read to its end before the next is opened.
	Open func(name string) (io.ReadCloser, error)
}

// TableFiles are the files of one table, in order.
type TableFiles struct {
	Table string
	Files []string
}

func (l Load) tableNames() string {
	names := make([]string, len(l.Tables))
	for i, t := range l.Tables {
		names[i] = t.Table
	}
	return strings.Join(names, ", ")
}

// Load returns the number of rows that each table got. It holds off other writers until it is done.
func (n *Node) Load(ctx context.Context, load Load) (rows []int64, err error) {
	_, _, err = n.writes.Autocommit(ctx, write.Request{Bulk: true}, func(txn *write.Txn) (_ []byte, err error) {
		rows, err = n.loadIn(ctx, txn, load)
		return nil, err
	})
	return rows, err
}

// loadIn is Load as part of a transaction, which an error leaves as it was.
func (n *Node) loadIn(ctx context.Context, txn *write.Txn, load Load) ([]int64, error) {
	rows, start := make([]int64, len(load.Tables)), txn.Savepoint()
	statements, err := parse.Script(load.Schema)
	for i := 0; i < len(statements) && err == nil; i++ {
		err = addTable(ctx, txn, statements[i])
	}
	for i := 0; i < len(load.Tables) && err == nil; i++ {
		rows[i], err = txn.Load(ctx, load.Tables[i].Table, write.Files{Names: load.Tables[i].Files, Open: load.Open, Progress: load.Progress})
	}
	if err != nil {
		txn.RollBackTo(start)
		return nil, fmt.Errorf("%w; nothing was loaded", err)
	}
	return rows, nil
}

func addTable(ctx context.Context, txn *write.Txn, parsed parse.Statement) error {
	statement, err := queries.Bind(parsed, catalog.InSession(txn.Version(), catalog.Session{Zone: constraint.Writer(ctx).Zone}))
	if err != nil {
		return err
	}
	create, ok := statement.(*ddl.CreateTable)
	switch d, isDefinition := statement.(*ddl.Definition); {
	case isDefinition && ddl.CreatesType(parsed):
		return txn.SetObjects(d.Objects)
	case !ok:
		return sqlerr.Unsupported("a statement that creates no table or type in a load's schema")
	case create.Table == nil:
		return nil
	}
	if err := txn.SetObjects(create.Objects); err != nil {
		return err
	}
	return txn.CreateTable(ctx, *create.Table)
}

// Backup writes the latest version, while the node goes on serving.
func (n *Node) Backup(ctx context.Context, out io.Writer) error {
	if err := n.Sync(ctx); err != nil {
		return err
	}
	return backup.Write(ctx, n.store, out)
}

// Restore fills an empty database from a backup, all or nothing.
func (n *Node) Restore(ctx context.Context, from io.Reader) error {
	return n.writes.Restore(ctx, from)
}
