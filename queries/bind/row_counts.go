package bind

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// limits applies the LIMIT and OFFSET of the query that b has bound from n.
func (b *binder) limits(n *parse.Node, query *logical.Select) (*logical.Select, error) {
	if !n.Has("limitOffset") && !n.Has("limitCount") {
		return query, nil
	}
	counts := &binder{block: &block{Environment: b.Environment, surroundings: b.surroundings}, scope: b.scope}
	offset, err := counts.rowCount(n.Get("limitOffset"), "OFFSET", 0)
	if err != nil {
		return nil, err
	}
	limit, err := counts.rowCount(n.Get("limitCount"), "LIMIT", -1)
	withTies := n.Str("limitOption") == "LIMIT_OPTION_WITH_TIES"
	switch {
	case err != nil:
		return nil, err
	case offset.Op != expr.OpConst || limit.Op != expr.OpConst:
		return counts.computedLimits(query, offset, limit, withTies)
	case withTies && limit.Value.Int > 0:
		return b.withTies(query, offset.Value.Int, limit.Value.Int)
	case offset.Value.Int > 0 && limit.Value.Int != 0 && b.volatileCalls > 0 && query.HasEffectfulOutput():
		return b.computeSkipped(query, offset.Value.Int, limit.Value.Int), nil
	}
	query.Offset, query.Limit = offset.Value.Int, limit.Value.Int
	return query, nil
}

// rowCount binds the argument of LIMIT or OFFSET, with absent in the place of NULL. It is a constant unless it reads a subquery or an outer query.
func (b *binder) rowCount(n *parse.Node, clause string, absent int64) (*expr.Expr, error) {
	otherwise := expr.Const(builtin.BigintType, types.Value{Int: absent})
	if n == nil {
		return otherwise, nil
	}
	e, err := b.withoutOwnColumns(n, clause)
	if err == nil {
		e, err = b.asCount(e, clause)
	}
	if err != nil {
		return nil, parse.PointAt(n, err)
	}
	if e.Op == expr.OpConst && !e.Value.Null && e.Value.Int >= 0 {
		return e, nil
	}
	f := b.Builder()
	if e = f.Call("coalesce", expr.RowCount(e, clause), otherwise); f.Err != nil || len(logical.ColumnsOf(e)) > 0 {
		return e, f.Err
	}
	count, err := b.Evaluate(e)
	return expr.Const(builtin.BigintType, count), parse.PointAt(n, err)
}

// computedLimits keeps the rows whose numbers lie within limits that b has bound. A block of one row computes those, once.
func (b *binder) computedLimits(query *logical.Select, offset, limit *expr.Expr, withTies bool) (*logical.Select, error) {
	counts := logical.Over()
	counts.Subqueries, counts.Outputs = b.subqueries, []logical.Output{{Name: "offset", Expr: offset}, {Name: "limit", Expr: limit}}
	counts, _ = b.wrap(counts, "limits")
	offset, limit = counts.Outputs[0].Expr, counts.Outputs[1].Expr

	query, number := b.ranked(query, "row_number", nil, nil)
	rank := number
	if withTies {
		query.Outputs = append(query.Outputs, logical.Output{Name: "number", Expr: number})
		query, rank = b.ranked(query, "rank", nil, nil)
		last := len(query.Outputs) - 1
		number, query.Outputs = query.Outputs[last].Expr, query.Outputs[:last]
	}
	both := logical.Over(slices.Concat(counts.Sources, query.Sources)...)
	f, zero := b.Builder(), builtin.Integer(0)
	// Peers of the last row count only if that is itself within the limit.
	isWithin := expr.And(f.Compare(">", limit, zero), f.Compare("<=", f.Call("-", rank, offset), limit))
	both.Where = expr.And(f.Compare(">", number, offset), expr.Or(f.Compare("<", limit, zero), isWithin))
	both.Outputs, both.OrderBy = query.Outputs, query.OrderBy
	return both, f.Err
}

func (b *binder) asCount(e *expr.Expr, clause string) (*expr.Expr, error) {
	if e.Type.ID != types.Unknown && !e.Type.IsNumber() {
		return nil, sqlerr.New(sqlerr.DatatypeMismatch, "argument of %s must be type bigint, not type %s", clause, e.Type)
	}
	return b.Convert(e, builtin.BigintType)
}

func (b *binder) constantCount(n *parse.Node, clause string) (types.Value, error) {
	e, err := b.constant(n, clause)
	if err == nil {
		e, err = b.asCount(e, clause)
	}
	if err != nil {
		return types.Value{}, parse.PointAt(n, err)
	}
	count, err := b.Evaluate(e)
	return count, parse.PointAt(n, err)
}

// withoutOwnColumns binds an expression that may read no column of b's query.
func (b *binder) withoutOwnColumns(n *parse.Node, clause string) (*expr.Expr, error) {
	rows := b.overRows(clause)
	e, err := rows.expr(n)
	if err == nil && rows.wasRead {
		err = parse.ErrorAt(n, sqlerr.InvalidColumnReference, "argument of %s must not contain variables", clause)
	}
	return e, err
}

// constant computes an expression that may read no column.
func (b *binder) constant(n *parse.Node, clause string) (*expr.Expr, error) {
	e, err := b.withoutOwnColumns(n, clause)
	switch {
	case err != nil || e.Op == expr.OpConst:
		return e, err
	case len(logical.ColumnsOf(e)) > 0:
		return nil, parse.Unsupported(n, "a subquery or an outer query's column in %s", clause)
	}
	value, err := b.Evaluate(e)
	return expr.Const(e.Type, value), parse.PointAt(n, err)
}
