package template

import (
	"strconv"
	"strings"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/calendar"
)

// ScanDate reads the text of to_date.
func (t *Time) ScanDate(text string) (int64, error) {
	s, err := t.scan(text)
	if err != nil {
		return 0, err
	}
	date, _, err := s.moment()
	return date, err
}

// ScanInstant reads the text of to_timestamp, which is in the zone z unless it gives its own offset.
func (t *Time) ScanInstant(z *types.Zone, text string) (int64, error) {
	s, err := t.scan(text)
	if err != nil {
		return 0, err
	}
	date, micros, err := s.moment()
	if err != nil {
		return 0, err
	}
	local := date*types.MicrosPerDay + micros
	if hours, isZoned := s.fields["TZH"]; isZoned {
		return calendar.CheckedTimestamp(local - int64(s.zoneSign*(60*hours+s.fields["TZM"]))*types.MicrosPerMinute)
	}
	return calendar.CheckedTimestamp(z.Instant(local))
}

func (t *Time) scan(text string) (s timeScanner, err error) {
	s = timeScanner{rest: text, fields: map[string]int{}}
	for i := 0; i < len(t.parts) && s.rest != "" && err == nil; i++ {
		err = s.scan(t.parts[i], i+1 < len(t.parts) && isNumeric(t.parts[i+1]))
	}
	return s, err
}

// isNumeric tells whether a part reads digits, so that the number before it must keep to its width.
func isNumeric(p templatePart) bool {
	_, isNumber := numberFields[p.field]
	return isNumber || p.field == "" && p.written != "" && p.written[0]-'0' <= 9
}

// A timeScanner reads text by a template, for to_date and to_timestamp.
type timeScanner struct {
	rest     string
	fields   map[string]int
	zoneSign int
	// skipped is the last separator that was passed over, which may be a zone's sign.
	skipped byte
}

func isAlphanumeric(c byte) bool { return c|0x20-'a' < 26 || c-'0' <= 9 || c >= 0x80 }

func (s *timeScanner) errValue(p templatePart) error {
	return sqlerr.New(sqlerr.InvalidDatetimeFormat, "invalid value %q for %q", types.FirstChars(s.rest, 10), p.written)
}

func (s *timeScanner) set(field string, value int) error {
	if old, isSet := s.fields[field]; isSet && old != value {
		return sqlerr.New(sqlerr.InvalidDatetimeFormat, "conflicting values for %q field in formatting string", field)
	}
	s.fields[field] = value
	return nil
}

func (s *timeScanner) scan(p templatePart, keepsWidth bool) error {
	if p.field == "" {
		for _, c := range []byte(p.written) {
			if s.rest != "" && c&0xC0 != 0x80 && (isAlphanumeric(c) || !isAlphanumeric(s.rest[0])) {
				s.skipped, s.rest = s.rest[0], types.SkipChars(s.rest, 1)
			}
		}
		return nil
	}
	if s.rest = strings.TrimLeft(s.rest, " \t"); s.rest == "" {
		return nil
	}
	switch p.field {
	case "MONTH", "MON":
		return s.name(p, "MM", 12, func(i int) string { return time.Month(i).String() })
	case "DAY", "DY":
		return s.name(p, "DAY", 7, func(i int) string { return time.Weekday(i - 1).String() })
	case "AM", "PM":
		return s.name(p, "AM", 2, func(i int) string { return [...]string{"AM", "PM"}[i-1] })
	case "TZH":
		if s.zoneSign = 1; s.rest[0] == '-' || s.rest[0] != '+' && s.skipped == '-' {
			s.zoneSign = -1
		}
		s.rest = strings.TrimLeft(s.rest, "+-")
		return s.number(p, 2, keepsWidth)
	case "TZM":
		return s.number(p, 2, keepsWidth)
	case "YYYY", "YY", "MM", "DD", "HH", "HH12", "HH24", "MI", "SS", "MS", "US":
		return s.number(p, numberFields[p.field].width, keepsWidth && !p.isTight && p.ordinal == "")
	}
	return sqlerr.Unsupported("the field %s of to_date and to_timestamp", p.field)
}

func (s *timeScanner) name(p templatePart, field string, count int, nameOf func(int) string) error {
	for i := 1; i <= count; i++ {
		name := nameOf(i)
		if p.field == "MON" || p.field == "DY" {
			name = name[:3]
		}
		if len(s.rest) >= len(name) && strings.EqualFold(s.rest[:len(name)], name) {
			s.rest = strings.TrimLeft(s.rest[len(name):], " ")
			return s.set(field, i)
		}
	}
	return s.errValue(p)
}

func (s *timeScanner) number(p templatePart, width int, keepsWidth bool) error {
	ahead := s.rest
	if keepsWidth {
		ahead = ahead[:min(width, len(ahead))]
	}
	length := len(ahead) - len(strings.TrimLeft(ahead, "0123456789"))
	if length == 0 || keepsWidth && length < width {
		return s.errValue(p)
	}
	n, err := strconv.ParseInt(s.rest[:length], 10, 32)
	if err != nil {
		return calendar.FieldOutOfRange()
	}
	s.rest = types.SkipChars(s.rest[length:], len(p.ordinal))
	switch field := p.field; {
	case field == "YY" && length < 4 && n < 100:
		return s.set("YYYY", 1970+int(n+30)%100)
	case field == "YY" && length < 4:
		return s.set("YYYY", 1520+int(n+480)%1000)
	case field == "YY":
		return s.set("YYYY", int(n))
	case field == "HH":
		return s.set("HH12", int(n))
	case field == "MS", field == "US": // these are the digits of a fraction
		return s.set(field, int(n*types.Pow10(int32(max(0, width-length)))))
	default:
		return s.set(field, int(n))
	}
}

func (s *timeScanner) moment() (date, micros int64, err error) {
	f := s.fields
	hour, isHalfDay := f["HH12"]
	if !isHalfDay {
		hour = f["HH24"]
	}
	if isHalfDay || f["AM"] > 0 {
		if hour < 1 || hour > 12 {
			return 0, 0, sqlerr.New(sqlerr.InvalidDatetimeFormat, "hour %d is invalid for the 12-hour clock", hour)
		}
		hour = hour%12 + 12*max(f["AM"]-1, 0)
	}
	fraction := 1000*f["MS"] + f["US"]
	if hour > 23 || f["MI"] > 59 || f["SS"] > 59 || fraction >= types.MicrosPerSecond || f["TZH"] > 15 || f["TZM"] > 59 {
		return 0, 0, calendar.FieldOutOfRange()
	}
	// A missing year is 0, which is 1 BC.
	date, err = calendar.MakeDate(f["YYYY"], max(f["MM"], 1), max(f["DD"], 1))
	return date, int64((hour*60+f["MI"])*60+f["SS"])*types.MicrosPerSecond + int64(fraction), err
}
