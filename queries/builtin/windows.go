package builtin

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// windowArguments holds the least and the most that each window function takes.
var windowArguments = map[string][2]int{
	"row_number": {0, 0}, "rank": {0, 0}, "dense_rank": {0, 0}, "percent_rank": {0, 0}, "cume_dist": {0, 0}, "ntile": {1, 1},
	"lag": {1, 3}, "lead": {1, 3}, "first_value": {1, 1}, "last_value": {1, 1}, "nth_value": {2, 2},
}

// IsWindowFunction tells whether a name is that of a function which needs an OVER clause.
func IsWindowFunction(name string) bool {
	_, found := windowArguments[name]
	return found
}

// TypeWindowCall completes and converts the arguments of a function that is no aggregate.
func (ctx *Context) TypeWindowCall(call *program.Window) error {
	c := &AggregateCall{Builder: ctx.Builder(), Name: call.Func, Args: slices.Clone(call.Args)}
	if counts := windowArguments[call.Func]; len(c.Args) < counts[0] || len(c.Args) > counts[1] {
		return c.ErrNoSuchForm()
	}
	switch call.Func {
	case "row_number", "rank", "dense_rank":
		call.Type = BigintType
		return nil
	case "percent_rank", "cume_dist":
		call.Type = DoubleType
		return nil
	case "ntile":
		call.Args[0] = c.argument(0, IntegerType)
	case "nth_value":
		call.Args[1] = c.argument(1, IntegerType)
	case "lag", "lead":
		distance, otherwise := Integer(1), Null(TextIfUnknown(c.Args[0]).Type)
		if len(c.Args) > 1 {
			distance = c.argument(1, IntegerType)
		}
		if len(c.Args) > 2 {
			otherwise = c.Args[2]
		}
		values, err := ctx.Unify(call.Func, []*expr.Expr{c.Args[0], otherwise})
		if sqlerr.CodeOf(err) == sqlerr.DatatypeMismatch {
			return c.ErrNoSuchForm()
		} else if err != nil {
			return err
		}
		call.Args = []*expr.Expr{values[0], distance, values[1]}
	}
	call.Args[0] = TextIfUnknown(call.Args[0])
	call.Type = call.Args[0].Type
	return c.Err
}
