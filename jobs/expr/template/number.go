package template

import (
	"math"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// A Number is a template of to_char for a number, or of to_number.
type Number struct {
	parts []templatePart
	// whole and fraction count the places for digits. Those from firstZero to lastZero show a zero too.
	whole, fraction     int
	firstZero, lastZero int
	hasPoint, isTight   bool
	// signField is S, MI, PL, SG, PR or "". signLeads is true for an S that comes before a digit of the whole part.
	signField string
	signLeads bool
}

var numberTemplateFields = strings.Fields("EEEE FM MI PL PR RN SG SP TH 9 0 . , D G L S B C V")

// ParseNumber reads a template of to_char. A field that is not supported is error 0A000.
func ParseNumber(text string) (*Number, error) {
	t, err := ParseNumberToScan(text)
	if err != nil {
		return nil, err
	}
	for _, part := range t.parts {
		if part.field == "PL" || part.field == "PR" || part.field == "TH" {
			return nil, sqlerr.Unsupported("the field %s of to_char for a number", part.field)
		}
	}
	if t.whole == 0 && t.fraction > 0 || t.hasPoint && t.fraction == 0 || t.fraction > types.MaxInexactScale {
		return nil, sqlerr.Unsupported("a template of to_char with no digit on one side of its point, or with more than %d after it,", types.MaxInexactScale)
	}
	return t, nil
}

// ParseNumberToScan reads a template of to_number, which has a few fields more.
func ParseNumberToScan(text string) (*Number, error) {
	if len(text) > maxTemplateBytes {
		return nil, templateTooLong()
	}
	t := &Number{firstZero: math.MaxInt, lastZero: -1}
	for text != "" {
		var part templatePart
		for _, field := range numberTemplateFields {
			if rest, found := cutKeyword(text, field); found {
				part.field, text = field, rest
				break
			}
		}
		switch part.field {
		case "":
			part.written, text = cutLiteral(text)
		case "0", "9":
			if place := t.whole + t.fraction; part.field == "0" {
				if t.lastZero = place; !t.hasPoint {
					t.firstZero = min(t.firstZero, place)
				}
			}
			if t.hasPoint {
				t.fraction++
			} else {
				t.whole, t.signLeads = t.whole+1, t.signField == "S"
			}
		case ".", "D":
			if t.hasPoint {
				return nil, sqlerr.New(sqlerr.SyntaxError, "multiple decimal points")
			}
			t.hasPoint = true
		case "S", "MI", "PL", "SG", "PR":
			if t.signField != "" {
				return nil, sqlerr.New(sqlerr.SyntaxError, "cannot use %q and %q together", t.signField, part.field)
			}
			t.signField = part.field
		case "FM":
			t.isTight = true
		case ",", "G", "L", "TH":
		default:
			return nil, sqlerr.Unsupported("the field %s of a number's template", part.field)
		}
		t.parts = append(t.parts, part)
	}
	return t, nil
}

// FormatDecimal prints an exact number, rounded to the template's places.
func (t *Number) FormatDecimal(d types.Decimal) (string, error) {
	if !d.IsFinite() {
		return t.FormatFloat(d.Float64(), 0)
	}
	d, err := d.Rescale(min(d.Scale, int32(t.fraction)))
	return t.format(d.String(), t.fraction), err
}

// FormatFloat prints a real or a double, with no more digits than its type is sure to have.
func (t *Number) FormatFloat(f float64, sureDigits int) (string, error) {
	if math.IsNaN(f) || math.IsInf(f, 0) {
		return "", sqlerr.Unsupported("to_char of NaN or infinity")
	}
	shown := min(t.fraction, max(0, sureDigits-len(strconv.FormatFloat(math.Abs(f), 'f', 0, 64))))
	return t.format(strconv.FormatFloat(f, 'f', shown, 64), shown), nil
}

// format lays out a number that is rounded already, with so many places of its fraction.
func (t *Number) format(number string, shown int) string {
	number, isNegative := strings.CutPrefix(number, "-")
	whole, fraction, _ := strings.Cut(number, ".")
	fraction += strings.Repeat("0", shown-len(fraction))
	overflows := len(whole) > t.whole
	if overflows {
		whole, fraction = strings.Repeat("#", t.whole), strings.Repeat("#", shown)
	}
	first := min(t.whole-len(whole), t.firstZero)
	digits := strings.Repeat("0", t.whole-len(whole)) + whole + fraction
	if t.isTight {
		digits = digits[:min(len(digits), max(t.whole+len(strings.TrimRight(fraction, "0")), t.lastZero+1))]
	}
	// The zero of 0.5 shows only if the template asks for one.
	if whole == "0" && len(digits) > t.whole && t.firstZero == math.MaxInt {
		first = t.whole
	}
	pad := " "
	if t.isTight {
		pad = ""
	}
	sign := map[string]string{"": pad, "MI": pad, "S": "+", "SG": "+"}[t.signField]
	if isNegative {
		sign = "-"
	}
	var out strings.Builder
	place, hasStarted := 0, false
	start := func() {
		if !hasStarted && (t.signField == "" || t.signLeads) {
			out.WriteString(sign)
		}
		hasStarted = true
	}
	for _, part := range t.parts {
		switch part.field {
		case "0", "9":
			if place < first {
				out.WriteString(pad)
			} else if start(); place < len(digits) {
				out.WriteByte(digits[place])
			}
			if place++; place == t.whole+t.fraction && t.signField == "S" && !t.signLeads {
				out.WriteString(sign)
			}
		case ".", "D":
			if start(); shown > 0 || overflows {
				out.WriteByte('.')
			}
		case ",", "G":
			if hasStarted {
				out.WriteByte(',')
			} else {
				out.WriteString(pad)
			}
		case "MI", "SG":
			out.WriteString(sign)
		case "L": // there is no locale, and so no currency
			out.WriteByte(' ')
		default:
			out.WriteString(part.written)
		}
	}
	return out.String()
}
