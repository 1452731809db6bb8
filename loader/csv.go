package loader

import (
	"bytes"
	"encoding/csv"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

var quote = []byte{'"'}

// startCSV sets the format of a CSV file from its header.
func (c *chunker) startCSV(header []byte) error {
	names, err := csv.NewReader(bytes.NewReader(header)).Read()
	if err != nil {
		names = []string{string(header)}
	}
	c.format.kind = csvFile
	return c.takeColumns(names)
}

// takeColumns finds the table's column for each name of a header.
func (c *chunker) takeColumns(names []string) error {
	for _, name := range names {
		column := findColumn(c.def, name)
		switch {
		case column < 0 && len(names) == 1 && strings.ContainsAny(name, ";\t|"):
			return c.fault(c.next, sqlerr.FeatureNotSupported, "the header is separated by %q, and only commas are supported", name[strings.IndexAny(name, ";\t|")])
		case column < 0:
			return c.fault(c.next, sqlerr.UndefinedColumn, "%s has no column %q; the first line of a CSV file must name the columns", c.def.Name, types.FirstChars(name, 60))
		case slices.Contains(c.format.columns, column):
			return c.fault(c.next, sqlerr.BadFileFormat, "the header names column %s twice", c.def.Columns[column].Name)
		}
		c.format.columns = append(c.format.columns, column)
	}
	for i, column := range c.def.Visible() {
		if column.NotNull && column.Default == "" && !slices.Contains(c.format.columns, i) {
			return c.fault(c.next, sqlerr.NotNullViolation, "the header lacks column %s, which is NOT NULL", column.Name)
		}
	}
	return nil
}

// findColumn prefers an exact match, as names may differ in case alone.
func findColumn(def *schema.Table, name string) int {
	if exact := def.Column(name); exact >= 0 {
		return exact
	}
	name = strings.TrimSpace(name)
	return slices.IndexFunc(def.Visible(), func(c schema.Column) bool { return strings.EqualFold(c.Name, name) })
}

// lastRecordEnd returns the place after the last newline that has an even number of quotes before it, or 0.
func lastRecordEnd(text []byte) int {
	quotes := bytes.Count(text, quote)
	for {
		at := bytes.LastIndexByte(text, '\n')
		if at < 0 {
			return 0
		}
		if quotes -= bytes.Count(text[at:], quote); quotes%2 == 0 {
			return at + 1
		}
		text = text[:at]
	}
}

// What follows each field once a csvScanner has rewritten it.
const (
	afterQuoted = '"'
	afterPlain  = ','
)

// A csvScanner rewrites records in place as their bare fields, each followed
// by one byte. encoding/csv would not do: it cannot tell "" from an empty field.
type csvScanner struct {
	text          []byte
	read, written int
	line          origin
}

// What can be wrong with a field.
const (
	unclosedQuote = "a quoted field is never closed; the file may be cut off"
	strayQuote    = `a field that holds a " must be in quotes, with that " doubled`
	textAfter     = `text follows a closing quote; a " within a quoted field must be doubled`
	strayReturn   = "a field that holds a carriage return must be in quotes"
)

// field rewrites one field and tells whether it ends its record.
func (s *csvScanner) field() (last bool, problem string) {
	text, after := s.text, byte(afterPlain)
	if s.read < len(text) && text[s.read] == '"' {
		after = afterQuoted
		s.unquote()
	} else {
		end := s.read
		for end < len(text) && text[end] != ',' && text[end] != '\n' && text[end] != '\r' && text[end] != '"' {
			end++
		}
		s.written += copy(text[s.written:], text[s.read:end])
		s.read = end
	}
	if bytes.HasPrefix(text[s.read:], crlf) {
		s.read++
	}
	switch {
	case s.read == len(text):
		return false, unclosedQuote
	case text[s.read] == '\n':
		last = true
		s.line++
	case text[s.read] == ',':
	case after == afterQuoted:
		return false, textAfter
	case text[s.read] == '"':
		return false, strayQuote
	default:
		return false, strayReturn
	}
	text[s.written] = after
	s.read, s.written = s.read+1, s.written+1
	return last, ""
}

// unquote copies a quoted field. It stops after the closing quote, or at the end of the text.
func (s *csvScanner) unquote() {
	for s.read++; ; s.read++ {
		part, rest, _ := bytes.Cut(s.text[s.read:], quote)
		s.line += int64(bytes.Count(part, newline))
		s.written += copy(s.text[s.written:], part)
		if s.read = len(s.text) - len(rest); !bytes.HasPrefix(rest, quote) {
			return
		}
		s.text[s.written] = '"'
		s.written++
	}
}

// splitCSV finds the fields of a chunk's records, up to the first that is malformed.
// A chunk with no count of lines is part of a record, so its end is no fault.
func (f *fields) splitCSV(in *input, c *chunk) error {
	s := csvScanner{text: c.rows.text, line: c.first}
	f.text, f.stride = s.text, len(c.format.columns)
	f.ends, f.origins = append(f.ends[:0], -1), f.origins[:0]
	for s.read < len(s.text) {
		at, start, count := s.line, s.written, 0
		for last := false; !last; count++ {
			var problem string
			if last, problem = s.field(); problem == unclosedQuote && c.lines == 0 {
				return nil
			} else if problem != "" {
				return in.fault(at, sqlerr.BadFileFormat, "%s", problem)
			}
			f.ends = append(f.ends, int64(s.written-1))
		}
		switch {
		case count == f.stride:
			f.origins = append(f.origins, at)
		case s.written == start+1 && s.text[start] == afterPlain:
			return in.fault(at, sqlerr.BadFileFormat, "the line is blank")
		case count < f.stride && c.unterminated && s.read == len(s.text):
			return in.wrongFieldCount(at, count, f.stride, true)
		default:
			return in.fault(at, sqlerr.BadFileFormat, "%s, but the header has %d", counted(count, "field"), f.stride)
		}
	}
	return nil
}
