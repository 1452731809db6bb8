package expr

import (
	"math"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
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
	microsToSpanName: {compile: always(batch.SpanRows(func(r batch.Row) (types.Span, error) { return types.Span{Micros: r.Int(0)}, nil }))},
	spanFieldName: {compile: always(batch.IntRows(func(r batch.Row) (int64, error) {
		s := r.Span(0)
		return [...]int64{int64(s.Months), int64(s.Days), s.Micros}[r.Int(1)], nil
	}))},
	spanOfFieldsName: {compile: always(batch.SpanRows(func(r batch.Row) (types.Span, error) { return types.NewSpan(r.Int(0), r.Int(1), r.Int(2)) }))},
	extractSpanName:  {compile: compileExtractSpan},
	truncateSpanName: {compile: compileTruncateSpan},

	"justify_days":     onSpan(func(s types.Span) (types.Span, error) { return calendar.Justify(s, false, true) }),
	"justify_hours":    onSpan(func(s types.Span) (types.Span, error) { return calendar.Justify(s, true, false) }),
	"justify_interval": onSpan(func(s types.Span) (types.Span, error) { return calendar.Justify(s, true, true) }),
	"make_interval": {overloads: []overload{{
		of(types.Integer, types.Integer, types.Integer, types.Integer, types.Integer, types.Integer, types.Double),
		types.Interval, mayFail, batch.SpanRows(makeInterval),
	}}},
}

func onSpan(f func(types.Span) (types.Span, error)) function {
	return function{overloads: []overload{{of(types.Interval), types.Interval, mayFail, batch.SpanRows(func(r batch.Row) (types.Span, error) { return f(r.Span(0)) })}}}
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

func makeInterval(r batch.Row) (types.Span, error) {
	seconds := math.RoundToEven(r.Float(6) * types.MicrosPerSecond)
	micros, fits := add(r.Int(4)*types.MicrosPerHour+r.Int(5)*types.MicrosPerMinute, int64(seconds))
	if !fits || !(math.Abs(seconds) < 1<<63) {
		return types.Span{}, sqlerr.New(sqlerr.DatetimeFieldOverflow, "interval out of range")
	}
	return types.NewSpan(12*r.Int(0)+r.Int(1), 7*r.Int(2)+r.Int(3), micros)
}

func compileExtractSpan(e *Expr) batch.Func {
	extract := calendar.IntervalExtractor(e.Args[0].Value.Text)
	return batch.DecRows(func(r batch.Row) (types.Decimal, error) { return extract(r.Span(1)) })
}

func compileTruncateSpan(e *Expr) batch.Func {
	truncate := calendar.IntervalTruncator(e.Args[0].Value.Text)
	return batch.SpanRows(func(r batch.Row) (types.Span, error) { return truncate(r.Span(1)), nil })
}
