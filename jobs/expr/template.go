package expr

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/calendar"
	"rpkdb/jobs/expr/template"
)

const (
	timeToCharName = "time_to_char"
	scanTimeName   = "scan_time"
)

var templateFunctions = map[string]function{
	"to_char":      {zoned: buildToChar, compile: compileNumberToChar},
	timeToCharName: {compile: compileTimeToChar},
	"to_date":      {zoned: buildScanTime},
	"to_timestamp": {zoned: buildScanTime, overloads: []overload{{of(types.Double), types.TimestampTZ, mayFail, batch.IntRows(fromEpoch)}}},
	scanTimeName:   {compile: compileScanTime},
}

func buildToChar(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	switch {
	case len(args) == 2 && args[0].isUnknown():
		return nil, ambiguousFunction(name, args...)
	case len(args) != 2 || !isTextual(args[1]) || !isTemporal(args[0]) && !args[0].Type.IsNumber():
		return nil, noFunction(name, args...)
	}
	x := args[0]
	layout, err := conform(args[1], textType)
	switch {
	case err != nil:
		return nil, err
	case x.Type.IsNumber():
		return checkedCall(name, textType, x, layout), nil
	case x.Type.ID == types.Time:
		x = convert(x, intervalType)
	}
	// An empty layout gives NULL.
	if layout, err = Call("nullif", layout, textConst("")); err != nil {
		return nil, err
	}
	return zonedCall(z, timeToCharName, textType, finiteOrNull(x), layout), nil
}

func buildScanTime(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	if len(args) != 2 || !every(args, isTextual) {
		return buildOverload(name, args)
	}
	args, err := conformAll(args, textType)
	if err != nil {
		return nil, err
	}
	if name == "to_date" {
		return zonedCall(z, scanTimeName, dateType, args...).finite(), nil
	}
	return zonedCall(z, scanTimeName, instantType, args...).finite(), nil
}

func fromEpoch(r batch.Row) (int64, error) { return calendar.FromEpoch(r.Float(0)) }

// remember keeps the last result of parsing, as neighbouring rows tend to have the same text.
func remember[T any](parse func(string) (T, error)) func(string) (T, error) {
	var last T
	var lastText string
	isKnown := false
	return func(text string) (_ T, err error) {
		if !isKnown || text != lastText {
			last, err = parse(text)
			lastText, isKnown = text, err == nil
		}
		return last, err
	}
}

func compileTimeToChar(e *Expr) batch.Func {
	z, id, parse := zoneOf(e), e.Args[0].Type.ID, remember(template.ParseTime)
	return batch.TextRows(func(r batch.Row) (string, error) {
		t, err := parse(r.Text(1))
		switch {
		case err != nil:
			return "", err
		case id == types.Interval:
			return t.FormatInterval(r.Span(0))
		case id == types.Timestamp:
			return t.FormatTimestamp(r.Int(0))
		case id == types.Date:
			return t.FormatInstant(z, z.Instant(r.Int(0)*types.MicrosPerDay))
		}
		return t.FormatInstant(z, r.Int(0))
	})
}

func compileNumberToChar(e *Expr) batch.Func {
	from, parse := e.Args[0].Type, remember(template.ParseNumber)
	return batch.TextRows(func(r batch.Row) (string, error) {
		t, err := parse(r.Text(1))
		switch {
		case err != nil:
			return "", err
		case from.IsFloat():
			return t.FormatFloat(r.Float(0), sureDigits(from))
		}
		return t.FormatDecimal(decimalOf(from, r.Args[0].At(r.Index)))
	})
}

func compileScanTime(e *Expr) batch.Func {
	z, parse := zoneOf(e), remember(template.ParseTime)
	return batch.IntRows(func(r batch.Row) (int64, error) {
		t, err := parse(r.Text(1))
		switch {
		case err != nil:
			return 0, err
		case e.Type.ID == types.Date:
			return t.ScanDate(r.Text(0))
		}
		return t.ScanInstant(z, r.Text(0))
	})
}
