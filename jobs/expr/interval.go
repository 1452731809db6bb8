package expr

import (
	"math"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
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

	"justify_days":     onSpan(func(s types.Span) (types.Span, error) { return justify(s, false, true) }),
	"justify_hours":    onSpan(func(s types.Span) (types.Span, error) { return justify(s, true, false) }),
	"justify_interval": onSpan(func(s types.Span) (types.Span, error) { return justify(s, true, true) }),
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

// justify carries 24 hours into a day and 30 days into a month, and gives the fields one sign.
func justify(s types.Span, carriesHours, carriesDays bool) (types.Span, error) {
	months, days, micros := int64(s.Months), int64(s.Days), s.Micros
	if carriesHours {
		days, micros = days+micros/types.MicrosPerDay, micros%types.MicrosPerDay
	}
	if carriesDays {
		months, days = months+days/types.DaysPerMonth, days%types.DaysPerMonth
		rest := days
		if days == 0 && carriesHours {
			rest = micros
		}
		if sign := signOf(months); sign*signOf(rest) < 0 {
			months, days = months-sign, days+sign*types.DaysPerMonth
		}
	}
	if sign := signOf(days); carriesHours && sign*signOf(micros) < 0 {
		days, micros = days-sign, micros+sign*types.MicrosPerDay
	}
	return types.NewSpan(months, days, micros)
}

func signOf(n int64) int64 { return bit(n > 0) - bit(n < 0) }

// monthsIn holds the units of an interval that are counted in months.
var monthsIn = map[string]int32{"millennium": 12000, "century": 1200, "decade": 120, "year": 12, "quarter": 3, "month": 1}

func isSpanUnit(name string) bool {
	return monthsIn[name] > 0 || name == "day" || units[name].length > 0
}

func compileExtractSpan(e *Expr) batchFunc {
	name := e.Args[0].Value.Text
	u := units[name]
	return decRows(func(r row) (types.Decimal, error) {
		s := r.span(1)
		switch name {
		case "epoch": // here a year has 365.25 days
			seconds := int64(s.Months/12)*31557600 + (int64(s.Months%12)*types.DaysPerMonth+int64(s.Days))*86400
			return types.NewDecimal(seconds, 0).Add(types.NewDecimal(s.Micros, 6))
		case "quarter":
			return types.NewDecimal(int64(s.Months%12/3+1), 0), nil
		case "month":
			return types.NewDecimal(int64(s.Months%12), 0), nil
		case "day":
			return types.NewDecimal(int64(s.Days), 0), nil
		}
		if u.length > 0 {
			return types.NewDecimal(u.extract(0, s.Micros), u.scale), nil
		}
		return types.NewDecimal(int64(s.Months/monthsIn[name]), 0), nil
	})
}

func compileTruncateSpan(e *Expr) batchFunc {
	name := e.Args[0].Value.Text
	months, length := monthsIn[name], units[name].length
	return spanRows(func(r row) (types.Span, error) {
		switch s := r.span(1); {
		case months > 0:
			return types.Span{Months: s.Months - s.Months%months}, nil
		case length > 0:
			return types.Span{Months: s.Months, Days: s.Days, Micros: s.Micros - s.Micros%length}, nil
		default:
			return types.Span{Months: s.Months, Days: s.Days}, nil
		}
	})
}
