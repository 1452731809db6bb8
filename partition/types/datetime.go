package types

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"rpkdb/partition/sqlerr"
)

// Dates and timestamps span the years 1 to 9999.
const (
	MinDate         = -719162
	MaxDate         = 2932896
	MicrosPerSecond = 1_000_000
	MicrosPerDay    = 86400 * MicrosPerSecond
)

// The calendar below starts its years in March, so that a leap day comes last.
const (
	daysFromYearZero = 719468 // from 0000-03-01 to 1970-01-01
	daysPer400Years  = 146097
)

// DateOf returns the date of a valid day from the year 1 on.
func DateOf(year, month, day int) int64 {
	y, m := uint32(year), uint32(month)-3
	if month < 3 {
		y, m = y-1, m+12
	}
	return int64(y*1461/4-y/100+y/400+(153*m+2)/5) + int64(day) - 1 - daysFromYearZero
}

// Civil undoes DateOf.
func Civil(date int64) (year, month, day int) {
	quarters := 4*uint32(date+daysFromYearZero) + 3
	century, inCentury := quarters/daysPer400Years, quarters%daysPer400Years|3
	y, dayOfYear := 100*century+inCentury/1461, inCentury%1461/4
	m := (5*dayOfYear + 2) / 153
	d := dayOfYear - (153*m+2)/5 + 1
	if m >= 10 {
		y, m = y+1, m-12
	}
	return int(y), int(m + 3), int(d)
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

func isValidDay(year, month, day int) bool {
	return uint(year-1) < 9999 && uint(month-1) < 12 && day >= 1 && (day <= 28 || day <= DaysInMonth(year, month))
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
	if !isValidDay(year, month, day) {
		return 0, false
	}
	return DateOf(year, month, day), true
}

// A dateScanner consumes the fields of a date and a time. A missing field sets bad.
type dateScanner struct {
	rest string
	bad  bool
}

func (s *dateScanner) digits() string {
	end := 0
	for end < len(s.rest) && isDigit(s.rest[end]) {
		end++
	}
	digits := s.rest[:end]
	s.rest = s.rest[end:]
	return digits
}

func (s *dateScanner) number() int {
	digits := s.digits()
	s.bad = s.bad || digits == ""
	n, _ := strconv.ParseInt(digits, 10, 32) // too large a number stays too large
	return int(n)
}

// skip consumes the next byte if it is one of set.
func (s *dateScanner) skip(set string) bool {
	if s.rest == "" || strings.IndexByte(set, s.rest[0]) < 0 {
		return false
	}
	s.rest = s.rest[1:]
	return true
}

func (s *dateScanner) day() (year, month, day int) {
	before := len(s.rest)
	year = s.number()
	width := before - len(s.rest)
	if width == 8 {
		return year / 10000, year / 100 % 100, year % 100
	}
	separator := s.rest[:min(1, len(s.rest))]
	first := s.skip("-/.")
	month = s.number()
	s.bad = s.bad || width < 3 || !first || !s.skip(separator)
	return year, month, s.number()
}

func (s *dateScanner) clock() (micros int64, inRange bool) {
	hour := s.number()
	s.bad = s.bad || !s.skip(":")
	minute, second := s.number(), 0
	if s.skip(":") {
		second = s.number()
		if start := s.rest; s.skip(".") {
			fraction, _ := strconv.ParseFloat(start[:1+len(s.digits())], 64) // a lone point is 0
			micros = int64(math.RoundToEven(fraction * MicrosPerSecond))
		}
	}
	micros += int64((hour*60+minute)*60+second) * MicrosPerSecond
	return micros, hour <= 24 && minute < 60 && second <= 60 && micros <= MicrosPerDay
}

// skipZone drops a time zone, as PostgreSQL does for a type that has none.
func (s *dateScanner) skipZone() {
	s.rest = trimSpace(s.rest)
	if s.skip("+-") {
		hours, minutes := s.number(), 0
		if s.skip(":") {
			minutes = s.number()
		} else if hours >= 100 {
			hours, minutes = hours/100, hours%100
		}
		s.bad = s.bad || hours > 15 || minutes > 59
	} else if strings.EqualFold(s.rest, "z") || strings.EqualFold(s.rest, "utc") || strings.EqualFold(s.rest, "gmt") {
		s.rest = ""
	}
}

func parseDateTime(t Type, text string) (date, micros int64, err error) {
	s := dateScanner{rest: trimSpace(text)}
	year, month, day := s.day()
	inRange := true
	if s.skip("Tt ") {
		if s.rest = trimSpace(s.rest); s.rest == "" || isDigit(s.rest[0]) {
			micros, inRange = s.clock()
		}
		s.skipZone()
	}
	switch malformed := s.bad || s.rest != ""; {
	case malformed && isOtherDateStyle(text):
		return 0, 0, sqlerr.Unsupported("the %s %s, which is not in ISO 8601 form,", t, quote(text))
	case malformed:
		return 0, 0, sqlerr.New(sqlerr.InvalidDatetimeFormat, "invalid input syntax for type %s: %s", t, quote(text))
	case !inRange || !isValidDay(year, month, day):
		return 0, 0, fieldOverflow(text)
	}
	return DateOf(year, month, day), micros, nil
}

func fieldOverflow(text string) error {
	return sqlerr.New(sqlerr.DatetimeFieldOverflow, "date/time field value out of range: %s", quote(text))
}

var dateWords = strings.Fields(`infinity epoch now today tomorrow yesterday bc ad am pm jan feb mar apr may jun
	jul aug sep sept oct nov dec january february march april june july august september october november december`)

// isOtherDateStyle recognises what PostgreSQL may well accept: date words, and a date that starts with the month.
func isOtherDateStyle(text string) bool {
	for _, word := range strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return r < 'a' || r > 'z' }) {
		if slices.Contains(dateWords, word) {
			return true
		}
	}
	s := dateScanner{rest: trimSpace(text)}
	month := s.number()
	return month <= 12 && s.skip("-/.") && s.number() <= 31 && s.skip("-/.") && s.digits() != "" && !s.bad
}

func parseDate(t Type, text string) (Value, error) {
	date, _, err := parseDateTime(t, text)
	return Value{Int: date}, err
}

func parseTimestamp(t Type, text string) (Value, error) {
	date, micros, err := parseDateTime(t, text)
	if date == MaxDate && micros == MicrosPerDay {
		return Value{}, fieldOverflow(text)
	}
	return Value{Int: date*MicrosPerDay + micros}, err
}

func appendPair(dst []byte, n int) []byte { return append(dst, byte('0'+n/10), byte('0'+n%10)) }

func appendDate(dst []byte, _ Type, v Value) []byte {
	year, month, day := Civil(v.Int)
	dst = appendPair(appendPair(dst, year/100), year%100)
	dst = appendPair(append(dst, '-'), month)
	return appendPair(append(dst, '-'), day)
}

func appendTimestamp(dst []byte, t Type, v Value) []byte {
	date, micros := SplitTimestamp(v.Int)
	seconds, fraction := int(micros/MicrosPerSecond), int(micros%MicrosPerSecond)
	dst = appendDate(dst, t, Value{Int: date})
	dst = appendPair(append(dst, ' '), seconds/3600)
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
