package expr

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/calendar"
)

func isTimestamp(t types.Type) bool { return t.ID == types.Timestamp || t.ID == types.TimestampTZ }

func analyzeToTimestamp(e *Expr, _ types.Type) {
	e.Range, _ = combine(multiply, e.Args[0].Range.intersect(FullRange(dateType)), Range{types.MicrosPerDay, types.MicrosPerDay})
	e.Checked = false
}

func compileToTimestamp(*Expr, types.Type) batch.Func { return scaleInts(types.MicrosPerDay) }

func analyzeToDate(e *Expr, _ types.Type) {
	e.Range, e.Checked = Range{calendar.DateOf(e.Args[0].Range.Min), calendar.DateOf(e.Args[0].Range.Max)}, false
}

func compileToDate(*Expr, types.Type) batch.Func {
	return func(out *types.Vector, args []batch.Operand) error {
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

func compilePrecision(e *Expr, _ types.Type) batch.Func {
	return batch.IntRows(func(r batch.Row) (int64, error) { return calendar.Moved(r.Int(0), e.Type.RoundSeconds) })
}

func compileToTime(e *Expr, from types.Type) batch.Func {
	return batch.IntRows(func(r batch.Row) (int64, error) {
		if from.ID == types.Interval {
			return e.Type.RoundSeconds(calendar.TimeOfDay(r.Span(0).Micros)), nil
		}
		return e.Type.RoundSeconds(calendar.TimeOfDay(r.Int(0))), nil
	})
}

func compileToInterval(e *Expr, from types.Type) batch.Func {
	return batch.SpanRows(func(r batch.Row) (types.Span, error) {
		if from.ID == types.Time {
			return types.Span{Micros: r.Int(0)}.Fit(e.Type), nil
		}
		return r.Span(0).Fit(e.Type), nil
	})
}
