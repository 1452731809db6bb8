package bind

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/builtin"
	"rpkdb/queries/parse"
)

// The bits of a WindowDef's frameOptions. Each of a start has that of an end one place higher.
const (
	frameIsWritten   = 1 << 0
	frameByRows      = 1 << 2
	frameByGroups    = 1 << 3
	startUnbounded   = 1<<5 | 1<<7
	startPreceding   = 1 << 11
	startFollowing   = 1 << 13
	frameHasOffset   = 0xF << 11
	frameExcludesRow = 1 << 15
	frameExcludesAll = 1 << 16
	frameExcludesTie = 1 << 17
)

var defaultFrame = program.Frame{Unit: program.ByGroups, Start: program.FrameBound{Unbounded: true}}

// frame binds the frame of a WindowDef. A RANGE may need the sort key in a wider type.
func (b *binder) frame(n *parse.Node, window *program.Window) error {
	options := n.Int("frameOptions")
	frame := program.Frame{Unit: program.ByGroups}
	switch {
	case options&frameByRows != 0:
		frame.Unit = program.ByRows
	case options&frameByGroups != 0 && len(window.OrderBy) == 0:
		return sqlerr.New(sqlerr.WindowingError, "GROUPS mode requires an ORDER BY clause")
	case options&frameByGroups != 0, options&frameHasOffset == 0:
	case len(window.OrderBy) != 1:
		return sqlerr.New(sqlerr.WindowingError, "RANGE with offset PRECEDING/FOLLOWING requires exactly one ORDER BY column")
	default:
		frame.Unit, window.OrderBy = program.ByRange, slices.Clone(window.OrderBy)
		if key := &window.OrderBy[0]; key.Expr.Type.ID == types.Time { // which would wrap around at midnight
			key.Expr, _ = b.Convert(key.Expr, builtin.IntervalType) // any time has one
		}
	}
	switch {
	case options&frameExcludesRow != 0:
		frame.Exclude = program.ExcludeRow
	case options&frameExcludesAll != 0:
		frame.Exclude = program.ExcludeGroup
	case options&frameExcludesTie != 0:
		frame.Exclude = program.ExcludeTies
	}
	var err error
	if frame.Start, err = b.frameBound(frame.Unit, options, n.Get("startOffset"), window.OrderBy); err != nil {
		return err
	}
	if frame.End, err = b.frameBound(frame.Unit, options>>1, n.Get("endOffset"), window.OrderBy); err != nil {
		return err
	}
	window.Frame = frame
	if frame.Unit == program.ByRange {
		return b.unifyRangeBounds(window)
	}
	return nil
}

func (b *binder) frameBound(unit program.FrameUnit, options int, offset *parse.Node, order []program.SortKey) (bound program.FrameBound, err error) {
	precedes := options&startPreceding != 0
	switch {
	case options&startUnbounded != 0:
		bound.Unbounded = true
	case unit == program.ByRange && offset == nil:
		bound.Edge = order[0].Expr
	case unit == program.ByRange:
		bound.Edge, err = b.edge(order[0].Expr, offset, precedes != order[0].Descending)
	case options&(startPreceding|startFollowing) != 0:
		var count types.Value
		if count, err = b.constantCount(offset, "ROWS or GROUPS"); err == nil {
			err = checkOffset(count.Null, count.Int < 0)
		}
		if bound.Offset = count.Int; precedes {
			bound.Offset = -count.Int
		}
	}
	return bound, parse.PointAt(offset, err)
}

func checkOffset(isNull, isNegative bool) error {
	switch {
	case isNull:
		return sqlerr.New(sqlerr.NullValueNotAllowed, "a frame's offset must not be null")
	case isNegative:
		return sqlerr.New(sqlerr.InvalidFrameOffset, "a frame's offset must not be negative")
	}
	return nil
}

// edge is the key plus or minus an offset.
func (b *binder) edge(key *expr.Expr, n *parse.Node, subtracts bool) (*expr.Expr, error) {
	offset, err := b.constant(n, "RANGE")
	if err != nil {
		return nil, err
	}
	offsetType := types.Type{ID: key.Type.ID}
	switch {
	case key.Type.IsInteger():
		offsetType = builtin.BigintType
	case key.Type.IsFloat():
		offsetType = builtin.DoubleType
	case expr.IsMoment(key.Type):
		offsetType = builtin.IntervalType
	}
	if !offsetType.IsNumber() && offsetType != builtin.IntervalType || !expr.ConvertsImplicitly(offset.Type, offsetType) {
		return nil, sqlerr.Unsupported("RANGE with an offset of type %s for a sort key of type %s", types.Type{ID: offset.Type.ID}, types.Type{ID: key.Type.ID})
	}
	f, op := b.Builder(), "+"
	if subtracts {
		op = "-"
	}
	offset = f.Cast(offset, offsetType)
	if isNegative := f.Compare("<", offset, expr.Const(types.Type{}, types.Value{Text: "0"})); f.Err == nil {
		f.Err = checkOffset(offset.Value.Null, isNegative.IsTrue() || offset.Value.Dec == types.NaN)
	}
	if f.Err == nil && offset.Value.Dec == types.Infinity {
		return nil, sqlerr.Unsupported("RANGE with an infinite numeric offset")
	}
	edge := f.Call(op, key, offset)
	if key.Type.IsInteger() && edge.Checked {
		edge = f.Call(op, f.Cast(key, builtin.NumericType), offset)
	}
	return edge, f.Err
}

func (b *binder) unifyRangeBounds(window *program.Window) error {
	places := []**expr.Expr{&window.OrderBy[0].Expr, &window.Frame.Start.Edge, &window.Frame.End.Edge}
	places = slices.DeleteFunc(places, func(place **expr.Expr) bool { return *place == nil })
	list := make([]*expr.Expr, len(places))
	for i, place := range places {
		list[i] = *place
	}
	list, err := b.Unify("RANGE", list)
	for i, e := range list {
		*places[i] = e
	}
	return err
}
