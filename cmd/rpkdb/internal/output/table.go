package output

import (
	"bufio"
	"fmt"
	"strings"

	"github.com/mattn/go-runewidth"

	"rpkdb/server/api"
	"rpkdb/server/text"
)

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
		cells[c] = Printable(cells[c])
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
	f.line = fmt.Appendf(f.line, "(%s)\n", RowCount(int64(f.rows)))
	return f.send()
}
