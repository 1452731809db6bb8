package expr

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/calendar"
)

func isTimestamp(t types.Type) bool { return t.ID == types.Timestamp || t.ID == types.TimestampTZ }

func analyzeToTimestamp(e *Expr, _ types.Type) {
	e.Range, _ = combine(multiply, e.Args[0].Range.intersect(FullRange(dateType)), Range{types.MicrosPerDay, types.MicrosPerDay})
	e.Checked = false
}

func compileToTimestamp(*Expr, types.Type) batchFunc { return scaleInts(types.MicrosPerDay) }

func analyzeToDate(e *Expr, _ types.Type) {
	e.Range, e.Checked = Range{calendar.DateOf(e.Args[0].Range.Min), calendar.DateOf(e.Args[0].Range.Max)}, false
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
	if e.Type.Size == 0 {
		e.Range, e.Checked = r, false
		return
	}
	e.bound(Range{e.Type.RoundSeconds(r.Min), e.Type.RoundSeconds(r.Max)}, true)
}

func compilePrecision(e *Expr, _ types.Type) batchFunc {
	return intRows(func(r row) (int64, error) { return calendar.Moved(r.int(0), e.Type.RoundSeconds) })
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
