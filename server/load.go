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

// Load returns the number of rows that each table got.
func (n *Node) Load(ctx context.Context, load Load) (rows []int64, err error) {
	return n.loadAlone(ctx, write.Mode{}, load)
}

func (n *Node) loadAlone(ctx context.Context, mode write.Mode, load Load) (rows []int64, err error) {
	mode.Once = true
	_, _, err = n.writes.Autocommit(ctx, write.Request{Mode: mode}, func(txn *write.Txn) (_ []byte, err error) {
		rows, err = loadIn(ctx, txn, mode, load)
		return nil, err
	})
	return rows, err
}

// loadIn is Load as part of a transaction, which an error leaves as it was.
func loadIn(ctx context.Context, txn *write.Txn, mode write.Mode, load Load) ([]int64, error) {
	rows, start := make([]int64, len(load.Tables)), txn.Savepoint()
	statements, err := parse.Script(load.Schema)
	for i := 0; i < len(statements) && err == nil; i++ {
		mode.Once = false
		err = txn.Run(ctx, mode, func() error { return addTable(ctx, txn, statements[i]) })
	}
	for i := 0; i < len(load.Tables) && err == nil; i++ {
		table := load.Tables[i]
		if err = claimIfEmpty(ctx, txn, mode, table.Table); err != nil {
			break
		}
		mode.Once = true
		err = txn.Run(ctx, mode, func() (err error) {
			rows[i], err = txn.Load(ctx, table.Table, write.Files{Names: table.Files, Open: load.Open, Progress: load.Progress})
			return err
		})
	}
	if err != nil {
		txn.RollBackTo(start)
		return nil, fmt.Errorf("%w; nothing was loaded", err)
	}
	return rows, nil
}

// claimIfEmpty takes a table that is about to get its rows as blocks, before any file is read.
func claimIfEmpty(ctx context.Context, txn *write.Txn, mode write.Mode, table string) error {
	def, err := txn.WritableTable(ctx, table)
	if err != nil || txn.Version().Table(def.Name).Rows > 0 {
		return err
	}
	return txn.Claim(ctx, mode, def.Name)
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
