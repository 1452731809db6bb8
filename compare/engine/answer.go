package engine

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A QueryFunc answers one statement.
type QueryFunc func(context.Context, string) (*Result, error)

// SameAnswer is SameRows for a query that may have several right answers, or one that DuckDB misses. Only if got differs
// from want does it ask DuckDB more, to allow for two things:
//   - rows that tie in the ORDER BY may come in any order, and the LIMIT may keep any of them;
//   - DuckDB divides in doubles, and so may round an exact half down.
func SameAnswer(ctx context.Context, sql string, got, want *Result, duckdb QueryFunc) error {
	difference := SameRows(got, want)
	if difference == nil || len(got.Rows) != len(want.Rows) {
		return difference
	}
	unlimited := queryEnd.ReplaceAllString(strings.ReplaceAll(sql, "round(", "round(1e-12 + "), "")
	joint := "\nORDER BY "
	if isOrdered(unlimited) {
		joint = "\n, "
	}
	var extremes [2][][]Cell
	for i, direction := range []string{" ASC NULLS LAST", " DESC NULLS FIRST"} {
		var tieBreakers []string
		for column := range want.Rows[0] {
			tieBreakers = append(tieBreakers, strconv.Itoa(column+1)+direction)
		}
		all, err := duckdb(ctx, unlimited+joint+strings.Join(tieBreakers, ", "))
		if err != nil {
			return fmt.Errorf("%w; and on looking for ties: %w", difference, err)
		}
		extremes[i] = all.Rows
	}
	return sameButForTies(got.Rows, extremes[0], extremes[1])
}

var queryEnd = regexp.MustCompile(`(?i)(\sLIMIT\s+\d+)?[\s;]*$`)

// isOrdered tells whether a query's last ORDER BY is its own, and not that of a window or a subquery.
func isOrdered(sql string) bool {
	at := strings.LastIndex(strings.ToUpper(sql), "ORDER BY")
	return at >= 0 && strings.Count(sql[at:], "(") == strings.Count(sql[at:], ")")
}

// sameButForTies checks got against all of a query's rows, with their ties broken upwards and downwards.
// A run of ties ends where both of those have given the same rows.
func sameButForTies(got, up, down [][]Cell) error {
	if len(got) > len(up) || len(up) != len(down) {
		return fmt.Errorf("%d rows, of %d or %d with no limit", len(got), len(up), len(down))
	}
	for start, end := 0, 0; start < len(got); start = end {
		var onlyUp, onlyDown [][]Cell
		for end < len(up) && (end == start || len(onlyUp) > 0) {
			if !takeRow(&onlyDown, up[end]) {
				onlyUp = append(onlyUp, up[end])
			}
			if !takeRow(&onlyUp, down[end]) {
				onlyDown = append(onlyDown, down[end])
			}
			end++
		}
		if len(onlyUp) > 0 {
			return fmt.Errorf("DuckDB gives the row %v only at times", onlyUp[0])
		}
		ties := slices.Clone(up[start:end])
		for i := start; i < min(end, len(got)); i++ {
			if !takeRow(&ties, got[i]) {
				return fmt.Errorf("row %d of %d is %v, want %v or a row that ties with it", i+1, len(got), got[i], ties[0])
			}
		}
	}
	return nil
}

// takeRow removes one row that matches, if there is any.
func takeRow(rows *[][]Cell, row []Cell) bool {
	at := slices.IndexFunc(*rows, func(other []Cell) bool { return slices.EqualFunc(row, other, Cell.matches) })
	if at >= 0 {
		*rows = slices.Delete(*rows, at, at+1)
	}
	return at >= 0
}
