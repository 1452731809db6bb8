package builtin

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/expr/scalarfunc"
)

// overlaps binds (start, end) OVERLAPS (start, end), where an end may be an interval from its start.
func (ctx *Context) overlaps(args []*expr.Expr) (*expr.Expr, error) {
	if len(args) != 4 {
		return nil, expr.NoSuchForm("overlaps", args...)
	}
	isLength := func(i int) bool { return i%2 == 1 && args[i].Type.ID == types.Interval }
	var t types.Type
	for i, arg := range args {
		if !isLength(i) && expr.ConvertsImplicitly(t, arg.Type) {
			t.ID = arg.Type.ID
		}
	}
	if t.ID != types.Time && t.ID != types.Timestamp {
		t = InstantType
	}
	f, ends := ctx.Builder(), slices.Clone(args)
	for i, arg := range args {
		switch {
		case isLength(i):
			ends[i] = f.Call("+", ends[i-1], arg)
		case expr.ConvertsImplicitly(arg.Type, t):
			ends[i] = f.Cast(arg, t)
		default:
			return nil, expr.NoSuchForm("overlaps", args...)
		}
	}
	return f.Call(scalarfunc.Overlaps, ends...), f.Err
}
