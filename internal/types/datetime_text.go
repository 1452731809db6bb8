package types

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"rpkdb/internal/sqlerr"
)

// A dateScanner consumes the fields of a date and a time. A missing field sets
// bad, and one that is too large sets overflow.
type dateScanner struct {
	rest          string
	bad, overflow bool
	isBC          bool
}

func (s *dateScanner) takeWhile(test func(byte) bool) string {
	end := 0
	for end < len(s.rest) && test(s.rest[end]) {
		end++
	}
	taken := s.rest[:end]
	s.rest = s.rest[end:]
	return taken
}

func isLetter(c byte) bool { return c|0x20-'a' < 26 }

func (s *dateScanner) digits() string { return s.takeWhile(isDigit) }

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

func (s *dateScanner) skipAll(set string) { s.rest = strings.TrimLeft(s.rest, set) }

// name consumes one of count names, whole or as its first three letters, and returns its number from 1, or 0.
func (s *dateScanner) name(count int, nameOf func(int) string) int {
	start := s.rest
	if word := s.takeWhile(isLetter); len(word) >= 3 {
		for i := 1; i <= count; i++ {
			if name := nameOf(i); strings.EqualFold(word, name) || strings.EqualFold(word, name[:3]) {
				s.skipAll(" ,-/")
				return i
			}
		}
	}
	s.rest = start
	return 0
}

func (s *dateScanner) monthName() int {
	return s.name(12, func(i int) string { return time.Month(i).String() })
}

// era takes a last word BC or AD off the text.
func (s *dateScanner) era() {
	if at := len(s.rest) - len(" BC"); at > 0 && s.rest[at] == ' ' {
		if s.isBC = strings.EqualFold(s.rest[at:], " BC"); s.isBC || strings.EqualFold(s.rest[at:], " AD") {
			s.rest = trimSpace(s.rest[:at])
		}
	}
}

// year reads a year that comes last. Two digits stand for 1970 to 2069.
func (s *dateScanner) year() int {
	before := len(s.rest)
	year := s.number()
	if before-len(s.rest) <= 2 && !s.isBC {
		return 1970 + (year+30)%100
	}
	return year
}

// day reads 1999-01-08, 19990108, 1/8/1999, January 8, 1999, 8-Jan-1999 or 1999-Jan-08, perhaps after a weekday.
func (s *dateScanner) day() (year, month, day int) {
	s.name(7, func(i int) string { return time.Weekday(i - 1).String() })
	if month = s.monthName(); month != 0 {
		day = s.number()
		s.skipAll(" ,-/")
		return s.year(), month, day
	}
	before := len(s.rest)
	first := s.number()
	width := before - len(s.rest)
	if width == 8 {
		return first / 10000, first / 100 % 100, first % 100
	}
	separator := s.rest[:min(1, len(s.rest))]
	s.bad = s.bad || !s.skip("-/. ")
	month = s.monthName()
	named := month != 0
	if !named {
		month = s.number()
		s.bad = s.bad || !s.skip(separator)
	}
	switch {
	case width >= 3:
		return first, month, s.number()
	case named:
		return s.year(), month, first
	}
	return s.year(), first, month
}

func (s *dateScanner) clock() (micros int64) {
	before := len(s.rest)
	hour, minute, second, hasSeconds := s.number(), 0, 0, true
	switch width := before - len(s.rest); {
	case s.skip(":"):
		minute = s.number()
		if hasSeconds = s.skip(":"); hasSeconds {
			second = s.number()
		}
	case width == 6:
		hour, minute, second = hour/10000, hour/100%100, hour%100
	case width == 4:
		hour, minute, hasSeconds = hour/100, hour%100, false
	default:
		s.bad = true
	}
	if start := s.rest; hasSeconds && s.skip(".") {
		fraction, _ := strconv.ParseFloat(start[:1+len(s.digits())], 64) // a lone point is 0
		micros = int64(math.RoundToEven(fraction * MicrosPerSecond))
	}
	s.skipAll(" ")
	start := s.rest
	if half := strings.ToLower(s.takeWhile(isLetter)); half == "am" || half == "pm" {
		s.overflow = s.overflow || hour > 12
		if hour %= 12; half == "pm" {
			hour += 12
		}
	} else {
		s.rest = start
	}
	micros += int64((hour*60+minute)*60+second) * MicrosPerSecond
	s.overflow = s.overflow || hour > 24 || minute > 59 || second > 60 || micros > MicrosPerDay
	return micros
}

// offset reads hours, hhmm, or h:m[:s] after an optional sign, as seconds.
func (s *dateScanner) offset() int {
	sign := 1
	if !s.skip("+") && s.skip("-") {
		sign = -1
	}
	before := len(s.rest)
	hours, minutes, seconds := s.number(), 0, 0
	if width := before - len(s.rest); s.skip(":") {
		if minutes = s.number(); s.skip(":") {
			seconds = s.number()
		}
	} else if width > 2 {
		hours, minutes = hours/100, hours%100
	}
	s.overflow = s.overflow || minutes > 59 || seconds > 59
	return sign * ((hours*60+minutes)*60 + seconds)
}

// A moment is what the text of a date or time says.
type moment struct {
	date, micros int64
	// zoned is true if the text ends in a time zone. That is zone, or offset seconds east if zone is nil.
	zoned  bool
	zone   *Zone
	offset int
}

func parseMoment(t Type, text string) (m moment, err error) {
	s := dateScanner{rest: trimSpace(text)}
	if t.ID != Time && strings.EqualFold(s.rest, "epoch") {
		return moment{zoned: true}, nil
	}
	if m.date = infiniteDate(s.rest); m.date != 0 && t.ID != Time {
		return m, nil
	}
	s.rest = withYearBeforeClock(s.rest)
	year, month, day := 1970, 1, 1
	if lead := strings.TrimLeft(s.rest, "0123456789"); t.ID != Time || len(s.rest)-len(lead) == 4 && strings.HasPrefix(lead, "-") {
		s.era()
		year, month, day = s.day()
		if s.overflow = year == 0; s.isBC {
			year = 1 - year
		}
		s.skipAll(" ,:") // a web server's log has 05/Mar/2024:14:07:00
	}
	if len(s.rest) > 1 && isDigit(s.rest[1]) {
		s.skip("Tt")
	}
	if t.ID == Time || s.rest != "" && isDigit(s.rest[0]) {
		m.micros = s.clock()
	}
	s.skipAll(" ")
	switch m.zoned = s.rest != ""; {
	case s.bad || !m.zoned:
	case s.rest[0] == '+' || s.rest[0] == '-':
		wasInRange := !s.overflow
		if m.offset = s.offset(); !s.bad && wasInRange && (s.overflow || max(m.offset, -m.offset) >= 16*3600) {
			return m, sqlerr.New(sqlerr.InvalidTimeZoneDisplacement, "time zone displacement out of range: %s", quote(text))
		}
	case isLetter(s.rest[0]):
		if m.zone, err = ZoneOf(s.rest); err == nil {
			s.rest = ""
		} else if strings.Contains(s.rest, "/") {
			return m, err
		}
	}
	date, isValid := CheckedDate(year, month, day)
	switch malformed := s.bad || s.rest != ""; {
	case malformed && hasDateWord(text):
		return m, sqlerr.Unsupported("the form of the %s %s", Type{ID: t.ID}, quote(text))
	case malformed:
		return m, sqlerr.New(sqlerr.InvalidDatetimeFormat, "invalid input syntax for type %s: %s", Type{ID: t.ID}, quote(text))
	case s.overflow || !isValid:
		return m, fieldOverflow(text)
	}
	m.date = date
	return m, nil
}

// withYearBeforeClock rearranges what the date command prints, Tue Mar 5 14:07:00 UTC 2024, and its
// relatives. It returns any other text as it is.
func withYearBeforeClock(text string) string {
	if text == "" || !isLetter(text[0]) {
		return text
	}
	isNumber := func(field string) bool { return strings.Trim(field, "0123456789") == "" }
	fields := strings.Fields(text)
	clock := slices.IndexFunc(fields, func(field string) bool { return strings.Contains(field, ":") })
	year := slices.IndexFunc(fields, func(field string) bool { return len(field) == 4 && isNumber(field) })
	if clock < 2 || year < clock {
		return text
	}
	return strings.Join(slices.Concat(fields[:clock], fields[year:year+1], fields[clock:year], fields[year+1:]), " ")
}

func fieldOverflow(text string) error {
	return sqlerr.New(sqlerr.DatetimeFieldOverflow, "date/time field value out of range: %s", quote(text))
}

var dateWords = strings.Fields(`now today tomorrow yesterday allballs bc ad jan feb mar apr may jun
	jul aug sep sept oct nov dec january february march april june july august september october november december`)

// hasDateWord recognises what PostgreSQL may well accept.
func hasDateWord(text string) bool {
	words := strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return r < 'a' || r > 'z' })
	return slices.ContainsFunc(words, func(word string) bool { return slices.Contains(dateWords, word) })
}

func parseDate(t Type, text string) (Value, error) {
	m, err := parseMoment(t, text)
	return Value{Int: m.date}, err
}

func parseTime(t Type, text string) (Value, error) {
	m, err := parseMoment(t, text)
	return Value{Int: t.RoundSeconds(m.micros)}, err
}

func parseTimestamp(t Type, text string) (Value, error) {
	m, err := parseMoment(t, text)
	if err != nil || IsInfiniteDate(m.date) {
		return Value{Int: m.date * MicrosPerDay}, err
	}
	return checkedTimestamp(t, m.date*MicrosPerDay+m.micros, text)
}

func (z *Zone) parseInstant(t Type, text string) (Value, error) {
	m, err := parseMoment(t, text)
	if err != nil || IsInfiniteDate(m.date) {
		return Value{Int: m.date * MicrosPerDay}, err
	}
	if m.zoned {
		z = m.zone
	}
	return checkedTimestamp(t, z.Instant(m.date*MicrosPerDay+m.micros)-int64(m.offset)*MicrosPerSecond, text)
}

func checkedTimestamp(t Type, micros int64, text string) (Value, error) {
	micros = t.RoundSeconds(micros)
	if low, high := t.Limits(); micros < low || micros > high {
		return Value{}, fieldOverflow(text)
	}
	return Value{Int: micros}, nil
}
