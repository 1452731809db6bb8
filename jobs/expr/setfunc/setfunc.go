// Package setfunc has the set-returning functions of arrays and texts, as a table of routines.
package setfunc

import (
	"strings"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

// Functions lists them.
func Functions() routine.Table {
	text, array := routine.Text, []types.Type{routine.AnyArray}
	return routine.Table{
		"unnest": {{Params: array, Rows: unnest, Columns: func(args []types.Type) []types.Field { return routine.Column("", args[0].Scalar()) }}},
		"information_schema._pg_expandarray": {{Params: array, Rows: unnest, Columns: func(args []types.Type) []types.Field {
			return []types.Field{{Name: "x", Type: args[0].Scalar()}, {Name: "n", Type: routine.Integer}}
		}}},
		"generate_subscripts": {routine.Set(subscripts, routine.Column("", routine.Integer), routine.AnyArray, routine.Integer, routine.Bool).Optional(routine.FromBool(false))},
		"string_to_table":     {routine.Set(split, routine.Column("", text), text, text, text).Optional(routine.Null).With(routine.SeesNulls)},
		"count_rows": {{
			Params: []types.Type{routine.BigInt, routine.Any, routine.Any}, Traits: routine.Hidden, Rows: countRows,
			Columns: func(args []types.Type) []types.Field {
				return []types.Field{{Name: "index", Type: args[0]}, {Name: "start", Type: args[1]}, {Name: "step", Type: args[2]}}
			},
		}},
	}
}

// countRows counts from 0, and repeats its other arguments. A series is computed from those.
func countRows(c *routine.Call) error {
	for i := 0; i < c.Int(0) && c.Yield(routine.FromInt(i), c.Args[1], c.Args[2]); i++ {
	}
	return nil
}

// unnest gives each element and, if there is a second column, its number.
func unnest(c *routine.Call) error {
	for i, piece := range types.Pieces(c.Types[0], c.Text(0)).Items {
		if !c.Yield(types.FromPiece(c.Fields[0].Type, piece), routine.FromInt(i+1)) {
			break
		}
	}
	return nil
}

func subscripts(c *routine.Call) error {
	dims := types.Pieces(c.Types[0], c.Text(0)).Dims
	if c.Int(1) < 1 || c.Int(1) > len(dims) {
		return nil
	}
	dim := dims[c.Int(1)-1]
	at, step := dim.Lower, 1
	if c.Bool(2) {
		at, step = dim.Upper(), -1
	}
	for left := dim.Length; left > 0 && c.Yield(routine.FromInt(at)); left-- {
		at += step
	}
	return nil
}

// split gives the parts between delimiters, or with a NULL delimiter each character. A part that equals the third argument is NULL.
func split(c *routine.Call) error {
	text, delimiter, null := c.Args[0], c.Args[1], c.Args[2]
	if text.Null || text.Text == "" {
		return nil
	}
	yield := func(part string) bool { return c.Yield(types.Value{Text: part, Null: !null.Null && part == null.Text}) }
	switch {
	case delimiter.Null:
		strings.SplitSeq(text.Text, "")(yield)
	case delimiter.Text == "":
		yield(text.Text)
	default:
		strings.SplitSeq(text.Text, delimiter.Text)(yield)
	}
	return nil
}
