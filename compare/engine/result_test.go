package engine

import (
	"math"
	"testing"
)

func column(cells ...Cell) *Result {
	result := &Result{}
	for _, cell := range cells {
		result.Rows = append(result.Rows, []Cell{cell})
	}
	return result
}

func TestCellsMatchOnlyWhenTheyShould(t *testing.T) {
	for _, c := range []struct {
		a, b Cell
		want bool
	}{
		{exactCell("1.50"), exactCell("1.5"), true},
		{exactCell("100"), exactCell("1"), false},
		{exactCell("100.00"), exactCell("100"), true},
		{exactCell("9223372036854775807"), exactCell("9223372036854775806"), false},
		{exactCell("0.33333333333333333333"), doubleCell(1.0 / 3), true},
		{exactCell("0.3333333333"), doubleCell(1.0 / 3), false},
		{doubleCell(math.NaN()), doubleCell(math.NaN()), true},
		{doubleCell(math.NaN()), doubleCell(0), false},
		{doubleCell(math.Inf(1)), doubleCell(math.MaxFloat64), false},
		{doubleCell(math.Inf(1)), doubleCell(math.Inf(-1)), false},
		{Cell{}, doubleCell(0), false},
		{Cell{}, Cell{Kind: Text}, false},
		{Cell{Text, "1"}, doubleCell(1), false},
		{Cell{Text, "a "}, Cell{Text, "a"}, false},
	} {
		if c.a.matches(c.b) != c.want || c.b.matches(c.a) != c.want {
			t.Errorf("%v and %v: want a match to be %t", c.a, c.b, c.want)
		}
	}
}

func TestChecksOfRows(t *testing.T) {
	one, two, three := exactCell("1"), exactCell("2"), exactCell("3")
	for name, c := range map[string]struct {
		err  error
		pass bool
	}{
		"same order":              {SameRows(column(one, two), column(one, two)), true},
		"other order":             {SameRows(column(two, one), column(one, two)), false},
		"a row short":             {SameRows(column(one), column(one, two)), false},
		"a row over":              {SameRows(column(one, two), column(one)), false},
		"bag in other order":      {SameBag(column(two, Cell{}, one), column(doubleCell(1), doubleCell(2), Cell{})), true},
		"bag with other counts":   {SameBag(column(one, one, two), column(one, two, two)), false},
		"window":                  {AnyWindow(column(three, one), column(one, two, three), 5, 1), true},
		"window too short":        {AnyWindow(column(one), column(one, two, three), 2, 0), false},
		"window that repeats":     {AnyWindow(column(one, one), column(one, two, three), 2, 0), false},
		"window with a stray row": {AnyWindow(column(three), column(one, two), 1, 0), false},
	} {
		if (c.err == nil) != c.pass {
			t.Errorf("%s: got %v", name, c.err)
		}
	}
}
