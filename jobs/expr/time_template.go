package expr

import (
	"strconv"
	"strings"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// A templatePart is a field of a template of to_char, or text that stands for itself.
type templatePart struct {
	// field is in upper case, and "" for text. written is how either was spelled.
	field, written string
	isTight        bool   // FM: no padding
	ordinal        string // "TH", "th" or ""
}

// A clockReading is what the fields are taken from.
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

func (c *clockReading) civilYear() int64 { return int64(c.year) }

func (c *clockReading) isoYear() int64 {
	year := yearOf(mondayOf(c.date) + 3)
	return max(year, 1-year)
}

func (c *clockReading) isoDay() int64 { return c.date - mondayOf(c.date) + 1 }

func (c *clockReading) dayOfYear() int64 { return c.date - firstOfYear(c.date) + 1 }

func (c *clockReading) hour12() int64 {
	if hour := c.micros / microsPerHour % 12; hour != 0 {
		return hour
	}
	return 12
}

var numberFields = map[string]numberField{
	"YYYY": {4, (*clockReading).civilYear, true}, "YYY": yearDigits(3, (*clockReading).civilYear, true),
	"YY": yearDigits(2, (*clockReading).civilYear, true), "Y": yearDigits(1, (*clockReading).civilYear, true),
	"IYYY": {4, (*clockReading).isoYear, false}, "IYY": yearDigits(3, (*clockReading).isoYear, false),
	"IY": yearDigits(2, (*clockReading).isoYear, false), "I": yearDigits(1, (*clockReading).isoYear, false),
	"CC":   {2, func(c *clockReading) int64 { return yearGroup(100)(c.date, 0) }, false},
	"Q":    {1, func(c *clockReading) int64 { return int64(c.month+2) / 3 }, false},
	"MM":   {2, func(c *clockReading) int64 { return int64(c.month) }, true},
	"WW":   {2, func(c *clockReading) int64 { return (c.dayOfYear() + 6) / 7 }, false},
	"IW":   {2, func(c *clockReading) int64 { return isoWeek(c.date, 0) }, false},
	"W":    {1, func(c *clockReading) int64 { return int64(c.day+6) / 7 }, false},
	"DDD":  {3, (*clockReading).dayOfYear, false},
	"IDDD": {3, func(c *clockReading) int64 { return 7*(isoWeek(c.date, 0)-1) + c.isoDay() }, false},
	"DD":   {2, func(c *clockReading) int64 { return int64(c.day) }, true},
	"D":    {1, func(c *clockReading) int64 { return c.isoDay()%7 + 1 }, false},
	"ID":   {1, (*clockReading).isoDay, false},
	"J":    {1, func(c *clockReading) int64 { return c.date + 2440588 }, false},
	"HH":   {2, (*clockReading).hour12, true}, "HH12": {2, (*clockReading).hour12, true},
	"HH24":  {2, func(c *clockReading) int64 { return c.micros / microsPerHour }, true},
	"MI":    {2, func(c *clockReading) int64 { return c.micros / microsPerMinute % 60 }, true},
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

func cutEither(text, upper string) (string, bool) {
	if rest, found := strings.CutPrefix(text, upper); found {
		return rest, true
	}
	return strings.CutPrefix(text, strings.ToLower(upper))
}

// cutLiteral takes one character, or text in double quotes, off a template.
func cutLiteral(template string) (literal, rest string) {
	if strings.HasPrefix(template, `\"`) {
		return `"`, template[2:]
	}
	if template[0] != '"' {
		literal = types.FirstChars(template, 1)
		return literal, template[len(literal):]
	}
	var text []byte
	for at := 1; at < len(template); at++ {
		if template[at] == '"' {
			return string(text), template[at+1:]
		}
		if template[at] == '\\' && at+1 < len(template) {
			at++
		}
		text = append(text, template[at])
	}
	return string(text), ""
}

// maxTemplateBytes keeps parsing short, since it cannot be interrupted.
const maxTemplateBytes = 1 << 20

func templateTooLong() error {
	return sqlerr.New(sqlerr.ProgramLimitExceeded, "a template may have at most %d bytes", maxTemplateBytes)
}

func parseTimeTemplate(template string) (parts []templatePart, _ error) {
	if len(template) > maxTemplateBytes {
		return nil, templateTooLong()
	}
	for template != "" {
		var part templatePart
		var isTranslated bool
		if template, part.isTight = cutEither(template, "FM"); !part.isTight {
			template, isTranslated = cutEither(template, "TM")
		}
		switch part.field = fieldAt(template); {
		case template == "":
		case part.field == "":
			part.written, template = cutLiteral(template)
		default:
			part.written, template = template[:len(part.field)], template[len(part.field):]
			if rest, found := cutEither(template, "TH"); found {
				part.ordinal, template = template[:2], rest
			} else {
				template, _ = cutEither(template, "SP")
			}
			_, isNumber := numberFields[part.field]
			part.isTight = part.isTight || isTranslated && !isNumber
		}
		parts = append(parts, part)
	}
	return parts, nil
}

// remember keeps the last result of parsing, as neighbouring rows tend to have the same text.
func remember[T any](parse func(string) (T, error)) func(string) (T, error) {
	var last T
	var lastText string
	isKnown := false
	return func(text string) (_ T, err error) {
		if !isKnown || text != lastText {
			last, err = parse(text)
			lastText, isKnown = text, err == nil
		}
		return last, err
	}
}

func compileTimeToChar(e *Expr) batchFunc {
	z, id, parse := zoneOf(e), e.Args[0].Type.ID, remember(parseTimeTemplate)
	var buffer []byte
	return textRows(func(r row) (string, error) {
		var c clockReading
		if id == types.Interval {
			s := r.span(0)
			c = clockReading{year: int(s.Months / 12), month: int(s.Months % 12), day: int(s.Days), micros: s.Micros}
		} else {
			moment := r.int(0)
			if id == types.Date {
				moment = z.Instant(moment * types.MicrosPerDay)
			}
			if id != types.Timestamp {
				c.offset, c.zone = z.Offset(moment), z.Abbreviation(moment)
			}
			local, err := checkedTimestamp(moment + int64(c.offset)*types.MicrosPerSecond)
			if err != nil {
				return "", err
			}
			c.date, c.micros = types.SplitTimestamp(local)
			c.year, c.month, c.day = types.Civil(c.date)
			c.year, c.isBC = max(c.year, 1-c.year), c.year <= 0
		}
		parts, err := parse(r.text(1))
		buffer = buffer[:0]
		for i := 0; i < len(parts) && err == nil; i++ {
			buffer, err = parts[i].appendTo(buffer, &c, id == types.Interval)
		}
		return string(buffer), err
	})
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
		width -= int(bit(isFraction || p.field == "DD"))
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
		word = [...]string{"AM", "PM"}[bit(c.micros%types.MicrosPerDay >= 12*microsPerHour)]
	case "A.M.", "P.M.":
		word = [...]string{"A.M.", "P.M."}[bit(c.micros%types.MicrosPerDay >= 12*microsPerHour)]
	case "AD", "BC":
		word = [...]string{"AD", "BC"}[bit(c.isBC)]
	case "A.D.", "B.C.":
		word = [...]string{"A.D.", "B.C."}[bit(c.isBC)]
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
