package expr

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/calendar"
)

const (
	addIntervalName = "add_interval"
	addZonedName    = "add_zoned"
	addToTimeName   = "add_to_time"
	elapsedName     = "elapsed"
	addSpansName    = "add_spans"
	negateSpanName  = "negate_span"
	scaleSpanName   = "scale_span"
)

var timeArithmeticFunctions = map[string]function{
	addIntervalName: {compile: always(batch.IntRows(func(r batch.Row) (int64, error) { return calendar.Add(types.UTC, r.Int(0), r.Span(1)) }))},
	addZonedName:    {compile: inZone(func(z *types.Zone, r batch.Row) (int64, error) { return calendar.Add(z, r.Int(0), r.Span(1)) })},
	addToTimeName: {compile: always(batch.IntRows(func(r batch.Row) (int64, error) {
		return calendar.TimeOfDay(r.Int(0) + calendar.TimeOfDay(r.Span(1).Micros)), nil
	}))},
	elapsedName: {compile: always(batch.SpanRows(func(r batch.Row) (types.Span, error) {
		if types.IsInfiniteTimestamp(r.Int(0)) || types.IsInfiniteTimestamp(r.Int(1)) {
			return types.Span{}, infiniteDifference("timestamps")
		}
		micros := r.Int(0) - r.Int(1)
		return types.NewSpan(0, micros/types.MicrosPerDay, micros%types.MicrosPerDay)
	}))},
	addSpansName:   {compile: always(batch.SpanRows(func(r batch.Row) (types.Span, error) { return r.Span(0).Add(r.Span(1)) }))},
	negateSpanName: {compile: always(batch.SpanRows(func(r batch.Row) (types.Span, error) { return r.Span(0).Neg() }))},
	scaleSpanName:  {compile: always(batch.SpanRows(func(r batch.Row) (types.Span, error) { return r.Span(0).Scale(r.Float(1), r.Float(2)) }))},
}

// IsMoment is true for date and the two timestamps.
func IsMoment(t types.Type) bool { return families[t.ID].preferred == types.TimestampTZ }

func isTemporal(x *Expr) bool {
	return IsMoment(x.Type) || x.Type.ID == types.Time || x.Type.ID == types.Interval
}

func isDays(t types.Type) bool { return t.ID == types.SmallInt || t.ID == types.Integer }

// checkedCall makes a call that may fail.
func checkedCall(name string, t types.Type, args ...*Expr) *Expr {
	e := call(name, t, args...)
	e.Checked = true
	return fold(e)
}

// timeArithmetic types an operator of which an argument is temporal.
func timeArithmetic(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	switch {
	case len(args) == 1 && name == "-" && args[0].Type.ID == types.Interval:
		return checkedCall(negateSpanName, intervalType, args[0]), nil
	case len(args) != 2, name == "%":
		return nil, noOperator(name, args...)
	case name == "*", name == "/":
		return scaleInterval(name, args)
	}
	// Put the terms of a sum in one order: date or timestamp, then time, then interval, then number.
	weight := func(x *Expr) int64 {
		return batch.Bit(isTemporal(x)) + batch.Bit(x.Type.ID == types.Time) + 2*batch.Bit(IsMoment(x.Type))
	}
	a, b := args[0], args[1]
	if name == "+" && weight(b) > weight(a) {
		a, b = b, a
	}
	var err error
	switch {
	case a.isUnknown():
		a, err = CastIn(z, a, types.Type{ID: b.Type.ID})
	case !b.isUnknown():
	case name == "-":
		b, err = CastIn(z, b, types.Type{ID: a.Type.ID})
	case a.Type.ID == types.Date:
		return nil, ambiguousOperator(name, args...)
	default:
		b, err = Cast(b, intervalType)
	}
	if err != nil {
		return nil, err
	}
	x, y := a.Type.ID, b.Type.ID
	switch {
	case x == types.Date && isDays(b.Type):
		return fold(intArithmetic(name, dateType, a, b)), nil
	case name == "-" && x == types.Date && y == x:
		return fold(intArithmetic(name, integerType, a, b)), nil
	case name == "-" && x == types.Time && y == x:
		return fold(call(microsToSpanName, intervalType, fold(intArithmetic(name, bigintType, a, b)))), nil
	case name == "-" && IsMoment(a.Type) && IsMoment(b.Type):
		return elapsed(z, a, b)
	case !isTemporal(a), y != types.Interval && (y != types.Time || x == y):
		return nil, noOperator(name, args...)
	}
	if b, err = Cast(b, intervalType); err != nil {
		return nil, err
	}
	if name == "-" {
		b = checkedCall(negateSpanName, intervalType, b)
	}
	return addInterval(z, a, b)
}

func scaleInterval(name string, args []*Expr) (*Expr, error) {
	span, factor := args[0], args[1]
	if name == "*" && !isTemporal(span) {
		span, factor = factor, span
	}
	if span.Type.ID != types.Interval && span.Type.ID != types.Time || !convertsImplicitly(factor.Type.ID, types.Double) {
		return nil, noOperator(name, args...)
	}
	times, err := Cast(factor, doubleType)
	if err != nil {
		return nil, err
	}
	over := intConst(doubleType, types.FromFloat(1))
	if name == "/" {
		times, over = over, times
	}
	return checkedCall(scaleSpanName, intervalType, convert(span, intervalType), times, over), nil
}

func elapsed(z *types.Zone, a, b *Expr) (*Expr, error) {
	args, err := Align(z, a, b)
	if err == nil {
		args, err = conformAll(args, timestampType)
	}
	if err != nil {
		return nil, err
	}
	e := call(elapsedName, intervalType, args...)
	e.Checked = args[0].mayBeSpecial() || args[1].mayBeSpecial()
	return fold(e), nil
}

func addInterval(z *types.Zone, x, by *Expr) (*Expr, error) {
	switch {
	case x.Type.ID == types.Interval:
		return checkedCall(addSpansName, intervalType, x, by), nil
	case x.Type.ID == types.Time:
		return fold(call(addToTimeName, timeType, x, by)), nil
	case isInstant(x) && z != types.UTC:
		return zonedCall(z, addZonedName, instantType, x, by), nil
	case x.Type.ID == types.Date:
		x = convert(x, timestampType)
	}
	e := call(addIntervalName, types.Type{ID: x.Type.ID}, x, by)
	if e.Checked = true; by.isValue() && !x.mayBeSpecial() {
		// The last days of a month may land on one day, and so change order within it.
		r, span := x.Range.intersect(e.Range), by.Value.Dec.Span()
		low, lowErr := calendar.Add(types.UTC, calendar.DateOf(r.Min)*types.MicrosPerDay, span)
		high, highErr := calendar.Add(types.UTC, (calendar.DateOf(r.Max)+1)*types.MicrosPerDay-1, span)
		if lowErr == nil && highErr == nil {
			e.Checked, e.Range = false, Range{low, high}
		}
	}
	return fold(e), nil
}
