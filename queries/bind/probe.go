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
	*catalog.Uses
}

// ProbeQuery binds a SelectStmt as the query of a view, which must hold for any rows.
func ProbeQuery(cat catalog.Reader, n *parse.Node, params ...Param) (p *Probe, err error) {
	p = &Probe{}
	cat, p.Uses = catalog.Recording(cat)
	p.Query, err = Select(n, cat, params)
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

// InView binds a tree in which names mean what they do in a view.
func (env *Environment) InView(n *parse.Node, view *schema.View) (*logical.Select, error) {
	return env.query(n, surroundings{view: view})
}
