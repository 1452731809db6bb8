package rewrite

import (
	"math"
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
)

// A nested block that aggregates the rows before an outer value, or keeps the nearest few of them, reads a
// share of all rows for each outer one. An as-of join instead sorts the rows once, and windows give each its running
// aggregates and the value of a neighbour. The wanted rows are then those within the bound whose neighbour is not:
//
//	SELECT count(*) FROM b WHERE b.v < a.v
//	SELECT n FROM (SELECT v, count(*) OVER (ORDER BY v) n, lead(v) OVER (ORDER BY v) next FROM b) WHERE v < a.v AND (next IS NULL OR a.v <= next)

// An asOf is such a join in the making.
type asOf struct {
	*Correlation
	bounds []Bound
	// order is that of the windows, and starts with the value that all the bounds are on.
	order []program.SortKey
}

// AsOfJoin returns the rows of q with their windows, and a block that has the condition on them and any aggregates. They are nil if q is no as-of join.
func (r *Rewriter) AsOfJoin(q *logical.Select) (rows, above *logical.Select) {
	if q.Grouped == (q.Limit > 0) || q.Limit == 0 || q.Limit > math.MaxInt32 {
		return nil, nil
	}
	a := &asOf{Correlation: r.CorrelationOf(q)}
	if a.Correlation == nil || len(a.Rest) == 0 {
		return nil, nil
	}
	for _, e := range a.Rest {
		b, ok := BoundOf(e, a.isInner, a.isOfOuterRow)
		if !ok || b.NullValue || b.NullLimit || len(a.bounds) > 0 && b.Value.Key() != a.bounds[0].Value.Key() {
			return nil, nil
		}
		a.bounds = append(a.bounds, b)
	}
	a.Rows = &logical.Select{
		Sources: q.Sources, From: q.From, Subqueries: a.Rows.Subqueries, Windowed: r.NewNumber(), Limit: -1,
		Where: expr.And(a.Rows.Where, expr.Not(expr.IsNull(a.bounds[0].Value))),
	}
	var wanted *expr.Expr
	above = &logical.Select{Groups: q.Groups, Having: q.Having}
	if q.Grouped {
		wanted = a.running(q, above)
	} else {
		wanted = a.nearest(q)
	}
	if wanted == nil {
		return nil, nil
	}
	conjuncts := append(slices.Clone(a.Rest), wanted)
	for i := range a.Inner {
		conjuncts = append(conjuncts, Equality(a.Inner[i], a.Outer[i]))
	}
	above.Where = expr.And(conjuncts...)
	return a.Rows, above
}

// addWindow returns what reads a new window's value.
func (a *asOf) addWindow(w program.Window) *expr.Expr {
	w.PartitionBy, w.OrderBy = a.Inner, a.order
	a.Rows.Windows = append(a.Rows.Windows, w)
	return logical.AggregateLeaf(a.Rows.Windowed, len(a.Rows.Windows)-1, program.Aggregate{Func: w.Func, Type: w.Type})
}

// neighbourFails is true for a row whose neighbour at a distance is missing, or not within the bound.
func (a *asOf) neighbourFails(function string, distance int64, bound int) *expr.Expr {
	value := a.bounds[bound].Value
	neighbour := a.addWindow(program.Window{Func: function, Args: []*expr.Expr{value, bigint(distance), null(value.Type)}, Type: value.Type})
	test := *a.Rest[bound]
	test.Args = slices.Clone(test.Args)
	test.Args[slices.Index(test.Args, value)], test.Nullable = neighbour, true
	return expr.Or(expr.IsNull(neighbour), expr.Not(&test))
}

// running returns the condition of the one row that has the aggregates of q, and has above take them from it. It returns nil if it cannot.
func (a *asOf) running(q, above *logical.Select) *expr.Expr {
	if len(a.bounds) > 1 || len(q.GroupBy) > 0 || len(q.GroupingSets) > 0 {
		return nil
	}
	a.order = []program.SortKey{{Expr: a.bounds[0].Value, Descending: !a.bounds[0].Upper}}
	for _, own := range q.Aggregates {
		if own.Distinct || !slices.Contains([]string{"count", "sum", "avg", "min", "max"}, own.Func) || own.Arg != nil && !a.isInner(own.Arg) {
			return nil
		}
		soFar := program.Frame{Unit: program.ByRows, Start: program.FrameBound{Unbounded: true}}
		value := a.addWindow(program.Window{Func: own.Func, Args: own.Inputs(), Type: own.Type, Frame: soFar})
		above.Aggregates = append(above.Aggregates, ofOneRow(own, value))
	}
	return a.neighbourFails("lead", 1, 0)
}

// nearest returns the condition that a row within the bounds is within q's limit too, or nil if there is none.
func (a *asOf) nearest(q *logical.Select) *expr.Expr {
	a.order = q.OrderBy
	if len(a.order) == 0 || a.order[0].Expr.Key() != a.bounds[0].Value.Key() || slices.ContainsFunc(a.order, func(key program.SortKey) bool { return !a.isInner(key.Expr) }) {
		return nil
	}
	// Only a bound that cuts off the start of the order moves the first rows.
	cutsStart := func(b Bound) bool { return b.Upper == a.order[0].Descending }
	switch at := slices.IndexFunc(a.bounds, cutsStart); {
	case at < 0:
		return must(expr.Compare("<=", a.addWindow(program.Window{Func: "row_number", Type: bigintType}), bigint(q.Limit)))
	case slices.ContainsFunc(a.bounds[at+1:], cutsStart):
		return nil
	default:
		return a.neighbourFails("lag", q.Limit, at)
	}
}

// ofOneRow returns the aggregate that gives a's value, if at most one row has that as its value.
func ofOneRow(a program.Aggregate, value *expr.Expr) program.Aggregate {
	if a.Func == "count" {
		return program.Aggregate{Func: "total", Arg: value, Type: a.Type}
	}
	return program.Aggregate{Func: "min", Arg: value, Type: a.Type}
}
