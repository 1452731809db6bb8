package postgres

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// difference tells how rpkdb's outcome departs from PostgreSQL's, or returns "".
func (q query) difference(got, want outcome) string {
	switch {
	case q.isScalar && isBeyondLimits(got, want):
		return ""
	case got.code != want.code, got.tag != want.tag:
		return fmt.Sprintf("got %v, want %v", got, want)
	case !slices.Equal(got.types, want.types), !slices.Equal(got.names, want.names):
		return fmt.Sprintf("got the columns %q of types %v, want %q of types %v", got.names, got.types, want.names, want.types)
	}
	a, b := q.normalRows(got), q.normalRows(want)
	for i := range a {
		if !slices.Equal(a[i].exact, b[i].exact) || !slices.EqualFunc(a[i].inexact, b[i].inexact, isClose) {
			return fmt.Sprintf("row %d of %d is %s, want %s", i+1, len(a), showRow(a[i].row), showRow(b[i].row))
		}
	}
	return ""
}

// isBeyondLimits is true if rpkdb refused a value that its types cannot hold: more than 38 digits, NaN as a numeric, a year after 9999.
func isBeyondLimits(got, want outcome) bool {
	isRefused := got.code == sqlerr.NumericOutOfRange || got.code == sqlerr.DatetimeFieldOverflow || got.code == sqlerr.FeatureNotSupported
	if !isRefused || len(want.rows) != 1 || want.rows[0][0] == nil {
		return false
	}
	_, err := types.Parse(types.Type{ID: want.types[0]}, *want.rows[0][0])
	return err != nil
}

// A normalRow is the same for rows of equal values. NULL is NaN among the inexact ones.
type normalRow struct {
	row     []*string
	exact   []string
	inexact []float64
}

func (q query) normalRows(o outcome) []normalRow {
	rows := make([]normalRow, len(o.rows))
	for i, row := range o.rows {
		rows[i].row = row
		for c, cell := range row {
			switch t := (types.Type{ID: o.types[c]}); {
			case q.kinds[c] == approximate && t.IsNumber():
				f := math.NaN()
				if cell != nil {
					f, _ = strconv.ParseFloat(*cell, 64) // both print numbers that Go reads
				}
				rows[i].inexact = append(rows[i].inexact, f)
			case cell == nil:
				rows[i].exact = append(rows[i].exact, "")
			default:
				rows[i].exact = append(rows[i].exact, "="+q.normalText(t, *cell))
			}
		}
	}
	if !q.isOrdered {
		slices.SortFunc(rows, func(a, b normalRow) int {
			if order := slices.Compare(a.exact, b.exact); order != 0 {
				return order
			}
			return slices.CompareFunc(a.inexact, b.inexact, func(x, y float64) int {
				if isClose(x, y) {
					return 0
				}
				return slices.Compare([]float64{x}, []float64{y})
			})
		})
	}
	return rows
}

// normalText is the same for equal values, of which a query may show either.
func (q query) normalText(t types.Type, text string) string {
	switch {
	case t.ID == types.Numeric && strings.Contains(text, "."):
		return strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
	case t.IsFloat() && text == "-0":
		return "0"
	case t.ID == types.Interval && !q.isScalar:
		if v, err := types.Parse(t, text); err == nil {
			return v.Dec.Span().Length().String()
		}
	}
	return text
}

// isClose allows for the order in which doubles are added, and so for what is left where they cancel.
func isClose(x, y float64) bool {
	return x == y || math.IsNaN(x) && math.IsNaN(y) || math.Abs(x-y) <= 1e-11*max(math.Abs(x), math.Abs(y), 1)
}
