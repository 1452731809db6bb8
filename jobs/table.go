package jobs

import (
	"math"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// A relation is rows that are not stored. Their positions count from 0.
type relation interface {
	count() int
	read(out *types.Vector, column int, positions []int64) error
}

// A table is a relation held as vectors.
type table struct {
	rows    int
	columns []*types.Vector
	// textBytes is the length of the texts that were added.
	textBytes int64
}

var errTooManyRows = sqlerr.New(sqlerr.ProgramLimitExceeded, "an intermediate result has %d rows or more", math.MaxInt32)

func newTable(columns []*expr.Expr) *table { return tableOf(kindsOf(columns)) }

func tableOf(kinds []types.Kind) *table {
	t := &table{columns: newVectors(len(kinds))}
	for c, kind := range kinds {
		t.columns[c].Kind = kind
	}
	return t
}

func kindsOf(exprs []*expr.Expr) []types.Kind {
	kinds := make([]types.Kind, len(exprs))
	for i, e := range exprs {
		kinds[i] = e.Type.Kind()
	}
	return kinds
}

func newVectors(n int) []*types.Vector {
	all, pointers := make([]types.Vector, n), make([]*types.Vector, n)
	for i := range all {
		pointers[i] = &all[i]
	}
	return pointers
}

func (t *table) count() int { return t.rows }

func (t *table) read(out *types.Vector, column int, positions []int64) error {
	types.Take(out, t.columns[column], positions)
	return nil
}

// add is an Emit.
func (t *table) add(rows int, columns []*types.Vector) error {
	first := t.rows
	err := t.join(&table{rows: rows, columns: columns})
	for _, v := range t.columns {
		t.textBytes += ownTexts(v, first)
	}
	return err
}

// join adds the rows of a table whose texts are its own.
func (t *table) join(other *table) error {
	if t.rows += other.rows; t.rows >= math.MaxInt32 {
		return errTooManyRows
	}
	for c, v := range t.columns {
		appendAll(v, other.columns[c])
	}
	t.textBytes += other.textBytes
	return nil
}

func appendAll(v, more *types.Vector) {
	switch n := more.Len(); v.Kind {
	case types.KindInt:
		v.Ints = roomFor(v.Ints, n)
	case types.KindDec:
		v.Decs = roomFor(v.Decs, n)
	default:
		v.Texts = roomFor(v.Texts, n)
	}
	v.AppendAll(more)
}

// ownTexts copies the texts of v from first on, and returns their length. One that was
// kept as it came would keep its whole block in memory, after the cache has let that go.
func ownTexts(v *types.Vector, first int) int64 {
	if v.Kind != types.KindText {
		return 0
	}
	texts := v.Texts[first:]
	all := strings.Join(texts, "")
	if len(texts) == 1 {
		all = strings.Clone(all)
	}
	size := len(all)
	for i, text := range texts {
		texts[i], all = all[:len(text)], all[len(text):]
	}
	return int64(size)
}

func textBytes(columns []*types.Vector) (n int64) {
	for _, v := range columns {
		if v.Kind == types.KindText {
			for _, text := range v.Texts {
				n += int64(len(text))
			}
		}
	}
	return n
}

// take makes t hold some rows of another table.
func (t *table) take(from *table, rows []int32) {
	for c, v := range t.columns {
		types.Take(v, from.columns[c], rows)
	}
	t.rows = len(rows)
}

// emit passes on a table's rows a batch at a time.
func (t *table) emit(emit Emit) error {
	views := newVectors(len(t.columns))
	for from := 0; from < t.rows; from += batchRows {
		to := min(t.rows, from+batchRows)
		if err := emit(to-from, sliceAll(views, t.columns, from, to)); err != nil {
			return err
		}
	}
	return nil
}

// sliceAll makes views show some rows of columns.
func sliceAll(views, columns []*types.Vector, from, to int) []*types.Vector {
	for c, v := range columns {
		*views[c] = v.Slice(from, to)
	}
	return views
}

// roomFor doubles, where append would copy a long slice many times over.
func roomFor[T any](s []T, more int) []T {
	if len(s)+more <= cap(s) || len(s) == 0 {
		return s
	}
	return append(make([]T, 0, max(2*cap(s), len(s)+more)), s...)
}

func (t *table) clear() {
	t.rows, t.textBytes = 0, 0
	for _, v := range t.columns {
		clear(v.Texts)
		v.Reset(v.Kind, 0)
	}
}

func (t *table) bytes() int64 {
	n := t.textBytes
	for _, v := range t.columns {
		n += vectorBytes(v)
	}
	return n
}

// repeat makes v hold one value n times.
func repeat(v *types.Vector, kind types.Kind, value types.Value, n int) {
	switch v.Reset(kind, n); kind {
	case types.KindInt:
		fillWith(v.Ints, value.Int)
	case types.KindDec:
		fillWith(v.Decs, value.Dec)
	default:
		fillWith(v.Texts, value.Text)
	}
	if value.Null {
		v.Nulls = types.Sized(v.Nulls, n)
		fillWith(v.Nulls, true)
	}
}

func fillWith[T any](s []T, value T) {
	for i := range s {
		s[i] = value
	}
}

func countFrom(s []int64, first int) []int64 {
	for i := range s {
		s[i] = int64(first + i)
	}
	return s
}
