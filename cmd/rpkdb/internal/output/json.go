package output

import (
	"bufio"
	"strconv"
	"strings"

	"rpkdb/internal/types"
	"rpkdb/server/api"
	"rpkdb/server/text"
)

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
	case c.IsNumber():
		// JSON has no NaN and no Infinity, which end in a letter.
		if number := c.Append(line, v, row); number[len(number)-1] <= '9' {
			return number
		}
	case c.Type.IsJSON():
		return append(line, onOneLine.Replace(v.Texts[row])...)
	}
	return types.AppendJSONString(line, c.Format(v, row))
}

func (f *jsonFormat) end() error {
	f.line = append(f.line, f.closing...)
	return f.send()
}
