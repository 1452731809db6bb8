package calendar

import (
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// A Unit is a field of extract, and perhaps a precision of date_trunc.
type Unit struct {
	aliases string
	// Extract gives the field times 10^Scale; nil if PostgreSQL has the unit and rpkdb does not.
	Extract func(date, micros int64) int64
	Scale   int32
	// Cycle bounds a field that starts over, such as the month. It is zero for one that never decreases with time.
	Cycle Cycle
	// Length is the microseconds in a unit that is shorter than a day, and 0 for any other.
	Length int64
	// start gives the first day of the unit that a date lies in, for units of a day or more.
	start func(date int64) int64
}

// A Cycle is the least and the greatest value of a field.
type Cycle struct{ Min, Max int64 }

const (
	microsPerMinute = types.MicrosPerMinute
	microsPerHour   = types.MicrosPerHour
)

var withinMinute = Cycle{0, microsPerMinute - 1}

var units = map[string]Unit{
	"millennium": {aliases: "millennia mil mils", Extract: yearGroup(1000), start: firstOfYears(1000, 1)},
	"century":    {aliases: "centuries c cent", Extract: yearGroup(100), start: firstOfYears(100, 1)},
	"decade":     {aliases: "decades dec decs", Extract: func(date, _ int64) int64 { return floorDivide(yearOf(date), 10) }, start: firstOfYears(10, 0)},
	"year":       {aliases: "years y yr yrs", Extract: func(date, _ int64) int64 { return withoutZero(yearOf(date)) }, start: firstOfYear},
	"isoyear":    {Extract: func(date, _ int64) int64 { return withoutZero(yearOf(mondayOf(date) + 3)) }},
	"quarter":    {aliases: "qtr", Extract: func(date, _ int64) int64 { return (monthOf(date) + 2) / 3 }, Cycle: Cycle{1, 4}, start: firstOfMonths(3)},
	"month":      {aliases: "months mon mons", Extract: func(date, _ int64) int64 { return monthOf(date) }, Cycle: Cycle{1, 12}, start: firstOfMonths(1)},
	"week":       {aliases: "weeks w", Extract: isoWeek, Cycle: Cycle{1, 53}, start: mondayOf},
	"day":        {aliases: "days d", Extract: dayOfMonth, Cycle: Cycle{1, 31}, start: func(date int64) int64 { return date }},
	"doy":        {Extract: func(date, _ int64) int64 { return date - firstOfYear(date) + 1 }, Cycle: Cycle{1, 366}},
	"dow":        {Extract: func(date, _ int64) int64 { return (date - mondayOf(date) + 1) % 7 }, Cycle: Cycle{0, 6}},
	"isodow":     {Extract: func(date, _ int64) int64 { return date - mondayOf(date) + 1 }, Cycle: Cycle{1, 7}},
	"epoch":      {Extract: func(date, micros int64) int64 { return date*types.MicrosPerDay + micros }, Scale: 6},

	"hour":         {aliases: "hours h hr hrs", Extract: func(_, micros int64) int64 { return micros / microsPerHour }, Cycle: Cycle{0, 23}, Length: microsPerHour},
	"minute":       {aliases: "minutes m min mins", Extract: func(_, micros int64) int64 { return micros / microsPerMinute % 60 }, Cycle: Cycle{0, 59}, Length: microsPerMinute},
	"second":       {aliases: "seconds s sec secs", Extract: microsOfMinute, Scale: 6, Cycle: withinMinute, Length: types.MicrosPerSecond},
	"milliseconds": {aliases: "millisecond ms msec msecs", Extract: microsOfMinute, Scale: 3, Cycle: withinMinute, Length: 1000},
	"microseconds": {aliases: "microsecond us usec usecs", Extract: microsOfMinute, Cycle: withinMinute, Length: 1},

	"julian": {}, "timezone": {}, "timezone_hour": {}, "timezone_minute": {},
}

// UnitNamed returns the unit that has a name given by CanonicalUnit.
func UnitNamed(name string) Unit { return units[name] }

// CanonicalUnit returns the name of the unit that a word stands for, such as "minute" for "MINS".
func CanonicalUnit(word string) (string, error) {
	word = strings.ToLower(word)
	if _, ok := units[word]; ok {
		return word, nil
	}
	for name, u := range units {
		if slices.Contains(strings.Fields(u.aliases), word) {
			return name, nil
		}
	}
	return "", sqlerr.New(sqlerr.InvalidParameterValue, "unit %q not recognized", word)
}

// CanTruncate tells whether date_trunc takes the unit.
func (u Unit) CanTruncate() bool { return u.start != nil || u.Length > 0 }

// Truncate returns the start of the unit that a timestamp lies in, which may precede the calendar. An infinite one stays.
func (u Unit) Truncate(timestamp int64) int64 {
	date, micros := types.SplitTimestamp(timestamp)
	if u.Length > 0 || types.IsInfiniteDate(date) {
		return timestamp - micros%max(u.Length, 1)
	}
	return u.start(date) * types.MicrosPerDay
}

// Extractor returns Extract for a date, time or timestamp of type t. The field of a date is not scaled.
func (u Unit) Extractor(t types.Type) func(int64) int64 {
	switch {
	case t.ID == types.Time:
		return func(micros int64) int64 { return u.Extract(0, micros) }
	case t.ID != types.Date:
		return func(timestamp int64) int64 { return u.Extract(types.SplitTimestamp(timestamp)) }
	case u.Scale > 0:
		return func(date int64) int64 { return u.Extract(date, 0) / types.Pow10(u.Scale) }
	}
	return func(date int64) int64 { return u.Extract(date, 0) }
}

func yearOf(date int64) int64 {
	year, _, _ := types.Civil(date)
	return int64(year)
}

func monthOf(date int64) int64 {
	_, month, _ := types.Civil(date)
	return int64(month)
}

func dayOfMonth(date, _ int64) int64 {
	_, _, day := types.Civil(date)
	return int64(day)
}

func microsOfMinute(_, micros int64) int64 { return micros % microsPerMinute }

// mondayOf returns the Monday of a date's week. The calendar's first day is a Monday.
func mondayOf(date int64) int64 { return date - (date-types.MinDate)%7 }

// isoWeek numbers a week within the year of its Thursday.
func isoWeek(date, _ int64) int64 {
	thursday := mondayOf(date) + 3
	return (thursday-firstOfYear(thursday))/7 + 1
}

func floorDivide(n, divisor int64) int64 {
	if n%divisor < 0 {
		return n/divisor - 1
	}
	return n / divisor
}

// withoutZero numbers years or centuries as the calendar does, where -1 comes right before 1.
func withoutZero(n int64) int64 {
	if n <= 0 {
		return n - 1
	}
	return n
}

// yearGroup extracts the century or the millennium, given its length.
func yearGroup(years int64) func(date, micros int64) int64 {
	return func(date, _ int64) int64 { return withoutZero(floorDivide(yearOf(date)-1, years) + 1) }
}

func firstOfYear(date int64) int64 { return types.DateOf(int(yearOf(date)), 1, 1) }

// firstOfYears cuts time into spans of so many years, counted from the year origin.
func firstOfYears(years, origin int64) func(date int64) int64 {
	return func(date int64) int64 {
		if first, ok := types.CheckedDate(int(floorDivide(yearOf(date)-origin, years)*years+origin), 1, 1); ok {
			return first
		}
		return types.MinDate - 1
	}
}

func firstOfMonths(months int) func(date int64) int64 {
	return func(date int64) int64 {
		year, month, _ := types.Civil(date)
		return types.DateOf(year, month-(month-1)%months, 1)
	}
}
