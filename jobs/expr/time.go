package expr

import (
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/calendar"
)

var timeFunctions = map[string]function{
	"extract":    {zoned: buildExtract, compile: compileExtract},
	"date_part":  {zoned: buildDatePart},
	"date_trunc": {zoned: buildDateTrunc, compile: compileDateTrunc},
}

// unitArguments types the arguments of a function of a constant unit and a temporal value.
// If the unit is NULL, so is the result, and any unit will do.
func unitArguments(name string, args []*Expr) (unitName string, x *Expr, err error) {
	switch {
	case len(args) != 2 || !isTextual(args[0]) || !isTemporal(args[1]) && !args[1].isUnknown():
		return "", nil, noFunction(name, args...)
	case args[1].isUnknown():
		return "", nil, ambiguousFunction(name, args...)
	case !args[0].isConst():
		return "", nil, sqlerr.Unsupported("%s with a unit that is not a constant", name)
	case args[0].isNull() && IsMoment(args[1].Type):
		return "day", null(args[1].Type), nil
	case args[0].isNull():
		return "hour", null(args[1].Type), nil
	}
	unitName, err = calendar.CanonicalUnit(args[0].Value.Text)
	return unitName, args[1], err
}

func unsupportedUnit(name string, t types.Type) error {
	return sqlerr.Unsupported("unit %q for type %s", name, t)
}

func buildExtract(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	unitName, x, err := unitArguments(name, args)
	if err != nil {
		return nil, err
	}
	u, id, given := calendar.UnitNamed(unitName), x.Type.ID, x
	x = finiteOrNull(x)
	switch {
	case id == types.TimestampTZ && strings.HasPrefix(unitName, "timezone"):
		return extractOffset(unitName, zonedCall(z, zoneOffsetName, integerType, x))
	case id == types.Interval && (calendar.IsIntervalUnit(unitName) || unitName == "epoch"):
		return fold(call(extractSpanName, numericType, textConst(unitName), x)), nil
	case u.Extract == nil, id == types.Interval, id == types.Date && u.Length != 0, id == types.Time && u.Length == 0 && unitName != "epoch":
		return nil, unsupportedUnit(unitName, x.Type)
	case id == types.TimestampTZ && unitName != "epoch":
		x = toLocal(z, x)
	}
	t := scaledType(u.Scale)
	if id == types.Date {
		t.Scale = 0
	}
	e := call("extract", t, textConst(unitName), x)
	if e.Range = Range(u.Cycle); e.Range == (Range{}) {
		extract, r := u.Extractor(x.Type), x.Range.intersect(finiteRange(x.Type))
		e.Range = Range{extract(r.Min), extract(r.Max)}
		return orInfinity(fold(e), given)
	} else if id == types.Time {
		e.Range.Max++ // for 24:00
	}
	return fold(e), nil
}

func extractOffset(unitName string, offset *Expr) (*Expr, error) {
	by := func(op string, n int64) {
		offset = fold(intArithmetic(op, integerType, offset, intConst(integerType, n)))
	}
	switch unitName {
	case "timezone_hour":
		by("/", 3600)
	case "timezone_minute":
		by("/", 60)
		by("%", 60)
	}
	return Cast(offset, scaledType(0))
}

func compileExtract(e *Expr) batch.Func {
	extract := calendar.UnitNamed(e.Args[0].Value.Text).Extractor(e.Args[1].Type)
	each := tabulated(extract, e.Args[1].Range.intersect(finiteRange(e.Args[1].Type)))
	return func(out *types.Vector, args []batch.Operand) error {
		each(out, args[1].Ints)
		return nil
	}
}

func buildDatePart(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	if len(args) == 2 && args[1].Type.ID == types.Date {
		args[1] = convert(args[1], timestampType)
	}
	e, err := buildExtract(z, name, args)
	if err != nil {
		return nil, err
	}
	return convert(e, doubleType), nil
}

func buildDateTrunc(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	if len(args) == 3 {
		return truncateInZone(z, name, args)
	}
	unitName, x, err := unitArguments(name, args)
	if err != nil {
		return nil, err
	}
	u := calendar.UnitNamed(unitName)
	switch isSpan := !IsMoment(x.Type); {
	case isSpan && calendar.IsIntervalUnit(unitName):
		return fold(call(truncateSpanName, intervalType, textConst(unitName), convert(x, intervalType))), nil
	case isSpan, !u.CanTruncate():
		return nil, unsupportedUnit(unitName, x.Type)
	}
	local, err := CastIn(z, x, timestampType)
	if err != nil {
		return nil, err
	}
	r := local.Range.intersect(FullRange(timestampType))
	start := fold(call(name, timestampType, textConst(unitName), local).bound(Range{u.Truncate(r.Min), u.Truncate(r.Max)}, true))
	switch {
	case x.Type.ID == types.Timestamp:
		return start, nil
	case u.Length == 0 || z == types.UTC || !isInstant(x):
		return toInstant(z, start), nil
	}
	// Within a day the offset stays, though the clocks may show that time twice.
	cut := call("-", bigintType, local, start)
	cut.Range = Range{0, u.Length - 1}
	return fold(intArithmetic("-", instantType, x, fold(cut))), nil
}

func truncateInZone(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	switch {
	case !isTextual(args[2]) || !convertsImplicitly(args[1].Type.ID, types.TimestampTZ):
		return nil, noFunction(name, args...)
	case args[2].isNull():
		return null(instantType), nil
	case !args[2].isConst():
		return nil, sqlerr.Unsupported("%s with a zone that is not a constant", name)
	}
	x, err := CastIn(z, args[1], instantType)
	if err != nil {
		return nil, err
	}
	if z, err = types.ZoneOf(args[2].Value.Text); err != nil {
		return nil, err
	}
	return buildDateTrunc(z, name, []*Expr{args[0], x})
}

func compileDateTrunc(e *Expr) batch.Func {
	u, r := calendar.UnitNamed(e.Args[0].Value.Text), e.Args[1].Range.intersect(FullRange(timestampType))
	if u.Length == 0 {
		// The start of a day or more depends on the date alone.
		each := tabulated(func(date int64) int64 { return u.Truncate(date * types.MicrosPerDay) }, Range{calendar.DateOf(r.Min), calendar.DateOf(r.Max)})
		return func(out *types.Vector, args []batch.Operand) error {
			datesOf(out.Ints, args[1].Ints)
			each(out, out.Ints)
			for i, start := range out.Ints {
				if start < types.MinDate*types.MicrosPerDay && start != -types.InfiniteTimestamp && !out.IsNull(i) {
					return outOfRange(timestampType)
				}
			}
			return nil
		}
	}
	return batch.IntRows(func(r batch.Row) (int64, error) {
		if start := u.Truncate(r.Int(1)); start >= types.MinDate*types.MicrosPerDay || start == -types.InfiniteTimestamp {
			return start, nil
		}
		return 0, outOfRange(timestampType)
	})
}
