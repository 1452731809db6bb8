package foreignscan

import (
	"cmp"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
)

// combineBytes is how much of a table is gathered before it is aggregated.
const combineBytes = 32 << 20

// A combiner's own sources are numbered above the binder's and below the planner's.
const partialsSource, mergedGroups = 1 << 29, 1<<29 + 1

// A combiner lets a query read a table that does not fit in memory. It runs the query's block on a piece of the table at a time,
// and keeps only partial groups, or the rows that may come within the limit. A last query merges those.
type combiner struct {
	plan *Plan
	use  *use
	// piece is the query for one piece, and partials its results so far.
	piece    *logical.Select
	partials []*types.Vector
	bytes    int64
	// last reads the source that merge makes of partials.
	last  logical.Select
	merge func(partials logical.Source) (logical.Source, error)
}

// newCombiner returns nil unless each row of the query's join has one row of the use, and its result can be put together from pieces.
func (p *Plan) newCombiner(u *use) *combiner {
	q := p.query
	isDriver := slices.ContainsFunc(q.From.Inputs, func(j *logical.Join) bool {
		for j.Kind == logical.Left || j.Kind == logical.Inner && len(j.Inputs) > 0 {
			j = j.Inputs[0]
		}
		return j.Kind == logical.Leaf && j.Source == u.source.Number
	})
	isVolatile := false
	q.EachExpr(func(e *expr.Expr) { isVolatile = isVolatile || e.IsVolatile() })
	if !isDriver || isVolatile || len(q.Windows) > 0 || q.GroupingSets != nil || slices.ContainsFunc(q.Subqueries, func(s *logical.Subquery) bool { return s.Stage != logical.AtRows }) {
		return nil
	}
	c := &combiner{plan: p, use: u, last: logical.Select{Outputs: q.Outputs, OrderBy: q.OrderBy, Limit: q.Limit, Offset: q.Offset, Where: expr.Bool(true)}}
	c.piece = &logical.Select{Sources: q.Sources, From: q.From, Where: q.Where, Subqueries: q.Subqueries, Limit: -1}
	if !q.Grouped {
		c.planRows(q)
	} else if !c.planGroups(q) {
		return nil
	}
	return c
}

// addPartial adds an output to the piece, and returns what reads it from the partials.
func (c *combiner) addPartial(e *expr.Expr) *expr.Expr {
	c.piece.Outputs = append(c.piece.Outputs, logical.Output{Name: e.Name, Expr: e})
	return leafOf(partialsSource, len(c.piece.Outputs)-1, e.Name, e.Type)
}

func leafOf(source, column int, name string, t types.Type) *expr.Expr {
	return expr.Column(source, column, name, t, expr.FullRange(t), true)
}

func (c *combiner) planRows(q *logical.Select) {
	c.last.Outputs, c.last.OrderBy = slices.Clone(q.Outputs), slices.Clone(q.OrderBy)
	for i, output := range q.Outputs {
		c.last.Outputs[i].Expr = c.addPartial(output.Expr)
	}
	for i, key := range q.OrderBy {
		c.last.OrderBy[i].Expr = c.addPartial(key.Expr)
	}
	if q.Limit >= 0 && q.Limit+q.Offset >= 0 {
		c.piece.OrderBy, c.piece.Limit = q.OrderBy, q.Limit+q.Offset
	}
	c.merge = func(partials logical.Source) (logical.Source, error) { return partials, nil }
}

func (c *combiner) planGroups(q *logical.Select) bool {
	piece, merged := c.piece, &logical.Select{Grouped: true, Groups: mergedGroups, Where: expr.Bool(true), Limit: -1}
	piece.Grouped, piece.Groups, piece.GroupBy = true, q.Groups, q.GroupBy
	for i, key := range q.GroupBy {
		merged.GroupBy = append(merged.GroupBy, c.addPartial(leafOf(q.Groups, i, key.Name, key.Type)))
		merged.Outputs = append(merged.Outputs, logical.Output{Expr: leafOf(mergedGroups, i, key.Name, key.Type)})
	}
	var failure error
	aggregate := func(in *logical.Select, name string, arg *expr.Expr) *expr.Expr {
		a, err := program.Aggregate{Func: name, Arg: arg, Type: types.Type{ID: types.BigInt}}, error(nil)
		if name != "count" {
			a.Arg, a.Type, err = expr.Aggregate(name, arg)
		}
		in.Aggregates, failure = append(in.Aggregates, a), cmp.Or(failure, err)
		return leafOf(in.Groups, len(in.GroupBy)+len(in.Aggregates)-1, name, a.Type)
	}
	twice := func(first, then string, arg *expr.Expr) *expr.Expr {
		return aggregate(merged, then, c.addPartial(aggregate(piece, first, arg)))
	}
	for _, a := range q.Aggregates {
		var total *expr.Expr
		var err error
		switch {
		case a.Distinct:
			return false
		case a.Func == "count":
			total = twice("count", "sum", a.Arg)
		case a.Func == "sum", a.Func == "min", a.Func == "max":
			total = twice(a.Func, a.Func, a.Arg)
		case a.Func == "avg":
			// The sum is NULL where the count is 0.
			total, err = expr.Call("/", twice("sum", "sum", a.Arg), twice("count", "sum", a.Arg))
		default:
			return false
		}
		if err == nil && failure == nil {
			total, err = expr.Cast(total, a.Type)
		}
		if err != nil || failure != nil {
			return false
		}
		merged.Outputs = append(merged.Outputs, logical.Output{Expr: total})
	}
	c.last.Where = cmp.Or(q.Having, c.last.Where)
	c.merge = func(partials logical.Source) (logical.Source, error) {
		merged.Sources, merged.From = []logical.Source{partials}, logical.Over(partials).From
		groups, err := c.rowsOf(merged, nil)
		return logical.Source{Number: q.Groups, Alias: "groups", Values: groups}, err
	}
	return len(piece.Outputs) > 0
}

// rowsOf adds a query's result to rows, which may be nil.
func (c *combiner) rowsOf(query *logical.Select, rows []*types.Vector) ([]*types.Vector, error) {
	for _, output := range query.Outputs[len(rows):] {
		rows = append(rows, &types.Vector{Kind: output.Expr.Type.Kind()})
	}
	return rows, c.plan.Run(query, func(_ int, values []*types.Vector) error {
		for i, v := range values {
			rows[i].AppendAll(v)
		}
		c.bytes += SizeOf(values)
		return nil
	})
}

// combine runs the piece on the rows that the use holds, and drops them.
func (c *combiner) combine() (err error) {
	c.use.substitute()
	c.partials, err = c.rowsOf(c.piece, c.partials)
	c.use.clear()
	return err
}

func (c *combiner) finish(run func(*logical.Select) error) error {
	if err := c.combine(); err != nil {
		return err
	}
	source, err := c.merge(logical.Source{Number: partialsSource, Alias: "pieces", Values: c.partials})
	if err != nil {
		return err
	}
	c.last.Sources, c.last.From = []logical.Source{source}, logical.Over(source).From
	return run(&c.last)
}
