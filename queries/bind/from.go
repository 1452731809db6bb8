package bind

import (
	"cmp"
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
	"rpkdb/queries/pgcatalog"
)

// A fromItem is a bound part of a FROM clause.
type fromItem struct {
	*scope
	tree *logical.Join
}

// A joinPosition is an item's place in the join tree, which decides whether a query in FROM may be merged into its block.
type joinPosition struct {
	// underOuterJoin is true on either side of an outer join, and mayBeAbsent on a side that it fills with NULLs.
	underOuterJoin, mayBeAbsent bool
	// isLateral is true for a query that does read the items to its left.
	isLateral      bool
	isMaterialized bool
	// isFunction is true for the query that stands for a call in FROM.
	isFunction bool
}

// A lateralScope holds the names of an item to the left of a lateral one. Those left of a right or full join are found, but may not be read.
type lateralScope struct {
	*scope
	isForbidden bool
}

// from binds a FROM clause. Its tree is an Inner join.
func (j *block) from(items []*parse.Node) (fromItem, error) {
	all := fromItem{&scope{}, innerJoin()}
	for i, n := range items {
		j.leftScopes = append(j.leftScopes[:0], lateralScope{scope: all.scope})
		next, err := j.bindItem(n, joinPosition{})
		if err == nil && i > 0 {
			next.scope, err = j.combine(all.scope, next.scope, n)
		}
		if err != nil {
			return fromItem{}, err
		}
		all = fromItem{next.scope, innerJoin(all.tree, next.tree)}
	}
	return all, nil
}

func (j *block) combine(left, right *scope, at *parse.Node) (*scope, error) {
	if err := j.budget.Spend(len(left.columns) + len(right.columns) + len(left.relations)*len(right.relations)); err != nil {
		return nil, err
	}
	return left.concat(right, at)
}

func (j *block) bindItem(n *parse.Node, at joinPosition) (bound fromItem, err error) {
	defer func() { j.depth-- }()
	if err := j.descend(n); err != nil {
		return fromItem{}, err
	}
	defer j.noteSources(n, len(j.sources))
	switch n.Kind {
	case "RangeVar":
		bound, err = j.named(n, at)
	case "JoinExpr":
		bound, err = j.joined(n, at)
	case "RangeSubselect":
		bound, err = j.subselect(n, at)
	case "RangeFunction":
		bound, err = j.tableFunction(n, at)
	default:
		err = sqlerr.Unsupported("%s", parse.ConstructName(n.Kind))
	}
	if err != nil {
		return fromItem{}, parse.PointAt(n, err)
	}
	if alias := n.Get("alias"); alias != nil {
		err = bound.rename(alias.Str("aliasname"), alias.Names("colnames"), n)
	}
	return bound, err
}

func aliasOr(n *parse.Node, name string) string { return cmp.Or(n.Get("alias").Str("aliasname"), name) }

// named binds the name of a WITH query, a view or a table.
func (j *block) named(n *parse.Node, at joinPosition) (fromItem, error) {
	name := n.Str("relname")
	for w := j.with; w != nil && !n.Has("schemaname"); w = w.around.with {
		if err := j.budget.Spend(1); err != nil {
			return fromItem{}, err
		}
		if w.name() == name {
			return j.useWith(w, at)
		}
	}
	if system, found := pgcatalog.RelationName(n); found {
		return j.useCatalogRelation(system, n, at)
	}
	name, err := j.readName(n)
	if err != nil {
		return fromItem{}, err
	}
	table := j.catalog.Schema(name)
	if table == nil {
		if view := j.catalog.View(name); view != nil {
			return j.useView(view, n, at)
		}
		known := slices.Concat(j.catalog.TableNames(), j.catalog.ViewNames())
		for w := j.with; w != nil; w = w.around.with {
			known = append(known, w.name())
		}
		return fromItem{}, catalog.ErrNoTable(n, known)
	}
	if table.Unpopulated && !catalog.IsRecording(j.catalog) {
		return fromItem{}, sqlerr.New(sqlerr.NotInPrerequisiteState, "materialized view %q has not been populated; use REFRESH MATERIALIZED VIEW", name)
	}
	space, bare := catalog.SplitName(j.catalog, name)
	use := j.useTable(table, aliasOr(n, bare))
	columns := make([]column, len(table.Columns))
	for i := range columns {
		columns[i] = j.newColumn(table.Columns[i].Name, nil)
		columns[i].table, columns[i].index, columns[i].declared = use, i, table.Columns[i].DeclaredType()
	}
	r := relation{space: space, name: bare, columns: slices.Clip(columns[:j.widthOf(name, len(table.Visible()))]), isTable: true, hidden: columns[len(table.Visible()):]}
	leaf, err := j.add(use.Source)
	if err == nil {
		err = j.budget.Spend(len(columns))
	}
	return fromItem{&scope{relations: []relation{r}, columns: r.columns}, leaf}, err
}

// lateral returns the binder through which an item sees those to its left.
func (j *block) lateral() (*binder, error) {
	all := &scope{}
	for _, s := range j.leftScopes {
		visible := s.scope
		if s.isForbidden {
			visible = visible.mapColumns(func(c column) column { c.isForbidden = true; return c })
		}
		all.relations, all.columns = append(all.relations, visible.relations...), append(all.columns, visible.columns...)
	}
	return &binder{block: j, scope: all, clause: "the FROM clause of their own query level"}, j.budget.Spend(len(all.columns))
}

func (j *block) subselect(n *parse.Node, at joinPosition) (fromItem, error) {
	around := j.surroundings
	if n.Has("lateral") {
		left, err := j.lateral()
		if err != nil {
			return fromItem{}, err
		}
		around = left.within()
	}
	query, err := j.query(n.Get("subquery"), around)
	if err != nil {
		return fromItem{}, err
	}
	at.isLateral = n.Has("lateral") && around.outer.wasRead
	return j.derived(query, aliasOr(n, "subquery"), at)
}

// derived makes a query an item of FROM, and its outputs the columns.
func (j *block) derived(query *logical.Select, alias string, at joinPosition) (fromItem, error) {
	width := len(query.Outputs)
	witness := slices.IndexFunc(query.Outputs, func(o logical.Output) bool { return !o.Expr.Nullable })
	if at.mayBeAbsent && witness < 0 && j.mayReadWholeRow(alias) {
		query, _ = j.wrap(query, alias)
		query.Outputs, witness = append(query.Outputs, logical.Output{Name: "present", Expr: expr.Bool(true)}), width
	}
	if !j.mayMerge(query, at) {
		query, _ = j.wrap(query, alias)
	}
	for _, source := range query.Sources {
		if _, err := j.add(source); err != nil {
			return fromItem{}, err
		}
	}
	tree := query.From
	tree.On = query.Where
	attachSubqueries(tree, query.Subqueries)
	s := &scope{columns: make([]column, width), order: query.OrderBy}
	for i, output := range query.Outputs[:width] {
		s.columns[i] = j.newColumn(output.Name, output.Expr)
		if s.columns[i].declared = output.Declared; at.mayBeAbsent && witness >= 0 {
			s.columns[i].witness = query.Outputs[witness].Expr.OrNull()
		}
	}
	return fromItem{s, tree}, nil
}

// mayMerge tells whether a query's sources and conditions can join the block's, and its outputs stand for its columns.
func (j *block) mayMerge(query *logical.Select, at joinPosition) bool {
	isJoin := func(input *logical.Join) bool { return input.Kind != logical.Leaf }
	switch {
	case at.isMaterialized, query.Grouped, len(query.Windows) > 0, query.HasLimit(), len(j.sources)+len(query.Sources) > logical.MaxSources:
		return false
	case at.underOuterJoin && (at.isLateral || len(query.Sources) == 0):
		return false
	case at.isLateral && slices.ContainsFunc(query.From.Inputs, isJoin):
		return false
	case !at.isFunction && hasSets(query): // no hash table can hold the rows of a set, but one can hold those of its query
		return false
	case j.isVolatile(query):
		return false
	}
	read := logical.SourceSet{}
	for _, key := range query.OrderBy {
		read.AddReadBy(key.Expr)
	}
	for _, output := range query.Outputs {
		e := output.Expr
		// When an outer join finds no match, only a plain column of the query's sources becomes NULL: a computed output would not.
		isOwn := e.Op == expr.OpColumn && slices.ContainsFunc(query.Sources, func(s logical.Source) bool { return s.Number == e.Source })
		if at.mayBeAbsent && !isOwn {
			return false
		}
		read.AddReadBy(e)
	}
	return !slices.ContainsFunc(query.Subqueries, func(sub *logical.Subquery) bool { return read[sub.Number] })
}

// readName resolves a RangeVar of a query. Within a view, a name means what it did when the view was made.
func (j *block) readName(n *parse.Node) (string, error) {
	if err := parse.OnlyFields(n, "schemaname", "relname", "inh", "relpersistence", "alias"); err != nil {
		return "", err
	}
	if j.view != nil {
		return catalog.NameInView(j.catalog, j.view, n), nil
	}
	stored, err := catalog.LookUp(j.catalog, n.Str("schemaname"), n.Str("relname"), catalog.SearchPath(j.catalog), catalog.RelationExists(j.catalog))
	if err != nil {
		return "", sqlerr.New(sqlerr.UndefinedTable, "table %q does not exist%s", strings.TrimPrefix(n.Str("schemaname")+"."+n.Str("relname"), "."),
			map[bool]string{true: ": the search_path has no schema"}[!n.Has("schemaname")])
	}
	return stored, nil
}
