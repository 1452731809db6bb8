package dml

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/partition"
	"rpkdb/queries"
	"rpkdb/queries/constraint"
	"rpkdb/queries/logical"
	"rpkdb/queries/modify"
	"rpkdb/queries/parse"
	"rpkdb/server/write"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var integer = types.Type{ID: types.Integer}

// A fixture runs writes to the table stock (id, amount) in an open transaction.
type fixture struct {
	*testing.T
	txn *write.Txn
	// foreign, if not nil, holds the rows in place of the database.
	foreign *memoryTable
}

func newFixture(t *testing.T) *fixture {
	store, err := partition.Open(t.TempDir(), partition.Options{CacheBytes: 1 << 20, Create: true})
	check(t, err)
	db := write.Open(store, write.Options{Threads: 1, MemoryBytes: 64 << 20})
	f := &fixture{T: t, txn: db.Begin()}
	t.Cleanup(func() {
		f.txn.Rollback()
		db.Close()
		check(t, store.Close())
	})
	check(t, f.txn.CreateTable(t.Context(), schema.Table{Name: "stock", PrimaryKey: []int{0}, PrimaryKeyName: "stock_pkey", Columns: []schema.Column{
		{Name: "id", Type: integer, NotNull: true}, {Name: "amount", Type: integer, NotNull: true},
	}}))
	return f
}

// unbounded keeps the binder from folding conditions by the values that a table holds now.
type unbounded struct{ *partition.Version }

func (unbounded) Extent(string, int) (low, high int64, hasNulls bool) {
	return math.MinInt32, math.MaxInt32, false
}

func (f *fixture) rows() []*types.Vector {
	if f.foreign != nil {
		return f.foreign.scan()
	}
	var positions []int64
	table := f.txn.Version().Table("stock")
	for block := range table.Blocks() {
		positions = table.LivePositions(positions, block)
	}
	columns, err := table.Read([]int{0, 1}, positions)
	check(f.T, err)
	return columns
}

// scan is a Runner for queries that only filter and project stock.
func (f *fixture) scan(query *logical.Select, each func(int, []*types.Vector) error) error {
	compile := func(e *expr.Expr, rows []*types.Vector) *expr.Program {
		return expr.NewEvaluator(expr.Within(f.Context(), constraint.RowsOf(rows, rows[0].Len()))).Compile(e)
	}
	rows := f.rows()
	picked, err := compile(query.Where, rows).Select()
	if err != nil || len(picked) == 0 {
		return err
	}
	rows, outputs := takeRows(rows, picked), make([]*types.Vector, len(query.Outputs))
	for i, output := range query.Outputs {
		outputs[i], err = compile(output.Expr, rows).Eval()
		check(f.T, err)
	}
	return each(len(picked), outputs)
}

func format(columns []*types.Vector) (rows []string) {
	for i := 0; len(columns) > 0 && i < columns[0].Len(); i++ {
		rows = append(rows, fmt.Sprintf("%d:%d", columns[0].Ints[i], columns[1].Ints[i]))
	}
	return rows
}

// want runs a write. It compares the rows that it returns, or its SQLSTATE, and then the rows of the table.
func (f *fixture) want(sql, returned, left string) {
	f.Helper()
	script, err := parse.Script(sql + " RETURNING id, amount")
	check(f.T, err)
	statement, err := queries.Bind(script[0], unbounded{f.txn.Version()})
	check(f.T, err)
	s := Statement{Txn: f.txn, Version: f.txn.Version(), Run: f.scan, ForeignBytes: 10_000}
	if f.foreign != nil {
		s.Foreign = f.foreign
	}
	result, err := s.Write(f.Context(), statement.(modify.Statement))
	var got []string
	check(f.T, result.Returned.Each(func(_ int, columns []*types.Vector) error {
		got = append(got, format(columns)...)
		return nil
	}))
	if err != nil {
		got = []string{string(sqlerr.CodeOf(err))}
	} else if result.Rows != len(got) {
		f.Errorf("%s counts %d rows, and returns %v", sql, result.Rows, got)
	}
	if rows := slices.Sorted(slices.Values(format(f.rows()))); strings.Join(got, " ") != returned || strings.Join(rows, " ") != left {
		f.Errorf("%s\n got %v (%v), leaving %v\nwant [%s], leaving [%s]", sql, got, err, rows, returned, left)
	}
}

func TestWritesToLocalAndForeignTablesAgree(t *testing.T) {
	for name, newFixture := range map[string]func(*testing.T) *fixture{"local": newFixture, "foreign": newForeignFixture} {
		t.Run(name, func(t *testing.T) {
			const add = " ON CONFLICT (id) DO UPDATE SET amount = stock.amount + excluded.amount"
			f := newFixture(t)
			f.want("INSERT INTO stock VALUES (1, 10), (2, 20)", "1:10 2:20", "1:10 2:20")
			f.want("INSERT INTO stock VALUES (3, 30), (1, 0)", "23505", "1:10 2:20")
			f.want("INSERT INTO stock SELECT id + 2, amount * 3 FROM stock", "3:30 4:60", "1:10 2:20 3:30 4:60")
			f.want("UPDATE stock SET amount = amount + id WHERE id > 2", "3:33 4:64", "1:10 2:20 3:33 4:64")
			f.want("DELETE FROM stock WHERE amount > 30", "3:33 4:64", "1:10 2:20")
			f.want("DELETE FROM stock WHERE amount > 30", "", "1:10 2:20")
			f.want("INSERT INTO stock VALUES (1, 0), (3, 5), (3, 6) ON CONFLICT DO NOTHING", "3:5", "1:10 2:20 3:5")
			f.want("INSERT INTO stock VALUES (1, NULL) ON CONFLICT DO NOTHING", "23502", "1:10 2:20 3:5")
			f.want("INSERT INTO stock VALUES (4, 4), (1, 1), (2, 2)"+add+" WHERE stock.amount < 20", "4:4 1:11", "1:11 2:20 3:5 4:4")
			f.want("INSERT INTO stock VALUES (5, 1), (5, 2)"+add, "21000", "1:11 2:20 3:5 4:4")
		})
	}
}

func TestAnUpsertReturnsRowsInTheOrderProposed(t *testing.T) {
	f := newFixture(t)
	f.want("INSERT INTO stock VALUES (2, 20), (4, 40)", "2:20 4:40", "2:20 4:40")
	f.want("INSERT INTO stock VALUES (4, 1), (3, 2), (2, 3), (1, 4) ON CONFLICT (id) DO UPDATE SET amount = stock.amount + excluded.amount",
		"4:41 3:2 2:23 1:4", "1:4 2:23 3:2 4:41")
}
