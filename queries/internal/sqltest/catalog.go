// Package sqltest gives the tests of the binder's packages a catalog that holds definitions and no rows.
package sqltest

import (
	"maps"
	"slices"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/queries"
	"rpkdb/queries/catalog"
	"rpkdb/queries/ddl"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
)

// A Catalog is a [catalog.Reader] in memory.
type Catalog struct {
	Tables map[string]*schema.Table
	Views  map[string]*schema.View
	// Session is the one in which Bind binds.
	Session catalog.Session

	objects map[string]schema.Object
}

// New returns a catalog with what a script of CREATE, ALTER and DROP statements defines.
func New(t testing.TB, script string) *Catalog {
	t.Helper()
	c := &Catalog{Tables: map[string]*schema.Table{}, Views: map[string]*schema.View{}, objects: map[string]schema.Object{}}
	c.Define(t, script)
	return c
}

// Schema implements [catalog.Reader].
func (c *Catalog) Schema(name string) *schema.Table { return c.Tables[name] }

// TableNames implements [catalog.Reader].
func (c *Catalog) TableNames() []string { return slices.Sorted(maps.Keys(c.Tables)) }

// IndexOwners implements catalog.Reader.
func (c *Catalog) IndexOwners(string) []string { return c.TableNames() }

// View implements [catalog.Reader].
func (c *Catalog) View(name string) *schema.View { return c.Views[name] }

// ViewNames implements [catalog.Reader].
func (c *Catalog) ViewNames() []string { return slices.Sorted(maps.Keys(c.Views)) }

// Objects returns the schemas, sequences and servers.
func (c *Catalog) Objects() map[string]schema.Object { return c.objects }

// Extent gives a column the values from 1 to ten times its number, and NULL if it may have that.
func (c *Catalog) Extent(table string, column int) (low, high int64, hasNulls bool) {
	return 1, 10 * int64(column+1), !c.Tables[table].Columns[column].NotNull
}

// Bind binds the last statement of a script.
func (c *Catalog) Bind(sql string) (queries.Statement, error) {
	script, err := parse.Script(sql)
	if err != nil {
		return nil, err
	}
	return queries.Bind(script[len(script)-1], catalog.InSession(c, c.Session))
}

// MustBind is Bind for a statement that must have no fault.
func (c *Catalog) MustBind(t testing.TB, sql string) queries.Statement {
	t.Helper()
	statement, err := c.Bind(sql)
	if err != nil {
		t.Fatalf("%s: %v", words.Shorten(sql, 200), err)
	}
	return statement
}

// Define applies each statement of a script to the catalog.
func (c *Catalog) Define(t testing.TB, script string) {
	t.Helper()
	statements, err := parse.Script(script)
	if err != nil {
		t.Fatal(err)
	}
	for _, parsed := range statements {
		switch s := c.MustBind(t, parsed.Text).(type) {
		case *ddl.CreateTable:
			c.Tables[s.Name] = s.Table
			maps.Copy(c.objects, s.Objects)
		case *ddl.CreateServer:
			c.objects[schema.ServerKey+s.Server.Name] = schema.Object{Server: &s.Server}
		case *ddl.Definition:
			c.apply(s)
		default:
			t.Fatalf("%s: a %T defines nothing here", parsed.Text, s)
		}
	}
}

func (c *Catalog) apply(d *ddl.Definition) {
	for _, name := range d.DropViews {
		delete(c.Views, name)
	}
	for _, a := range d.Alterations {
		delete(c.Tables, a.Table)
		c.Tables[a.New.Name] = a.New
	}
	for _, name := range d.DropTables {
		delete(c.Tables, name)
	}
	for _, view := range d.SetViews {
		c.Views[view.Name] = view
	}
	maps.Copy(c.objects, d.Objects)
}
