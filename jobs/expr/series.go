package expr

import (
	"math"

	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

const (
	seriesName       = "generate_series"
	seriesLengthName = "series_length"
	seriesValueName  = "series_value"
)

var seriesFunctions = map[string]function{
	seriesLengthName: {overloads: []overload{
		{of(types.BigInt, types.BigInt, types.BigInt), types.BigInt, mayFail, intRows(integerSeriesLength)},
		{of(types.Numeric, types.Numeric, types.Numeric), types.BigInt, mayFail, intRows(numericSeriesLength)},
	}},
	// It wraps around on the way, but the result lies between the series' ends.
	seriesValueName: {compile: always(intRows(func(r row) (int64, error) { return r.int(0) + r.int(1)*r.int(2), nil }))},
}

// A Series is the values of a call of generate_series.
type Series struct {
	// Count is a bigint.
	Count             *Expr
	start, stop, step *Expr
}

// NewSeries takes a start, a stop and perhaps a step.
func NewSeries(args []*Expr) (*Series, error) {
	if len(args) != 2 && len(args) != 3 {
		return nil, noFunction(seriesName, args...)
	}
	if every(args, (*Expr).isUnknown) {
		return nil, ambiguousFunction(seriesName, args...)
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
	if !s.start.Type.IsInteger() {
		distance, err := Call("*", s.step, index)
		if err != nil {
			return nil, err
		}
		later, err := Call("+", s.start, distance)
		if err != nil {
			return nil, err
		}
		// The first value keeps its own scale.
		return Case(inRange(index, Range{0, 0}), s.start, later)
	}
	e := call(seriesValueName, s.start.Type, s.start, s.step, index)
	e.Range = s.start.Range.union(s.stop.Range)
	return fold(e), nil
}

func zeroStep() error { return sqlerr.New(sqlerr.InvalidParameterValue, "step size cannot equal zero") }

func seriesTooLong() error {
	return sqlerr.New(sqlerr.ProgramLimitExceeded, "a series may have at most %d values", math.MaxInt64)
}

func integerSeriesLength(r row) (int64, error) { return stepsBetween(r.int(0), r.int(1), r.int(2)) }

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

func numericSeriesLength(r row) (int64, error) {
	if r.dec(2).Sign() == 0 {
		return 0, zeroStep()
	}
	steps := r.dec(1).Rat()
	if steps.Quo(steps.Sub(steps, r.dec(0).Rat()), r.dec(2).Rat()); steps.Sign() < 0 {
		return 0, nil
	}
	if whole := steps.Num().Quo(steps.Num(), steps.Denom()); whole.IsInt64() && whole.Int64() < math.MaxInt64 {
		return whole.Int64() + 1, nil
	}
	return 0, seriesTooLong()
}
