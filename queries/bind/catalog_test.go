package bind

import (
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"rpkdb/partition/schema"
	"rpkdb/partition/types"
)

// A memoryCatalog holds tables and their rows.
type memoryCatalog struct {
	tables map[string]*schema.Table
	rows   map[string][][]types.Value
	views  map[string]*schema.View
}

func (c *memoryCatalog) Schema(name string) *schema.Table { return c.tables[name] }

func (c *memoryCatalog) TableNames() []string { return slices.Sorted(maps.Keys(c.tables)) }

func (c *memoryCatalog) View(name string) *schema.View { return c.views[name] }

func (c *memoryCatalog) ViewNames() []string { return nil }

func (c *memoryCatalog) Extent(table string, column int) (low, high int64, hasNulls bool) {
	first := true
	for _, row := range c.rows[table] {
		switch value := row[column]; {
		case value.Null:
			hasNulls = true
		case first:
			low, high, first = value.Int, value.Int, false
		default:
			low, high = min(low, value.Int), max(high, value.Int)
		}
	}
	return low, high, hasNulls
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func readLines(path string) []string {
	return strings.Split(strings.TrimSuffix(string(must(os.ReadFile(path))), "\n"), "\n")
}

// newCatalog loads testdata/schema.sql and testdata/rows.txt.
func newCatalog() *memoryCatalog {
	c := &memoryCatalog{tables: map[string]*schema.Table{}, rows: map[string][][]types.Value{}, views: map[string]*schema.View{}}
	for _, parsed := range must(Parse(string(must(os.ReadFile("testdata/schema.sql"))))) {
		create := must(Bind(parsed, c)).(*CreateTable)
		c.tables[create.Name] = create.Table
	}
	for _, line := range readLines("testdata/rows.txt") {
		fields := strings.Split(line, "|")
		table := c.tables[fields[0]]
		row := make([]types.Value, len(table.Columns))
		for i, field := range fields[1:] {
			if row[i].Null = field == "NULL"; !row[i].Null {
				row[i] = must(types.Parse(table.Columns[i].Type, field))
			}
		}
		c.rows[table.Name] = append(c.rows[table.Name], row)
	}
	return c
}

// bindLast binds the last statement of a script.
func (c *memoryCatalog) bindLast(sql string) (Statement, error) {
	script, err := Parse(sql)
	if err != nil {
		return nil, err
	}
	return Bind(script[len(script)-1], c)
}

func (c *memoryCatalog) mustBind(t *testing.T, sql string) Statement {
	t.Helper()
	statement, err := c.bindLast(sql)
	if err != nil {
		t.Fatalf("%s: %v", shorten(sql, 200), err)
	}
	return statement
}
