package types

import "strconv"

// Dates and timestamps run from PostgreSQL's first day, 24 November 4714 BC, to the end of 9999.
// As a number, the year 1 BC is 0, and 2 BC is -1.
const (
	MinDate         = -2440588
	MaxDate         = 2932896
	MicrosPerSecond = 1_000_000
	MicrosPerMinute = 60 * MicrosPerSecond
	MicrosPerHour   = 60 * MicrosPerMinute
	MicrosPerDay    = 24 * MicrosPerHour
)

// secondDigits is the most digits in a fraction of a second.
const secondDigits = 6

// The calendar below starts its years in March, so that a leap day comes last.
const (
	daysPer400Years = 146097
	// yearZero is how many years before the year 0 this calendar starts, so that its arithmetic needs no negative numbers.
	yearZero      = 4800
	daysUntil1970 = 719468 + yearZero/400*daysPer400Years
	firstDayAD    = -719162
)

// DateOf returns the date of a valid day.
func DateOf(year, month, day int) int64 {
	y, m := uint32(year+yearZero), uint32(month)-3
	if month < 3 {
		y, m = y-1, m+12
	}
	return int64(y*1461/4-y/100+y/400+(153*m+2)/5) + int64(day) - 1 - daysUntil1970
}

// Civil returns the year, month and day of a date.
func Civil(date int64) (year, month, day int) {
	quarters := 4*uint32(date+daysUntil1970) + 3
	century, inCentury := quarters/daysPer400Years, quarters%daysPer400Years|3
	y, dayOfYear := 100*century+inCentury/1461, inCentury%1461/4
	m := (5*dayOfYear + 2) / 153
	d := dayOfYear - (153*m+2)/5 + 1
	// These years start in March. A branch for January and February would often be mispredicted.
	isNextYear := (m + 6) / 16
	return int(y+isNextYear) - yearZero, int(m + 3 - 12*isNextYear), int(d)
}

// DaysInMonth is the length of a month, from 1 to 12.
func DaysInMonth(year, month int) int {
	switch {
	case month != 2:
		return 30 + (month+month/8)&1
	case year%4 == 0 && (year%100 != 0 || year%400 == 0):
		return 29
	}
	return 28
}

// SplitTimestamp returns a timestamp's date and the microseconds since that midnight.
func SplitTimestamp(timestamp int64) (date, micros int64) {
	date, micros = timestamp/MicrosPerDay, timestamp%MicrosPerDay
	if micros < 0 {
		return date - 1, micros + MicrosPerDay
	}
	return date, micros
}

// CheckedDate is DateOf for any numbers. It reports whether they make a date.
func CheckedDate(year, month, day int) (int64, bool) {
	date := DateOf(year, month, day)
	return date, year > -yearZero && year <= 9999 && date >= MinDate &&
		uint(month-1) < 12 && day >= 1 && (day <= 28 || day <= DaysInMonth(year, month))
}

// plainDate reads a valid YYYY-MM-DD.
func plainDate(text string) (int64, bool) {
	if len(text) != 10 {
		return 0, false
	}
	const (
		zeros  = 0x2D30302D30303030 // "0000-00-"
		excess = 0x7F76767F76767676 // carries into the top bit of a digit above 9 or a wrong dash
		tops   = 0x8080808080808080
	)
	w, tens, units := load8(text)^zeros, text[8]-'0', text[9]-'0'
	if (w|(w+excess))&tops != 0 || tens > 9 || units > 9 {
		return 0, false
	}
	pairs := w*10 + w>>8
	year, month, day := int(pairs&0xFF)*100+int(pairs>>16&0xFF), int(pairs>>40&0xFF), int(tens*10+units)
	date, ok := CheckedDate(year, month, day)
	return date, ok && year > 0
}

func appendPair(dst []byte, n int) []byte { return append(dst, byte('0'+n/10), byte('0'+n%10)) }

func appendDate(dst []byte, _ Type, v Value) []byte {
	if IsInfiniteDate(v.Int) {
		return appendInfinity(dst, v.Int)
	}
	return appendEra(appendDay(dst, v.Int), v.Int)
}

func appendEra(dst []byte, date int64) []byte {
	if date < firstDayAD {
		return append(dst, " BC"...)
	}
	return dst
}

func appendDay(dst []byte, date int64) []byte {
	year, month, day := Civil(date)
	if year = max(year, 1-year); year > 9999 { // the last hours of all, east of Greenwich
		dst, year = append(dst, '1'), year-10000
	}
	dst = appendPair(appendPair(dst, year/100), year%100)
	dst = appendPair(append(dst, '-'), month)
	return appendPair(append(dst, '-'), day)
}

func appendTimestamp(dst []byte, _ Type, v Value) []byte {
	if IsInfiniteTimestamp(v.Int) {
		return appendInfinity(dst, v.Int)
	}
	date, micros := SplitTimestamp(v.Int)
	return appendEra(appendDayAndClock(dst, date, micros), date)
}

func appendDayAndClock(dst []byte, date, micros int64) []byte {
	return appendClock(append(appendDay(dst, date), ' '), uint64(micros))
}

func appendTime(dst []byte, _ Type, v Value) []byte { return appendClock(dst, uint64(v.Int)) }

// appendClock prints any number of hours, and no trailing zeros of the fraction.
func appendClock(dst []byte, micros uint64) []byte {
	seconds, fraction := int(micros/MicrosPerSecond), int(micros%MicrosPerSecond)
	if hours := seconds / 3600; hours >= 100 {
		dst = strconv.AppendInt(dst, int64(hours/100), 10)
	}
	dst = appendPair(dst, seconds/3600%100)
	dst = appendPair(append(dst, ':'), seconds/60%60)
	dst = appendPair(append(dst, ':'), seconds%60)
	if fraction != 0 {
		dst = append(dst, '.')
	}
	for unit := MicrosPerSecond / 10; fraction != 0; unit /= 10 {
		dst = append(dst, byte('0'+fraction/unit))
		fraction %= unit
	}
	return dst
}

// RoundSeconds rounds a time, a timestamp or an interval's microseconds to t's precision.
func (t Type) RoundSeconds(micros int64) int64 {
	if t.Size == 0 {
		return micros
	}
	// Halves go away from PostgreSQL's zero, which for timestamps is the year 2000.
	var zero int64
	if t.ID == Timestamp || t.ID == TimestampTZ {
		zero = DateOf(2000, 1, 1) * MicrosPerDay
	}
	step := Pow10(secondDigits + 1 - t.Size)
	rest := (micros - zero) % step
	return micros - rest + 2*rest/step*step
}
