package expr

import (
	"math"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/calendar"
)

const (
	microsToSpanName = "micros_to_span"
	spanFieldName    = "span_field"
	spanOfFieldsName = "span_of_fields"
	extractSpanName  = "extract_span"
	truncateSpanName = "truncate_span"
)

var intervalFunctions = map[string]function{
	microsToSpanName: {compile: always(spanRows(func(r row) (types.Span, error) { return types.Span{Micros: r.int(0)}, nil }))},
	spanFieldName: {compile: always(intRows(func(r row) (int64, error) {
		s := r.span(0)
		return [...]int64{int64(s.Months), int64(s.Days), s.Micros}[r.int(1)], nil
	}))},
	spanOfFieldsName: {compile: always(spanRows(func(r row) (types.Span, error) { return types.NewSpan(r.int(0), r.int(1), r.int(2)) }))},
	extractSpanName:  {compile: compileExtractSpan},
	truncateSpanName: {compile: compileTruncateSpan},

	"justify_days":     onSpan(func(s types.Span) (types.Span, error) { return calendar.Justify(s, false, true) }),
	"justify_hours":    onSpan(func(s types.Span) (types.Span, error) { return calendar.Justify(s, true, false) }),
	"justify_interval": onSpan(func(s types.Span) (types.Span, error) { return calendar.Justify(s, true, true) }),
	"make_interval": {overloads: []overload{{
		of(types.Integer, types.Integer, types.Integer, types.Integer, types.Integer, types.Integer, types.Double),
		types.Interval, mayFail, spanRows(makeInterval),
	}}},
}

func onSpan(f func(types.Span) (types.Span, error)) function {
	return function{overloads: []overload{{of(types.Interval), types.Interval, mayFail, spanRows(func(r row) (types.Span, error) { return f(r.span(0)) })}}}
}

// IntervalFields returns an interval's months, days and microseconds, as bigints.
func IntervalFields(x *Expr) (fields [3]*Expr) {
	for i := range fields {
		fields[i] = fold(call(spanFieldName, bigintType, x, intConst(integerType, int64(i))))
	}
	return fields
}

// IntervalOf undoes IntervalFields.
func IntervalOf(fields [3]*Expr) *Expr {
	return checkedCall(spanOfFieldsName, intervalType, fields[:]...)
}

func makeInterval(r row) (types.Span, error) {
	seconds := math.RoundToEven(r.float(6) * types.MicrosPerSecond)
	micros, fits := add(r.int(4)*types.MicrosPerHour+r.int(5)*types.MicrosPerMinute, int64(seconds))
	if !fits || !(math.Abs(seconds) < 1<<63) {
		return types.Span{}, sqlerr.New(sqlerr.DatetimeFieldOverflow, "interval out of range")
	}
	return types.NewSpan(12*r.int(0)+r.int(1), 7*r.int(2)+r.int(3), micros)
}

func compileExtractSpan(e *Expr) batchFunc {
	extract := calendar.IntervalExtractor(e.Args[0].Value.Text)
	return decRows(func(r row) (types.Decimal, error) { return extract(r.span(1)) })
}

func compileTruncateSpan(e *Expr) batchFunc {
	truncate := calendar.IntervalTruncator(e.Args[0].Value.Text)
	return spanRows(func(r row) (types.Span, error) { return truncate(r.span(1)), nil })
}
