package expr

import (
	"math"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/calendar"
	"rpkdb/jobs/expr/numeric"
	"rpkdb/jobs/expr/routine"
)

const (
	seriesName       = "generate_series"
	seriesLengthName = "series_length"
	seriesValueName  = "series_value"

	numericSeriesValueName = "numeric_series_value"
	timeSeriesLengthName   = "time_series_length"
	timeSeriesValueName    = "time_series_value"
)

var seriesFunctions = map[string]function{
	seriesLengthName: {overloads: []overload{
		{of(types.BigInt, types.BigInt, types.BigInt), types.BigInt, mayFail, batch.IntRows(integerSeriesLength)},
		{of(types.Numeric, types.Numeric, types.Numeric), types.BigInt, mayFail, batch.IntRows(numericSeriesLength)},
	}},
	timeSeriesLengthName:   {compile: inZone(timeSeriesLength)},
	timeSeriesValueName:    {compile: compileTimeSeriesValue},
	numericSeriesValueName: {compile: always(batch.DecRows(numericSeriesValue))},
	rowCountName:           {compile: always(batch.IntRows(rowCount))},
	// It wraps around on the way, but the result lies between the series' ends.
	seriesValueName: {compile: always(batch.IntRows(func(r batch.Row) (int64, error) { return r.Int(0) + r.Int(1)*r.Int(2), nil }))},
}

// A Series is the values of a call of generate_series.
type Series struct {
	// Count is a bigint.
	Count             *Expr
	start, stop, step *Expr
	zone              *types.Zone
}

// NewSeries takes a start, a stop and perhaps a step.
func NewSeries(z *types.Zone, args []*Expr) (*Series, error) {
	if len(args) != 2 && len(args) != 3 {
		return nil, noFunction(seriesName, args...)
	}
	if every(args, (*Expr).isUnknown) {
		return nil, ambiguousFunction(seriesName, args...)
	}
	if slices.ContainsFunc(args, isTemporal) {
		return newTimeSeries(z, args)
	}
	list := append(args[:len(args):len(args)], intConst(integerType, 1))[:3]
	id, err := commonID(seriesName, append([]*Expr{null(integerType)}, list...))
	t := types.Type{ID: id}
	if err != nil || !isExact(t) {
		return nil, noFunction(seriesName, args...)
	}
	s := &Series{}
	for i, part := range []**Expr{&s.start, &s.stop, &s.step} {
		if *part, err = Cast(list[i], t); err != nil {
			return nil, err
		}
	}
	s.Count, err = Call(seriesLengthName, s.start, s.stop, s.step)
	return s, err
}

// At is the value at an index, which is a bigint below Count.
func (s *Series) At(index *Expr) (*Expr, error) {
	if IsMoment(s.start.Type) {
		return zonedCall(s.zone, timeSeriesValueName, s.start.Type, s.start, s.step, index).finite(), nil
	}
	if !s.start.Type.IsInteger() {
		return checkedCall(numericSeriesValueName, numericType, s.start, s.step, index), nil
	}
	e := call(seriesValueName, s.start.Type, s.start, s.step, index)
	e.Range = s.start.Range.union(s.stop.Range)
	return fold(e), nil
}

func zeroStep() error { return sqlerr.New(sqlerr.InvalidParameterValue, "step size cannot equal zero") }

func seriesTooLong() error {
	return sqlerr.New(sqlerr.ProgramLimitExceeded, "a series may have at most %d values", math.MaxInt64)
}

func integerSeriesLength(r batch.Row) (int64, error) {
	return stepsBetween(r.Int(0), r.Int(1), r.Int(2))
}

func stepsBetween(start, stop, step int64) (int64, error) {
	size := uint64(step)
	if step < 0 {
		start, stop, size = stop, start, -size
	}
	switch {
	case step == 0:
		return 0, zeroStep()
	case start > stop:
		return 0, nil
	case uint64(stop-start)/size >= math.MaxInt64:
		return 0, seriesTooLong()
	}
	return int64(uint64(stop-start)/size) + 1, nil
}

func numericSeriesLength(r batch.Row) (int64, error) {
	switch {
	case !r.Dec(0).IsFinite() || !r.Dec(1).IsFinite() || !r.Dec(2).IsFinite():
		return 0, routine.Invalid("the start, stop and step of a series cannot be NaN or infinite")
	case r.Dec(2).Sign() == 0:
		return 0, zeroStep()
	}
	steps := r.Dec(1).Rat()
	if steps.Quo(steps.Sub(steps, r.Dec(0).Rat()), r.Dec(2).Rat()); steps.Sign() < 0 {
		return 0, nil
	}
	if whole := numeric.Truncated(steps); whole.IsInt64() && whole.Int64() < math.MaxInt64 {
		return whole.Int64() + 1, nil
	}
	return 0, seriesTooLong()
}

func numericSeriesValue(r batch.Row) (types.Decimal, error) {
	distance, err := r.Dec(1).Mul(types.NewDecimal(r.Int(2), 0))
	if err != nil || r.Int(2) == 0 { // the first value keeps its own scale
		return r.Dec(0), err
	}
	return r.Dec(0).Add(distance)
}

func newTimeSeries(z *types.Zone, args []*Expr) (_ *Series, err error) {
	id, mismatch := commonID(seriesName, args[:2])
	if len(args) != 3 || mismatch != nil || !convertsImplicitly(args[2].Type.ID, types.Interval) ||
		!IsMoment(types.Type{ID: id}) && !every(args[:2], (*Expr).isUnknown) {
		return nil, noFunction(seriesName, args...)
	}
	s, t := &Series{zone: z}, instantType
	if id == types.Timestamp {
		s.zone, t = types.UTC, timestampType
	}
	if s.start, err = CastIn(z, args[0], t); err != nil {
		return nil, err
	}
	if s.stop, err = CastIn(z, args[1], t); err != nil {
		return nil, err
	}
	if s.step, err = Cast(args[2], intervalType); err != nil {
		return nil, err
	}
	s.Count = zonedCall(s.zone, timeSeriesLengthName, bigintType, s.start, s.stop, s.step)
	return s, nil
}

// evenStep returns a step's microseconds, if it always has the same number.
func evenStep(z *types.Zone, step types.Span) (int64, bool) {
	micros, fits := step.Length().Int64()
	return micros, fits && step.Months == 0 && (step.Days == 0 || z == types.UTC)
}

func timeSeriesLength(z *types.Zone, r batch.Row) (count int64, _ error) {
	const maxUnevenSteps = 1 << 22 // more than there are days
	at, stop, step := r.Int(0), r.Int(1), r.Span(2)
	if types.IsInfiniteTimestamp(at) || types.IsInfiniteTimestamp(stop) {
		return 0, sqlerr.Unsupported("a series with an infinite end")
	}
	if micros, isEven := evenStep(z, step); isEven {
		return stepsBetween(at, stop, micros)
	}
	direction := int64(step.Length().Sign())
	if direction == 0 {
		return 0, zeroStep()
	}
	// A step that leaves the calendar has passed the stop.
	for err := error(nil); err == nil && (stop-at)*direction >= 0; at, err = calendar.Add(z, at, step) {
		if count++; count > maxUnevenSteps {
			return 0, sqlerr.New(sqlerr.ProgramLimitExceeded, "a series whose steps vary in length may have at most %d values", maxUnevenSteps)
		}
	}
	return count, nil
}

// Each value is the one before plus the step, so the last is kept to go on from.
func compileTimeSeriesValue(e *Expr) batch.Func {
	z := zoneOf(e)
	var start, index, value int64
	var step types.Span
	return batch.IntRows(func(r batch.Row) (_ int64, err error) {
		if micros, isEven := evenStep(z, r.Span(1)); isEven {
			return r.Int(0) + micros*r.Int(2), nil
		}
		if r.Int(0) != start || r.Span(1) != step || r.Int(2) < index {
			start, step, index, value = r.Int(0), r.Span(1), 0, r.Int(0)
		}
		for ; index < r.Int(2) && err == nil; index++ {
			value, err = calendar.Add(z, value, step)
		}
		return value, err
	})
}
