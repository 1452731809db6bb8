package main

import (
	"bufio"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/mattn/go-runewidth"

	"rpkdb/partition/types"
	"rpkdb/server/api"
	"rpkdb/server/text"
)

// A lineWriter builds a line of a result and writes it.
type lineWriter struct {
	out     *bufio.Writer
	columns []text.Column
	line    []byte
}

func (w *lineWriter) send() error {
	_, err := w.out.Write(w.line)
	w.line = w.line[:0]
	return err
}

// csvFormat is RFC 4180.
type csvFormat struct {
	lineWriter
	// guarded keeps a spreadsheet from running a text as a formula.
	guarded bool
}

func newCSV(out *bufio.Writer, columns []text.Column) format {
	return (&csvFormat{lineWriter: lineWriter{out: out, columns: columns}}).withHeader()
}

func newSpreadsheet(out *bufio.Writer, columns []text.Column) format {
	return (&csvFormat{lineWriter: lineWriter{out: out, columns: columns, line: []byte(text.ByteOrderMark)}, guarded: true}).withHeader()
}

func (f *csvFormat) withHeader() format {
	for _, c := range f.columns {
		f.line = append(text.AppendCSV(f.line, c.Name, f.guarded), ',')
	}
	f.line[len(f.line)-1] = '\n'
	return f
}

func (f *csvFormat) row(values []*api.Values, row int) error {
	for c, v := range values {
		switch {
		case v.IsNull(row):
		case len(v.Texts) > 0 && !f.columns[c].IsNumber():
			f.line = text.AppendCSV(f.line, v.Texts[row], f.guarded)
		default:
			f.line = f.columns[c].Append(f.line, v, row)
		}
		f.line = append(f.line, ',')
	}
	f.line[len(f.line)-1] = '\n'
	return f.send()
}

func (f *csvFormat) end() error { return f.send() }

// jsonFormat is an object for each row, a line each.
type jsonFormat struct {
	lineWriter
	// between comes before each row but the first, and after comes after each.
	between, after, closing string
	keys                    [][]byte
	rows                    int
}

func newJSON(out *bufio.Writer, columns []text.Column) format {
	return (&jsonFormat{lineWriter: lineWriter{out: out, columns: columns, line: []byte("[")}, between: ",\n ", closing: "]\n"}).withKeys()
}

func newJSONLines(out *bufio.Writer, columns []text.Column) format {
	return (&jsonFormat{lineWriter: lineWriter{out: out, columns: columns}, after: "\n"}).withKeys()
}

func (f *jsonFormat) withKeys() format {
	for _, name := range uniqueNames(f.columns) {
		f.keys = append(f.keys, append(types.AppendJSONString(nil, name), ':'))
	}
	return f
}

// uniqueNames is for formats whose readers keep only one of two columns with the same name.
func uniqueNames(columns []text.Column) (names []string) {
	for _, c := range columns {
		name := c.Name
		for n := 2; slices.Contains(names, name); n++ {
			name = fmt.Sprintf("%s_%d", c.Name, n)
		}
		names = append(names, name)
	}
	return names
}

func (f *jsonFormat) row(values []*api.Values, row int) error {
	if f.rows++; f.rows > 1 {
		f.line = append(f.line, f.between...)
	}
	f.line = append(f.line, '{')
	for c, v := range values {
		f.line = append(appendJSONValue(append(f.line, f.keys[c]...), f.columns[c], v, row), ',')
	}
	f.line[len(f.line)-1] = '}'
	f.line = append(f.line, f.after...)
	return f.send()
}

// Valid JSON has line ends only between its tokens.
var onOneLine = strings.NewReplacer("\n", " ", "\r", " ")

func appendJSONValue(line []byte, c text.Column, v *api.Values, row int) []byte {
	switch {
	case v.IsNull(row):
		return append(line, "null"...)
	case len(v.Bools) > 0:
		return strconv.AppendBool(line, v.Bools[row])
	case c.IsNumber() && (len(v.Doubles) == 0 || math.Abs(v.Doubles[row]) <= math.MaxFloat64):
		return c.Append(line, v, row)
	case c.Type.IsJSON():
		return append(line, onOneLine.Replace(v.Texts[row])...)
	}
	return types.AppendJSONString(line, c.Format(v, row))
}

func (f *jsonFormat) end() error {
	f.line = append(f.line, f.closing...)
	return f.send()
}

// alignedRows is how many rows a table holds back to size its columns. Later ones may make them wider.
const alignedRows = 10000

// tableFormat is for people to read.
type tableFormat struct {
	lineWriter
	widths []int
	held   [][]string
	rows   int
}

func newTable(out *bufio.Writer, columns []text.Column) format {
	f := &tableFormat{lineWriter: lineWriter{out: out, columns: columns}, widths: make([]int, len(columns))}
	names := make([]string, len(columns))
	for c := range columns {
		names[c] = columns[c].Name
	}
	f.hold(names)
	return f
}

func (f *tableFormat) hold(cells []string) {
	for c := range cells {
		cells[c] = printable(cells[c])
		f.widths[c] = max(f.widths[c], runewidth.StringWidth(cells[c]))
	}
	f.held = append(f.held, cells)
}

func (f *tableFormat) row(values []*api.Values, row int) error {
	f.hold(text.Cells(f.columns, values, row))
	if f.rows++; f.rows%alignedRows == 0 {
		return f.release()
	}
	return nil
}

func (f *tableFormat) release() error {
	hasHeader := len(f.held) > f.rows
	for i, cells := range f.held {
		for c, cell := range cells {
			padding := strings.Repeat(" ", f.widths[c]-runewidth.StringWidth(cell))
			if c > 0 {
				f.line = append(f.line, " | "...)
			}
			if f.columns[c].IsNumber() {
				cell = padding + cell
			} else if c < len(cells)-1 {
				cell += padding
			}
			f.line = append(f.line, cell...)
		}
		f.line = append(f.line, '\n')
		if i == 0 && hasHeader {
			f.appendRule()
		}
		if err := f.send(); err != nil {
			return err
		}
	}
	f.held = f.held[:0]
	return nil
}

func (f *tableFormat) appendRule() {
	const longest = 120
	dashes := make([]string, len(f.widths))
	for c, width := range f.widths {
		if c == len(dashes)-1 {
			width = min(width, longest)
		}
		dashes[c] = strings.Repeat("-", width)
	}
	f.line = append(append(f.line, strings.Join(dashes, "-+-")...), '\n')
}

func (f *tableFormat) end() error {
	if err := f.release(); err != nil {
		return err
	}
	f.line = fmt.Appendf(f.line, "(%s)\n", rowCount(int64(f.rows)))
	return f.send()
}

func rowCount(n int64) string {
	if n == 1 {
		return "1 row"
	}
	return fmt.Sprintf("%d rows", n)
}
