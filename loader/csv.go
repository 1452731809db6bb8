package loader

import (
	"errors"
	"slices"
	"strings"
	"unsafe"

	"rpkdb/internal/csv"
	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// startCSV sets the format of a CSV file from its header.
func (c *chunker) startCSV(header []byte) error {
	s, names := csv.NewScanner(csv.RFC4180), []string{string(header)}
	if _, _, err := s.Scan(names[0], true); err == nil {
		names = nil
		for _, field := range s.Fields {
			names = append(names, field.Text)
		}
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
		case c.def.Columns[column].Generated != "":
			return c.fault(c.next, sqlerr.GeneratedAlways, "column %s is generated, so a file cannot give its values", c.def.Columns[column].Name)
		case slices.Contains(c.format.columns, column):
			return c.fault(c.next, sqlerr.BadFileFormat, "the header names column %s twice", c.def.Columns[column].Name)
		}
		c.format.columns = append(c.format.columns, column)
	}
	for i, column := range c.def.Visible() {
		if column.NotNull && column.Default == "" && column.Generated == "" && !slices.Contains(c.format.columns, i) {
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

// The byte that follows each field once splitCSV has rewritten it. An empty field is NULL unless it was quoted.
const (
	afterQuoted = '"'
	afterPlain  = ','
)

// splitCSV rewrites a chunk's records in place as their bare fields, each followed by one byte, up to the
// first record that is malformed. A chunk with no count of lines ends within a record, which is no fault.
func (f *fields) splitCSV(in *input, c *chunk) error {
	f.text, f.stride = c.rows.text, len(c.format.columns)
	f.ends, f.origins = append(f.ends[:0], -1), f.origins[:0]
	s := csv.NewScanner(csv.RFC4180)
	s.MaxFields = f.stride
	for rest, at := view(f.text), c.first; rest != ""; {
		length, lines, err := s.Scan(rest, c.lines > 0)
		switch {
		case errors.Is(err, csv.ErrIncomplete):
			return nil
		case err != nil:
			return in.fault(at, sqlerr.BadFileFormat, "%v%s", err, csvAdvice[err])
		case s.Count == f.stride:
			f.addRecord(s.Fields, at)
		case s.Count == 1 && s.Fields[0] == csv.Field{}:
			return in.fault(at, sqlerr.BadFileFormat, "the line is blank")
		case s.Count < f.stride && c.unterminated && length == len(rest):
			return in.wrongFieldCount(at, s.Count, f.stride, true)
		default:
			return in.fault(at, sqlerr.BadFileFormat, "%s, but the header has %d", counted(s.Count, "field"), f.stride)
		}
		rest, at = rest[length:], at+lines
	}
	return nil
}

var csvAdvice = map[error]string{
	csv.ErrUnclosedQuote:  "; the file may be cut off",
	csv.ErrTextAfterQuote: `; a " within a quoted field must be doubled`,
}

// addRecord writes fields after the last that was written. No field is longer than
// the text that it was read from, so this overwrites nothing that is yet to be read.
func (f *fields) addRecord(record []csv.Field, at origin) {
	text, ends := f.text, f.ends
	written := ends[len(ends)-1] + 1
	for _, field := range record {
		// Until a quote or a CR has been dropped, each field is in its place already.
		if unsafe.StringData(field.Text) != &text[written] {
			copy(text[written:], field.Text)
		}
		written += int64(len(field.Text))
		if text[written] = afterPlain; field.Quoted {
			text[written] = afterQuoted
		}
		ends, written = append(ends, written), written+1
	}
	f.ends, f.origins = ends, append(f.origins, at)
}
