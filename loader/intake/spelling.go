package intake

import (
	"fmt"
	"math"
	"math/bits"
	"regexp"
	"strconv"
	"strings"

	"rpkdb/internal/types"
)

// conventions is a set of ways to read a number, or of ways to read a date.
type conventions uint8

const (
	decimalPoint conventions = 1 << iota
	decimalComma
)

const (
	dayFirst conventions = 1 << iota
	monthFirst
	yearFirst
)

const (
	anyConvention conventions = 7
	serialDates               = "serial"
)

var (
	decimalMarks = map[string]conventions{"point": decimalPoint, "comma": decimalComma}
	dateOrders   = map[string]conventions{"dmy": dayFirst, "mdy": monthFirst, "ymd": yearFirst}
)

// readings are what a text means under each convention, in PostgreSQL's form.
type readings struct {
	valid conventions
	texts [3]string
}

func (r *readings) add(c conventions, text string) {
	r.valid |= c
	r.texts[bits.TrailingZeros8(uint8(c))] = text
}

// under returns the different meanings under some conventions: none, one, or two of several.
func (r *readings) under(allowed conventions) (first, other string) {
	for i, text := range r.texts {
		switch {
		case r.valid&allowed&(1<<i) == 0:
		case first == "":
			first = text
		case text != first:
			other = text
		}
	}
	return first, other
}

const digits = "0123456789"

func cutDigits(text string) (number, rest string) {
	end := 0
	for end < len(text) && text[end]-'0' <= 9 {
		end++
	}
	return text[:end], text[end:]
}

// plainNumber tells whether text is digits with perhaps a minus and a point, and whether that point could separate thousands.
func plainNumber(text string) (plain, hasPoint, doubtful bool) {
	whole, rest := cutDigits(strings.TrimPrefix(text, "-"))
	if whole == "" || rest == "" || rest[0] != '.' {
		return whole != "" && rest == "", false, false
	}
	fraction, rest := cutDigits(rest[1:])
	return rest == "", true, len(fraction) == 3 && len(whole) <= 3 && whole[0] != '0'
}

// readNumber reads signs as typesetters and accountants write them, and thousands separated by points, commas, spaces or apostrophes.
func readNumber(text string) (r readings) {
	sign := "-"
	switch {
	case strings.HasPrefix(text, "(") && strings.HasSuffix(text, ")"):
		text = text[1 : len(text)-1]
	case strings.HasPrefix(text, "-"):
		text = text[1:]
	case strings.HasPrefix(text, "−"):
		text = strings.TrimPrefix(text, "−")
	case strings.HasSuffix(text, "-"):
		text = text[:len(text)-1]
	default:
		sign, text = "", strings.TrimPrefix(text, "+")
	}
	exponent := ""
	if at := strings.IndexAny(text, "eE"); at >= 0 {
		if _, err := strconv.Atoi(text[at+1:]); err != nil {
			return r
		}
		text, exponent = text[:at], text[at:]
	}
	if number := ungroup(text, ".", ","); number != "" {
		r.add(decimalPoint, sign+number+exponent)
	}
	if number := ungroup(text, ",", "."); number != "" {
		r.add(decimalComma, sign+number+exponent)
	}
	return r
}

// ungroup returns an unsigned number in its plain form, or "" if it is not one with that decimal mark.
func ungroup(text, mark, otherMark string) string {
	whole, fraction, hasMark := strings.Cut(text, mark)
	if _, rest := cutDigits(fraction); rest != "" || whole+fraction == "" {
		return ""
	}
	if first, rest := cutDigits(whole); rest != "" {
		separator := types.FirstChars(rest, 1)
		if first == "" || first[0] == '0' || len(first) > 3 || separator != otherMark && !strings.ContainsAny(separator, " \u00a0\u202f\u2009'’") {
			return ""
		}
		groups := strings.Split(rest[len(separator):], separator)
		// In India all groups but the last have two digits.
		inner := len(groups[0])
		for i, group := range groups {
			if _, rest := cutDigits(group); rest != "" || len(group) != 3 && (len(group) != 2 || i == len(groups)-1 || separator != "," || len(first) > 2) || i < len(groups)-1 && len(group) != inner {
				return ""
			}
		}
		whole = first + strings.Join(groups, "")
	}
	if hasMark {
		return whole + "." + fraction
	}
	return whole
}

// A numericDate is three numbers of which the first has at most two digits, and what follows them.
type numericDate struct {
	parts     [3]string
	separator byte
	rest      string
}

func cutNumericDate(text string) (d numericDate, ok bool) {
	for i := range d.parts {
		if d.parts[i], text = cutDigits(text); d.parts[i] == "" || len(d.parts[i]) > 2 && (i < 2 || len(d.parts[i]) != 4) {
			return d, false
		}
		if i == 2 {
			break
		}
		if text == "" || strings.IndexByte("/-. ", text[0]) < 0 || i == 1 && text[0] != d.separator {
			return d, false
		}
		d.separator, text = text[0], strings.TrimPrefix(text[1:], " ")
	}
	if d.rest = strings.TrimLeft(text, ", T"); d.rest != "" {
		d.rest = " " + strings.ReplaceAll(d.rest, "\u202f", " ")
	}
	return d, len(d.parts[2]) > 1 || len(d.parts[0]) == 2
}

// readDate reads a numericDate. A year of two digits is from 1970 to 2069, as in PostgreSQL.
func readDate(text string) (r readings) {
	d, ok := cutNumericDate(text)
	for i, order := range [...]struct{ year, month, day int }{{2, 1, 0}, {2, 0, 1}, {0, 1, 2}} {
		if !ok || len(d.parts[order.year]) < 2 || len(d.parts[order.day]) > 2 {
			continue
		}
		year, _ := strconv.Atoi(d.parts[order.year])
		month, _ := strconv.Atoi(d.parts[order.month])
		day, _ := strconv.Atoi(d.parts[order.day])
		if len(d.parts[order.year]) == 2 {
			year = 1970 + (year+30)%100
		}
		if year > 0 && month >= 1 && month <= 12 && day >= 1 && day <= types.DaysInMonth(year, month) {
			r.add(1<<i, types.Format(types.Type{ID: types.Date}, types.Value{Int: types.DateOf(year, month, day)})+d.rest)
		}
	}
	return r
}

var (
	ordinal = regexp.MustCompile(`(\d)(?:st|nd|rd|th)\b|(?i:(sep)t)\b\.?|([A-Za-z]{3}|^\d\d?)\.`)
	// shortYear matches a date with a named month and a year of two digits.
	shortYear = regexp.MustCompile(`^\d\d?\W+[A-Za-z]+\W+\d\d\b|^[A-Za-z]+\W+\d\d?\W+\d\d\b`)
	weekday   = regexp.MustCompile(`^(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]*[, ]+`)
)

// withoutFlourishes turns "Sept. 3rd, 2024" into a form that PostgreSQL reads.
func withoutFlourishes(text string) string { return ordinal.ReplaceAllString(text, "$1$2$3") }

// readSerial reads a spreadsheet's count of days. Those before March 1900 differ from one program to the next.
func readSerial(text string) (moment string, ok bool) {
	const firstSure, at1970 = 61, 25569
	days, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	if err != nil || !(days >= firstSure && days < at1970+types.MaxDate) {
		return "", false
	}
	// Such a number has about eleven decimals, which is less than a microsecond needs.
	seconds := int64(math.Round((days - at1970) * 24 * 60 * 60))
	return types.Format(types.Type{ID: types.Timestamp}, types.Value{Int: seconds * types.MicrosPerSecond}), true
}

// flagFor words the ways to settle a choice among conventions.
func flagFor(flag string, values map[string]conventions, among conventions) string {
	var choices []string
	for c := conventions(1); c <= among; c <<= 1 {
		for name, value := range values {
			if value == c && among&c != 0 {
				choices = append(choices, fmt.Sprintf("--%s %s", flag, name))
			}
		}
	}
	return strings.Join(choices, " or ")
}
