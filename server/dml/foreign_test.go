package dml

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/logical"
	"rpkdb/server/foreign"
)

// A memoryTable is a foreign.Table, and its Writer, that writes a row only at the version that was read. Time is that version.
type memoryTable struct {
	foreign.Table
	def          *schema.Table
	rows, before map[string]foreign.Stored
	upserts      bool
	// interfere, if not nil, runs once between a statement's read and its write.
	interfere func()
}

func newForeignFixture(t *testing.T) *fixture {
	f := newFixture(t)
	f.foreign = &memoryTable{def: f.txn.Version().Schema("stock"), rows: map[string]foreign.Stored{}}
	return f
}

func (m *memoryTable) put(id, amount int64) {
	key := fmt.Sprint(id)
	row := m.rows[key]
	row.Key, row.Values, row.Time = []byte(key), []types.Value{{Int: id}, {Int: amount}}, row.Time+1
	m.rows[key] = row
}

// scan returns the columns, and then the versions.
func (m *memoryTable) scan() []*types.Vector {
	columns := []*types.Vector{{}, {}, {}}
	for _, key := range slices.Sorted(maps.Keys(m.rows)) {
		for c, value := range append(m.rows[key].Values, types.Value{Int: m.rows[key].Time}) {
			columns[c].Append(value)
		}
	}
	return columns
}

func (m *memoryTable) Definition() *schema.Table { return m.def }

func (m *memoryTable) KeyOf(row []types.Value) ([]byte, error) {
	return fmt.Append(nil, row[0].Int), nil
}

func (m *memoryTable) Fetch(context.Context, [][]byte) (map[string]foreign.Stored, error) {
	return maps.Clone(m.rows), nil
}

func (m *memoryTable) RowLeaves(source *logical.Source) []*expr.Expr {
	return []*expr.Expr{source.Leaf(0, "id", integer), source.Leaf(1, "amount", integer), source.Leaf(2, "version", integer)}
}

func (m *memoryTable) StoredAt(columns []*types.Vector, row int) (stored foreign.Stored, err error) {
	stored.Values, stored.Time = valuesOf(columns[:2], row), columns[2].Ints[row]
	stored.Key, err = m.KeyOf(stored.Values)
	return stored, err
}

func (m *memoryTable) NewWriter(upserts bool) foreign.Writer {
	m.upserts, m.before = upserts, maps.Clone(m.rows)
	return m
}

func (m *memoryTable) Write(_ context.Context, rows []foreign.Row) (lost []int, err error) {
	if m.interfere != nil {
		m.interfere()
		m.interfere = nil
	}
	for i, row := range rows {
		key := row.Old.Key
		if key == nil {
			key, _ = m.KeyOf(row.New)
		}
		switch isStale := m.rows[string(key)].Time != row.Old.Time; {
		case isStale && row.Old.Values == nil && !m.upserts:
			return nil, sqlerr.New(sqlerr.UniqueViolation, "the key is taken")
		case isStale:
			lost = append(lost, i)
		case row.New == nil:
			delete(m.rows, string(key))
		default:
			m.put(row.New[0].Int, row.New[1].Int)
		}
	}
	return lost, nil
}

func (m *memoryTable) Undo(_ context.Context, cause error) error {
	if cause != nil {
		m.rows = m.before
	}
	return cause
}

func TestOnlyTheRowsThatAnotherWriterChangedAreTriedAgain(t *testing.T) {
	f := newForeignFixture(t)
	f.want("INSERT INTO stock VALUES (1, 10), (2, 20)", "1:10 2:20", "1:10 2:20")
	f.foreign.interfere = func() { f.foreign.put(1, 100) }
	f.want("UPDATE stock SET amount = amount + 1", "2:21 1:101", "1:101 2:21")

	// A row that no longer meets the condition stays.
	f.foreign.interfere = func() { f.foreign.put(2, 0) }
	f.want("DELETE FROM stock WHERE amount > 5", "1:101", "2:0")

	// An insert whose key was taken meanwhile becomes an update.
	f.foreign.interfere = func() { f.foreign.put(3, 30) }
	f.want("INSERT INTO stock VALUES (3, 3), (4, 4) ON CONFLICT (id) DO UPDATE SET amount = stock.amount + excluded.amount", "4:4 3:33", "2:0 3:33 4:4")
}

func TestAChangeOfTooManyForeignRowsWritesNone(t *testing.T) {
	f := newForeignFixture(t)
	for id := range int64(50) {
		f.foreign.put(id, 1)
	}
	f.want("DELETE FROM stock", "54000", strings.Join(slices.Sorted(slices.Values(format(f.rows()))), " "))
}
