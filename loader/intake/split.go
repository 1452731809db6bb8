package intake

import "strings"

// What can be wrong with a record.
const (
	incomplete    = "more text is needed"
	unclosedQuote = "a quoted field is never closed; the file may be cut off, or need --no-quotes"
	textAfter     = `text follows a closing quote; double each " within a quoted field, or use --no-quotes if the file quotes nothing`
)

// A splitter divides delimited text into fields. encoding/csv would not do: it
// cannot tell "" from an empty field, and takes neither lone CRs nor .tbl files.
type splitter struct {
	separator byte
	noQuotes  bool
	// padded is set if spaces after a separator are no data.
	padded bool

	fields []field
	// unescaped holds the fields that had doubled quotes.
	unescaped []byte
}

// split reads the record that text starts with, and returns its length in bytes and in lines.
func (s *splitter) split(text string, ended bool) (length int, lines int64, problem string) {
	s.fields, s.unescaped = s.fields[:0], s.unescaped[:0]
	for at, separator := 0, s.separator; ; at++ {
		for s.padded && at > 0 && at < len(text) && text[at] == ' ' {
			at++
		}
		if start := at; at < len(text) && text[at] == '"' && !s.noQuotes {
			value, size := s.unquote(text[at:])
			if size == 0 && ended {
				return 0, 0, unclosedQuote
			} else if size == 0 {
				return 0, 0, incomplete
			}
			s.fields, at, lines = append(s.fields, field{value, quoted}), at+size, lines+countLines(value)
			for at < len(text) && text[at] == ' ' && separator != ' ' {
				at++
			}
		} else {
			for at < len(text) && text[at] != separator && (text[at] > '\r' || text[at] != '\n' && text[at] != '\r') {
				at++
			}
			s.fields = append(s.fields, field{text[start:at], bare})
		}
		switch {
		case at+1 >= len(text) && !ended:
			return 0, 0, incomplete
		case at == len(text):
			return at, lines + 1, ""
		case text[at] == separator:
		case strings.HasPrefix(text[at:], "\r\n"):
			return at + 2, lines + 1, ""
		case text[at] == '\n', text[at] == '\r':
			return at + 1, lines + 1, ""
		default:
			return 0, 0, textAfter
		}
	}
}

// unquote reads the quoted field that text starts with. The size is 0 if it is not closed.
func (s *splitter) unquote(text string) (value string, size int) {
	start := len(s.unescaped)
	for at := 1; ; {
		length := strings.IndexByte(text[at:], '"')
		if length < 0 {
			return "", 0
		}
		end := at + length
		doubled := end+1 < len(text) && text[end+1] == '"'
		if !doubled && at == 1 {
			return text[1:end], end + 1
		}
		if s.unescaped = append(s.unescaped, text[at:end]...); !doubled {
			return view(s.unescaped[start:]), end + 1
		}
		s.unescaped, at = append(s.unescaped, '"'), end+2
	}
}

func countLines(text string) int64 { return int64(strings.Count(text, "\n")) }

// isBlank is true for a record of nothing but separators and spaces.
func isBlank(fields []field) bool { return filled(fields) == 0 }

func filled(fields []field) (count int) {
	for _, f := range fields {
		if trim(f.text) != "" {
			count++
		}
	}
	return count
}

func cloneFields(fields []field) []field {
	clone := make([]field, len(fields))
	for i, f := range fields {
		clone[i] = field{strings.Clone(f.text), f.form}
	}
	return clone
}
