package output

import (
	"bufio"
	"fmt"
	"maps"
	"slices"

	"rpkdb/server/api"
	"rpkdb/server/text"
)

// A format writes one result.
type format interface {
	row(values []*api.Values, row int) error
	end() error
}

var formats = map[string]func(*bufio.Writer, []text.Column) format{
	"table": newTable, "csv": newCSV, "spreadsheet": newSpreadsheet, "json": newJSON, "jsonl": newJSONLines, "parquet": newParquet,
}

// Formats lists the names of the formats, sorted.
func Formats() []string { return slices.Sorted(maps.Keys(formats)) }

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
