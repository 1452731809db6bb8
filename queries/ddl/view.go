package ddl

import (
	"fmt"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
	"rpkdb/queries/stored"
)

// withTable is a catalog in which one table has another definition.
type withTable struct {
	catalog.Reader
	table *schema.Table
}

func (c withTable) Wrapped() catalog.Reader { return c.Reader }

func (c withTable) Schema(name string) *schema.Table {
	if name == c.table.Name {
		return c.table
	}
	return c.Reader.Schema(name)
}

// checkViewOptions accepts those about security. They change nothing, as rights are the same for all objects.
func checkViewOptions(n *parse.Node) error {
	switch {
	case n.Str("withCheckOption") != "NO_CHECK_OPTION", optionNamed(n.List("options"), "check_option") != nil:
		return sqlerr.Unsupported("WITH CHECK OPTION")
	case n.Get("view").Str("relpersistence") == "u":
		return sqlerr.New(sqlerr.SyntaxError, "a view cannot be UNLOGGED")
	}
	for _, option := range n.List("options") {
		if name := option.Str("defname"); name != "security_barrier" && name != "security_invoker" {
			return parse.ErrorAt(option, sqlerr.InvalidParameterValue, "unrecognized parameter %q", name)
		}
	}
	return parse.OnlyFields(n, "view", "aliases", "query", "replace", "withCheckOption", "options")
}

func bindCreateView(parsed parse.Statement, cat catalog.Reader) (*Definition, error) {
	n := parsed.Tree
	if err := checkViewOptions(n); err != nil {
		return nil, err
	}
	name, exists, err := newRelation(n.Get("view"), n.Has("replace"), cat)
	if err != nil {
		return nil, err
	}
	text, err := parse.NewSourceText(parsed)
	if err != nil {
		return nil, err
	}
	view, p, err := newView(cat, name, n.Get("query"), text.ViewQuery(), n.Names("aliases"))
	if err == nil && exists {
		err = checkReplacement(cat, view, p)
	}
	return &Definition{Tag: "CREATE VIEW", SetViews: []*schema.View{view}}, err
}

// newView binds a query, which is given as a tree and as text, and notes what it uses.
func newView(cat catalog.Reader, name string, query *parse.Node, sql string, aliases []string) (*schema.View, *bind.Probe, error) {
	p, err := bind.ProbeQuery(cat, query)
	if err != nil {
		return nil, nil, err
	}
	view := &schema.View{Name: name}
	if view.SQL, err = stored.PinView(sql, cat); err != nil {
		return nil, nil, parse.WithoutPosition(err)
	}
	path := catalog.SearchPath(cat)
	if !slices.Equal(path, catalog.DefaultPath) && len(path) > 0 {
		view.Path = path
	}
	// The probe has also seen what other views use.
	for _, n := range parse.RelationsNamed(query) {
		if used, _ := catalog.LookUp(cat, n.Str("schemaname"), n.Str("relname"), path, catalog.RelationExists(cat)); p.Widths[used] > 0 && !slices.Contains(view.Uses, used) {
			view.Uses, view.Widths = append(view.Uses, used), append(view.Widths, p.Widths[used])
		}
	}
	view.Columns, err = resultNames(p.Query, aliases)
	return view, p, err
}

// checkReplacement lets a view gain columns at its end, and change no other.
func checkReplacement(cat catalog.Reader, view *schema.View, replacement *bind.Probe) error {
	old := cat.View(view.Name)
	switch {
	case old == nil:
		kind, _ := catalog.RelationNamed(cat, view.Name)
		return catalog.ErrWrongKind(view.Name, kind, catalog.ViewKind)
	case replacement.Widths[view.Name] > 0:
		return sqlerr.New(sqlerr.InvalidObjectDefinition, "view %q would be defined in terms of itself", view.Name)
	case len(view.Columns) < len(old.Columns):
		return sqlerr.New(sqlerr.InvalidTableDefinition, "cannot drop columns from view %q", view.Name)
	}
	view.Comments = old.Comments
	p, err := bind.ProbeView(cat, old)
	if err != nil {
		return err
	}
	for i, name := range old.Columns {
		was, now := p.Query.Outputs[i].Expr.Type, replacement.Query.Outputs[i].Expr.Type
		switch {
		case view.Columns[i] != name:
			return sqlerr.New(sqlerr.InvalidTableDefinition, "cannot change name of view column %q to %q", name, view.Columns[i])
		case was.ID != now.ID || was.Enum != now.Enum: // a computed numeric's precision is the binder's choice
			return sqlerr.New(sqlerr.InvalidTableDefinition, "cannot change data type of view column %q from %s to %s",
				name, was.Unconstrained(), now.Unconstrained())
		}
	}
	return nil
}

// viewsUsing lists the views that name a table or view, and the queries of the materialized ones that do.
func viewsUsing(cat catalog.Reader, name string) []*schema.View {
	var views []*schema.View
	for _, other := range cat.ViewNames() {
		if view := cat.View(other); slices.Contains(view.Uses, name) {
			views = append(views, view)
		}
	}
	for _, other := range cat.TableNames() {
		if query := cat.Schema(other).Query; query != nil && slices.Contains(query.Uses, name) {
			views = append(views, query)
		}
	}
	return views
}

// viewHas tells whether a view's query has a node that matches.
func viewHas(view *schema.View, matches func(*parse.Node) bool) (found bool, err error) {
	script, err := parse.Script(view.SQL)
	if err != nil {
		return false, fmt.Errorf("view %q: %w", view.Name, parse.WithoutPosition(err))
	}
	parse.Walk(script[0].Tree, func(n *parse.Node) { found = found || matches(n) })
	return found, nil
}

// viewReads tells whether a view would change its meaning without a column of a table that it uses.
func viewReads(cat catalog.Reader, view *schema.View, table *schema.Table, column int) (bool, error) {
	if column >= view.Widths[slices.Index(view.Uses, table.Name)] {
		return false, nil
	}
	p, err := bind.ProbeView(cat, view)
	if err != nil || p.Reads(table.Name, column) {
		return true, err
	}
	// Aliases for a join's columns go by position.
	return viewHas(view, func(n *parse.Node) bool { return n.Is("JoinExpr") && n.Get("alias").Has("colnames") })
}
