package bind

import (
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/schema"
)

// A memoryCatalog holds definitions, and no rows.
type memoryCatalog struct {
	tables map[string]*schema.Table
	views  map[string]*schema.View
}

func (c *memoryCatalog) Schema(name string) *schema.Table { return c.tables[name] }

func (c *memoryCatalog) TableNames() []string { return slices.Sorted(maps.Keys(c.tables)) }

func (c *memoryCatalog) View(name string) *schema.View { return c.views[name] }

func (c *memoryCatalog) ViewNames() []string { return nil }

// Extent gives a column the values from 1 to ten times its number, and NULL if it may have that.
func (c *memoryCatalog) Extent(table string, column int) (low, high int64, hasNulls bool) {
	return 1, 10 * int64(column+1), !c.tables[table].Columns[column].NotNull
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

// newCatalog loads testdata/schema.sql.
func newCatalog() *memoryCatalog {
	c := &memoryCatalog{tables: map[string]*schema.Table{}, views: map[string]*schema.View{}}
	for _, parsed := range must(Parse(string(must(os.ReadFile("testdata/schema.sql"))))) {
		create := must(Bind(parsed, c)).(*CreateTable)
		c.tables[create.Name] = create.Table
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
