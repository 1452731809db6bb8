package template

import (
	"strings"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/calendar"
)

// A clockReading is a value taken apart into what the fields print.
type clockReading struct {
	date, micros     int64
	year, month, day int
	offset           int
	zone             string
	// isBC means that year counts backwards.
	isBC bool
}

// A numberField is printed with at least width digits.
type numberField struct {
	width int
	value func(c *clockReading) int64
	// ofSpans is true if an interval has it too.
	ofSpans bool
}

func yearDigits(width int, year func(*clockReading) int64, ofSpans bool) numberField {
	return numberField{width, func(c *clockReading) int64 { return year(c) % types.Pow10(int32(width)) }, ofSpans}
}

func fractionDigits(width int) numberField {
	return numberField{width, func(c *clockReading) int64 { return c.micros % types.MicrosPerSecond / types.Pow10(int32(6-width)) }, true}
}

// These fields are those of extract.
var (
	centuryOf   = calendar.UnitNamed("century").Extract
	isoYearOf   = calendar.UnitNamed("isoyear").Extract
	isoWeekOf   = calendar.UnitNamed("week").Extract
	isoDayOf    = calendar.UnitNamed("isodow").Extract
	dayOfYearOf = calendar.UnitNamed("doy").Extract
)

func (c *clockReading) civilYear() int64 { return int64(c.year) }

func (c *clockReading) isoYear() int64 {
	year := isoYearOf(c.date, 0)
	return max(year, -year)
}

func (c *clockReading) isoDay() int64 { return isoDayOf(c.date, 0) }

func (c *clockReading) dayOfYear() int64 { return dayOfYearOf(c.date, 0) }

func (c *clockReading) hour12() int64 {
	if hour := c.micros / types.MicrosPerHour % 12; hour != 0 {
		return hour
	}
	return 12
}

var numberFields = map[string]numberField{
	"YYYY": {4, (*clockReading).civilYear, true}, "YYY": yearDigits(3, (*clockReading).civilYear, true),
	"YY": yearDigits(2, (*clockReading).civilYear, true), "Y": yearDigits(1, (*clockReading).civilYear, true),
	"IYYY": {4, (*clockReading).isoYear, false}, "IYY": yearDigits(3, (*clockReading).isoYear, false),
	"IY": yearDigits(2, (*clockReading).isoYear, false), "I": yearDigits(1, (*clockReading).isoYear, false),
	"CC":   {2, func(c *clockReading) int64 { return centuryOf(c.date, 0) }, false},
	"Q":    {1, func(c *clockReading) int64 { return int64(c.month+2) / 3 }, false},
	"MM":   {2, func(c *clockReading) int64 { return int64(c.month) }, true},
	"WW":   {2, func(c *clockReading) int64 { return (c.dayOfYear() + 6) / 7 }, false},
	"IW":   {2, func(c *clockReading) int64 { return isoWeekOf(c.date, 0) }, false},
	"W":    {1, func(c *clockReading) int64 { return int64(c.day+6) / 7 }, false},
	"DDD":  {3, (*clockReading).dayOfYear, false},
	"IDDD": {3, func(c *clockReading) int64 { return 7*(isoWeekOf(c.date, 0)-1) + c.isoDay() }, false},
	"DD":   {2, func(c *clockReading) int64 { return int64(c.day) }, true},
	"D":    {1, func(c *clockReading) int64 { return c.isoDay()%7 + 1 }, false},
	"ID":   {1, (*clockReading).isoDay, false},
	"J":    {1, func(c *clockReading) int64 { return c.date + 2440588 }, false},
	"HH":   {2, (*clockReading).hour12, true}, "HH12": {2, (*clockReading).hour12, true},
	"HH24":  {2, func(c *clockReading) int64 { return c.micros / types.MicrosPerHour }, true},
	"MI":    {2, func(c *clockReading) int64 { return c.micros / types.MicrosPerMinute % 60 }, true},
	"SS":    {2, func(c *clockReading) int64 { return c.micros / types.MicrosPerSecond % 60 }, true},
	"SSSS":  {1, func(c *clockReading) int64 { return c.micros / types.MicrosPerSecond }, true},
	"SSSSS": {1, func(c *clockReading) int64 { return c.micros / types.MicrosPerSecond }, true},
	"MS":    fractionDigits(3), "US": fractionDigits(6), "FF1": fractionDigits(1), "FF2": fractionDigits(2),
	"FF3": fractionDigits(3), "FF4": fractionDigits(4), "FF5": fractionDigits(5), "FF6": fractionDigits(6),
}

// wordFields are the other fields. The first four may also be capitalized.
var wordFields = strings.Fields("MONTH MON DAY DY AM PM A.M. P.M. AD BC A.D. B.C. TZ TZH TZM OF RM Y,YYY FX")

// fieldAt returns the longest field that a template starts with, or "".
func fieldAt(template string) string {
	for length := min(5, len(template)); length > 0; length-- {
		written := template[:length]
		upper := strings.ToUpper(written)
		isUniform := written == upper || written == strings.ToLower(upper)
		if _, found := numberFields[upper]; found && isUniform {
			return upper
		}
		for i, field := range wordFields {
			if field == upper && (isUniform || i < 4 && written == capitalize(upper)) {
				return upper
			}
		}
	}
	return ""
}

func capitalize(upper string) string { return upper[:1] + strings.ToLower(upper[1:]) }
