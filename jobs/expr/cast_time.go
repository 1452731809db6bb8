package expr

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/calendar"
)

func isTimestamp(t types.Type) bool { return t.ID == types.Timestamp || t.ID == types.TimestampTZ }

func analyzeToTimestamp(e *Expr, _ types.Type) {
	e.bound(combine(multiply, e.Args[0].Range.intersect(FullRange(dateType)), Range{types.MicrosPerDay, types.MicrosPerDay}))
}

func compileToTimestamp(*Expr, types.Type) batchFunc { return scaleInts(types.MicrosPerDay) }

func analyzeToDate(e *Expr, _ types.Type) {
	e.bound(Range{calendar.DateOf(e.Args[0].Range.Min), calendar.DateOf(e.Args[0].Range.Max)}, true)
}

func compileToDate(*Expr, types.Type) batchFunc {
	return func(out *types.Vector, args []operand) error {
		datesOf(out.Ints, args[0].Ints)
		return nil
	}
}

func datesOf(dates, timestamps []int64) {
	for i, timestamp := range timestamps[:len(dates)] {
		dates[i] = calendar.DateOf(timestamp)
	}
}

func analyzePrecision(e *Expr, _ types.Type) {
	r := e.Args[0].Range.intersect(e.Range)
	e.bound(Range{e.Type.RoundSeconds(r.Min), e.Type.RoundSeconds(r.Max)}, true)
}

func compilePrecision(e *Expr, _ types.Type) batchFunc {
	return intRows(func(r row) (int64, error) { return calendar.CheckedTimestamp(e.Type.RoundSeconds(r.int(0))) })
}

func compileToTime(e *Expr, from types.Type) batchFunc {
	return intRows(func(r row) (int64, error) {
		if from.ID == types.Interval {
			return e.Type.RoundSeconds(calendar.TimeOfDay(r.span(0).Micros)), nil
		}
		return e.Type.RoundSeconds(calendar.TimeOfDay(r.int(0))), nil
	})
}

func compileToInterval(e *Expr, from types.Type) batchFunc {
	return spanRows(func(r row) (types.Span, error) {
		if from.ID == types.Time {
			return types.Span{Micros: r.int(0)}.Fit(e.Type), nil
		}
		return r.span(0).Fit(e.Type), nil
	})
}
