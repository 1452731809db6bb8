package types

import (
	"math"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
)

// An intervalUnit is a whole number of one of an interval's three fields.
type intervalUnit struct{ months, days, micros int64 }

var (
	inYears   = intervalUnit{months: 12}
	inMonths  = intervalUnit{months: 1}
	inDays    = intervalUnit{days: 1}
	inHours   = intervalUnit{micros: 3600e6}
	inMinutes = intervalUnit{micros: 60e6}
	inSeconds = intervalUnit{micros: 1e6}
	inMillis  = intervalUnit{micros: 1e3}
	inMicros  = intervalUnit{micros: 1}
)

func unitNamed(word string) (intervalUnit, bool) {
	switch word {
	case "millennium", "millennia", "millenniums", "mil", "mils":
		return intervalUnit{months: 12000}, true
	case "century", "centuries", "cent", "c":
		return intervalUnit{months: 1200}, true
	case "decade", "decades", "dec", "decs":
		return intervalUnit{months: 120}, true
	case "year", "years", "yr", "yrs", "y":
		return inYears, true
	case "month", "months", "mon", "mons":
		return inMonths, true
	case "week", "weeks", "w":
		return intervalUnit{days: 7}, true
	case "day", "days", "d":
		return inDays, true
	case "hour", "hours", "hr", "hrs", "h":
		return inHours, true
	case "minute", "minutes", "min", "mins", "m":
		return inMinutes, true
	case "second", "seconds", "sec", "secs", "s":
		return inSeconds, true
	case "millisecond", "milliseconds", "msecond", "mseconds", "msec", "msecs", "ms":
		return inMillis, true
	case "microsecond", "microseconds", "usecond", "useconds", "usec", "usecs", "us":
		return inMicros, true
	}
	return intervalUnit{}, false
}

// An intervalReader adds up the parts of an interval's text.
type intervalReader struct {
	months, days, micros int64
	seen                 map[intervalUnit]bool
	malformed, overflow  bool
}

// parseSpan reads [@] number unit ... [years-months] [days] [h:m[:s]] [ago].
// A last number that has no unit takes the unit bare. It also reads ISO 8601's P1Y2M3DT4H5M6S.
func parseSpan(text string, bare intervalUnit, clockStartsAtMinutes bool) (Span, error) {
	words := intervalWords(strings.TrimPrefix(trimSpace(strings.ToLower(text)), "@"))
	if len(words) > 0 && words[len(words)-1] == "infinity" {
		return Span{}, sqlerr.Unsupported("an infinite interval")
	}
	if strings.HasPrefix(text, "P") {
		words = isoWords(text[1:])
	}
	sign := int64(1)
	if len(words) > 0 && words[len(words)-1] == "ago" {
		words, sign = words[:len(words)-1], -1
	}
	r := intervalReader{seen: map[intervalUnit]bool{}, malformed: len(words) == 0}
	for i := 0; i < len(words) && !r.malformed; i++ {
		word, next := words[i], ""
		if i+1 < len(words) {
			next = words[i+1]
		}
		switch unit, hasUnit := unitNamed(next); {
		case hasUnit:
			r.add(word, unit)
			i++
		case strings.Contains(word, ":"):
			r.clock(word, clockStartsAtMinutes)
		case strings.Contains(word[1:], "-"):
			r.yearsAndMonths(word)
		case next == "":
			r.add(word, bare)
		case strings.Contains(next, ":"), bare == inHours && i+2 == len(words):
			r.add(word, inDays)
		default:
			r.malformed = true
		}
	}
	switch {
	case r.malformed:
		return Span{}, sqlerr.New(sqlerr.InvalidDatetimeFormat, "invalid input syntax for type interval: %s", quote(text))
	case r.overflow, max(r.months, -r.months, r.days, -r.days) > math.MaxInt32:
		return Span{}, sqlerr.New(sqlerr.IntervalFieldOverflow, "interval field value out of range: %s", quote(text))
	}
	return Span{Months: int32(sign * r.months), Days: int32(sign * r.days), Micros: sign * r.micros}, nil
}

// intervalWords cuts text at spaces, and where letters meet anything else. A sign joins what follows it.
func intervalWords(text string) []string {
	isLetter := func(c byte) bool { return 'a' <= c && c <= 'z' }
	var words []string
	for field := range strings.FieldsSeq(strings.ReplaceAll(text, ",", " ")) {
		for field != "" {
			end := 1
			for end < len(field) && isLetter(field[end]) == isLetter(field[0]) {
				end++
			}
			if last := len(words) - 1; last >= 0 && (words[last] == "-" || words[last] == "+") && !isLetter(field[0]) {
				words[last] += field[:end]
			} else {
				words = append(words, field[:end])
			}
			field = field[end:]
		}
	}
	return words
}

// isoWords spells out what follows the P of an ISO 8601 duration. It is empty if that is malformed.
func isoWords(text string) (words []string) {
	units := map[byte]string{'Y': "y", 'M': "mon", 'W': "w", 'D': "d"}
	for text != "" {
		end := strings.IndexAny(text, "YMWDTHS")
		switch {
		case end == 0 && text[0] == 'T':
			units = map[byte]string{'H': "h", 'M': "m", 'S': "s"}
		case end <= 0 || units[text[end]] == "":
			return nil
		default:
			words = append(words, text[:end], units[text[end]])
		}
		text = text[end+1:]
	}
	return words
}

func splitSign(word string) (sign, rest string) {
	if word != "" && (word[0] == '-' || word[0] == '+') {
		return word[:1], word[1:]
	}
	return "", word
}

func (r *intervalReader) claim(units ...intervalUnit) {
	for _, unit := range units {
		r.malformed = r.malformed || r.seen[unit]
		r.seen[unit] = true
	}
}

// add takes a decimal number of a unit, and returns its whole part without the sign.
func (r *intervalReader) add(number string, unit intervalUnit) int64 {
	r.claim(unit)
	sign, number := splitSign(number)
	digits, decimals, _ := strings.Cut(number, ".")
	if digits+decimals == "" || strings.Trim(digits+decimals, "0123456789") != "" {
		r.malformed = true
		return 0
	}
	// No field may come near the end of an int64, so that sums and rounding cannot pass it.
	const limit = 1 << 62
	whole, err := strconv.ParseInt("0"+digits, 10, 64)
	if err != nil || whole >= limit/(unit.months+unit.days+unit.micros) || max(r.micros, -r.micros) >= limit {
		r.overflow = true
		return 0
	}
	fraction, _ := strconv.ParseFloat(sign+"0."+decimals, 64)
	signed := whole
	if sign == "-" {
		signed = -whole
	}
	r.months += signed * unit.months
	r.days += signed * unit.days
	r.micros += signed * unit.micros
	r.overflow = r.overflow || max(r.months, -r.months, r.days, -r.days, r.micros, -r.micros) >= limit
	if unit == inSeconds && fraction != 0 {
		r.claim(inMillis, inMicros)
	}
	r.addFraction(fraction, unit)
	return whole
}

// addFraction rounds part of a year to months, and passes any other part down to the finer fields.
func (r *intervalReader) addFraction(fraction float64, unit intervalUnit) {
	if unit.months > 1 {
		r.months += int64(math.RoundToEven(fraction * float64(unit.months)))
		return
	}
	days, partOfDay := math.Modf(fraction * float64(unit.months*DaysPerMonth+unit.days))
	micros, rest := math.Modf(partOfDay*MicrosPerDay + fraction*float64(unit.micros))
	r.days += int64(days)
	r.micros += int64(micros + math.RoundToEven(rest))
}

// clock takes h:m, h:m:s or m:s.f.
func (r *intervalReader) clock(word string, startsAtMinutes bool) {
	sign, word := splitSign(word)
	parts := strings.Split(word, ":")
	if len(parts) == 2 && (startsAtMinutes || strings.Contains(parts[1], ".")) {
		parts = []string{"0", parts[0], parts[1]}
	} else if len(parts) == 2 {
		parts = append(parts, "0")
	}
	if len(parts) != 3 || strings.ContainsAny(word, "+-") || strings.Contains(parts[0]+parts[1], ".") {
		r.malformed = true
		return
	}
	r.add(sign+parts[0], inHours)
	minutes, seconds := r.add(sign+parts[1], inMinutes), r.add(sign+parts[2], inSeconds)
	r.overflow = r.overflow || minutes > 59 || seconds > 60
}

// yearsAndMonths takes y-m.
func (r *intervalReader) yearsAndMonths(word string) {
	sign, word := splitSign(word)
	years, months, _ := strings.Cut(word, "-")
	r.malformed = r.malformed || strings.ContainsAny(years+months, "+-.")
	r.add(sign+years, inYears)
	if r.add(sign+months, inMonths) > 11 {
		r.overflow = true
	}
}
