package vector

import (
	"math"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// EmitAll passes on the rows of a relation with so many columns, a batch at a time.
func EmitAll(rows Relation, columns int, emit Emit) error {
	if t, ok := rows.(*Table); ok {
		return t.Emit(emit)
	}
	positions, vectors := make([]int64, program.BatchRows), NewVectors(columns)
	paged, _ := rows.(Paged)
	most := min(program.BatchRows, max(1, BatchBytes/8/max(1, columns)))
	for from, some := 0, positions[:1]; from < rows.Count(); from += len(some) {
		some = CountFrom(positions[:min(most, 4*len(some), rows.Count()-from)], from)
		for paged != nil && len(some) > 1 && pageBytes(paged, columns, some) > 2*BatchBytes {
			some = some[:len(some)/2]
		}
		for c, v := range vectors {
			if err := rows.Read(v, c, some); err != nil {
				return err
			}
		}
		if err := emit(len(some), vectors); err != nil {
			return err
		}
	}
	return nil
}

func pageBytes(rows Paged, columns int, positions []int64) (bytes int64) {
	for c := range columns {
		bytes += rows.PageBytes(c, positions)
	}
	return bytes
}

// An Emit takes the next rows of a result, on the goroutine that called Run.
// The vectors are valid only during the call; their strings may be kept.
type Emit func(rows int, columns []*types.Vector) error

// A Relation is rows that are not stored. Their positions count from 0.
type Relation interface {
	Count() int
	Read(out *types.Vector, column int, positions []int64) error
}

// A Paged relation is on disk.
type Paged interface {
	// PageBytes is the size of the pages that the values of a Read would keep in memory.
	PageBytes(column int, positions []int64) int64
}

// A Table is a relation held as vectors.
type Table struct {
	Rows    int
	Columns []*types.Vector
	// TextBytes is the length of the texts that were added.
	TextBytes int64
}

var errTooManyRows = sqlerr.New(sqlerr.ProgramLimitExceeded, "an intermediate result has %d rows or more", math.MaxInt32)

// NewTable returns an empty table for the values of columns.
func NewTable(columns []*expr.Expr) *Table { return TableOf(program.KindsOf(columns)) }

// TableOf returns an empty table with columns of the given kinds.
func TableOf(kinds []types.Kind) *Table {
	t := &Table{Columns: NewVectors(len(kinds))}
	for c, kind := range kinds {
		t.Columns[c].Kind = kind
	}
	return t
}

// TableLike returns an empty table with columns of the same kinds.
func TableLike(columns []*types.Vector) *Table {
	t := &Table{Columns: NewVectors(len(columns))}
	for c, v := range columns {
		t.Columns[c].Kind = v.Kind
	}
	return t
}

// Count implements Relation.
func (t *Table) Count() int { return t.Rows }

// Read implements Relation.
func (t *Table) Read(out *types.Vector, column int, positions []int64) error {
	types.Take(out, t.Columns[column], positions)
	return nil
}

// Add is an Emit.
func (t *Table) Add(rows int, columns []*types.Vector) error {
	first := t.Rows
	err := t.Join(&Table{Rows: rows, Columns: columns})
	for _, v := range t.Columns {
		t.TextBytes += OwnTexts(v, first)
	}
	return err
}

// Join adds the rows of a table whose texts are its own.
func (t *Table) Join(other *Table) error {
	if t.Rows += other.Rows; t.Rows >= math.MaxInt32 {
		return errTooManyRows
	}
	for c, v := range t.Columns {
		AppendAll(v, other.Columns[c])
	}
	t.TextBytes += other.TextBytes
	return nil
}

// Take makes t hold some rows of another table.
func (t *Table) Take(from *Table, rows []int32) {
	for c, v := range t.Columns {
		types.Take(v, from.Columns[c], rows)
	}
	t.Rows = len(rows)
}

// Emit passes on a table's rows a batch at a time.
func (t *Table) Emit(emit Emit) error {
	views := NewVectors(len(t.Columns))
	for from := 0; from < t.Rows; from += program.BatchRows {
		to := min(t.Rows, from+program.BatchRows)
		if err := emit(to-from, SliceAll(views, t.Columns, from, to)); err != nil {
			return err
		}
	}
	return nil
}

// Clear drops the rows, and keeps their room.
func (t *Table) Clear() {
	t.Rows, t.TextBytes = 0, 0
	for _, v := range t.Columns {
		clear(v.Texts)
		v.Reset(v.Kind, 0)
	}
}

// Bytes is the size of the values, texts included.
func (t *Table) Bytes() int64 {
	n := t.TextBytes
	for _, v := range t.Columns {
		n += Bytes(v)
	}
	return n
}
