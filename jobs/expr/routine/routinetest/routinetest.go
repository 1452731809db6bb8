// Package routinetest calls routines directly, for tests.
package routinetest

import (
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

// Call calls the first form of a function with the texts of its arguments, and a budget of work. Any array is a text[].
// It returns the value, the first column's values with | between them, or an error's SQLSTATE. Past the budget it returns "stopped".
func Call(table routine.Table, budget int, name string, args ...string) string {
	c := &routine.Call{Form: &table[name][0], Name: name, Zone: types.UTC}
	c.Spend = func(work int) bool {
		budget -= work
		return budget >= 0
	}
	for i, t := range c.Params {
		if t == routine.AnyArray {
			t = routine.TextArray
		}
		if c.Types = append(c.Types, t); i >= len(args) {
			c.Args = append(c.Args, c.Defaults[len(c.Defaults)-len(c.Params)+i])
		} else if value, err := types.Parse(t, args[i]); err != nil {
			return string(sqlerr.CodeOf(err))
		} else {
			c.Args = append(c.Args, value)
		}
	}
	results, err := run(c)
	switch {
	case budget < 0:
		return "stopped"
	case err != nil:
		return string(sqlerr.CodeOf(err))
	}
	return strings.Join(results, "|")
}

func run(c *routine.Call) (results []string, err error) {
	show := func(t types.Type, v types.Value) string {
		if v.Null {
			return "NULL"
		}
		return types.Format(t, v)
	}
	if c.Run != nil {
		value, err := c.Run(c)
		return []string{show(c.Result, value)}, err
	}
	c.Fields = c.Columns(c.Types)
	c.Row = make([]types.Value, len(c.Fields))
	err = routine.SideBySide([]*routine.Call{c}, func() bool {
		results = append(results, show(c.Fields[0].Type, c.Row[0]))
		return true
	})
	return results, err
}
