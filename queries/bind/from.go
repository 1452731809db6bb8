package bind

import (
	"cmp"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
)

// An item is a bound part of a FROM clause.
type item struct {
	*scope
	tree *Join
}

// A position is what decides whether a query in FROM may be merged into its block.
type position struct {
	// underOuterJoin is true on either side of one, and mayBeAbsent on a side that it fills with NULLs.
	underOuterJoin, mayBeAbsent bool
	// isLateral is true for a query that does read the items to its left.
	isLateral  bool
	keepsApart bool
}

// A besideScope is an item to the left of a lateral one. That of a right or full join is barred.
type besideScope struct {
	*scope
	isBarred bool
}

// from binds a FROM clause. Its tree is an Inner join.
func (j *block) from(items []*node) (item, error) {
	all := item{&scope{}, innerJoin()}
	for i, n := range items {
		j.beside = append(j.beside[:0], besideScope{scope: all.scope})
		next, err := j.fromItem(n, position{})
		if err == nil && i > 0 {
			next.scope, err = j.combine(all.scope, next.scope, n)
		}
		if err != nil {
			return item{}, err
		}
		all = item{next.scope, innerJoin(all.tree, next.tree)}
	}
	return all, nil
}

func (j *block) combine(left, right *scope, at *node) (*scope, error) {
	if err := j.budget.spend(len(left.columns) + len(right.columns) + len(left.relations)*len(right.relations)); err != nil {
		return nil, err
	}
	return left.beside(right, at)
}

func (j *block) fromItem(n *node, at position) (bound item, err error) {
	defer func() { j.depth-- }()
	if err := j.descend(n); err != nil {
		return item{}, err
	}
	switch n.kind {
	case "RangeVar":
		bound, err = j.named(n, at)
	case "JoinExpr":
		bound, err = j.joined(n, at)
	case "RangeSubselect":
		bound, err = j.subselect(n, at)
	case "RangeFunction":
		bound, err = j.tableFunction(n, at)
	default:
		err = sqlerr.Unsupported("%s", constructName(n.kind))
	}
	if err != nil {
		return item{}, pointAt(n, err)
	}
	if alias := n.get("alias"); alias != nil {
		err = bound.rename(alias.str("aliasname"), alias.names("colnames"), n)
	}
	return bound, err
}

func aliasOr(n *node, name string) string { return cmp.Or(n.get("alias").str("aliasname"), name) }

// named binds the name of a WITH query, a view or a table.
func (j *block) named(n *node, at position) (item, error) {
	name := n.str("relname")
	for w := j.with; w != nil && !n.has("schemaname"); w = w.around.with {
		if err := j.budget.spend(1); err != nil {
			return item{}, err
		}
		if w.name() == name {
			return j.withUse(w, at)
		}
	}
	if system, found := systemName(n); found {
		return j.systemUse(system, n, at)
	}
	name, err := j.readName(n)
	if err != nil {
		return item{}, err
	}
	table := j.catalog.Schema(name)
	if table == nil {
		if view := j.catalog.View(name); view != nil {
			return j.viewUse(view, n, at)
		}
		known := slices.Concat(j.catalog.TableNames(), j.catalog.ViewNames())
		for w := j.with; w != nil; w = w.around.with {
			known = append(known, w.name())
		}
		return item{}, errNoTable(n, known)
	}

	space, bare := splitName(j.catalog, name)
	use := j.useTable(table, aliasOr(n, bare))
	columns := make([]column, len(table.Columns))
	for i := range columns {
		columns[i] = j.newColumn(table.Columns[i].Name, nil)
		columns[i].table, columns[i].index, columns[i].declared = use, i, table.Columns[i].Type
	}
	r := relation{space: space, name: bare, columns: slices.Clip(columns[:j.widthOf(name, len(table.Visible()))]), isTable: true, hidden: columns[len(table.Visible()):]}
	leaf, err := j.add(use.Source)
	if err == nil {
		err = j.budget.spend(len(columns))
	}
	return item{&scope{relations: []relation{r}, columns: r.columns}, leaf}, err
}

// checkRelationName checks what qualifies a RangeVar. ONLY changes nothing, as no table inherits.
func checkRelationName(n *node) error {
	if err := onlyFields(n, "schemaname", "relname", "inh", "relpersistence", "alias"); err != nil {
		return err
	}
	switch space := n.str("schemaname"); space {
	case "", "public":
		return nil
	case "pg_catalog", "information_schema":
		return unsupported(n, "changing the schema %s", space)
	default:
		return fail(n, sqlerr.UndefinedTable, "table %q does not exist", space+"."+n.str("relname"))
	}
}

// findTable looks up a RangeVar.
func findTable(n *node, catalog Catalog) (*schema.Table, error) {
	if err := checkRelationName(n); err != nil {
		return nil, err
	}
	if table := catalog.Schema(n.str("relname")); table != nil {
		return table, nil
	}
	return nil, errNoTable(n, catalog.TableNames())
}

func errNoTable(n *node, known []string) error {
	name := n.str("relname")
	if space := n.str("schemaname"); space != "" {
		name = storedName(space, name)
	}
	return fail(n, sqlerr.UndefinedTable, "table %q does not exist%s", name, suggestion(name, known))
}

// lateral returns the binder through which an item sees those to its left.
func (j *block) lateral() (*binder, error) {
	all := &scope{}
	for _, s := range j.beside {
		visible := s.scope
		if s.isBarred {
			visible = visible.mapColumns(func(c column) column { c.isBarred = true; return c })
		}
		all.relations, all.columns = append(all.relations, visible.relations...), append(all.columns, visible.columns...)
	}
	return &binder{block: j, scope: all, clause: "the FROM clause of their own query level"}, j.budget.spend(len(all.columns))
}

func (j *block) subselect(n *node, at position) (item, error) {
	around := j.surroundings
	if n.has("lateral") {
		left, err := j.lateral()
		if err != nil {
			return item{}, err
		}
		around = left.within()
	}
	query, err := j.query(n.get("subquery"), around)
	if err != nil {
		return item{}, err
	}
	at.isLateral = n.has("lateral") && around.outer.wasRead
	return j.derived(query, aliasOr(n, "subquery"), at)
}

// derived makes a query an item of FROM, and its outputs the columns.
func (j *block) derived(query *Select, alias string, at position) (item, error) {
	if !j.mayMerge(query, at) {
		query, _ = j.enclose(query, alias)
	}
	for _, source := range query.Sources {
		if _, err := j.add(source); err != nil {
			return item{}, err
		}
	}
	tree := query.From
	tree.On = query.Where
	tree.adopt(query.Subqueries)
	s := &scope{columns: make([]column, len(query.Outputs)), order: query.OrderBy}
	for i, output := range query.Outputs {
		s.columns[i] = j.newColumn(output.Name, output.Expr)
		s.columns[i].declared = output.Declared
	}
	return item{s, tree}, nil
}

// mayMerge tells whether a query's sources and conditions can join the block's, and its outputs stand for its columns.
func (j *block) mayMerge(query *Select, at position) bool {
	isJoin := func(input *Join) bool { return input.Kind != Leaf }
	switch {
	case at.keepsApart, query.Grouped, len(query.Windows) > 0, query.isCut(), len(j.sources)+len(query.Sources) > MaxSources:
		return false
	case at.underOuterJoin && (at.isLateral || len(query.Sources) == 0):
		return false
	case at.isLateral && slices.ContainsFunc(query.From.Inputs, isJoin):
		return false
	case j.isVolatile(query):
		return false
	}
	read := sourceSet{}
	for _, key := range query.OrderBy {
		read.addReadBy(key.Expr)
	}
	for _, output := range query.Outputs {
		e := output.Expr
		// Only a column of its own becomes NULL with the rest of the row.
		isOwn := e.Op == expr.OpColumn && slices.ContainsFunc(query.Sources, func(s Source) bool { return s.Number == e.Source })
		if at.mayBeAbsent && !isOwn {
			return false
		}
		read.addReadBy(e)
	}
	return !slices.ContainsFunc(query.Subqueries, func(sub *Subquery) bool { return read[sub.Number] })
}
