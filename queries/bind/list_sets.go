package bind

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// listSets gathers the calls of set-returning functions in GROUP BY, which run before the grouping,
// or those in the select list and ORDER BY, which run after the grouping and the windows.
type listSets struct {
	// levels has a source for the calls that hold no other, then one for those that hold such a call, and so on.
	levels []logical.Source
	// values holds what each call gives, by its signature.
	values map[string]*expr.Expr
	// isAlone is true if the query has just one call.
	isAlone bool
}

// newListSets returns nil if some clauses have no call.
func newListSets(clauses *parse.Node) (*listSets, error) {
	calls := 0
	parse.Find(clauses, func(n *parse.Node) bool {
		if isSetCall(n) {
			calls++
		}
		return false
	})
	if calls == 0 {
		return nil, nil
	}
	// These promise not to compute what they do not need.
	misplaced := parse.Find(clauses, func(n *parse.Node) bool {
		return (n.Is("CaseExpr") || n.Is("CoalesceExpr")) && parse.Find(n, isSetCall) != nil
	})
	if misplaced != nil {
		return nil, parse.Unsupported(misplaced, "a set-returning function in CASE or COALESCE")
	}
	return &listSets{values: map[string]*expr.Expr{}, isAlone: calls == 1}, nil
}

// levelAfter is the first level that may read what some expressions do, which is 0 if they read no set.
func (s *listSets) levelAfter(list ...*expr.Expr) int {
	read := logical.SourceSet{}
	for _, e := range list {
		read.AddReadBy(e)
	}
	level := len(s.levels)
	for level > 0 && !read[s.levels[level-1].Number] {
		level--
	}
	return level
}

// setInList binds a call in an expression.
func (b *binder) setInList(n *parse.Node) (*expr.Expr, error) {
	s := b.sets
	if s == nil {
		return nil, sqlerr.Unsupported("a set-returning function outside FROM, GROUP BY, ORDER BY and the select list, or within an aggregate or a window,")
	}
	signature, err := b.signature(n)
	if known := s.values[signature]; known != nil || err != nil {
		return known, err
	}
	call, err := b.setCall(n)
	if err != nil {
		return nil, err
	}
	if s.isAlone && call.name == seriesName && parse.FindKind(n, "SubLink") == nil && !slices.ContainsFunc(call.args, (*expr.Expr).IsVolatile) {
		source, value, err := b.series(seriesName, call.args)
		s.levels, s.values[signature] = append(s.levels, source), value
		return value, err
	}
	level := s.levelAfter(call.args...)
	if level == len(s.levels) {
		s.levels = append(s.levels, b.setSource(call.name))
		s.levels[level].IsLast = true
	}
	columns, err := b.addSet(&s.levels[level], call)
	if err != nil {
		return nil, err
	}
	value := columns[0].Expr
	if len(columns) > 1 {
		names, values := make([]string, len(columns)), make([]*expr.Expr, len(columns))
		for i, c := range columns {
			names[i], values[i] = c.Name, c.Expr
		}
		// Both of the first columns are NULL only once the set has ended.
		value = expr.Unless(expr.And(expr.IsNull(values[0]), expr.IsNull(values[1])), expr.Row(names, values))
	}
	s.values[signature] = value
	return value, nil
}

// joinTo joins a block's rows with the sets.
func (s *listSets) joinTo(query *logical.Select) error {
	if s == nil {
		return nil
	}
	for _, source := range s.levels {
		query.Sources, query.From.Inputs = append(query.Sources, source), append(query.From.Inputs, &logical.Join{Source: source.Number})
	}
	if len(query.Sources) > logical.MaxSources {
		return errTooManySources()
	}
	return nil
}

// joinSets adds the sets to a block that is otherwise complete. It may change the keys of DISTINCT ON in place.
func (b *binder) joinSets(query *logical.Select, on []*expr.Expr) (_ *logical.Select, err error) {
	if b.groups != nil {
		if err := b.groups.setCalls.joinTo(query); err != nil {
			return nil, err
		}
	}
	s := b.sets
	if s == nil || len(s.levels) == 0 {
		return query, nil
	}
	sortsBySet := slices.ContainsFunc(query.OrderBy, func(key program.SortKey) bool { return s.levelAfter(key.Expr) > 0 })
	if on != nil && len(query.OrderBy) > 0 && !sortsBySet && s.levelAfter(on...) == 0 {
		// PostgreSQL then runs the sets after DISTINCT ON, and otherwise before.
		return nil, sqlerr.Unsupported("DISTINCT ON with a set-returning function that ORDER BY leaves out")
	}
	if query.Grouped || len(query.Windows) > 0 {
		if query, err = b.overResults(query, on); err != nil {
			return nil, err
		}
	}
	return query, s.joinTo(query)
}

// overResults returns a block that computes the outputs from the groups or windows of an inner one, and so can be joined with the sets.
func (b *binder) overResults(inner *logical.Select, on []*expr.Expr) (*logical.Select, error) {
	s := b.sets
	if slices.ContainsFunc(inner.Subqueries, func(sub *logical.Subquery) bool { return sub.Test != nil && s.levelAfter(sub.Test) > 0 }) {
		return nil, sqlerr.Unsupported("IN, ANY or ALL of a set-returning function and a subquery, in a query with groups or windows,")
	}
	outputs, order, input := inner.Outputs, inner.OrderBy, slices.Clone(b.inputOrder())
	var places []**expr.Expr
	for i := range outputs {
		places = append(places, &outputs[i].Expr)
	}
	for _, keys := range [][]program.SortKey{order, input} {
		for i := range keys {
			places = append(places, &keys[i].Expr)
		}
	}
	for i := range on {
		places = append(places, &on[i])
	}
	for i := range s.levels {
		if s.levels[i].Series != nil {
			places = append(places, &s.levels[i].Series)
		}
		for c := range s.levels[i].Sets {
			places = append(places, &s.levels[i].Sets[c])
		}
	}
	var carried []*expr.Expr
	for _, place := range places {
		carried = append(carried, slices.DeleteFunc(logical.ColumnsOf(*place), func(leaf *expr.Expr) bool { return s.levelAfter(leaf) > 0 })...)
	}
	inner.Outputs, inner.OrderBy = nil, nil
	outer, leaves := b.wrap(inner, "rows", carried...)
	// What was one expression must stay one: a sort key may be an output.
	moved := map[*expr.Expr]*expr.Expr{}
	for i, leaf := range carried {
		moved[leaf] = leaves[i]
	}
	for _, place := range places {
		moved[*place] = (*place).Rewrite(func(part *expr.Expr) *expr.Expr { return moved[part] })
		*place = moved[*place]
	}
	outer.Outputs, outer.OrderBy, b.scope.order = outputs, order, input
	return outer, nil
}
