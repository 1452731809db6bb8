package intake

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"strings"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/loader"
)

var sale = &schema.Table{Name: "sale", PrimaryKey: []int{0}, Columns: []schema.Column{
	{Name: "id", Type: types.Type{ID: types.Integer}, NotNull: true},
	{Name: "buyer_name", Type: types.Type{ID: types.Text}},
	{Name: "amount", Type: types.Type{ID: types.Numeric, Size: 12, Scale: 3}},
	{Name: "day", Type: types.Type{ID: types.Date}},
}}

// load passes content through the loader's own reader, as the command would, and returns the rows in key order.
func load(table *schema.Table, name, content string, options Options) (rows []string, err error) {
	file := fileOf(name, strings.NewReader(content))
	rows, err = attempt(table, file, options, false)
	if err != nil && file.MayLoadConverted(sqlerr.CodeOf(err)) {
		return attempt(table, file, options, true)
	}
	return rows, err
}

func attempt(table *schema.Table, file *File, options Options, mustConvert bool) (rows []string, err error) {
	stream, err := file.Open(context.Background(), table, options, mustConvert)
	if err != nil {
		return nil, err
	}
	defer stream.Close()
	sent, err := io.ReadAll(stream)
	if err != nil {
		return nil, err
	}
	return readAsIs(table, file.Name, sent)
}

func readAsIs(table *schema.Table, name string, sent []byte) (rows []string, err error) {
	open := func(string) (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(sent)), nil }
	err = loader.Read(context.Background(), table, []string{name}, loader.Options{Open: open, Threads: 1}, func(some loader.Rows) error {
		for row := range some.Origins {
			var cells []string
			for c, v := range some.Columns {
				if cells = append(cells, "NULL"); !v.IsNull(row) {
					cells[c] = types.Format(table.Columns[c].Type, v.Get(row))
				}
			}
			rows = append(rows, strings.Clone(strings.Join(cells, "|")))
		}
		return nil
	})
	return rows, err
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if got := fmt.Sprintf("%s %v", sqlerr.CodeOf(err), err); !strings.HasPrefix(got, want) {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
