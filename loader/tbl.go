package loader

import (
	"bytes"
	"fmt"
	"strings"

	"rpkdb/internal/sqlerr"
)

var (
	bar           = []byte{'|'}
	crlf          = []byte("\r\n")
	tblDelimiters = byteSet('|', '\n')
)

// startTbl sets the format of a .tbl file, given its first line.
func (c *chunker) startTbl(line []byte) error {
	c.format.columns = c.def.Written()
	names := strings.Join(c.def.Names(c.format.columns), "|")
	if len(c.format.columns) > 1 && strings.EqualFold(names, strings.TrimSuffix(view(line), "|")) {
		return c.fault(c.next, sqlerr.BadFileFormat, "the line names the columns, but a .tbl file has no header; remove it")
	}
	return nil
}

// learnStyle looks for a line that shows whether the file has trailing bars. A
// line that ends in its n-1st bar does not: its last field is either empty or missing.
func (c *chunker) learnStyle(next *chunk, first origin) error {
	columns := len(c.format.columns)
	for line := range bytes.Lines(next.rows.text) {
		line = bytes.TrimSuffix(line[:len(line)-1], crlf[:1])
		endsInBar := bytes.HasSuffix(line, bar)
		if endsInBar && bytes.Count(line, bar) == columns-1 {
			continue
		}
		c.styleKnown, c.format.trailingBar = true, endsInBar
		if endsInBar && next.first > first {
			return c.wrongFieldCount(first, columns-1, columns, false)
		}
		break
	}
	return nil
}

// checkUnknownStyle judges a file in which no line showed the style. A column
// of NULLs is common, but one of empty strings is less likely than a missing one.
func (c *chunker) checkUnknownStyle(first origin) error {
	columns := len(c.format.columns)
	if last := c.def.Columns[c.format.columns[columns-1]]; last.NotNull {
		return c.fault(first, sqlerr.BadFileFormat, "%s, but %s has %s; if %s is empty on every line, end each line with one more |",
			counted(columns-1, "field"), c.def.Name, counted(columns, "column"), last.Name)
	}
	return nil
}

func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

func (in *input) wrongFieldCount(at origin, fields, columns int, unterminated bool) error {
	if unterminated && fields < columns {
		return in.fault(at, sqlerr.BadFileFormat, "the file is cut off: its last line has %d of %d fields", fields, columns)
	}
	return in.fault(at, sqlerr.BadFileFormat, "%s, but %s has %s", counted(fields, "field"), in.def.Name, counted(columns, "column"))
}

// splitTbl finds the fields of a chunk's lines, up to the first line that has the wrong number.
func (f *fields) splitTbl(in *input, c *chunk) error {
	text := c.rows.text
	if bytes.IndexByte(text, '\r') >= 0 {
		text = dropCarriageReturns(text)
	}
	f.text, f.stride, f.origins = text, len(c.format.columns), f.origins[:0]
	if c.format.trailingBar {
		f.stride++ // the nothing between the last bar and the line's end counts as a field
	}
	f.findAll(&tblDelimiters)
	// If each stride ends a line and no line end is left over, then every line is whole.
	whole := len(f.ends)-1 == c.lines*f.stride
	for row := 1; whole && row <= c.lines; row++ {
		end := f.ends[row*f.stride]
		whole = text[end] == '\n' && (!c.format.trailingBar || text[end-1] == '|')
	}
	rows, fault := c.lines, error(nil)
	if !whole {
		rows, fault = in.firstMalformedLine(c, text)
	}
	for row := range rows {
		f.origins = append(f.origins, c.first+int64(row))
	}
	return fault
}

func dropCarriageReturns(text []byte) []byte {
	kept := text[:0]
	for line := range bytes.Lines(text) {
		kept = append(append(kept, bytes.TrimSuffix(line[:len(line)-1], crlf[:1])...), '\n')
	}
	return kept
}

// firstMalformedLine returns the number of good lines that text starts with, and the fault of the next.
func (in *input) firstMalformedLine(c *chunk, text []byte) (row int, fault error) {
	columns := len(c.format.columns)
	for line := range bytes.Lines(text) {
		line = line[:len(line)-1]
		at, unterminated := c.first+int64(row), c.unterminated && row == c.lines-1
		fields, endsInBar := bytes.Count(line, bar)+1, bytes.HasSuffix(line, bar)
		if c.format.trailingBar && endsInBar {
			fields--
		}
		switch {
		case fields == columns && (endsInBar || !c.format.trailingBar):
			row++
			continue
		case len(line) == 0:
			return row, in.fault(at, sqlerr.BadFileFormat, "the line is blank")
		case fields != columns:
			return row, in.wrongFieldCount(at, fields, columns, unterminated)
		case unterminated:
			return row, in.fault(at, sqlerr.BadFileFormat, "the file is cut off: its last line does not end in | as the others do")
		}
		return row, in.fault(at, sqlerr.BadFileFormat, "the line does not end in | as the others do")
	}
	return row, nil
}
