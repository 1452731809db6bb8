package types

import (
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
)

// endsElement marks the bytes that an element holds only within quotes or after a backslash.
var endsElement = [256]bool{'{': true, '}': true, ',': true, '"': true, '\\': true}

func isSpace(c byte) bool { return c == ' ' || c >= '\t' && c <= '\r' }

// AppendElement writes a piece as an element of an array.
func AppendElement(dst []byte, piece Value) []byte {
	if piece.Null {
		return append(dst, "NULL"...)
	}
	text := piece.Text
	needsQuotes := text == "" || spellsNull(text)
	for i := 0; i < len(text) && !needsQuotes; i++ {
		needsQuotes = endsElement[text[i]] || isSpace(text[i])
	}
	if !needsQuotes {
		return append(dst, text...)
	}
	dst = append(dst, '"')
	for i := range len(text) {
		if text[i] == '"' || text[i] == '\\' {
			dst = append(dst, '\\')
		}
		dst = append(dst, text[i])
	}
	return append(dst, '"')
}

func spellsNull(text string) bool { return len(text) == 4 && strings.EqualFold(text, "null") }

// Pieces takes apart a held array of type t, and leaves its elements as pieces.
func Pieces(t Type, held string) (a ArrayValue) {
	a.Load(t, held)
	return a
}

// Load is Pieces, but reuses a's memory.
func (a *ArrayValue) Load(t Type, held string) {
	if t.ID != CatalogVector {
		_ = a.Split(held) // what is held is well formed
		return
	}
	a.Dims, a.Items = a.Dims[:0], a.Items[:0]
	for number := range strings.FieldsSeq(held) {
		a.Items = append(a.Items, Value{Text: number})
	}
	if len(a.Items) > 0 {
		a.Dims = append(a.Dims, Dimension{0, len(a.Items)})
	}
}

func parseCatalogVector(t Type, text string) (Value, error) {
	numbers := strings.Fields(text)
	for i, number := range numbers {
		piece, err := UTC.parsePiece(t.Scalar(), Value{Text: number})
		if err != nil {
			return Value{}, err
		}
		numbers[i] = piece.Text
	}
	return Value{Text: strings.Join(numbers, " ")}, nil
}

// Split reads a literal such as {a,"b c",NULL} or [0:1][1:1]={{1},{2}} into a, whose memory it reuses.
// The Items are texts, and most are substrings of the literal.
func (a *ArrayValue) Split(literal string) error {
	a.Dims, a.Items = a.Dims[:0], a.Items[:0]
	s := arrayScanner{rest: literal, array: a}
	declared, ok := s.bounds()
	if ok = ok && s.skip('{') && s.list(0); s.err != nil {
		return s.err
	}
	if s.skipSpace(); len(a.Items) == 0 {
		a.Dims = a.Dims[:0]
	}
	sameLength := func(x, y Dimension) bool { return x.Length == y.Length }
	if !ok || s.rest != "" || declared != nil && !slices.EqualFunc(declared, a.Dims, sameLength) {
		return sqlerr.New(sqlerr.InvalidTextRepresentation, "malformed array literal: %s", quote(literal))
	}
	copy(a.Dims, declared)
	_, err := CountElements(a.Dims)
	return err
}

// An arrayScanner reads a literal. Its methods report false where that is malformed, or after setting err.
type arrayScanner struct {
	rest  string
	array *ArrayValue
	err   error
}

func (s *arrayScanner) skipSpace() {
	for s.rest != "" && isSpace(s.rest[0]) {
		s.rest = s.rest[1:]
	}
}

func (s *arrayScanner) skip(c byte) bool {
	if s.skipSpace(); s.rest == "" || s.rest[0] != c {
		return false
	}
	s.rest = s.rest[1:]
	return true
}

// bounds reads what comes before the first brace.
func (s *arrayScanner) bounds() (dims []Dimension, ok bool) {
	for s.skip('[') {
		var bounds string
		bounds, s.rest, _ = strings.Cut(s.rest, "]")
		first, last, hasBoth := strings.Cut(bounds, ":")
		if !hasBoth {
			first, last = "1", first
		}
		lower, badLower := strconv.ParseInt(first, 10, 32)
		upper, badUpper := strconv.ParseInt(last, 10, 32)
		switch {
		case badLower != nil || badUpper != nil:
			return nil, false
		case upper < lower:
			s.err = sqlerr.New(sqlerr.ArraySubscriptError, "upper bound cannot be less than lower bound")
			return nil, false
		case len(dims) == MaxDimensions:
			s.err = ErrTooManyDimensions(len(dims) + 1)
			return nil, false
		}
		dims = append(dims, Dimension{int(lower), int(upper - lower + 1)})
	}
	return dims, dims == nil || s.skip('=')
}

// list reads what follows an opening brace. The first list at each depth sets the length for the others.
func (s *arrayScanner) list(depth int) bool {
	a := s.array
	if depth == len(a.Dims) {
		if depth == MaxDimensions {
			s.err = ErrTooManyDimensions(depth + 1)
		}
		if s.err != nil || len(a.Items) > 0 {
			return false
		}
		a.Dims = append(a.Dims, Dimension{Lower: 1, Length: -1})
	}
	length := 0
	for ; !s.skip('}'); length++ {
		if length > 0 && !s.skip(',') {
			return false
		}
		if s.skip('{') {
			if !s.list(depth + 1) {
				return false
			}
		} else if depth != len(a.Dims)-1 || !s.element() {
			return false
		}
	}
	if a.Dims[depth].Length < 0 {
		a.Dims[depth].Length = length
	}
	return a.Dims[depth].Length == length
}

func (s *arrayScanner) element() bool {
	if len(s.array.Items) == MaxElements {
		s.err = errTooManyElements()
		return false
	}
	isQuoted := s.skip('"')
	text, end, kept, hasEscapes := s.rest, 0, 0, false // spaces after kept are dropped
	for ; end < len(text); end++ {
		if c := text[end]; c == '\\' {
			end, kept, hasEscapes = end+1, end+2, true
		} else if c == '"' || !isQuoted && endsElement[c] {
			break
		} else if isQuoted || !isSpace(c) {
			kept = end + 1
		}
	}
	if end >= len(text) || kept == 0 && !isQuoted {
		return false
	}
	item := Value{Text: text[:kept]}
	if s.rest = text[end:]; isQuoted {
		s.rest = s.rest[1:]
	}
	if hasEscapes {
		item.Text = withoutBackslashes(item.Text)
	} else if !isQuoted && spellsNull(item.Text) {
		item = Value{Null: true}
	}
	s.array.Items = append(s.array.Items, item)
	return true
}

func withoutBackslashes(text string) string {
	plain := make([]byte, 0, len(text))
	for i := 0; i < len(text); i++ {
		if text[i] == '\\' {
			i++
		}
		plain = append(plain, text[i])
	}
	return string(plain)
}
