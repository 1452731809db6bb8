package template

import (
	"strconv"
	"strings"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/calendar"
)

// A Time is a template for dates, timestamps and intervals. It is for one goroutine.
type Time struct {
	parts  []templatePart
	buffer []byte
}

// ParseTime reads a template. A field that is not supported fails only when it is used.
func ParseTime(template string) (*Time, error) {
	if len(template) > maxTemplateBytes {
		return nil, templateTooLong()
	}
	t := &Time{}
	for template != "" {
		var part templatePart
		var isTranslated bool
		if template, part.isTight = cutKeyword(template, "FM"); !part.isTight {
			template, isTranslated = cutKeyword(template, "TM")
		}
		switch part.field = fieldAt(template); {
		case template == "":
		case part.field == "":
			part.written, template = cutLiteral(template)
		default:
			part.written, template = template[:len(part.field)], template[len(part.field):]
			if rest, found := cutKeyword(template, "TH"); found {
				part.ordinal, template = template[:2], rest
			} else {
				template, _ = cutKeyword(template, "SP")
			}
			_, isNumber := numberFields[part.field]
			part.isTight = part.isTight || isTranslated && !isNumber
		}
		t.parts = append(t.parts, part)
	}
	return t, nil
}

// FormatInterval prints an interval, which has only some of the fields.
func (t *Time) FormatInterval(s types.Span) (string, error) {
	return t.format(&clockReading{year: int(s.Months / 12), month: int(s.Months % 12), day: int(s.Days), micros: s.Micros}, true)
}

// FormatTimestamp prints a timestamp that has no zone.
func (t *Time) FormatTimestamp(timestamp int64) (string, error) {
	return t.formatLocal(timestamp, 0, "")
}

// FormatInstant prints a timestamptz as a zone's clocks show it.
func (t *Time) FormatInstant(z *types.Zone, instant int64) (string, error) {
	offset := z.Offset(instant)
	return t.formatLocal(instant+int64(offset)*types.MicrosPerSecond, offset, z.Abbreviation(instant))
}

func (t *Time) formatLocal(local int64, offset int, zone string) (string, error) {
	if _, err := calendar.CheckedTimestamp(local); err != nil {
		return "", err
	}
	c := clockReading{offset: offset, zone: zone}
	c.date, c.micros = types.SplitTimestamp(local)
	c.year, c.month, c.day = types.Civil(c.date)
	c.year, c.isBC = max(c.year, 1-c.year), c.year <= 0
	return t.format(&c, false)
}

func (t *Time) format(c *clockReading, isSpan bool) (_ string, err error) {
	t.buffer = t.buffer[:0]
	for i := 0; i < len(t.parts) && err == nil; i++ {
		t.buffer, err = t.parts[i].appendTo(t.buffer, c, isSpan)
	}
	return string(t.buffer), err
}

func (p templatePart) appendTo(dst []byte, c *clockReading, isSpan bool) ([]byte, error) {
	number, isNumber := numberFields[p.field]
	switch {
	case p.field == "":
		return append(dst, p.written...), nil
	case isSpan && !number.ofSpans && !strings.HasSuffix(strings.TrimSuffix(p.field, "."), "M") || isSpan && (p.field == "RM" || p.field == "TZM"):
		return nil, sqlerr.Unsupported("the field %s of to_char for an interval or a time", p.field)
	case !isNumber:
		return append(dst, p.word(c)...), nil
	}
	n := number.value(c)
	digits, isFraction := strconv.FormatInt(max(n, -n), 10), p.field[0] == 'F' || p.field == "MS" || p.field == "US"
	width := number.width
	if n < 0 {
		dst = append(dst, '-')
		if isFraction || p.field == "DD" {
			width--
		}
	}
	if !p.isTight || isFraction {
		dst = append(dst, strings.Repeat("0", max(0, width-len(digits)))...)
	}
	return append(append(dst, digits...), p.suffix(max(n, -n))...), nil
}

func (p templatePart) suffix(n int64) string {
	suffix := p.ordinal
	if last := n % 10; suffix != "" && last >= 1 && last <= 3 && n/10%10 != 1 {
		if suffix = [...]string{"st", "nd", "rd"}[last-1]; p.ordinal == "TH" {
			suffix = strings.ToUpper(suffix)
		}
	}
	return suffix
}

func choose(condition bool, ifTrue, ifFalse string) string {
	if condition {
		return ifTrue
	}
	return ifFalse
}

func (p templatePart) word(c *clockReading) string {
	word, width := "", 0
	switch offset := string(types.AppendOffset(nil, c.offset/60*60)); p.field {
	case "MONTH":
		word, width = time.Month(c.month).String(), 9
	case "MON":
		word = time.Month(c.month).String()[:3]
	case "DAY":
		word, width = time.Weekday(c.isoDay()%7).String(), 9
	case "DY":
		word = time.Weekday(c.isoDay() % 7).String()[:3]
	case "AM", "PM":
		word = choose(c.micros%types.MicrosPerDay >= 12*types.MicrosPerHour, "PM", "AM")
	case "A.M.", "P.M.":
		word = choose(c.micros%types.MicrosPerDay >= 12*types.MicrosPerHour, "P.M.", "A.M.")
	case "AD", "BC":
		word = choose(c.isBC, "BC", "AD")
	case "A.D.", "B.C.":
		word = choose(c.isBC, "B.C.", "A.D.")
	case "RM":
		word, width = strings.Fields("I II III IV V VI VII VIII IX X XI XII")[c.month-1], 4
	case "Y,YYY":
		word = strconv.Itoa(c.year/1000) + "," + strconv.Itoa(1000 + c.year%1000)[1:]
	case "TZ":
		word = c.zone
	case "TZH":
		word = offset[:3]
	case "TZM":
		word = (offset + ":00")[4:6]
	case "OF":
		if word = offset; p.isTight && word[1] == '0' {
			word = word[:1] + word[2:]
		}
	}
	if !p.isTight {
		word += strings.Repeat(" ", max(0, width-len(word)))
	}
	switch p.written {
	case p.field:
		return strings.ToUpper(word)
	case strings.ToLower(p.field):
		return strings.ToLower(word)
	}
	return word
}
