// Package scalarfunc has the functions of numbers, text and time that work on one row at a time, as
// routines. Those that need ranges or batches to be fast are in package expr.
package scalarfunc

import (
	"maps"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

var (
	smallint = types.Type{ID: types.SmallInt}
	decimal  = types.Type{ID: types.Numeric}
	double   = types.Type{ID: types.Double}
	bytea    = types.Type{ID: types.Bytea}
)

// Overlaps names the routine for OVERLAPS. It takes the ends of two periods, all of one type.
const Overlaps = "periods_overlap"

// Functions returns the routines.
func Functions() routine.Table {
	all := routine.Table{
		"num_nulls":    {counting(true)},
		"num_nonnulls": {counting(false)},
		Overlaps: {routine.Scalar(overlaps, routine.Bool, routine.Any, routine.Any, routine.Any, routine.Any).
			With(routine.SeesNulls | routine.NeverFails | routine.Hidden)},
	}
	maps.Copy(all, numberFunctions())
	maps.Copy(all, textFunctions())
	return all
}

func counting(nulls bool) routine.Form {
	return routine.Scalar(func(c *routine.Call) (count types.Value, _ error) {
		for _, arg := range c.Args {
			if arg.Null == nulls {
				count.Int++
			}
		}
		return count, nil
	}, routine.Integer, routine.Any).With(routine.Variadic | routine.SeesNulls | routine.NeverFails)
}

// period puts two ends in order. If one is NULL, it counts as the later.
func period(a, b types.Value) (start, end types.Value) {
	if a.Null || !b.Null && b.Int < a.Int {
		return b, a
	}
	return a, b
}

// overlaps is true if the later period starts before the earlier ends, or both start together.
func overlaps(c *routine.Call) (types.Value, error) {
	start, end := period(c.Args[0], c.Args[1])
	laterStart, laterEnd := period(c.Args[2], c.Args[3])
	if laterStart.Int < start.Int {
		start, end, laterStart, laterEnd = laterStart, laterEnd, start, end
	}
	switch {
	case start.Null || laterStart.Null || end.Null:
		return routine.Null, nil
	case start.Int < laterStart.Int && laterStart.Int < end.Int:
		return routine.FromBool(true), nil
	case laterEnd.Null:
		return routine.Null, nil
	}
	return routine.FromBool(start.Int == laterStart.Int), nil
}
