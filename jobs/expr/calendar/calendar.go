// Package calendar is PostgreSQL's arithmetic on dates, timestamps and intervals:
// their fields, truncation, sums and differences. It takes and gives single values
// as package types holds them, and knows nothing of expressions or batches.
package calendar

import (
	"math"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

var timestampType = types.Type{ID: types.Timestamp}

// OutOfRange is the error for a date or timestamp that lies outside the calendar.
func OutOfRange(t types.Type) error {
	return sqlerr.New(sqlerr.DatetimeFieldOverflow, "%s out of range: the years run from 4714 BC to 9999", t)
}

// FieldOutOfRange is the error for fields that make no date or time, such as the month 13.
func FieldOutOfRange() error {
	return sqlerr.New(sqlerr.DatetimeFieldOverflow, "date/time field value out of range")
}

// CheckedTimestamp returns micros, unless it lies outside the calendar.
func CheckedTimestamp(micros int64) (int64, error) {
	if micros < types.MinDate*types.MicrosPerDay || micros >= (types.MaxDate+1)*types.MicrosPerDay {
		return 0, OutOfRange(timestampType)
	}
	return micros, nil
}

// Moved returns where a function puts a timestamp, unless that lies outside the calendar. An infinite one stays.
func Moved(timestamp int64, move func(int64) int64) (int64, error) {
	if types.IsInfiniteTimestamp(timestamp) {
		return timestamp, nil
	}
	return CheckedTimestamp(move(timestamp))
}

// DateOf returns the day of a timestamp.
func DateOf(timestamp int64) int64 {
	date, _ := types.SplitTimestamp(timestamp)
	return date
}

// TimeOfDay returns the microseconds from the last midnight to a timestamp.
func TimeOfDay(timestamp int64) int64 {
	_, micros := types.SplitTimestamp(timestamp)
	return micros
}

// MakeDate returns the date with the given fields. The year 0 is 1 BC.
func MakeDate(year, month, day int) (int64, error) {
	if date, ok := types.CheckedDate(year, month, day); ok {
		return date, nil
	}
	return 0, FieldOutOfRange()
}

// MakeTime returns the time of day with the given fields, which may be 24:00:00.
func MakeTime(hour, minute int64, seconds float64) (int64, error) {
	inMinute := math.RoundToEven(seconds * types.MicrosPerSecond)
	micros := hour*types.MicrosPerHour + minute*types.MicrosPerMinute + int64(inMinute)
	if hour < 0 || minute < 0 || minute > 59 || !(inMinute >= 0 && inMinute <= types.MicrosPerMinute) || micros > types.MicrosPerDay {
		return 0, FieldOutOfRange()
	}
	return micros, nil
}

// FromEpoch returns the instant so many seconds after the start of 1970.
func FromEpoch(seconds float64) (int64, error) {
	if math.IsInf(seconds, 0) {
		return int64(math.Copysign(1, seconds)) * types.InfiniteTimestamp, nil
	}
	const from1970To2000 = 946684800 // PostgreSQL rounds after counting from 2000
	micros := math.RoundToEven((seconds - from1970To2000) * types.MicrosPerSecond)
	if !(math.Abs(micros) < 1<<62) {
		return 0, OutOfRange(timestampType)
	}
	return CheckedTimestamp(int64(micros) + from1970To2000*types.MicrosPerSecond)
}

// Add adds an interval to a timestamp: its months and days on a zone's calendar, and then the rest as elapsed time.
func Add(z *types.Zone, timestamp int64, by types.Span) (int64, error) {
	if types.IsInfiniteTimestamp(timestamp) {
		return timestamp, nil
	}
	if by.Months != 0 {
		date, micros := types.SplitTimestamp(z.Local(timestamp))
		year, month, day := types.Civil(date)
		months := int64(month-1) + int64(by.Months)
		years := floorDivide(months, 12)
		year, month = year+int(years), int(months-12*years)+1
		date, ok := types.CheckedDate(year, month, min(day, types.DaysInMonth(year, month)))
		if !ok {
			return 0, OutOfRange(timestampType)
		}
		timestamp = z.Instant(date*types.MicrosPerDay + micros)
	}
	if by.Days != 0 {
		date, micros := types.SplitTimestamp(z.Local(timestamp))
		if date += int64(by.Days); date < types.MinDate || date > types.MaxDate {
			return 0, OutOfRange(timestampType)
		}
		timestamp = z.Instant(date*types.MicrosPerDay + micros)
	}
	// A sum that wraps around lands far outside the calendar.
	return CheckedTimestamp(timestamp + by.Micros)
}

// Age is the timestamp a minus b, field by field. A month that it borrows has the length of the earlier one's.
func Age(a, b int64) (types.Span, error) {
	if types.IsInfiniteTimestamp(a) || types.IsInfiniteTimestamp(b) {
		return types.Span{}, OutOfRange(timestampType)
	}
	later, earlier := max(a, b), min(a, b)
	y1, m1, d1 := types.Civil(DateOf(later))
	y0, m0, d0 := types.Civil(DateOf(earlier))
	months, days, micros := 12*(y1-y0)+m1-m0, d1-d0, TimeOfDay(later)-TimeOfDay(earlier)
	if micros < 0 {
		days, micros = days-1, micros+types.MicrosPerDay
	}
	if days < 0 {
		months, days = months-1, days+types.DaysInMonth(y0, m0)
	}
	sign := signOf(a - b)
	return types.NewSpan(sign*int64(months), sign*int64(days), sign*micros)
}

// Bin rounds a timestamp down to a whole number of strides from an origin.
func Bin(stride types.Span, timestamp, origin int64) (int64, error) {
	switch {
	case types.IsInfiniteTimestamp(timestamp):
		return timestamp, nil
	case types.IsInfiniteTimestamp(origin):
		return 0, OutOfRange(timestampType)
	case stride.Months != 0:
		return 0, sqlerr.Unsupported("a stride of date_bin that has months or years")
	}
	length, fits := stride.Length().Int64()
	if !fits || length <= 0 {
		return 0, sqlerr.New(sqlerr.DatetimeFieldOverflow, "the stride must be greater than zero, and not out of range")
	}
	into := (timestamp - origin) % length
	if into < 0 {
		into += length
	}
	return CheckedTimestamp(timestamp - into)
}
