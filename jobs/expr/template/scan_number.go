package template

import (
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// A numberScanner reads a text by a template, as leniently as PostgreSQL does: a field takes one
// character, and passes over one that does not suit it.
type numberScanner struct {
	*Number
	rest     string
	sign     byte // 0 until one is read
	number   []byte
	digits   int
	places   int // the digits after the point
	hasPoint bool
}

// Scan reads a number, as to_number does.
func (t *Number) Scan(text string) (types.Value, error) {
	s := numberScanner{Number: t, rest: text}
	for _, part := range t.parts {
		if s.rest == "" {
			break
		}
		switch part.field {
		case "":
			s.rest = types.SkipChars(s.rest, len([]rune(part.written)))
		case "0", "9", ".", "D":
			s.place(part.field == "0" || part.field == "9")
			s.rest = s.rest[min(1, len(s.rest)):]
		case ",", "G":
			if !t.isTight {
				s.rest = strings.TrimPrefix(s.rest, ",")
			}
		case "MI", "PL", "SG":
			if !s.takeSign(map[string]string{"MI": "-", "PL": "+", "SG": "+-"}[part.field]) {
				s.skipSymbol()
			}
		case "L":
			s.skipSymbol()
		case "TH":
			s.skipSymbol()
			s.skipSymbol()
		}
	}
	if s.digits == 0 {
		return types.Value{}, sqlerr.New(sqlerr.InvalidTextRepresentation, "to_number finds no digit in %q", types.FirstChars(text, 60))
	}
	if s.sign == '-' {
		s.number = append([]byte{'-'}, s.number...)
	}
	v, err := types.Parse(types.Type{ID: types.Numeric}, string(s.number))
	if err == nil && int(v.Dec.Digits()) > t.whole+s.places {
		err = sqlerr.New(sqlerr.NumericOutOfRange, "%s has more digits before its point than the template of to_number", v.Dec)
	}
	return v, err
}

func (s *numberScanner) startsWith(set string) bool {
	return s.rest != "" && strings.IndexByte(set, s.rest[0]) >= 0
}

func (s *numberScanner) takeSign(signs string) bool {
	if !s.startsWith(signs) {
		return false
	}
	s.sign, s.rest = s.rest[0], s.rest[1:]
	return true
}

// skipSymbol passes over one character that is no part of a number.
func (s *numberScanner) skipSymbol() {
	if !s.startsWith("0123456789.,+-") {
		s.rest = types.SkipChars(s.rest, 1)
	}
}

// place reads a digit or the point, and a sign beside it. It leaves the last character that it read.
func (s *numberScanner) place(isDigit bool) {
	s.rest = strings.TrimPrefix(s.rest, " ")
	if s.sign == 0 && isDigit && s.digits == 0 && !s.takeSign("+-") && s.signField == "PR" && s.takeSign("<") {
		s.sign = '-'
	}
	switch {
	case s.startsWith("0123456789") && s.hasPoint && s.places == s.fraction:
		return
	case s.startsWith("0123456789"):
		if s.digits++; s.hasPoint {
			s.places++
		}
	case s.startsWith(".") && s.Number.hasPoint && !s.hasPoint:
		s.hasPoint = true
	default:
		if s.sign == 0 && s.digits > 0 && s.startsWith("+-") && (s.signField == "MI" || s.signField == "PL" || s.signField == "SG") {
			s.sign = s.rest[0]
		}
		return
	}
	s.number = append(s.number, s.rest[0])
	if s.sign == 0 && s.digits > 0 && s.signField == "S" && len(s.rest) > 1 && (s.rest[1] == '-' || s.rest[1] == '+') {
		s.sign, s.rest = s.rest[1], s.rest[1:]
	}
}
