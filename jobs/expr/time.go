package expr

import (
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

const addIntervalName = "add_interval"

var timeFunctions = map[string]function{
	"extract":       {build: buildExtract, compile: compileExtract},
	"date_part":     {build: buildDatePart},
	"date_trunc":    {build: buildDateTrunc, compile: compileDateTrunc},
	addIntervalName: {compile: always(intRows(addIntervalRow))},
}

func isTime(t types.Type) bool { return t.ID == types.Date || t.ID == types.Timestamp }

func isDays(t types.Type) bool { return t.ID == types.SmallInt || t.ID == types.Integer }

// dateArithmetic types + and - where a or b is a date or a timestamp.
func dateArithmetic(name string, a, b *Expr) (*Expr, error) {
	x, y := a.Type, b.Type
	id, related := wider(x.ID, y.ID)
	switch {
	case x.ID == types.Date && isDays(y), name == "+" && isDays(x) && y.ID == types.Date:
		return fold(intArithmetic(name, dateType, a, b)), nil
	case !related, name == "+" && isTime(x) && isTime(y):
		return nil, noOperator(name, a, b)
	case id == types.Timestamp:
		return nil, sqlerr.Unsupported("%s, which needs the type interval,", operatorSignature(name, []*Expr{a, b}))
	case name == "+":
		return nil, ambiguousOperator(name, a, b)
	}
	a, b, err := resolveBoth(a, b, types.Date)
	if err != nil {
		return nil, err
	}
	return fold(intArithmetic(name, integerType, a, b)), nil
}

// An Interval is a span of time. Its parts are added in this order, as months and days vary in length.
type Interval struct {
	Months, Days int32
	Micros       int64
}

// AddInterval adds to a date or a timestamp, and gives a timestamp.
func AddInterval(x *Expr, by Interval) (*Expr, error) {
	if !isTime(x.Type) && !x.isNull() {
		if x.isUnknown() {
			return nil, sqlerr.Unsupported("adding an interval to a literal of no type")
		}
		return nil, sqlerr.New(sqlerr.UndefinedFunction, "operator does not exist: %s + interval", types.Type{ID: x.Type.ID})
	}
	x, err := Cast(x, timestampType)
	if err != nil {
		return nil, err
	}
	e := call(addIntervalName, timestampType,
		x, intConst(integerType, int64(by.Months)), intConst(integerType, int64(by.Days)), intConst(bigintType, by.Micros))
	// The last days of a month may land on one day, and so change order within it.
	r := x.Range.intersect(e.Range)
	low, lowOK := by.addTo(dateOf(r.Min) * types.MicrosPerDay)
	high, highOK := by.addTo((dateOf(r.Max)+1)*types.MicrosPerDay - 1)
	if e.Checked = !lowOK || !highOK; !e.Checked {
		e.Range = Range{low, high}
	}
	return fold(e), nil
}

func (by Interval) addTo(timestamp int64) (int64, bool) {
	date, micros := types.SplitTimestamp(timestamp)
	if by.Months != 0 {
		year, month, day := types.Civil(date)
		months := year*12 + month - 1 + int(by.Months)
		if year, month = months/12, months%12+1; year < 1 || year > 9999 {
			return 0, false
		}
		date = types.DateOf(year, month, min(day, types.DaysInMonth(year, month)))
	}
	if date += int64(by.Days); date < types.MinDate || date > types.MaxDate {
		return 0, false
	}
	sum, ok := add(date*types.MicrosPerDay+micros, by.Micros)
	return sum, ok && sum >= types.MinDate*types.MicrosPerDay && sum < (types.MaxDate+1)*types.MicrosPerDay
}

func addIntervalRow(r row) (int64, error) {
	if sum, ok := (Interval{int32(r.int(1)), int32(r.int(2)), r.int(3)}).addTo(r.int(0)); ok {
		return sum, nil
	}
	return 0, outOfRange(timestampType)
}

// unitArguments types the arguments of a function of a constant unit and a date or timestamp.
// If the unit is NULL, so is the result, and any unit will do.
func unitArguments(name string, args []*Expr) (unitName string, x *Expr, err error) {
	switch {
	case len(args) != 2 || !isTextual(args[0]) || !isTime(args[1].Type) && !args[1].isUnknown():
		return "", nil, noFunction(name, args...)
	case args[1].isUnknown():
		return "", nil, ambiguousFunction(name, args...)
	case !args[0].isConst():
		return "", nil, sqlerr.Unsupported("%s with a unit that is not a constant", name)
	case args[0].isNull():
		return "day", null(args[1].Type), nil
	}
	unitName, err = canonicalUnit(args[0].Value.Text)
	return unitName, args[1], err
}

func unitConst(name string) *Expr { return Const(textType, types.Value{Text: name}) }

func unsupportedUnit(name string, t types.Type) error {
	return sqlerr.Unsupported("unit %q for type %s", name, t)
}

func buildExtract(name string, args []*Expr) (*Expr, error) {
	unitName, x, err := unitArguments(name, args)
	if err != nil {
		return nil, err
	}
	u := units[unitName]
	if u.extract == nil || u.length != 0 && x.Type.ID == types.Date {
		return nil, unsupportedUnit(unitName, x.Type)
	}
	t := scaledType(u.scale)
	if x.Type.ID == types.Date {
		t.Scale = 0
	}
	e := call("extract", t, unitConst(unitName), x)
	if e.Range = u.cycle; u.cycle == (Range{}) {
		extract, r := u.extractor(x.Type), x.Range.intersect(FullRange(x.Type))
		e.Range = Range{extract(r.Min), extract(r.Max)}
	}
	return fold(e), nil
}

// extractor returns the unit's value, as it is held, for a value of type t.
func (u unit) extractor(t types.Type) func(int64) int64 {
	switch {
	case t.ID == types.Timestamp:
		return func(timestamp int64) int64 { return u.extract(types.SplitTimestamp(timestamp)) }
	case u.scale > 0:
		return func(date int64) int64 { return u.extract(date, 0) / types.Pow10(u.scale) }
	}
	return func(date int64) int64 { return u.extract(date, 0) }
}

func compileExtract(e *Expr) batchFunc {
	extract := units[e.Args[0].Value.Text].extractor(e.Args[1].Type)
	return func(out *types.Vector, args []operand) error {
		for i, moment := range args[1].Ints {
			if !out.IsNull(i) {
				out.Ints[i] = extract(moment)
			}
		}
		return nil
	}
}

func buildDatePart(name string, args []*Expr) (*Expr, error) {
	if len(args) == 2 && args[1].Type.ID == types.Date {
		args[1] = convert(args[1], timestampType)
	}
	e, err := buildExtract(name, args)
	if err != nil {
		return nil, err
	}
	return convert(e, doubleType), nil
}

func buildDateTrunc(name string, args []*Expr) (*Expr, error) {
	unitName, x, err := unitArguments(name, args)
	if err != nil {
		return nil, err
	}
	u := units[unitName]
	if u.start == nil && u.length == 0 {
		return nil, unsupportedUnit(unitName, x.Type)
	}
	if x, err = Cast(x, timestampType); err != nil {
		return nil, err
	}
	r := x.Range.intersect(FullRange(timestampType))
	return fold(call(name, timestampType, unitConst(unitName), x).bound(Range{u.truncate(r.Min), u.truncate(r.Max)}, true)), nil
}

func compileDateTrunc(e *Expr) batchFunc {
	u := units[e.Args[0].Value.Text]
	return intRows(func(r row) (int64, error) {
		if start := u.truncate(r.int(1)); start >= types.MinDate*types.MicrosPerDay {
			return start, nil
		}
		return 0, outOfRange(timestampType)
	})
}
