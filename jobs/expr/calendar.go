package expr

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/calendar"
)

var calendarFunctions = map[string]function{
	"make_date": {overloads: []overload{{of(types.Integer, types.Integer, types.Integer), types.Date, mayFail, batch.IntRows(makeDate)}}},
	"make_time": {overloads: []overload{{of(types.Integer, types.Integer, types.Double), types.Time, mayFail, batch.IntRows(func(r batch.Row) (int64, error) {
		return calendar.MakeTime(r.Int(0), r.Int(1), r.Float(2))
	})}}},
	"make_timestamp": {overloads: []overload{{
		of(types.Integer, types.Integer, types.Integer, types.Integer, types.Integer, types.Double), types.Timestamp, mayFail, batch.IntRows(makeTimestamp),
	}}},
	"make_timestamptz": {zoned: buildMakeInstant},
	"age":              {zoned: buildAge, overloads: []overload{{of(types.Timestamp, types.Timestamp), types.Interval, mayFail, batch.SpanRows(age)}}},
	"date_bin": {zoned: buildDateBin, overloads: []overload{
		{of(types.Interval, types.Timestamp, types.Timestamp), types.Timestamp, mayFail, batch.IntRows(dateBin)},
		{of(types.Interval, types.TimestampTZ, types.TimestampTZ), types.TimestampTZ, mayFail, batch.IntRows(dateBin)},
	}},
}

// makeDate takes -1 for the year 1 BC, and has no year 0.
func makeDate(r batch.Row) (int64, error) {
	year := r.Int(0)
	if year == 0 {
		return 0, calendar.FieldOutOfRange()
	}
	return calendar.MakeDate(int(year+batch.Bit(year < 0)), int(r.Int(1)), int(r.Int(2)))
}

func makeTimestamp(r batch.Row) (int64, error) {
	date, err := makeDate(r)
	if err != nil {
		return 0, err
	}
	micros, err := calendar.MakeTime(r.Int(3), r.Int(4), r.Float(5))
	if err != nil {
		return 0, err
	}
	return calendar.CheckedTimestamp(date*types.MicrosPerDay + micros)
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
	// This function takes a bare offset to be east of Greenwich and AT TIME ZONE to be west, so only names can be passed on.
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

func age(r batch.Row) (types.Span, error) { return calendar.Age(r.Int(0), r.Int(1)) }

func buildDateBin(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	if o := bestOverload(name, args); o != nil {
		args = slices.Clone(args)
		for i := range args {
			var err error
			if args[i], err = CastIn(z, args[i], types.Type{ID: o.Params[i]}); err != nil {
				return nil, err
			}
		}
	}
	return buildOverload(name, args)
}

func dateBin(r batch.Row) (int64, error) { return calendar.Bin(r.Span(0), r.Int(1), r.Int(2)) }
