package write

import (
	"context"
	"io"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/loader"
	"rpkdb/partition"
	"rpkdb/partition/backup"
	"rpkdb/queries/catalog"
	"rpkdb/queries/constraint"
)

// Files are the input of a load.
type Files struct {
	Names []string
	// Open and Progress are those of loader.Options.
	Open     func(name string) (io.ReadCloser, error)
	Progress func(loader.Progress)
}

// WritableTable finds the table that a name means to the writer in ctx.
func (t *Txn) WritableTable(ctx context.Context, name string) (*schema.Table, error) {
	return catalog.WritableTable(catalog.InSession(t.version, constraint.Writer(ctx)), name)
}

// Load adds the rows of files to a table, and counts them. An empty table gets
// them as blocks at once, and any other as a statement would insert them.
func (t *Txn) Load(ctx context.Context, table string, files Files) (rows int64, err error) {
	def, err := t.WritableTable(ctx, table)
	if err != nil {
		return 0, err
	}
	table = def.Name
	options, before := t.db.loadOptions(), t.version.Table(table)
	options.Open, options.Progress, options.Defers = files.Open, files.Progress, t.defers
	switch before.Rows {
	case 0:
		err = t.reshape([]string{table}, []string{table}, func(draft *partition.Draft) (err error) {
			if err = t.db.flush(ctx, draft, []string{table}, table); err == nil {
				rows, err = loader.Load(ctx, draft, table, files.Names, options)
			}
			return err
		})
		for k, key := range before.Schema.ForeignKeys {
			if err == nil && key.Validity != schema.NotEnforced && t.defers(key) {
				t.postpone(suspects{table: table, key: k, prefixes: allEntries})
			}
		}
	default:
		defer t.reserve()()
		err = t.Write(ctx, func(s *Statement) error {
			s.Alone()
			return loader.Read(ctx, before.Schema, files.Names, options, func(some loader.Rows) error {
				s.place, rows = some.Place, rows+int64(len(some.Origins))
				return s.insertFrom(table, some.Columns, some.Origins)
			})
		})
	}
	return rows, err
}

// Restore makes a database that has no tables or views the one in a backup.
func (db *DB) Restore(ctx context.Context, from io.Reader) error {
	_, _, err := db.Autocommit(ctx, Request{Bulk: true}, func(t *Txn) ([]byte, error) {
		if len(t.version.TableNames())+len(t.version.ViewNames()) > 0 {
			return nil, sqlerr.New(sqlerr.NotInPrerequisiteState, "the database is not empty; restore into a new one")
		}
		t.replacesAll = true
		return nil, t.reshape(nil, nil, func(draft *partition.Draft) error {
			defer t.keepUsers(draft)
			return backup.Restore(ctx, draft, from)
		})
	})
	return err
}
