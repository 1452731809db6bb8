package bind

import (
	"math"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/builtin"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// distinct turns SELECT DISTINCT into a grouping by the outputs, unless the rows differ already.
func (b *binder) distinct(n *parse.Node, query *logical.Select) (*logical.Select, error) {
	shown := map[string]*expr.Expr{}
	for _, output := range query.Outputs {
		shown[output.Expr.Key()] = output.Expr
	}
	for i, key := range query.OrderBy {
		if query.OrderBy[i].Expr = shown[key.Expr.Key()]; query.OrderBy[i].Expr == nil {
			return nil, parse.ErrorAt(n.Get("sortClause"), sqlerr.InvalidColumnReference, "for SELECT DISTINCT, ORDER BY expressions must appear in select list")
		}
	}
	if query.Grouped && b.groups.areDistinctIn(shown) {
		return query, nil
	}
	if query.Grouped || len(query.Windows) > 0 {
		query, _ = b.wrap(query, "rows")
	}
	return query, parse.PointAt(n.Get("targetList"), b.groupByOutputs(query))
}

// groupByOutputs removes the duplicates of a block that has no groups or windows, and is ordered by outputs alone.
func (env *Environment) groupByOutputs(query *logical.Select) error {
	g := env.newGroups()
	for i, output := range query.Outputs {
		if err := expr.CheckOrdered(output.Expr.Type); err != nil {
			return err
		}
		query.Outputs[i] = logical.Output{Name: output.Name, Expr: g.addKey(output.Expr)}
	}
	query.OrderBy = slices.Clone(query.OrderBy)
	for i, key := range query.OrderBy {
		query.OrderBy[i].Expr = g.find(key.Expr)
	}
	g.finish(query)
	return nil
}

// distinctKeys binds the expressions of DISTINCT ON. It returns nil if there is none.
func (b *binder) distinctKeys(n *parse.Node, targets []target, query *logical.Select) ([]*expr.Expr, error) {
	terms := n.List("distinctClause")
	if len(terms) == 0 || terms[0].Kind == "" {
		return nil, nil
	}
	on, unsorted := []*expr.Expr{}, map[string]bool{}
	for _, term := range terms {
		e, err := b.outputOrOwn(term, targets, query.Outputs, "DISTINCT ON")
		if err != nil {
			return nil, err
		}
		if key := e.Key(); e.Op != expr.OpConst && !unsorted[key] {
			on, unsorted[key] = append(on, e), true
		}
	}
	missing := len(on)
	for _, key := range query.OrderBy {
		id := key.Expr.Key()
		switch isUnsorted, isOn := unsorted[id]; {
		case isUnsorted:
			unsorted[id], missing = false, missing-1
		case !isOn && missing > 0:
			return nil, parse.ErrorAt(terms[0], sqlerr.InvalidColumnReference, "SELECT DISTINCT ON expressions must match initial ORDER BY expressions")
		}
	}
	return on, nil
}

// distinctOn keeps the first row for each value of on.
func (b *binder) distinctOn(query *logical.Select, on []*expr.Expr) (*logical.Select, error) {
	input := b.inputOrder()
	if len(query.OrderBy) > 0 {
		restore := query.PostponeEffects(on)
		outer, err := b.keepRanked(query, "row_number", on, input, 1)
		return restore(outer), err
	}
	if len(input) > 0 {
		// A user who sorts the input expects the output in the order of DISTINCT ON, as PostgreSQL leaves it.
		for _, e := range on {
			query.OrderBy = append(query.OrderBy, program.SortKey{Expr: e})
		}
	}
	return b.keepRanked(query, "row_number", on, input, 1)
}

// withTies keeps the rows up to a limit, and the peers of the last.
func (b *binder) withTies(query *logical.Select, offset, limit int64) (*logical.Select, error) {
	query, err := b.keepRanked(query, "rank", nil, nil, offset+min(limit, math.MaxInt64-offset))
	query.Offset = offset
	return query, err
}

// keepRanked keeps the rows whose rank, in the query's order and within a partition, is at most last.
// input is the order in which they come.
func (env *Environment) keepRanked(query *logical.Select, function string, partition []*expr.Expr, input []program.SortKey, last int64) (_ *logical.Select, err error) {
	outer, rank := env.ranked(query, function, partition, input)
	outer.Where, err = env.Compare("<=", rank, builtin.Integer(last))
	return outer, err
}

// ranked returns a block with the rows of a query, and the leaf by which it can read their ranks.
func (env *Environment) ranked(query *logical.Select, function string, partition []*expr.Expr, input []program.SortKey) (*logical.Select, *expr.Expr) {
	if len(query.Windows) > 0 {
		carried := slices.Clone(partition)
		for _, key := range input {
			carried = append(carried, key.Expr)
		}
		query, carried = env.wrap(query, "rows", carried...)
		partition, input = carried[:len(partition)], slices.Clone(input)
		for i := range input {
			input[i].Expr = carried[len(partition)+i]
		}
	}
	inPartition := map[string]bool{}
	for _, e := range partition {
		inPartition[e.Key()] = true
	}
	order := slices.DeleteFunc(slices.Clone(query.OrderBy), func(key program.SortKey) bool { return inPartition[key.Expr.Key()] })
	query.Windowed = env.newNumber()
	query.Windows = []program.Window{{Func: function, Type: builtin.BigintType, PartitionBy: partition, OrderBy: order, Frame: defaultFrame}}
	setPeerOrder(&query.Windows[0], input)
	rank := expr.Column(query.Windowed, 0, function+"()", builtin.BigintType, expr.Range{Min: 1, Max: math.MaxInt64}, false)
	outer, leaves := env.wrap(query, "ranked", rank)
	return outer, leaves[0]
}
