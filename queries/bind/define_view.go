package bind

import (
	"fmt"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// A probe is a catalog that notes what binding a query asks of it.
type probe struct {
	Catalog
	query *Select
	// widths holds the number of columns of each table and view that was found.
	widths map[string]int
	read   map[probedColumn]bool
}

type probedColumn struct {
	table  string
	column int
}

func (p *probe) Schema(name string) *schema.Table {
	table := p.Catalog.Schema(name)
	if table != nil {
		p.widths[name] = len(table.Visible())
	}
	return table
}

func (p *probe) View(name string) *schema.View {
	view := p.Catalog.View(name)
	if view != nil {
		p.widths[name] = len(view.Columns)
	}
	return view
}

// Extent admits any value, since a view must hold for rows that are still to come.
func (p *probe) Extent(table string, column int) (low, high int64, hasNulls bool) {
	p.read[probedColumn{table, column}] = true
	low, high = p.Catalog.Schema(table).Columns[column].Type.Limits()
	return low, high, true
}

func probeQuery(catalog Catalog, n *node) (p *probe, err error) {
	p = &probe{Catalog: catalog, widths: map[string]int{}, read: map[probedColumn]bool{}}
	p.query, err = bindSelect(n, p, nil)
	return p, err
}

func probeView(catalog Catalog, view *schema.View) (*probe, error) {
	relation := withStoredName(structNode("RangeVar"), view.Name)
	p, err := probeQuery(catalog, selectNode(targetsOf(starNode()), []*node{relation}))
	return p, unplaced(err)
}

// withTable is a catalog in which one table has another definition.
type withTable struct {
	Catalog
	table *schema.Table
}

func (c withTable) Schema(name string) *schema.Table {
	if name == c.table.Name {
		return c.table
	}
	return c.Catalog.Schema(name)
}

func bindCreateView(parsed Parsed, catalog Catalog) (*Definition, error) {
	n := parsed.tree
	if n.str("withCheckOption") != "NO_CHECK_OPTION" {
		return nil, sqlerr.Unsupported("WITH CHECK OPTION")
	}
	if err := onlyFields(n, "view", "aliases", "query", "replace", "withCheckOption"); err != nil {
		return nil, err
	}
	name, exists, err := newRelation(n.get("view"), n.has("replace"), catalog)
	if err != nil {
		return nil, err
	}
	p, err := probeQuery(catalog, n.get("query"))
	if err != nil {
		return nil, err
	}
	text, err := newStatementText(parsed)
	if err != nil {
		return nil, err
	}
	view := &schema.View{Name: name}
	if view.SQL, err = pinView(text.viewQuery(), catalog); err != nil {
		return nil, unplaced(err)
	}
	if view.Columns, err = resultNames(p.query, n.names("aliases")); err != nil {
		return nil, err
	}
	path := searchPath(catalog)
	if !slices.Equal(path, onlyPublic) && len(path) > 0 {
		view.Path = path
	}
	// The probe has also seen what other views use, and has not seen the names of WITH queries.
	walkNodes(n.get("query"), func(n *node) {
		if !n.is("RangeVar") {
			return
		}
		if used, _ := lookUp(catalog, n.str("schemaname"), n.str("relname"), path, relationExists(catalog)); p.widths[used] > 0 && !slices.Contains(view.Uses, used) {
			view.Uses, view.Widths = append(view.Uses, used), append(view.Widths, p.widths[used])
		}
	})
	if exists {
		err = checkReplacement(catalog, view, p)
	}
	return &Definition{Tag: "CREATE VIEW", SetViews: []*schema.View{view}}, err
}

// checkReplacement lets a view gain columns at its end, and change no other.
func checkReplacement(catalog Catalog, view *schema.View, replacement *probe) error {
	old := catalog.View(view.Name)
	switch {
	case old == nil:
		kind, _ := relationNamed(catalog, view.Name)
		return errWrongKind(view.Name, kind, viewKind)
	case replacement.widths[view.Name] > 0:
		return sqlerr.New(sqlerr.InvalidObjectDefinition, "view %q would be defined in terms of itself", view.Name)
	case len(view.Columns) < len(old.Columns):
		return sqlerr.New(sqlerr.InvalidTableDefinition, "cannot drop columns from view %q", view.Name)
	}
	view.Comments = old.Comments
	p, err := probeView(catalog, old)
	if err != nil {
		return err
	}
	for i, name := range old.Columns {
		was, now := p.query.Outputs[i].Expr.Type, replacement.query.Outputs[i].Expr.Type
		switch {
		case view.Columns[i] != name:
			return sqlerr.New(sqlerr.InvalidTableDefinition, "cannot change name of view column %q to %q", name, view.Columns[i])
		case was.ID != now.ID: // a computed numeric's precision is the binder's choice
			return sqlerr.New(sqlerr.InvalidTableDefinition, "cannot change data type of view column %q from %s to %s",
				name, types.Type{ID: was.ID}, types.Type{ID: now.ID})
		}
	}
	return nil
}

// viewsUsing lists the views that name a table or view.
func viewsUsing(catalog Catalog, name string) []*schema.View {
	var views []*schema.View
	for _, other := range catalog.ViewNames() {
		if view := catalog.View(other); slices.Contains(view.Uses, name) {
			views = append(views, view)
		}
	}
	return views
}

// viewHas tells whether a view's query has a node that matches.
func viewHas(view *schema.View, matches func(*node) bool) (found bool, err error) {
	script, err := Parse(view.SQL)
	if err != nil {
		return false, fmt.Errorf("view %q: %w", view.Name, unplaced(err))
	}
	walkNodes(script[0].tree, func(n *node) { found = found || matches(n) })
	return found, nil
}

// viewReads tells whether a view would change its meaning without a column of a table that it uses.
func viewReads(catalog Catalog, view *schema.View, table *schema.Table, column int) (bool, error) {
	if column >= view.Widths[slices.Index(view.Uses, table.Name)] {
		return false, nil
	}
	p, err := probeView(catalog, view)
	if err != nil || p.read[probedColumn{table.Name, column}] {
		return true, err
	}
	// Aliases for a table's columns go by position.
	return viewHas(view, func(n *node) bool {
		return (n.is("JoinExpr") || n.has("relname") && strings.HasSuffix(table.Name, n.str("relname"))) && n.get("alias").has("colnames")
	})
}

// narrowViews keeps the views of a table that loses columns from seeing those added after them.
func (d *Definition) narrowViews(catalog Catalog, table *schema.Table, from []int) {
	for _, view := range viewsUsing(catalog, table.Name) {
		use, width := slices.Index(view.Uses, table.Name), 0
		for _, old := range from {
			if old >= 0 && old < view.Widths[use] {
				width++
			}
		}
		if width != view.Widths[use] && !slices.Contains(d.DropViews, view.Name) {
			narrowed := *view
			narrowed.Widths = slices.Clone(view.Widths)
			narrowed.Widths[use] = width
			d.SetViews = append(d.SetViews, &narrowed)
		}
	}
}
