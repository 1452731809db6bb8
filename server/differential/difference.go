package differential

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/sqlgen"
	"rpkdb/internal/types"
)

// Difference tells how one outcome of a query departs from another, or returns "" if they agree.
func Difference(q sqlgen.Query, got, want Outcome) string {
	switch {
	case q.IsScalar && isBeyondLimits(got, want):
		return ""
	case got.Code != want.Code, got.Tag != want.Tag:
		return fmt.Sprintf("got %v, want %v", got, want)
	case !slices.Equal(got.Types, want.Types), !slices.Equal(got.Names, want.Names):
		return fmt.Sprintf("got the columns %q of types %v, want %q of types %v", got.Names, got.Types, want.Names, want.Types)
	}
	a, b := normalRows(q, got), normalRows(q, want)
	for i := range a {
		if !slices.Equal(a[i].exact, b[i].exact) || !slices.EqualFunc(a[i].inexact, b[i].inexact, isClose) {
			return fmt.Sprintf("row %d of %d is %s, want %s", i+1, len(a), sqlgen.RowLiteral(a[i].row), sqlgen.RowLiteral(b[i].row))
		}
	}
	return ""
}

// isBeyondLimits is true if rpkdb refused a value that its types cannot hold: a year after 9999.
func isBeyondLimits(got, want Outcome) bool {
	isRefused := got.Code == sqlerr.DatetimeFieldOverflow || got.Code == sqlerr.FeatureNotSupported
	if !isRefused || len(want.Rows) != 1 || want.Rows[0][0] == nil {
		return false
	}
	_, err := types.Parse(want.Types[0], *want.Rows[0][0])
	return err != nil
}

// A normalRow is the same for rows of equal values. NULL is NaN among the inexact ones.
type normalRow struct {
	row     []*string
	exact   []string
	inexact []float64
}

func normalRows(q sqlgen.Query, o Outcome) []normalRow {
	rows := make([]normalRow, len(o.Rows))
	for i, row := range o.Rows {
		rows[i].row = row
		for c, cell := range row {
			switch t := o.Types[c]; {
			case q.Approximate[c] && t.IsNumber():
				f := math.NaN()
				if cell != nil {
					f, _ = strconv.ParseFloat(*cell, 64) // both print numbers that Go reads
				}
				rows[i].inexact = append(rows[i].inexact, f)
			case cell == nil:
				rows[i].exact = append(rows[i].exact, "")
			default:
				rows[i].exact = append(rows[i].exact, "="+normalText(q, t, *cell))
			}
		}
	}
	if !q.IsOrdered {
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

// normalText gives equal values one spelling, since a query may show either of 1.0 and 1.00.
func normalText(q sqlgen.Query, t types.Type, text string) string {
	switch {
	case t.ID == types.Numeric && strings.Contains(text, "."):
		return strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
	case t.Scalar().ID == types.Citext:
		return strings.ToLower(text)
	case t.IsFloat() && text == "-0":
		return "0"
	case t.ID == types.Interval && !q.IsScalar:
		if v, err := types.Parse(t, text); err == nil {
			return v.Dec.Span().Length().String()
		}
	}
	return text
}

// isClose allows for the order in which doubles are added, and so for what is left where they cancel.
func isClose(x, y float64) bool {
	return x == y || math.IsNaN(x) && math.IsNaN(y) || math.Abs(x-y)/max(math.Abs(x), math.Abs(y), 1) <= 1e-11
}
