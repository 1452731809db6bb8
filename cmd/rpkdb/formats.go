package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/mattn/go-runewidth"

	"rpkdb/server/api"
	"rpkdb/server/text"
)

// A lineWriter builds a line of a result and writes it.
type lineWriter struct {
	out     *bufio.Writer
	columns []text.Column
	line    []byte
}

func (w *lineWriter) send() {
	_, _ = w.out.Write(w.line)
	w.line = w.line[:0]
}

// csvFormat is RFC 4180. encoding/csv cannot tell NULL from the empty string.
type csvFormat struct{ lineWriter }

func newCSV(out *bufio.Writer, columns []text.Column) format {
	f := &csvFormat{lineWriter{out: out, columns: columns}}
	for _, c := range columns {
		f.line = append(appendCSVText(f.line, c.Name), ',')
	}
	f.endLine()
	return f
}

func appendCSVText(line []byte, value string) []byte {
	if value != "" && !strings.ContainsAny(value, ",\"\r\n") {
		return append(line, value...)
	}
	return append(append(append(line, '"'), strings.ReplaceAll(value, `"`, `""`)...), '"')
}

func (f *csvFormat) endLine() {
	f.line[len(f.line)-1] = '\n'
	f.send()
}

func (f *csvFormat) row(values []*api.Values, row int) {
	for c, v := range values {
		switch {
		case v.IsNull(row):
		case len(v.Texts) > 0:
			f.line = appendCSVText(f.line, v.Texts[row])
		default:
			f.line = f.columns[c].Append(f.line, v, row)
		}
		f.line = append(f.line, ',')
	}
	f.endLine()
}

func (f *csvFormat) end() {}

// jsonFormat is an array with an object for each row, a line each.
type jsonFormat struct {
	lineWriter
	keys [][]byte
	rows int
}

func newJSON(out *bufio.Writer, columns []text.Column) format {
	f := &jsonFormat{lineWriter: lineWriter{out: out, columns: columns, line: []byte("[")}}
	var names []string
	for _, c := range columns {
		// Readers keep only one of two equal keys.
		name := c.Name
		for n := 2; slices.Contains(names, name); n++ {
			name = fmt.Sprintf("%s_%d", c.Name, n)
		}
		names, f.keys = append(names, name), append(f.keys, append(appendJSONText(nil, name), ':'))
	}
	return f
}

func appendJSONText(line []byte, value string) []byte {
	buffer := bytes.NewBuffer(line)
	encoder := json.NewEncoder(buffer)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value)
	return buffer.Bytes()[:buffer.Len()-1]
}

func (f *jsonFormat) row(values []*api.Values, row int) {
	if f.rows++; f.rows > 1 {
		f.line = append(f.line, ",\n "...)
	}
	f.line = append(f.line, '{')
	for c, v := range values {
		f.line = append(appendJSONValue(append(f.line, f.keys[c]...), f.columns[c], v, row), ',')
	}
	f.line[len(f.line)-1] = '}'
	f.send()
}

func appendJSONValue(line []byte, c text.Column, v *api.Values, row int) []byte {
	switch {
	case v.IsNull(row):
		return append(line, "null"...)
	case len(v.Bools) > 0:
		return strconv.AppendBool(line, v.Bools[row])
	case c.IsNumber() && (len(v.Doubles) == 0 || math.Abs(v.Doubles[row]) <= math.MaxFloat64):
		return c.Append(line, v, row)
	}
	return appendJSONText(line, c.Format(v, row))
}

func (f *jsonFormat) end() {
	f.line = append(f.line, "]\n"...)
	f.send()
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

func (f *tableFormat) row(values []*api.Values, row int) {
	f.hold(text.Cells(f.columns, values, row))
	if f.rows++; f.rows%alignedRows == 0 {
		f.release()
	}
}

func (f *tableFormat) release() {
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
		f.send()
	}
	f.held = f.held[:0]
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

func (f *tableFormat) end() {
	f.release()
	f.line = fmt.Appendf(f.line, "(%s)\n", rowCount(int64(f.rows)))
	f.send()
}

func rowCount(n int64) string {
	if n == 1 {
		return "1 row"
	}
	return fmt.Sprintf("%d rows", n)
}
