package bind

import (
	"rpkdb/internal/schema"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// A Probe is a bound query with a record of what binding it asked of the catalog.
type Probe struct {
	Query *logical.Select
	// Widths holds the number of columns of each table and view that was found.
	Widths map[string]int
	read   map[probedColumn]bool
}

type probedColumn struct {
	table  string
	column int
}

// Reads tells whether the query reads a column of a table.
func (p *Probe) Reads(table string, column int) bool { return p.read[probedColumn{table, column}] }

// ProbeQuery binds a SelectStmt as the query of a view, which must hold for any rows.
func ProbeQuery(cat catalog.Reader, n *parse.Node, params ...Param) (p *Probe, err error) {
	p = &Probe{Widths: map[string]int{}, read: map[probedColumn]bool{}}
	p.Query, err = Select(n, probingCatalog{cat, p}, params)
	return p, err
}

// ProbeView binds a stored view.
func ProbeView(cat catalog.Reader, view *schema.View) (*Probe, error) {
	p, err := ProbeQuery(withView{cat, view}, catalog.SelectAllFrom(standInName))
	return p, parse.WithoutPosition(err)
}

// ViewQuery binds a materialized view's query, to be run.
func ViewQuery(cat catalog.Reader, view *schema.View) (*logical.Select, error) {
	query, err := Select(catalog.SelectAllFrom(standInName), withView{cat, view}, nil)
	return query, parse.WithoutPosition(err)
}

// withView has a view under standInName, which no SQL can spell. Its own name may be a table's, or in another session's schema.
type withView struct {
	catalog.Reader
	view *schema.View
}

const standInName = "\x00view"

func (c withView) Wrapped() catalog.Reader { return c.Reader }

func (c withView) View(name string) *schema.View {
	if name == standInName {
		return c.view
	}
	return c.Reader.View(name)
}

// A probingCatalog records in a Probe what it is asked.
type probingCatalog struct {
	catalog.Reader
	record *Probe
}

func (c probingCatalog) Wrapped() catalog.Reader { return c.Reader }

func (c probingCatalog) Schema(name string) *schema.Table {
	table := c.Reader.Schema(name)
	if table != nil {
		c.record.Widths[name] = len(table.Visible())
	}
	return table
}

func (c probingCatalog) View(name string) *schema.View {
	view := c.Reader.View(name)
	if view != nil {
		c.record.Widths[name] = len(view.Columns)
	}
	return view
}

// Extent admits any value, since a view must hold for rows that are still to come.
func (c probingCatalog) Extent(table string, column int) (low, high int64, hasNulls bool) {
	c.record.read[probedColumn{table, column}] = true
	low, high = c.Reader.Schema(table).Columns[column].Type.Extremes()
	return low, high, true
}
