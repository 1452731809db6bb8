package engine

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A Kind says how a cell compares.
type Kind uint8

// The kinds. Booleans, dates and timestamps are Text, in PostgreSQL's form.
const (
	Null Kind = iota
	Text
	Exact
	Double
)

// A Cell is one value, in a form that does not depend on the engine.
type Cell struct {
	Kind Kind
	Text string
}

// exactCell drops a fraction's trailing zeros, since the engines choose different scales.
func exactCell(text string) Cell {
	if strings.Contains(text, ".") {
		text = strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
	}
	return Cell{Exact, text}
}

func doubleCell(f float64) Cell {
	if f == 0 {
		return Cell{Double, "0"} // rpkdb has no negative zero
	}
	return Cell{Double, strconv.FormatFloat(f, 'g', -1, 64)}
}

func (c Cell) String() string {
	switch c.Kind {
	case Null:
		return "NULL"
	case Text:
		return strconv.Quote(c.Text)
	}
	return c.Text
}

// tolerance is relative. It applies only where an engine answers with a double, as DuckDB does for avg and division.
const tolerance = 1e-12

func (c Cell) matches(other Cell) bool {
	if c == other {
		return true
	}
	if min(c.Kind, other.Kind) < Exact || max(c.Kind, other.Kind) != Double {
		return false
	}
	a, b := c.float(), other.float()
	return a == b || !math.IsInf(a, 0) && math.Abs(a-b) <= tolerance*min(math.Abs(a), math.Abs(b))
}

// float is 0 for a cell that is not a number.
func (c Cell) float() float64 {
	f, _ := strconv.ParseFloat(c.Text, 64)
	return f
}

// A Result is the answer to one query.
type Result struct {
	Rows [][]Cell
	// Time runs from the SQL text in to the last row out.
	Time time.Duration
	// CPU is what the whole process used meanwhile, if the caller measured that.
	CPU time.Duration
	// The rest is rpkdb's alone.
	Jobs         int
	SpilledBytes int64
	RowsRead     map[string]int64
	RowsByNode   map[int]int64
}

// TotalRowsRead is the sum over all tables.
func (r *Result) TotalRowsRead() (total int64) {
	for _, rows := range r.RowsRead {
		total += rows
	}
	return total
}

// Texts returns the rows as text, with "" for NULL.
func (r *Result) Texts() [][]string {
	rows := make([][]string, len(r.Rows))
	for i, row := range r.Rows {
		for _, cell := range row {
			rows[i] = append(rows[i], cell.Text)
		}
	}
	return rows
}

// SameRows returns an error that names the first difference, unless got has the rows of want in the same order.
func SameRows(got, want *Result) error { return sameRows(got.Rows, want.Rows) }

// RoughlySameRows is SameRows for an engine that gives a quotient few digits: numbers may differ by 0.01, or one part in 10,000.
func RoughlySameRows(got, want *Result) error {
	rounded := make([][]Cell, len(got.Rows))
	for i, row := range got.Rows {
		rounded[i] = slices.Clone(row)
		for j, cell := range row {
			if i < len(want.Rows) && j < len(want.Rows[i]) && want.Rows[i][j].Kind == Double && cell.Kind >= Exact {
				if right := want.Rows[i][j]; math.Abs(cell.float()-right.float()) <= max(0.01, math.Abs(right.float())/1e4) {
					rounded[i][j] = right
				}
			}
		}
	}
	return sameRows(rounded, want.Rows)
}

// SameBag is SameRows for a query that does not fix the order of its rows.
func SameBag(got, want *Result) error {
	inexact := map[int]bool{}
	for _, row := range slices.Concat(got.Rows, want.Rows) {
		for i, cell := range row {
			if cell.Kind == Double {
				inexact[i] = true
			}
		}
	}
	return sameRows(sorted(got.Rows, inexact), sorted(want.Rows, inexact))
}

// AnyWindow checks the answer to a query with LIMIT and no ORDER BY, given all the rows that it could choose from.
func AnyWindow(got, all *Result, limit, offset int) error {
	if want := min(limit, max(0, len(all.Rows)-offset)); len(got.Rows) != want {
		return fmt.Errorf("%d rows, want %d", len(got.Rows), want)
	}
	unmatched := map[string]int{}
	for _, row := range got.Rows {
		unmatched[fmt.Sprint(row)]++
	}
	for _, row := range all.Rows {
		if key := fmt.Sprint(row); unmatched[key] > 0 {
			unmatched[key]--
		}
	}
	for row, n := range unmatched {
		if n > 0 {
			return fmt.Errorf("%d too many of the row %s", n, row)
		}
	}
	return nil
}

func sameRows(got, want [][]Cell) error {
	for i := range min(len(got), len(want)) {
		if !slices.EqualFunc(got[i], want[i], Cell.matches) {
			return fmt.Errorf("row %d of %d is %v, want %v of %d", i+1, len(got), got[i], want[i], len(want))
		}
	}
	if len(got) != len(want) {
		return fmt.Errorf("%d rows, want %d", len(got), len(want))
	}
	return nil
}

// sorted orders by the exact columns first, and by the others as float32, so that a double's last digits move no row.
func sorted(rows [][]Cell, inexact map[int]bool) [][]Cell {
	type keyed struct {
		key string
		row []Cell
	}
	keys := make([]keyed, len(rows))
	for i, row := range rows {
		var exact, rough, fine []byte
		for j, cell := range row {
			if inexact[j] && cell.Kind != Null {
				rough = append(strconv.AppendFloat(rough, float64(float32(cell.float())), 'b', -1, 32), 0)
				fine = append(strconv.AppendFloat(fine, cell.float(), 'e', 10, 64), 0)
			} else {
				exact = append(append(exact, cell.Text...), 0, byte(j), byte(cell.Kind))
			}
		}
		keys[i] = keyed{string(exact) + string(rough) + string(fine), row}
	}
	slices.SortFunc(keys, func(a, b keyed) int { return cmp.Compare(a.key, b.key) })
	out := make([][]Cell, len(rows))
	for i, k := range keys {
		out[i] = k.row
	}
	return out
}
