package output

import (
	"bufio"

	"rpkdb/server/api"
	"rpkdb/server/text"
)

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
