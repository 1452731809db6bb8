package expr

import (
	"math"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

var calendarFunctions = map[string]function{
	"make_date": {overloads: []overload{{of(types.Integer, types.Integer, types.Integer), types.Date, mayFail, intRows(makeDate)}}},
	"make_time": {overloads: []overload{{of(types.Integer, types.Integer, types.Double), types.Time, mayFail, intRows(func(r row) (int64, error) {
		return makeTime(r, 0)
	})}}},
	"make_timestamp": {overloads: []overload{{
		of(types.Integer, types.Integer, types.Integer, types.Integer, types.Integer, types.Double), types.Timestamp, mayFail, intRows(makeTimestamp),
	}}},
	"make_timestamptz": {zoned: buildMakeInstant},
	"age":              {zoned: buildAge, overloads: []overload{{of(types.Timestamp, types.Timestamp), types.Interval, neverFails, spanRows(age)}}},
	"date_bin": {zoned: buildDateBin, overloads: []overload{
		{of(types.Interval, types.Timestamp, types.Timestamp), types.Timestamp, mayFail, intRows(dateBin)},
		{of(types.Interval, types.TimestampTZ, types.TimestampTZ), types.TimestampTZ, mayFail, intRows(dateBin)},
	}},
	"isfinite": {build: func(name string, args []*Expr) (*Expr, error) {
		if len(args) != 1 || !isTemporal(args[0]) {
			return nil, noFunction(name, args...)
		}
		return Case(IsNull(args[0]), null(boolType), Bool(true))
	}},
}

func fieldOutOfRange() error {
	return sqlerr.New(sqlerr.DatetimeFieldOverflow, "date/time field value out of range")
}

func checkedDate(year, month, day int) (int64, error) {
	if date, ok := types.CheckedDate(year, month, day); ok {
		return date, nil
	}
	return 0, fieldOutOfRange()
}

// makeDate takes -1 for the year 1 BC.
func makeDate(r row) (int64, error) {
	year := r.int(0)
	if year == 0 {
		return 0, fieldOutOfRange()
	}
	return checkedDate(int(year+bit(year < 0)), int(r.int(1)), int(r.int(2)))
}

func makeTime(r row, first int) (int64, error) {
	hour, minute, second := r.int(first), r.int(first+1), math.RoundToEven(r.float(first+2)*types.MicrosPerSecond)
	micros := hour*types.MicrosPerHour + minute*types.MicrosPerMinute + int64(second)
	if hour < 0 || minute < 0 || minute > 59 || !(second >= 0 && second <= types.MicrosPerMinute) || micros > types.MicrosPerDay {
		return 0, fieldOutOfRange()
	}
	return micros, nil
}

func makeTimestamp(r row) (int64, error) {
	date, err := makeDate(r)
	if err != nil {
		return 0, err
	}
	micros, err := makeTime(r, 3)
	if err != nil {
		return 0, err
	}
	return checkedTimestamp(date*types.MicrosPerDay + micros)
}

func buildMakeInstant(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	if len(args) != 6 && len(args) != 7 {
		return nil, noFunction(name, args...)
	}
	local, err := Call("make_timestamp", args[:6]...)
	if err != nil {
		return nil, err
	}
	if len(args) == 6 {
		return toInstant(z, local), nil
	}
	// Here a bare offset is east of Greenwich, as in a literal, which AT TIME ZONE reads the other way.
	if zone := args[6].Value.Text; !args[6].isConst() || zone != "" && zone[0] < 'A' {
		return nil, sqlerr.Unsupported("%s with a zone that is not a constant name", name)
	}
	return CallIn(z, "timezone", args[6], local)
}

func buildAge(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	if len(args) != 2 || !every(args, func(x *Expr) bool { return convertsImplicitly(x.Type.ID, types.TimestampTZ) }) {
		return nil, noFunction(name, args...)
	}
	args, err := Align(z, args...)
	if err != nil {
		return nil, err
	}
	local := make([]*Expr, 2)
	for i, arg := range args {
		if arg.isUnknown() && args[1-i].Type.ID != types.Timestamp { // its offset then counts
			if arg, err = CastIn(z, arg, instantType); err != nil {
				return nil, err
			}
		}
		if local[i], err = CastIn(z, arg, timestampType); err != nil {
			return nil, err
		}
	}
	return buildOverload(name, local)
}

// age subtracts field by field. A month that it borrows has the length of the earlier moment's.
func age(r row) (types.Span, error) {
	later, earlier := max(r.int(0), r.int(1)), min(r.int(0), r.int(1))
	y1, m1, d1 := types.Civil(dateOf(later))
	y0, m0, d0 := types.Civil(dateOf(earlier))
	months, days, micros := 12*(y1-y0)+m1-m0, d1-d0, timeOfDay(later)-timeOfDay(earlier)
	if micros < 0 {
		days, micros = days-1, micros+types.MicrosPerDay
	}
	if days < 0 {
		months, days = months-1, days+types.DaysInMonth(y0, m0)
	}
	sign := signOf(r.int(0) - r.int(1))
	return types.NewSpan(sign*int64(months), sign*int64(days), sign*micros)
}

func buildDateBin(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	if o := bestOverload(name, args); o != nil {
		args = slices.Clone(args)
		for i := range args {
			var err error
			if args[i], err = CastIn(z, args[i], types.Type{ID: o.params[i]}); err != nil {
				return nil, err
			}
		}
	}
	return buildOverload(name, args)
}

func dateBin(r row) (int64, error) {
	span := r.span(0)
	if span.Months != 0 {
		return 0, sqlerr.Unsupported("a stride of date_bin that has months or years")
	}
	stride, fits := span.Length().Int64()
	if !fits || stride <= 0 {
		return 0, sqlerr.New(sqlerr.DatetimeFieldOverflow, "the stride must be greater than zero, and not out of range")
	}
	into := (r.int(1) - r.int(2)) % stride
	if into < 0 {
		into += stride
	}
	return checkedTimestamp(r.int(1) - into)
}
