package expr

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/calendar"
	"rpkdb/jobs/expr/routine"
)

// The plain constructors assume UTC, where a timestamptz and its timestamp are the same number.
// For another zone, the functions here first wrap the arguments in explicit conversions.

const (
	toLocalName    = "to_local"
	toInstantName  = "to_instant"
	asInstantName  = "as_instant"
	zoneOffsetName = "zone_offset"
	zonedTextName  = "zoned_text"
	zonedParseName = "zoned_parse"
)

var zoneFunctions = map[string]function{
	toLocalName:    {compile: inZone(func(z *types.Zone, r batch.Row) (int64, error) { return calendar.Moved(r.Int(0), z.Local) })},
	toInstantName:  {compile: inZone(func(z *types.Zone, r batch.Row) (int64, error) { return calendar.Moved(r.Int(0), z.Instant) })},
	asInstantName:  {compile: inZone(func(z *types.Zone, r batch.Row) (int64, error) { return z.Instant(r.Int(0)), nil })},
	zoneOffsetName: {compile: inZone(func(z *types.Zone, r batch.Row) (int64, error) { return int64(z.Offset(r.Int(0))), nil })},
	zonedParseName: {compile: inZone(func(z *types.Zone, r batch.Row) (int64, error) {
		v, err := z.Parse(instantType, r.Text(0))
		return v.Int, err
	})},
	zonedTextName: {compile: func(e *Expr) batch.Func {
		z := zoneOf(e)
		return batch.TextRows(func(r batch.Row) (string, error) { return z.Format(instantType, types.Value{Int: r.Int(0)}), nil })
	}},
	"timezone": {zoned: buildAtTimeZone, compile: compileAtTimeZone},
}

func textConst(text string) *Expr { return Const(textType, types.Value{Text: text}) }

// zonedCall makes a call whose last argument names a zone.
func zonedCall(z *types.Zone, name string, t types.Type, args ...*Expr) *Expr {
	e := call(name, t, append(args, textConst(z.String()))...)
	e.Checked = name != zoneOffsetName && name != zonedTextName
	return fold(e)
}

func zoneOf(e *Expr) *types.Zone {
	z, _ := types.LoadZone(e.Args[len(e.Args)-1].Value.Text) // a zone gave this name
	return z
}

func inZone(f func(*types.Zone, batch.Row) (int64, error)) func(*Expr) batch.Func {
	return func(e *Expr) batch.Func {
		z := zoneOf(e)
		return batch.IntRows(func(r batch.Row) (int64, error) { return f(z, r) })
	}
}

// toLocal is what a zone's clocks show at a timestamptz.
func toLocal(z *types.Zone, x *Expr) *Expr {
	if z == types.UTC {
		return convert(x, timestampType)
	}
	return zonedCall(z, toLocalName, timestampType, x)
}

func toInstant(z *types.Zone, x *Expr) *Expr {
	if z == types.UTC {
		return convert(x, instantType)
	}
	return zonedCall(z, toInstantName, instantType, x)
}

func isInstant(x *Expr) bool { return x.Type.ID == types.TimestampTZ }

// InZone returns x, or as much of its cast to a type as depends on the zone. Cast or Assign does the rest.
func InZone(z *types.Zone, x *Expr, to types.Type) (*Expr, error) {
	switch from := x.Type; {
	case z != types.UTC && (from.IsComposite() || to.IsComposite()):
		return compositeInZone(z, x, to)
	case z == types.UTC, x.isNull(), isInstant(x) == (to.ID == types.TimestampTZ):
	case x.isUnknown():
		v, err := z.Parse(to, x.Value.Text)
		return Const(to, v), err
	case isInstant(x) && to.IsText():
		return zonedCall(z, zonedTextName, textType, x), nil
	case isInstant(x) && (IsMoment(to) || to.ID == types.Time):
		return toLocal(z, x), nil
	case IsMoment(from):
		local, err := Cast(x, timestampType)
		return toInstant(z, local), err
	}
	return x, nil
}

// CastIn is Cast in a time zone.
func CastIn(z *types.Zone, x *Expr, to types.Type) (*Expr, error) {
	switch {
	case z == types.UTC:
	case haveOneShape(x.Type, to):
		return convertParts(x, to, func(part *Expr, to types.Type) (*Expr, error) { return CastIn(z, part, to) })
	case x.Type.IsText() && to.ID == types.TimestampTZ:
		x = zonedCall(z, zonedParseName, instantType, x)
	case x.Type.IsText() && to.DependsOnZone():
		x = zonedCall(z, parseInZoneName, to, x)
	}
	x, err := InZone(z, x, to)
	if err != nil {
		return nil, err
	}
	return Cast(x, to)
}

// Align readies values that are about to be compared or to share a type: if one
// is a timestamptz, those that will become one do so in the zone. If one is an enum, literals get its type.
func Align(z *types.Zone, list ...*Expr) ([]*Expr, error) {
	if z != types.UTC && slices.ContainsFunc(list, func(x *Expr) bool { return isComposite(x) && x.Type.DependsOnZone() }) {
		return alignComposites(z, list)
	}
	if z == types.UTC || !slices.ContainsFunc(list, isInstant) {
		return alignEnums(list)
	}
	list = slices.Clone(list)
	for i, x := range list {
		var err error
		if list[i], err = InZone(z, x, instantType); err != nil {
			return nil, err
		}
	}
	return list, nil
}

// CompareIn is Compare in a time zone. The first and last days of the calendar
// compare too, though as instants they may lie just outside it.
func CompareIn(z *types.Zone, op string, a, b *Expr) (*Expr, error) {
	both := []*Expr{a, b}
	for i, x := range both {
		if z != types.UTC && isInstant(both[1-i]) && IsMoment(x.Type) && !isInstant(x) {
			e := call(asInstantName, instantType, convert(x, timestampType), textConst(z.String()))
			e.Range = Range{e.Range.Min - types.MicrosPerDay, e.Range.Max + types.MicrosPerDay}
			both[i] = fold(e)
		}
	}
	both, err := Align(z, both...)
	if err != nil {
		return nil, err
	}
	return Compare(op, both[0], both[1])
}

// buildAtTimeZone turns a timestamptz into a timestamp, and the other way round.
func buildAtTimeZone(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	if len(args) == 1 {
		args = []*Expr{textConst(z.String()), args[0]}
	}
	switch {
	case len(args) == 2 && args[1].Type.ID == types.Time:
		return nil, unsupportedForm(name, args)
	case len(args) != 2, !isTextual(args[0]) && args[0].Type.ID != types.Interval, !convertsImplicitly(args[1].Type.ID, types.TimestampTZ):
		return nil, noFunction(name, args...)
	}
	from, to := instantType, timestampType
	if args[1].Type.ID == types.Timestamp {
		from, to = to, from
	}
	x, err := CastIn(z, args[1], from)
	if err != nil {
		return nil, err
	}
	zone, err := resolve(args[0], types.Text)
	if err != nil {
		return nil, err
	}
	e := call(name, to, zone, x)
	e.Checked = true
	return fold(e), nil
}

func compileAtTimeZone(e *Expr) batch.Func {
	var last types.Value
	var zone *types.Zone
	isKnown := false
	return batch.IntRows(func(r batch.Row) (_ int64, err error) {
		if given := r.Args[0].At(r.Index); !isKnown || given != last {
			if zone, err = zoneGiven(e.Args[0].Type, given); err != nil {
				isKnown = false
				return 0, err
			}
			last, isKnown = given, true
		}
		if isInstant(e) {
			return calendar.Moved(r.Int(1), zone.Instant)
		}
		return calendar.Moved(r.Int(1), zone.Local)
	})
}

func zoneGiven(t types.Type, v types.Value) (*types.Zone, error) {
	if t.ID != types.Interval {
		return types.ZoneOf(v.Text)
	}
	span := v.Dec.Span()
	if span.Months != 0 || span.Days != 0 || max(span.Micros, -span.Micros) > types.MicrosPerDay {
		return nil, routine.Invalid("an interval that is a time zone must be at most 24 hours, with no months or days")
	}
	return types.FixedZone(int(span.Micros / types.MicrosPerSecond)), nil
}
