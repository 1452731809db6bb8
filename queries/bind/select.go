package bind

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

// query binds one SELECT, and leaves its tables and conditions in the join.
func (j *flatJoin) query(n *node, outer *withQuery, isDerived bool) (*Select, error) {
	if err := checkClauses(n, isDerived); err != nil {
		return nil, err
	}
	if err := j.budget.spend(workPerQuery); err != nil {
		return nil, err
	}
	with, err := j.declare(n.get("withClause"), outer)
	if err != nil {
		return nil, err
	}
	from, err := j.from(n.list("fromClause"), with)
	if err != nil {
		return nil, err
	}
	if err := j.checkUnused(with, outer); err != nil {
		return nil, err
	}
	if !isDerived {
		j.nameLeaves()
	}
	targets, err := expandTargets(n.list("targetList"), from)
	if err != nil {
		return nil, err
	}
	if where := n.get("whereClause"); where != nil {
		if err := j.filter(where, from, "WHERE"); err != nil {
			return nil, err
		}
	}
	b := &binder{join: j, scope: from}
	query := &Select{Grouped: isGrouped(n)}
	if err := b.results(n, targets, query); err != nil {
		return nil, err
	}
	return query, b.limits(n, query)
}

func checkClauses(n *node, isDerived bool) error {
	if op := n.str("op"); op != "SETOP_NONE" {
		return unsupported(n.get("rarg"), "%s", constructName(op))
	}
	err := onlyFields(n, "op", "withClause", "distinctClause", "targetList", "fromClause", "whereClause",
		"groupClause", "groupDistinct", "havingClause", "sortClause", "limitOffset", "limitCount", "limitOption")
	switch {
	case err != nil:
		return err
	case n.str("limitOption") == "LIMIT_OPTION_WITH_TIES":
		return unsupported(n.get("limitCount"), "FETCH FIRST ... WITH TIES")
	case n.has("distinctClause") && n.list("distinctClause")[0].kind != "":
		return unsupported(n.get("distinctClause"), "DISTINCT ON")
	case len(n.list("groupClause")) > MaxOutputs, len(n.list("sortClause")) > MaxOutputs:
		return fail(n, sqlerr.TooManyColumns, "GROUP BY and ORDER BY can have at most %d entries", MaxOutputs)
	case !isDerived:
		return nil
	case isGrouped(n):
		return unsupported(n, "grouping or an aggregate in a subquery")
	case n.has("distinctClause"):
		return unsupported(n, "DISTINCT in a subquery")
	case n.has("limitCount"), n.has("limitOffset"):
		return unsupported(n, "LIMIT or OFFSET in a subquery")
	}
	return nil
}

func isGrouped(n *node) bool {
	return n.has("groupClause") || n.has("havingClause") || hasAggregate(n.get("targetList")) || hasAggregate(n.get("sortClause"))
}

// results binds the clauses that come after the join and its filter.
func (b *binder) results(n *node, targets []target, query *Select) (err error) {
	if query.Grouped {
		if b.groups, err = b.groupBy(n, targets); err != nil {
			return err
		}
	}
	if err := b.project(n, targets, query); err != nil {
		return err
	}
	if having := n.get("havingClause"); having != nil {
		if query.Having, err = b.condition(having, "HAVING"); err != nil {
			return err
		}
		if query.Having.IsTrue() {
			query.Having = nil
		}
	}
	if b.groups != nil {
		query.GroupBy, query.Aggregates = b.groups.keys, b.groups.aggregates
	}
	if n.has("distinctClause") {
		return b.distinct(n, targets, query)
	}
	if !query.Grouped && !n.has("sortClause") {
		// SQL promises no order here, but PostgreSQL keeps a lone subquery's, and users count on it.
		query.OrderBy = b.scope.order
	}
	return nil
}

// project binds the select list and ORDER BY.
func (b *binder) project(n *node, targets []target, query *Select) error {
	query.Outputs, query.OrderBy = make([]Output, len(targets)), nil
	for i, t := range targets {
		e, err := b.target(t)
		if err != nil {
			return err
		}
		query.Outputs[i] = Output{Name: t.name, Expr: e, Untyped: b.isUntyped(t.value)}
	}
	for _, term := range n.list("sortClause") {
		key, err := b.sortKey(term, targets, query.Outputs)
		if err != nil {
			return err
		}
		// A constant orders nothing, and neither does a key's second mention.
		if key.Expr.Op != expr.OpConst && !slices.ContainsFunc(query.OrderBy, func(k SortKey) bool { return k.Expr == key.Expr }) {
			query.OrderBy = append(query.OrderBy, key)
		}
	}
	return nil
}

func (b *binder) sortKey(term *node, targets []target, outputs []Output) (SortKey, error) {
	key := SortKey{Descending: term.str("sortby_dir") == "SORTBY_DESC"}
	if term.has("useOp") {
		op, _ := builtinName(term.list("useOp"))
		if op != "<" && op != ">" {
			return key, unsupported(term, "ORDER BY ... USING an operator other than < and >")
		}
		key.Descending = op == ">"
	}
	nulls := term.str("sortby_nulls")
	key.NullsFirst = nulls == "SORTBY_NULLS_FIRST" || nulls == "SORTBY_NULLS_DEFAULT" && key.Descending

	index, err := b.findTarget(term.get("node"), targets, "ORDER BY")
	switch {
	case err != nil:
	case index >= 0:
		key.Expr = outputs[index].Expr
	default:
		key.Expr, err = b.target(target{value: term.get("node")})
	}
	return key, err
}

// distinct turns SELECT DISTINCT into a grouping by the outputs, unless the rows differ already.
func (b *binder) distinct(n *node, targets []target, query *Select) error {
	shown := map[string]bool{}
	for _, output := range query.Outputs {
		shown[output.Expr.Key()] = true
	}
	for _, key := range query.OrderBy {
		if !shown[key.Expr.Key()] {
			return errSortNotShown(n)
		}
	}
	if query.Grouped {
		if b.groups.areDistinctIn(shown) {
			return nil
		}
		if len(query.Aggregates) > 0 || query.Having != nil {
			return unsupported(n.get("targetList"), "SELECT DISTINCT over groups whose keys are not all in the select list")
		}
		// Every output is a function of the keys, so the first grouping removes nothing that the second would not.
		if err := b.overRows("DISTINCT").project(n, targets, query); err != nil {
			return err
		}
	}
	g := newGroups(b.join)
	for _, output := range query.Outputs {
		g.addKey(output.Expr)
	}
	g.seal()
	for i := range query.Outputs {
		query.Outputs[i].Expr = g.find(query.Outputs[i].Expr)
	}
	for i := range query.OrderBy {
		if query.OrderBy[i].Expr = g.find(query.OrderBy[i].Expr); query.OrderBy[i].Expr == nil {
			return errSortNotShown(n)
		}
	}
	query.Grouped, query.GroupBy = true, g.keys
	return nil
}

func errSortNotShown(query *node) error {
	return fail(query.get("sortClause"), sqlerr.InvalidColumnReference, "for SELECT DISTINCT, ORDER BY expressions must appear in select list")
}

func (b *binder) limits(n *node, query *Select) (err error) {
	if query.Offset, err = b.rowCount(n.get("limitOffset"), "OFFSET", 0, sqlerr.InvalidRowCountInOffset); err != nil {
		return err
	}
	query.Limit, err = b.rowCount(n.get("limitCount"), "LIMIT", -1, sqlerr.InvalidRowCountInLimit)
	return err
}

// rowCount evaluates the argument of LIMIT or OFFSET, where NULL is as good as none.
func (b *binder) rowCount(n *node, clause string, absent int64, ifNegative sqlerr.Code) (int64, error) {
	if n == nil {
		return absent, nil
	}
	e, err := b.overRows(clause).expr(n)
	if err != nil {
		return 0, err
	}
	if e.Type.ID != types.Unknown && !e.Type.IsNumber() {
		return 0, fail(n, sqlerr.DatatypeMismatch, "argument of %s must be type bigint, not type %s", clause, e.Type)
	}
	if e, err = expr.Cast(e, types.Type{ID: types.BigInt}); err != nil {
		return 0, pointAt(n, err)
	}
	if hasColumn(n) {
		return 0, fail(n, sqlerr.InvalidColumnReference, "argument of %s must not contain variables", clause)
	}
	count, err := evaluate(e)
	switch {
	case err != nil:
		return 0, pointAt(n, err)
	case count.Null:
		return absent, nil
	case count.Int < 0:
		return 0, fail(n, ifNegative, "%s must not be negative", clause)
	}
	return count.Int, nil
}

func hasColumn(n *node) bool { return n.is("ColumnRef") || slices.ContainsFunc(n.items(), hasColumn) }
