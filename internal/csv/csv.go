// Package csv divides CSV text into records and fields, for the loader, for the
// files that rpkdb load recognises, and for COPY. It takes text that the caller has
// read, and gives fields that mostly point into it. It does no I/O.
//
// encoding/csv would not do. It cannot tell "" from an empty field, which is how
// CSV writes NULL, and it has neither lone CRs nor PostgreSQL's escapes.
package csv

import (
	"errors"
	"strings"
	"unsafe"
)

// Rules say how to read text that departs from RFC 4180.
type Rules uint8

// The rules. They agree on every text that Strict accepts.
//
//	             a quote within a field   text after a closing quote     a CR with no LF
//	Strict       error                    error                          error
//	Lenient      is data                  error, but spaces are dropped  ends the record
//	PostgreSQL   opens a quotation        is data                        error
const (
	Strict Rules = iota
	Lenient
	PostgreSQL
)

// A Dialect is one way to write CSV.
type Dialect struct {
	Rules     Rules
	Separator byte
	// Within quotes, Escape makes data of a Quote or an Escape that follows it. Usually the two are the same.
	Quote, Escape byte
	// NoQuotes makes Quote an ordinary character.
	NoQuotes bool
}

// RFC4180 has commas and doubled quotes, and also takes lines that end in LF alone.
var RFC4180 = Dialect{Rules: Strict, Separator: ',', Quote: '"', Escape: '"'}

// The errors of Scan, which it never wraps. Callers word them for their users.
var (
	ErrIncomplete     = errors.New("more text is needed")
	ErrUnclosedQuote  = errors.New("a quoted field is never closed")
	ErrStrayQuote     = errors.New(`a field that holds a " must be in quotes, with that " doubled`)
	ErrTextAfterQuote = errors.New("text follows a closing quote")
	ErrStrayReturn    = errors.New("a field that holds a carriage return must be in quotes")
)

// A Field is a value without its quotes and escapes.
type Field struct {
	Text   string
	Quoted bool
}

// A Scanner reads one record at a time.
type Scanner struct {
	// SkipSpaces drops the spaces that follow a separator.
	SkipSpaces bool
	// MaxFields, unless it is 0, bounds Fields, so that a line of nothing but separators takes little memory.
	MaxFields int

	// Fields are those of the last record, or as many as came before its error. They point
	// into the caller's text or into the scanner, and are valid until the next Scan.
	Fields []Field
	// Count is the number of fields, including any past MaxFields.
	Count int

	dialect Dialect
	// special marks the bytes that end a run of plain text.
	special [256]bool
	// unescaped holds the fields that are no substring of the text.
	unescaped []byte
}

// NewScanner returns a scanner for a dialect.
func NewScanner(d Dialect) *Scanner {
	s := &Scanner{dialect: d}
	s.special[d.Quote] = !d.NoQuotes
	s.special[d.Separator], s.special['\n'], s.special['\r'] = true, true, true
	return s
}

// Scan reads the record that text starts with, and returns its length in bytes and in lines, with its line end.
// Unless ended says that no text follows, a record that may go on is ErrIncomplete: scan it again with more text.
func (s *Scanner) Scan(text string, ended bool) (length int, lines int64, err error) {
	s.Fields, s.Count, s.unescaped = s.Fields[:0], 0, s.unescaped[:0]
	for at := 0; ; at++ {
		if s.SkipSpaces && at > 0 {
			at = skipSpaces(text, at)
		}
		start := at
		at = s.skipPlain(text, at)
		field := Field{Text: text[start:at]}
		if at < len(text) && text[at] == s.dialect.Quote && !s.dialect.NoQuotes {
			// Most quoted fields hold nothing special, and a separator follows them.
			if end := s.skipPlain(text, at+1); at == start && s.dialect.Escape == s.dialect.Quote &&
				end+1 < len(text) && text[end] == s.dialect.Quote && text[end+1] == s.dialect.Separator {
				field, at = Field{Text: text[at+1 : end], Quoted: true}, end+1
			} else {
				if field, at, err = s.fieldWithQuote(text, start, at, ended); err != nil {
					return 0, 0, err
				}
				lines += int64(strings.Count(field.Text, "\n"))
			}
		}
		if s.Count++; s.Count <= s.MaxFields || s.MaxFields == 0 {
			s.Fields = append(s.Fields, field)
		}
		if at == len(text) || text[at] != s.dialect.Separator {
			size, err := s.lineEnd(text[at:], field.Quoted, ended)
			if err != nil {
				return 0, 0, err
			}
			return at + size, lines + 1, nil
		}
	}
}

func (s *Scanner) skipPlain(text string, at int) int {
	for at < len(text) && !s.special[text[at]] {
		at++
	}
	return at
}

func skipSpaces(text string, at int) int { return len(text) - len(strings.TrimLeft(text[at:], " ")) }

// lineEnd measures the line end that must start rest, which follows a record's last field.
func (s *Scanner) lineEnd(rest string, afterQuote, ended bool) (size int, err error) {
	switch rules := s.dialect.Rules; {
	case !ended && (rest == "" || rest == "\r"):
		return 0, ErrIncomplete
	case rest == "":
		return 0, nil
	case strings.HasPrefix(rest, "\r\n"):
		return 2, nil
	case rest[0] == '\n', rest[0] == '\r' && rules == Lenient:
		return 1, nil
	case afterQuote && rules != PostgreSQL:
		return 0, ErrTextAfterQuote
	}
	return 0, ErrStrayReturn
}

// fieldWithQuote reads the field that begins at start, and whose first quote is at at. It returns where the field ends.
func (s *Scanner) fieldWithQuote(text string, start, at int, ended bool) (_ Field, end int, err error) {
	switch rules := s.dialect.Rules; {
	case at > start && rules == Strict:
		return Field{}, 0, ErrStrayQuote
	case at > start && rules == Lenient:
		for at < len(text) && text[at] == s.dialect.Quote {
			at = s.skipPlain(text, at+1)
		}
		return Field{Text: text[start:at]}, at, nil
	}
	value, end := s.unquote(text, start, at)
	switch {
	case end < 0 && ended:
		return Field{}, 0, ErrUnclosedQuote
	case end < 0:
		return Field{}, 0, ErrIncomplete
	case s.dialect.Rules == Lenient && s.dialect.Separator != ' ':
		end = skipSpaces(text, end)
	}
	return Field{Text: value, Quoted: true}, end, nil
}

// unquote returns the value and the end of a field that begins at start and has an
// opening quote at at. The end is -1 if a quotation is still open where the text ends.
func (s *Scanner) unquote(text string, start, at int) (value string, end int) {
	quote, escape, first := s.dialect.Quote, s.dialect.Escape, len(s.unescaped)
	s.unescaped = append(s.unescaped, text[start:at]...)
	for at++; ; {
		length := indexEither(text[at:], quote, escape)
		if length < 0 {
			return "", -1
		}
		found, next := text[at+length], at+length+1
		switch plain := text[at : at+length]; {
		case found == escape && next < len(text) && (text[next] == quote || text[next] == escape):
			s.unescaped, at = append(append(s.unescaped, plain...), text[next]), next+1
		case found != quote:
			s.unescaped, at = append(append(s.unescaped, plain...), found), next
		default:
			end, reopens := next, false
			if s.dialect.Rules == PostgreSQL {
				end = s.skipPlain(text, next)
				reopens = end < len(text) && text[end] == quote
			}
			if at == start+1 && end == next && !reopens {
				return plain, end
			}
			s.unescaped, at = append(append(s.unescaped, plain...), text[next:end]...), end+1
			if !reopens {
				return unsafe.String(unsafe.SliceData(s.unescaped[first:]), len(s.unescaped)-first), end
			}
		}
	}
}

func indexEither(text string, a, b byte) int {
	if a == b {
		return strings.IndexByte(text, a)
	}
	for i := range len(text) {
		if text[i] == a || text[i] == b {
			return i
		}
	}
	return -1
}

// LastRecordEnd returns the length of the whole records that text, which is in RFC4180, starts with.
// It only counts quotes, which is far quicker than to scan, so that one reader can cut a file for many scanners.
func LastRecordEnd(text string) int {
	quotes := strings.Count(text, `"`)
	for {
		at := strings.LastIndexByte(text, '\n')
		if at < 0 {
			return 0
		}
		if quotes -= strings.Count(text[at:], `"`); quotes%2 == 0 {
			return at + 1
		}
		text = text[:at]
	}
}
