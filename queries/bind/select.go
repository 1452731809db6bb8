package bind

import (
	"cmp"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// query binds a SelectStmt.
func (env *environment) query(n *node, outside surroundings) (*Select, error) {
	defer func() { env.depth-- }()
	if err := env.descend(n); err != nil {
		return nil, err
	}
	if err := checkClauses(n); err != nil {
		return nil, err
	}
	if err := env.budget.spend(workPerQuery); err != nil {
		return nil, err
	}
	around, err := env.declare(n.get("withClause"), outside)
	if err != nil {
		return nil, err
	}
	b := &binder{block: &block{environment: env, surroundings: around}, scope: &scope{}}
	var query *Select
	if n.str("op") == "SETOP_NONE" {
		if query, err = b.simpleQuery(n); err != nil && b.hasInnerAggregate {
			around, _ = env.declare(n.get("withClause"), outside) // as before, but with no uses
			b = &binder{block: &block{environment: env, surroundings: around, hasInnerAggregate: true}, scope: &scope{}}
			query, err = b.simpleQuery(n)
		}
	} else {
		query, err = env.setOperation(n, around)
	}
	if err == nil {
		query, err = b.limits(n, query)
	}
	if err != nil {
		return nil, err
	}
	if err := b.declareOutputs(n, query); err != nil {
		return nil, err
	}
	query.dropUnreadSubqueries()
	return query, env.retire(around.with, outside.with)
}

func checkClauses(n *node) error {
	if len(n.list("groupClause")) > MaxOutputs || len(n.list("sortClause")) > MaxOutputs || len(n.list("distinctClause")) > MaxOutputs {
		return fail(n, sqlerr.TooManyColumns, "GROUP BY, ORDER BY and DISTINCT ON can have at most %d entries", MaxOutputs)
	}
	return onlyFields(n, "op", "all", "larg", "rarg", "withClause", "distinctClause", "targetList", "fromClause", "whereClause", "valuesLists",
		"groupClause", "groupDistinct", "havingClause", "windowClause", "sortClause", "limitOffset", "limitCount", "limitOption")
}

// simpleQuery binds a SELECT or VALUES, but for its limits.
func (b *binder) simpleQuery(n *node) (*Select, error) {
	from, list, err := b.input(n)
	if err != nil {
		return nil, err
	}
	b.scope = from.scope
	if inputs := from.tree.Inputs; len(inputs) == 1 && inputs[0].Kind == Inner {
		// No other join repeats the rows of a volatile one, so its condition may stand in WHERE.
		from.tree = inputs[0]
	}
	if b.depth == 1 {
		b.nameLeaves()
	}
	targets, err := b.expandTargets(list)
	if err != nil {
		return nil, err
	}
	query := &Select{From: &Join{Kind: Inner, Inputs: from.tree.Inputs, On: expr.Bool(true)}, Limit: -1}
	for _, sub := range from.tree.Subqueries {
		sub.Stage, b.subqueries = AtRows, append(b.subqueries, sub)
	}
	if where := n.get("whereClause"); where != nil {
		condition, err := b.overRows("WHERE").condition(where, "WHERE")
		if err != nil {
			return nil, err
		}
		from.tree.require(condition)
	}
	query.Where = from.tree.On
	return b.results(n, targets, query)
}

// input binds what a query reads, and returns it with the select list.
func (b *binder) input(n *node) (item, []*node, error) {
	if !n.has("valuesLists") {
		from, err := b.from(n.list("fromClause"))
		return from, n.list("targetList"), err
	}
	rows, err := b.values(n.list("valuesLists"), b.surroundings)
	if err != nil {
		return item{}, nil, err
	}
	from, err := b.derived(rows, "values", position{})
	return from, targetsOf(starNode()), err
}

// results binds the clauses that come after the join and its filter.
func (b *binder) results(n *node, targets []target, query *Select) (_ *Select, err error) {
	shown := structNode("", n.get("targetList"), n.get("sortClause"), n.get("distinctClause"), n.get("windowClause"))
	b.clause = "a query that has no aggregate of its own"
	if n.has("groupClause") || n.has("havingClause") || b.hasInnerAggregate || b.hasOwnAggregate(shown) {
		if b.groups, err = b.groupBy(n, targets); err != nil {
			return nil, err
		}
	} else if firstNode(shown, isWindowCall) == nil {
		b.listed = &listedSeries{from: query.From, targets: n.get("targetList")}
	}
	if having := n.get("havingClause"); having != nil {
		if query.Having, err = b.overGroups("HAVING").condition(having, "HAVING"); err != nil {
			return nil, err
		}
		if query.Having.IsTrue() {
			query.Having = nil
		}
	}
	if b.windows, err = b.declareWindows(n.list("windowClause")); err != nil {
		return nil, err
	}
	query.Outputs = make([]Output, len(targets))
	for i, t := range targets {
		e, err := b.output(i, t)
		if err != nil {
			return nil, err
		}
		if t.name == unnamed && t.value == b.lastScalar.node { // a star hid the name until now
			t.name = b.lastScalar.name
		}
		query.Outputs[i] = Output{Name: t.name, Expr: e, Untyped: b.isUntyped(t.value)}
	}
	if query.OrderBy, err = b.sortKeys(n.list("sortClause"), targets, query.Outputs); err != nil {
		return nil, err
	}
	on, err := b.distinctKeys(n, targets, query)
	if err != nil {
		return nil, err
	}
	if b.groups != nil {
		b.groups.finish(query)
	}
	query.Sources, query.Subqueries, query.Windowed, query.Windows = b.sources, b.subqueries, b.windows.number, b.windows.calls
	if b.outer != nil && b.isVolatile(query) {
		query.runForEach(b.outerColumns(n.get("targetList"), n.get("whereClause"), n.get("havingClause")))
	}
	switch {
	case on != nil:
		return b.distinctOn(query, on)
	case n.has("distinctClause"):
		if query, err = b.distinct(n, query); err != nil {
			return nil, err
		}
	default:
		// Ties go by the keys as they are written.
		if n.str("limitOption") != "LIMIT_OPTION_WITH_TIES" {
			query.OrderBy = refine(query.OrderBy, b.inputOrder())
		}
	}
	if b.volatileCalls > 0 && query.hasVolatileOrder() {
		query = b.computeOrderFirst(query)
	}
	return query, nil
}

// inputOrder is the order of the rows that b reads. SQL promises none, but PostgreSQL keeps a lone subquery's, and users count on it.
func (b *binder) inputOrder() []SortKey {
	if b.groups != nil {
		return nil
	}
	return b.scope.order
}

// refine returns the order of rows that come in one order and are sorted by keys. If they are in that order already, they stay as they are.
func refine(keys, input []SortKey) []SortKey {
	if len(keys) < len(input) && keyOfOrder(keys) == keyOfOrder(input[:len(keys)]) {
		return slices.Clone(input)
	}
	return keys
}

// sortKeys binds the ORDER BY of a query.
func (b *binder) sortKeys(terms []*node, targets []target, outputs []Output) (keys []SortKey, err error) {
	for _, term := range terms {
		key, err := direction(term)
		if err == nil {
			key.Expr, err = b.outputOrOwn(term.get("node"), targets, outputs, "ORDER BY")
		}
		if err == nil {
			err = pointAt(term, checkSortable(key.Expr))
		}
		if err != nil {
			return nil, err
		}
		// A constant orders nothing, and neither does a key's second mention.
		if key.Expr.Op != expr.OpConst && !slices.ContainsFunc(keys, func(k SortKey) bool { return k.Expr == key.Expr }) {
			keys = append(keys, key)
		}
	}
	return keys, nil
}

// direction returns the key of a SortBy, without its expression.
func direction(term *node) (SortKey, error) {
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
	return key, nil
}

// plainSortKeys binds the ORDER BY of a window or an aggregate, whose terms name no output.
func (b *binder) plainSortKeys(terms []*node) ([]SortKey, error) {
	var keys []SortKey
	for _, term := range terms {
		key, err := direction(term)
		if err == nil {
			key.Expr, err = b.target(target{value: term.get("node")})
		}
		if err == nil {
			err = pointAt(term, cmp.Or(expr.CheckOrdered(key.Expr.Type), checkSortable(key.Expr)))
		}
		if err != nil {
			return nil, err
		}
		keys = append(keys, key)
	}
	return keys, nil
}

// outputOrOwn binds a term of ORDER BY or DISTINCT ON.
func (b *binder) outputOrOwn(term *node, targets []target, outputs []Output, clause string) (e *expr.Expr, err error) {
	index, err := b.findTarget(term, targets, clause)
	switch {
	case err != nil:
	case index >= 0:
		e = outputs[index].Expr
	default:
		e, err = b.target(target{value: term})
	}
	if err != nil {
		return nil, err
	}
	return e, pointAt(term, expr.CheckOrdered(e.Type))
}

func (b *binder) limits(n *node, query *Select) (*Select, error) {
	b = b.overRows("")
	offset, err := b.rowCount(n.get("limitOffset"), "OFFSET", 0, sqlerr.InvalidRowCountInOffset)
	if err != nil {
		return nil, err
	}
	limit, err := b.rowCount(n.get("limitCount"), "LIMIT", -1, sqlerr.InvalidRowCountInLimit)
	if err != nil {
		return nil, err
	}
	if n.str("limitOption") == "LIMIT_OPTION_WITH_TIES" && limit > 0 {
		return b.withTies(query, offset, limit)
	}
	if offset > 0 && limit != 0 && b.volatileCalls > 0 && query.hasEffectfulOutput() {
		return b.computeSkipped(query, offset, limit), nil
	}
	query.Offset, query.Limit = offset, limit
	return query, nil
}

// rowCount evaluates the argument of LIMIT or OFFSET, where NULL is as good as none.
func (b *binder) rowCount(n *node, clause string, absent int64, ifNegative sqlerr.Code) (int64, error) {
	if n == nil {
		return absent, nil
	}
	count, err := b.constantCount(n, clause)
	switch {
	case err != nil:
		return 0, err
	case count.Null:
		return absent, nil
	case count.Int < 0:
		return 0, fail(n, ifNegative, "%s must not be negative", clause)
	}
	return count.Int, nil
}

func (b *binder) constantCount(n *node, clause string) (types.Value, error) {
	e, err := b.constant(n, clause)
	if err != nil {
		return types.Value{}, err
	}
	if e.Type.ID != types.Unknown && !e.Type.IsNumber() {
		return types.Value{}, fail(n, sqlerr.DatatypeMismatch, "argument of %s must be type bigint, not type %s", clause, e.Type)
	}
	if e, err = b.convert(e, bigintType); err != nil {
		return types.Value{}, pointAt(n, err)
	}
	count, err := b.evaluate(e)
	return count, pointAt(n, err)
}

// constant computes an expression that may read no column.
func (b *binder) constant(n *node, clause string) (*expr.Expr, error) {
	rows := b.overRows(clause)
	e, err := rows.expr(n)
	if err != nil {
		return nil, err
	}
	read := sourceSet{}
	switch read.addReadBy(e); {
	case rows.wasRead:
		return nil, fail(n, sqlerr.InvalidColumnReference, "argument of %s must not contain variables", clause)
	case len(read) > 0:
		return nil, unsupported(n, "a subquery or an outer query's column in %s", clause)
	}
	if e.Op == expr.OpConst {
		return e, nil
	}
	value, err := b.evaluate(e)
	return expr.Const(e.Type, value), pointAt(n, err)
}
