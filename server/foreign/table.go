package foreign

import (
	"context"
	"io"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/partition/hbase"
	"rpkdb/queries/foreignscan"
	"rpkdb/queries/logical"
)

// A Table is a table whose rows are kept outside the database, where others may change them at any time.
// Its store has no transactions: a row is read with its version, and written only if it still has that version.
type Table interface {
	Definition() *schema.Table
	// Name is the table's name in its store.
	Name() string
	// KeyOf encodes the primary key of a whole row.
	KeyOf(row []types.Value) ([]byte, error)
	// Fetch returns the rows that have some encoded keys, by key.
	Fetch(ctx context.Context, keys [][]byte) (map[string]Stored, error)
	// RowLeaves returns the expressions by which a query reads whole rows, with their versions, from a source that is this table.
	RowLeaves(source *logical.Source) []*expr.Expr
	// StoredAt decodes one row of what RowLeaves has read.
	StoredAt(columns []*types.Vector, row int) (Stored, error)
	// NewWriter starts one statement's writes. With upserts, an insert whose key is taken counts as lost, and is no error.
	NewWriter(upserts bool) Writer
	// Analyze counts and samples the rows, for the planner.
	Analyze(ctx context.Context) error
	// Show prints the table's RPK table, or the lists of the row with some key, as rpk.Show does.
	Show(ctx context.Context, w io.Writer, key []string) error
}

// A Writer makes one statement's changes. Each row changes atomically, and only if no other rpkdb has changed it since it was read.
type Writer interface {
	// Write returns the ascending indexes of the rows that it left alone because another writer was first.
	Write(ctx context.Context, rows []Row) (lost []int, err error)
	// Undo ends the statement. If cause is not nil, it takes back what was written. It returns the error to report.
	Undo(ctx context.Context, cause error) error
}

// Stored is a row as it was read: its values, its encoded key and its version.
type Stored = hbase.Stored

// A Row is a change of one row. Old has no Values for an insert, and New is nil for a delete.
type Row struct {
	Old Stored
	New []types.Value
}

// Of returns the foreign table that a definition from a View describes. It is nil for a local table, and for nil.
func Of(def *schema.Table) Table { return tableOf(hbase.Of(def)) }

func tableOf(t *hbase.Table) Table {
	if t == nil {
		return nil
	}
	return hbaseTable{t}
}

// An hbaseTable is a Table in HBase.
type hbaseTable struct{ *hbase.Table }

func (t hbaseTable) Definition() *schema.Table { return t.Def }

func (t hbaseTable) RowLeaves(source *logical.Source) (leaves []*expr.Expr) {
	for c, column := range t.Def.Columns {
		leaves = append(leaves, source.Leaf(c, column.Name, column.Type))
	}
	return append(leaves, foreignscan.VersionLeaves(source)...)
}

func (t hbaseTable) StoredAt(columns []*types.Vector, row int) (stored Stored, err error) {
	width := len(t.Def.Columns)
	stored.Values = (&hbase.Rows{Columns: columns[:width]}).Row(row)
	stored.Mark, stored.Time, stored.IsShared = []byte(columns[width].Texts[row]), columns[width+1].Ints[row], columns[width+2].Ints[row] != 0
	stored.Key, err = t.KeyOf(stored.Values)
	return stored, err
}

func (t hbaseTable) NewWriter(upserts bool) Writer {
	return &hbaseWriter{table: t.Table, upserts: upserts}
}

func (t hbaseTable) Analyze(ctx context.Context) error { return foreignscan.Analyze(ctx, t.Table) }
