package ddl

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/modify"
	"rpkdb/queries/parse"
)

// A materialized view is a table that keeps its query, and that only REFRESH writes.

// A Refresh empties a materialized view, and fills it again.
type Refresh struct {
	Definition
	// Insert is nil for WITH NO DATA.
	Insert *modify.Insert
}

// materialize binds the rest of CREATE MATERIALIZED VIEW, given a table that has only its name.
func (create *CreateTableAs) materialize(parsed parse.Statement, cat catalog.Reader, table *schema.Table) error {
	n, into := parsed.Tree, parsed.Tree.Get("into")
	if catalog.IsTemporary(cat, table.Name) || temporaryUsedBy(n.Get("query"), cat) != nil {
		return sqlerr.New(sqlerr.FeatureNotSupported, "a materialized view cannot be temporary, nor use a temporary table or view")
	}
	text, err := parse.NewSourceText(parsed)
	if err != nil {
		return err
	}
	view, p, err := newView(cat, table.Name, n.Get("query"), text.MaterializedQuery(), into.Names("colNames"))
	if err != nil {
		return err
	}
	table.Query, table.Unpopulated = view, into.Has("skipData")
	if create.Table, err = withResultColumns(cat, table, p.Query, view.Columns); err == nil && !table.Unpopulated {
		create.Insert, err = fillFromQuery(cat, create.Table)
	}
	return err
}

func fillFromQuery(cat catalog.Reader, table *schema.Table) (*modify.Insert, error) {
	query, err := bind.ViewQuery(cat, table.Query)
	if err != nil {
		return nil, err
	}
	return modify.InsertFrom(query, table, cat)
}

// bindRefresh does nothing else for CONCURRENTLY than to hold it to PostgreSQL's conditions, since readers never wait anyway.
func bindRefresh(n *parse.Node, cat catalog.Reader) (r *Refresh, err error) {
	table, err := catalog.StoredRelation(n.Get("relation"), cat)
	if err != nil {
		return nil, err
	}
	identifiesRows := func(index schema.Index) bool { return index.Unique && !index.HasHiddenColumns() }
	switch {
	case table.Query == nil:
		return nil, sqlerr.New(sqlerr.FeatureNotSupported, "%q is not a materialized view", table.Name)
	case !n.Has("concurrent"):
	case table.Unpopulated:
		return nil, sqlerr.New(sqlerr.FeatureNotSupported, "CONCURRENTLY cannot be used when materialized view %q is not populated", table.Name)
	case n.Has("skipData"):
		return nil, sqlerr.New(sqlerr.SyntaxError, "CONCURRENTLY and WITH NO DATA cannot be used together")
	case !slices.ContainsFunc(table.Indexes, identifiesRows):
		return nil, sqlerr.New(sqlerr.NotInPrerequisiteState, "cannot refresh materialized view %q concurrently: it needs a unique index on columns, with no WHERE", table.Name)
	}
	refreshed := *table
	refreshed.Unpopulated = n.Has("skipData")
	r = &Refresh{Definition: Definition{Tag: "REFRESH MATERIALIZED VIEW", Alterations: []Alteration{redefinition(table.Name, &refreshed)}, Truncate: []string{table.Name}}}
	if !refreshed.Unpopulated {
		r.Insert, err = fillFromQuery(cat, table)
	}
	return r, err
}
