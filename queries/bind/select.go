package bind

import (
	"cmp"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// query binds a SelectStmt.
func (env *Environment) query(n *parse.Node, outside surroundings) (*logical.Select, error) {
	defer func() { env.depth-- }()
	if err := env.descend(n); err != nil {
		return nil, err
	}
	if err := checkClauses(n); err != nil {
		return nil, err
	}
	if err := env.budget.Spend(workPerQuery); err != nil {
		return nil, err
	}
	around, err := env.declareWith(n.Get("withClause"), outside)
	if err != nil {
		return nil, err
	}
	b := &binder{block: &block{Environment: env, surroundings: around}, scope: &scope{}}
	var query *logical.Select
	if n.Str("op") == "SETOP_NONE" {
		if query, err = b.simpleQuery(n); err != nil && b.hasInnerAggregate {
			around, _ = env.declareWith(n.Get("withClause"), outside) // as before, but with no uses
			b = &binder{block: &block{Environment: env, surroundings: around, hasInnerAggregate: true}, scope: &scope{}}
			query, err = b.simpleQuery(n)
		}
	} else {
		query, err = env.setOperation(n, around)
	}
	if err = cmp.Or(err, b.checkStepAggregates(n)); err == nil {
		query, err = b.limits(n, query)
	}
	if err == nil {
		query, err = b.lockRows(n, query)
	}
	if err != nil {
		return nil, err
	}
	if err := b.declareOutputs(n, query); err != nil {
		return nil, err
	}
	query.DropUnreadSubqueries()
	return query, env.closeWith(around.with, outside.with)
}

func checkClauses(n *parse.Node) error {
	if len(n.List("groupClause")) > MaxOutputs || len(n.List("sortClause")) > MaxOutputs || len(n.List("distinctClause")) > MaxOutputs {
		return parse.ErrorAt(n, sqlerr.TooManyColumns, "GROUP BY, ORDER BY and DISTINCT ON can have at most %d entries", MaxOutputs)
	}
	return parse.OnlyFields(n, "op", "all", "larg", "rarg", "withClause", "distinctClause", "targetList", "fromClause", "whereClause", "valuesLists",
		"groupClause", "groupDistinct", "havingClause", "windowClause", "sortClause", "limitOffset", "limitCount", "limitOption", "lockingClause")
}

// simpleQuery binds a SELECT or VALUES, but for its limits.
func (b *binder) simpleQuery(n *parse.Node) (*logical.Select, error) {
	if n.Has("lockingClause") {
		b.itemSources = map[string][]logical.Source{}
	}
	from, list, err := b.input(n)
	if err != nil {
		return nil, err
	}
	b.scope = from.scope
	if inputs := from.tree.Inputs; len(inputs) == 1 && inputs[0].Kind == logical.Inner {
		// No other join repeats the rows of a volatile one, so its condition may stand in WHERE.
		from.tree = inputs[0]
	}
	if b.depth == 1 {
		b.nameLeaves()
		b.Environment.from.names, b.Environment.from.sources = b.scope, b.sources
	}
	targets, err := b.expandTargets(list)
	if err != nil {
		return nil, err
	}
	query := &logical.Select{From: &logical.Join{Kind: logical.Inner, Inputs: from.tree.Inputs, On: expr.Bool(true)}, Limit: -1}
	for _, sub := range from.tree.Subqueries {
		sub.Stage, b.subqueries = logical.AtRows, append(b.subqueries, sub)
	}
	if where := n.Get("whereClause"); where != nil {
		condition, err := b.overRows("WHERE").condition(where, "WHERE")
		if err != nil {
			return nil, err
		}
		addCondition(from.tree, condition)
	}
	query.Where = from.tree.On
	return b.results(n, targets, query)
}

// input binds what a query reads, and returns it with the select list.
func (b *binder) input(n *parse.Node) (fromItem, []*parse.Node, error) {
	if !n.Has("valuesLists") {
		b.statement = n
		from, err := b.from(n.List("fromClause"))
		return from, n.List("targetList"), err
	}
	rows, err := b.values(n.List("valuesLists"), b.surroundings)
	if err != nil {
		return fromItem{}, nil, err
	}
	from, err := b.derived(rows, "values", joinPosition{})
	return from, parse.Targets(parse.Star()), err
}

// results binds the clauses that come after the join and its filter.
func (b *binder) results(n *parse.Node, targets []target, query *logical.Select) (_ *logical.Select, err error) {
	shown := parse.NewNode("", n.Get("targetList"), n.Get("sortClause"), n.Get("distinctClause"), n.Get("windowClause"))
	b.clause = "a query that has no aggregate of its own"
	if n.Has("groupClause") || n.Has("havingClause") || b.hasInnerAggregate || b.hasOwnAggregate(shown) {
		if b.groups, err = b.groupBy(n, targets); err != nil {
			return nil, err
		}
	}
	if b.sets, err = newListSets(shown); err != nil {
		return nil, err
	}
	if having := n.Get("havingClause"); having != nil {
		if query.Having, err = b.overGroups("HAVING").condition(having, "HAVING"); err != nil {
			return nil, err
		}
		if query.Having.IsTrue() {
			query.Having = nil
		}
	}
	if b.windows, err = b.declareWindows(n.List("windowClause")); err != nil {
		return nil, err
	}
	query.Outputs = make([]logical.Output, len(targets))
	for i, t := range targets {
		e, err := b.output(i, t)
		if err != nil {
			return nil, err
		}
		if t.name == unnamed && t.value == b.lastScalar.node { // a star hid the name until now
			t.name = b.lastScalar.name
		}
		query.Outputs[i] = logical.Output{Name: t.name, Expr: e, Untyped: b.isUntyped(t.value)}
	}
	if query.OrderBy, err = b.sortKeys(n.List("sortClause"), targets, query.Outputs); err != nil {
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
	if query, err = b.joinSets(query, on); err != nil {
		return nil, err
	}
	if b.outer != nil && b.isVolatile(query) {
		query.RunForEach(b.outerColumns(n.Get("targetList"), n.Get("whereClause"), n.Get("havingClause")))
	}
	switch {
	case on != nil:
		return b.distinctOn(query, on)
	case n.Has("distinctClause"):
		if query, err = b.distinct(n, query); err != nil {
			return nil, err
		}
	default:
		// WITH TIES compares just the keys that are written, so it may gain no others.
		if n.Str("limitOption") != "LIMIT_OPTION_WITH_TIES" {
			query.OrderBy = keepInputOrder(query.OrderBy, b.inputOrder())
		}
	}
	if b.volatileCalls > 0 && query.HasVolatileOrder() {
		query = b.computeOrderFirst(query)
	}
	return query, nil
}

// inputOrder is the order of the rows that b reads. SQL promises none, but PostgreSQL keeps a lone subquery's, and users count on it.
func (b *binder) inputOrder() []program.SortKey {
	if b.groups != nil {
		return nil
	}
	return b.scope.order
}

// keepInputOrder returns the order that results from sorting by keys. If those are a prefix of the input's order, all of that is kept.
func keepInputOrder(keys, input []program.SortKey) []program.SortKey {
	if len(keys) < len(input) && keyOfOrder(keys) == keyOfOrder(input[:len(keys)]) {
		return slices.Clone(input)
	}
	return keys
}

// sortKeys binds the ORDER BY of a query.
func (b *binder) sortKeys(terms []*parse.Node, targets []target, outputs []logical.Output) (keys []program.SortKey, err error) {
	for _, term := range terms {
		key, err := direction(term)
		if err == nil {
			key.Expr, err = b.outputOrOwn(term.Get("node"), targets, outputs, "ORDER BY")
		}
		if err != nil {
			return nil, err
		}
		// A constant orders nothing, and neither does a key's second mention.
		if key.Expr.Op != expr.OpConst && !slices.ContainsFunc(keys, func(k program.SortKey) bool { return k.Expr == key.Expr }) {
			keys = append(keys, key)
		}
	}
	return keys, nil
}

// direction returns the key of a SortBy, without its expression.
func direction(term *parse.Node) (program.SortKey, error) {
	key := program.SortKey{Descending: term.Str("sortby_dir") == "SORTBY_DESC"}
	if term.Has("useOp") {
		op, _ := parse.BuiltinName(term.List("useOp"))
		if op != "<" && op != ">" {
			return key, parse.Unsupported(term, "ORDER BY ... USING an operator other than < and >")
		}
		key.Descending = op == ">"
	}
	nulls := term.Str("sortby_nulls")
	key.NullsFirst = nulls == "SORTBY_NULLS_FIRST" || nulls == "SORTBY_NULLS_DEFAULT" && key.Descending
	return key, nil
}

// plainSortKeys binds the ORDER BY of a window or an aggregate, whose terms name no output.
func (b *binder) plainSortKeys(terms []*parse.Node) ([]program.SortKey, error) {
	var keys []program.SortKey
	for _, term := range terms {
		key, err := direction(term)
		if err == nil {
			key.Expr, err = b.target(target{value: term.Get("node")})
		}
		if err == nil {
			err = parse.PointAt(term, expr.CheckOrdered(key.Expr.Type))
		}
		if err != nil {
			return nil, err
		}
		keys = append(keys, key)
	}
	return keys, nil
}

// outputOrOwn binds a term of ORDER BY or DISTINCT ON.
func (b *binder) outputOrOwn(term *parse.Node, targets []target, outputs []logical.Output, clause string) (e *expr.Expr, err error) {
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
	return e, parse.PointAt(term, expr.CheckOrdered(e.Type))
}
