package bind

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/partition/schema"
	"rpkdb/partition/sqlerr"
)

// A withQuery is one query of a WITH clause. It is bound anew at each use.
type withQuery struct {
	definition *node
	// earlier is the chain of queries that this one can see.
	earlier *withQuery
	used    bool
}

// declare puts the queries of a WITH clause in front of those already visible.
func (j *flatJoin) declare(with *node, visible *withQuery) (*withQuery, error) {
	if with == nil {
		return visible, nil
	}
	if with.has("recursive") {
		return nil, unsupported(with, "WITH RECURSIVE")
	}
	taken := map[string]bool{}
	for _, definition := range with.list("ctes") {
		if err := onlyFields(definition, "ctename", "aliascolnames", "ctematerialized", "ctequery"); err != nil {
			return nil, err
		}
		name, query := definition.str("ctename"), definition.get("ctequery")
		switch {
		case taken[name]:
			return nil, fail(definition, sqlerr.DuplicateAlias, "WITH query name %q specified more than once", name)
		case !query.is("SelectStmt"):
			return nil, unsupported(definition, "%s", constructName(query.kind))
		case definition.str("ctematerialized") == "CTEMaterializeAlways":
			return nil, unsupported(definition, "WITH ... AS MATERIALIZED")
		}
		taken[name] = true
		visible = &withQuery{definition: definition, earlier: visible}
	}
	return visible, j.budget.spend(len(taken))
}

// checkUnused binds, only for their errors, the queries from last back to outer that nothing used.
func (j *flatJoin) checkUnused(last, outer *withQuery) error {
	for w := last; w != outer; w = w.earlier {
		if w.used {
			continue
		}
		scratch := &flatJoin{environment: j.environment, depth: j.depth + 1}
		query, err := scratch.query(w.definition.get("ctequery"), w.earlier, false)
		if err != nil {
			return err
		}
		if err := outputScope(query).rename(w.definition.str("ctename"), w.definition.list("aliascolnames"), w.definition); err != nil {
			return err
		}
	}
	return nil
}

// from binds a FROM clause, adding its tables and conditions to the join.
func (j *flatJoin) from(items []*node, with *withQuery) (*scope, error) {
	all := &scope{}
	for i, item := range items {
		next, err := j.fromItem(item, with)
		if err == nil && i > 0 {
			next, err = j.combine(all, next, item)
		}
		if err != nil {
			return nil, err
		}
		all = next
	}
	return all, nil
}

func (j *flatJoin) combine(left, right *scope, at *node) (*scope, error) {
	if err := j.budget.spend(len(left.columns) + len(right.columns) + len(left.relations)*len(right.relations)); err != nil {
		return nil, err
	}
	return left.beside(right, at)
}

func (j *flatJoin) fromItem(n *node, with *withQuery) (*scope, error) {
	j.depth++
	defer func() { j.depth-- }()
	if j.depth > MaxDepth {
		return nil, pointAt(n, errTooDeep())
	}
	switch n.kind {
	case "RangeVar":
		return j.named(n, with)
	case "JoinExpr":
		return j.joined(n, with)
	case "RangeSubselect":
		if err := onlyFields(n, "subquery", "alias"); err != nil {
			return nil, err
		}
		derived, err := j.derived(n.get("subquery"), with)
		if err != nil {
			return nil, err
		}
		return derived, derived.applyAlias(n)
	}
	return nil, unsupported(n, "%s", constructName(n.kind))
}

// named binds the name of a WITH query or a table.
func (j *flatJoin) named(n *node, with *withQuery) (*scope, error) {
	name := n.str("relname")
	for w := with; w != nil && !n.has("schemaname"); w = w.earlier {
		if err := j.budget.spend(1); err != nil {
			return nil, err
		}
		if w.definition.str("ctename") != name {
			continue
		}
		w.used = true
		derived, err := j.derived(w.definition.get("ctequery"), w.earlier)
		if err != nil {
			return nil, err
		}
		if err := derived.rename(name, w.definition.list("aliascolnames"), w.definition); err != nil {
			return nil, err
		}
		return derived, derived.applyAlias(n)
	}

	table, err := findTable(n, j.catalog)
	if err != nil {
		return nil, err
	}
	alias := name
	if n.has("alias") {
		alias = n.get("alias").str("aliasname")
	}
	source, err := j.addSource(table, alias)
	if err != nil {
		return nil, pointAt(n, err)
	}
	columns := make([]column, len(table.Visible()))
	for i := range columns {
		columns[i] = column{name: table.Columns[i].Name, source: source, index: i}
	}
	s := &scope{relations: []relation{{name: name, columns: columns, isTable: true}}, columns: columns}
	err = s.applyAlias(n)
	if table.HasHiddenKey() {
		s.relations[0].hidden = []column{{name: table.Columns[len(columns)].Name, source: source, index: len(columns)}}
	}
	return s, err
}

// findTable looks up a RangeVar. ONLY changes nothing, as no table inherits.
func findTable(n *node, catalog Catalog) (*schema.Table, error) {
	if err := onlyFields(n, "schemaname", "relname", "inh", "relpersistence", "alias"); err != nil {
		return nil, err
	}
	name := n.str("relname")
	switch space := n.str("schemaname"); space {
	case "", "public":
	case "pg_catalog", "information_schema":
		return nil, unsupported(n, "the schema %s", space)
	default:
		return nil, fail(n, sqlerr.UndefinedTable, "table %q does not exist: the only schema is public", space+"."+name)
	}
	if table := catalog.Schema(name); table != nil {
		return table, nil
	}
	return nil, fail(n, sqlerr.UndefinedTable, "table %q does not exist%s", name, suggestion(name, catalog.TableNames()))
}

// derived flattens a query into the join, and returns its outputs as columns.
func (j *flatJoin) derived(n *node, with *withQuery) (*scope, error) {
	query, err := j.query(n, with, true)
	if err != nil {
		return nil, err
	}
	return outputScope(query), nil
}

func outputScope(query *Select) *scope {
	s := &scope{columns: make([]column, len(query.Outputs)), order: query.OrderBy}
	for i, output := range query.Outputs {
		s.columns[i] = column{name: output.Name, value: output.Expr}
	}
	return s
}

func (s *scope) applyAlias(item *node) error {
	if alias := item.get("alias"); alias != nil {
		return s.rename(alias.str("aliasname"), alias.list("colnames"), item)
	}
	return nil
}

// rename hides the scope's relations behind one name, and renames its first columns.
func (s *scope) rename(name string, columnAliases []*node, at *node) error {
	if len(columnAliases) > len(s.columns) {
		return fail(at, sqlerr.InvalidColumnReference,
			"table %q has %d columns available but %d columns specified", name, len(s.columns), len(columnAliases))
	}
	for i, alias := range columnAliases {
		s.columns[i].name = alias.text
	}
	s.relations = []relation{{name: name, columns: s.columns}}
	return nil
}

func (j *flatJoin) joined(n *node, with *withQuery) (*scope, error) {
	if kind := n.str("jointype"); kind != "JOIN_INNER" {
		return nil, unsupported(n.get("rarg"), "%s JOIN", constructName(kind))
	}
	left, err := j.fromItem(n.get("larg"), with)
	if err != nil {
		return nil, err
	}
	right, err := j.fromItem(n.get("rarg"), with)
	if err != nil {
		return nil, err
	}
	both, err := j.combine(left, right, n.get("rarg"))
	if err != nil {
		return nil, err
	}
	switch {
	case n.has("quals"):
		err = j.filter(n.get("quals"), both, "JOIN/ON")
	case n.has("usingClause"), n.has("isNatural"):
		both, err = j.using(n, left.columns, right.columns, both)
	}
	if err != nil {
		return nil, pointAt(n.get("rarg"), err)
	}
	return both, both.applyAlias(n)
}

// filter adds a condition of WHERE or ON to the join.
func (j *flatJoin) filter(n *node, s *scope, clause string) error {
	condition, err := (&binder{join: j, scope: s, clause: clause}).condition(n, clause)
	j.conditions = append(j.conditions, condition)
	return err
}

// using equates the common columns of a join, which then come first and once.
func (j *flatJoin) using(n *node, left, right []column, both *scope) (*scope, error) {
	names := n.names("usingClause")
	if err := j.budget.spend((len(left) + len(names)) * (len(left) + len(right)) / 16); err != nil {
		return nil, err
	}
	if n.has("isNatural") {
		names = slices.DeleteFunc(columnNames(left), func(name string) bool {
			_, count := findColumn(right, name)
			return count == 0
		})
	}
	var merged []column
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			return nil, sqlerr.New(sqlerr.DuplicateColumn, "column name %q appears more than once in USING clause", name)
		}
		l, err := commonColumn(left, name, "left")
		if err != nil {
			return nil, err
		}
		r, err := commonColumn(right, name, "right")
		if err != nil {
			return nil, err
		}
		c, err := j.equate(l, r)
		if err != nil {
			return nil, err
		}
		merged = append(merged, c)
	}
	others := slices.DeleteFunc(both.columns, func(c column) bool { return slices.Contains(names, c.name) })
	both.columns = slices.Concat(merged, others)
	if alias := n.get("join_using_alias"); alias != nil {
		return both.beside(&scope{relations: []relation{{name: alias.str("aliasname"), columns: merged}}}, n)
	}
	return both, nil
}

func commonColumn(columns []column, name, side string) (column, error) {
	switch index, count := findColumn(columns, name); count {
	case 0:
		return column{}, sqlerr.New(sqlerr.UndefinedColumn, "column %q specified in USING clause does not exist in %s table%s",
			name, side, suggestion(name, columnNames(columns)))
	case 1:
		return columns[index], nil
	}
	return column{}, sqlerr.New(sqlerr.AmbiguousColumn, "common column name %q appears more than once in %s table", name, side)
}

// equate joins on l = r and returns the one column that stands for both: the
// side that has their common type, or else the left one converted to it.
func (j *flatJoin) equate(l, r column) (column, error) {
	left, right := j.valueOf(l), j.valueOf(r)
	common, err := commonType(left.Type, right.Type)
	if err != nil {
		return column{}, err
	}
	equal, err := expr.Compare("=", left, right)
	if err != nil {
		return column{}, err
	}
	j.conditions = append(j.conditions, equal)
	switch common {
	case left.Type:
		return l, nil
	case right.Type:
		return r, nil
	}
	value, err := expr.Cast(left, common)
	return column{name: l.name, value: value}, err
}
