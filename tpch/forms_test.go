package tpch

import (
	"strings"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/queries"
	"rpkdb/queries/ddl"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

type emptyTables map[string]*schema.Table

func (c emptyTables) Schema(name string) *schema.Table               { return c[name] }
func (emptyTables) TableNames() []string                             { return nil }
func (c emptyTables) IndexOwners(string) []string                    { return c.TableNames() }
func (emptyTables) View(string) *schema.View                         { return nil }
func (emptyTables) ViewNames() []string                              { return nil }
func (emptyTables) Extent(string, int) (low, high int64, nulls bool) { return 0, 0, false }

// bindScript binds statement by statement, as the command line does.
func bindScript(t *testing.T, catalog emptyTables, script string) (bound []queries.Statement) {
	t.Helper()
	for found := true; found; {
		var text string
		text, script, found = parse.Cut(script)
		statements, err := parse.Script(text)
		if err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		for _, parsed := range statements {
			statement, err := queries.Bind(parsed, catalog)
			if err != nil {
				t.Fatalf("%s: %v", text, err)
			}
			if create, ok := statement.(*ddl.CreateTable); ok {
				catalog[create.Table.Name] = create.Table
			}
			bound = append(bound, statement)
		}
	}
	return bound
}

// qgen gives intervals a precision, and writes the row count after the semicolon.
func TestQueriesBindInQgensForm(t *testing.T) {
	catalog := emptyTables{}
	bindScript(t, catalog, Schema)
	for number := 1; number <= QueryCount; number++ {
		text := queryText(t, number, 1, nil)
		want := bindScript(t, catalog, text)[0].(*logical.Select).Limit
		body, limit, isCut := strings.Cut(strings.ReplaceAll(text, "' day", "' day (3)"), "\nLIMIT ")
		if !isCut {
			limit = "-1"
		}
		got := bindScript(t, catalog, body+";\r\nlimit "+limit+";\r\n")
		if len(got) != 1 || got[0].(*logical.Select).Limit != want {
			t.Errorf("Q%d became %d statements, the first with the limit %d", number, len(got), got[0].(*logical.Select).Limit)
		}
	}
}
