package expr

import (
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// A unit is a field of extract, and perhaps a precision of date_trunc.
type unit struct {
	aliases string
	// extract gives the field times 10^scale; nil if PostgreSQL has the unit and rpkdb does not.
	extract func(date, micros int64) int64
	scale   int32
	// cycle holds the values of a field that starts over. Any other never decreases with time.
	cycle Range
	// A unit shorter than a day has a length in microseconds. For a longer one, start gives its first day.
	length int64
	start  func(date int64) int64
}

const (
	microsPerMinute = types.MicrosPerMinute
	microsPerHour   = types.MicrosPerHour
)

var withinMinute = Range{0, microsPerMinute - 1}

var units = map[string]unit{
	"millennium": {aliases: "millennia mil mils", extract: yearGroup(1000), start: firstOfYears(1000, 1)},
	"century":    {aliases: "centuries c cent", extract: yearGroup(100), start: firstOfYears(100, 1)},
	"decade":     {aliases: "decades dec decs", extract: func(date, _ int64) int64 { return floorDivide(yearOf(date), 10) }, start: firstOfYears(10, 0)},
	"year":       {aliases: "years y yr yrs", extract: func(date, _ int64) int64 { return withoutZero(yearOf(date)) }, start: firstOfYear},
	"isoyear":    {extract: func(date, _ int64) int64 { return withoutZero(yearOf(mondayOf(date) + 3)) }},
	"quarter":    {aliases: "qtr", extract: func(date, _ int64) int64 { return (monthOf(date) + 2) / 3 }, cycle: Range{1, 4}, start: firstOfMonths(3)},
	"month":      {aliases: "months mon mons", extract: func(date, _ int64) int64 { return monthOf(date) }, cycle: Range{1, 12}, start: firstOfMonths(1)},
	"week":       {aliases: "weeks w", extract: isoWeek, cycle: Range{1, 53}, start: mondayOf},
	"day":        {aliases: "days d", extract: dayOfMonth, cycle: Range{1, 31}, start: func(date int64) int64 { return date }},
	"doy":        {extract: func(date, _ int64) int64 { return date - firstOfYear(date) + 1 }, cycle: Range{1, 366}},
	"dow":        {extract: func(date, _ int64) int64 { return (date - mondayOf(date) + 1) % 7 }, cycle: Range{0, 6}},
	"isodow":     {extract: func(date, _ int64) int64 { return date - mondayOf(date) + 1 }, cycle: Range{1, 7}},
	"epoch":      {extract: func(date, micros int64) int64 { return date*types.MicrosPerDay + micros }, scale: 6},

	"hour":         {aliases: "hours h hr hrs", extract: func(_, micros int64) int64 { return micros / microsPerHour }, cycle: Range{0, 23}, length: microsPerHour},
	"minute":       {aliases: "minutes m min mins", extract: func(_, micros int64) int64 { return micros / microsPerMinute % 60 }, cycle: Range{0, 59}, length: microsPerMinute},
	"second":       {aliases: "seconds s sec secs", extract: microsOfMinute, scale: 6, cycle: withinMinute, length: types.MicrosPerSecond},
	"milliseconds": {aliases: "millisecond ms msec msecs", extract: microsOfMinute, scale: 3, cycle: withinMinute, length: 1000},
	"microseconds": {aliases: "microsecond us usec usecs", extract: microsOfMinute, cycle: withinMinute, length: 1},

	"julian": {}, "timezone": {}, "timezone_hour": {}, "timezone_minute": {},
}

func canonicalUnit(word string) (string, error) {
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

func (u unit) truncate(timestamp int64) int64 {
	date, micros := types.SplitTimestamp(timestamp)
	if u.length > 0 {
		return timestamp - micros%u.length
	}
	return u.start(date) * types.MicrosPerDay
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

// mondayOf counts from the first date of all, which is a Monday.
func mondayOf(date int64) int64 { return date - (date-types.MinDate)%7 }

// isoWeek numbers a week within the year of its Thursday.
func isoWeek(date, _ int64) int64 {
	thursday := mondayOf(date) + 3
	return (thursday-firstOfYear(thursday))/7 + 1
}

func floorDivide(n, divisor int64) int64 { return n/divisor - bit(n%divisor < 0) }

// withoutZero numbers years or centuries as the calendar does, where -1 comes right before 1.
func withoutZero(n int64) int64 { return n - bit(n <= 0) }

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
