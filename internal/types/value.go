package types

import (
	"cmp"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"rpkdb/internal/sqlerr"
)

// Parse reads a value of type t by PostgreSQL's input rules. A result of KindText may be a substring of text.
func Parse(t Type, text string) (Value, error) { return definitions[t.ID].parse(t, text) }

// AppendFormat appends v, which is not NULL, as PostgreSQL prints it.
func AppendFormat(dst []byte, t Type, v Value) []byte { return definitions[t.ID].format(dst, t, v) }

// Format returns v, which is not NULL, as PostgreSQL prints it.
func Format(t Type, v Value) string {
	if t.IsHeldAsPrinted() {
		return v.Text
	}
	return string(AppendFormat(make([]byte, 0, 32), t, v))
}

// Compare orders two values of one kind, neither of them NULL.
func Compare(kind Kind, a, b Value) int {
	switch kind {
	case KindInt:
		return cmp.Compare(a.Int, b.Int)
	case KindDec:
		return a.Dec.Cmp(b.Dec)
	}
	return strings.Compare(a.Text, b.Text)
}

// Limits returns the least and greatest finite values of a type of KindInt.
func (t Type) Limits() (low, high int64) {
	switch t.ID {
	case Bool:
		return 0, 1
	case Enum:
		return 0, max(0, int64(len(t.Enum.Labels))-1)
	case SmallInt:
		return math.MinInt16, math.MaxInt16
	case Integer:
		return math.MinInt32, math.MaxInt32
	case Date:
		return MinDate, MaxDate
	case Time:
		return 0, MicrosPerDay
	case Timestamp, TimestampTZ:
		return MinDate * MicrosPerDay, (MaxDate+1)*MicrosPerDay - 1
	case Numeric:
		if t.Kind() == KindInt {
			return 1 - Pow10(t.Size), Pow10(t.Size) - 1
		}
	}
	return math.MinInt64, math.MaxInt64
}

// quote shows a value in a message.
func quote(text string) string {
	cut := 60
	if len(text) <= cut {
		return strconv.Quote(text)
	}
	for back := 1; back < utf8.UTFMax && !utf8.RuneStart(text[cut]); back++ {
		cut--
	}
	return strconv.Quote(text[:cut] + "...")
}

func trimSpace(text string) string { return strings.Trim(text, " \t\n\r\v\f") }

func badSyntax(t Type, text string) error {
	return sqlerr.New(sqlerr.InvalidTextRepresentation, "invalid input syntax for type %s: %s", t.Unconstrained(), quote(text))
}

func outOfRange(t Type, text string) error {
	return sqlerr.New(sqlerr.NumericOutOfRange, "value %s is out of range for type %s", quote(text), t)
}

func parseBool(t Type, text string) (Value, error) {
	word := strings.ToLower(trimSpace(text))
	switch {
	case word == "":
	case word == "1", word == "on", strings.HasPrefix("true", word), strings.HasPrefix("yes", word): //nolint:gocritic // any prefix will do
		return Value{Int: 1}, nil
	case word == "0", word == "of", word == "off", strings.HasPrefix("false", word), word == "n", word == "no": //nolint:gocritic // likewise
		return Value{}, nil
	}
	return Value{}, badSyntax(t, text)
}

func appendBool(dst []byte, _ Type, v Value) []byte {
	if v.Int != 0 {
		return append(dst, 't')
	}
	return append(dst, 'f')
}
