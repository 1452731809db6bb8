package foreignscan

import (
	"context"
	"errors"
	"slices"
	"time"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/partition/hbase"
	"rpkdb/queries/logical"
)

// Streams tells whether the query only picks rows of one table, in no order or in that of its key. It then needs no job.
func (p *Plan) Streams() bool {
	q := p.query
	if len(q.Sources) != 1 || q.Sources[0].Table == nil || q.Grouped || len(q.Windows)+len(q.Subqueries) > 0 || len(q.From.Inputs) != 1 || q.From.Inputs[0].Kind != logical.Leaf {
		return false
	}
	// Only a job makes calls with effects in their order.
	if q.Volatility() == logical.Effectful {
		return false
	}
	u, part := p.uses[0], 0
	key := u.table.Def.PrimaryKey
	isFixed := func(c int) bool { return len(u.domains[c].spans) == 1 && u.domains[c].isList() }
	for _, term := range q.OrderBy {
		for part < len(key) && isFixed(key[part]) {
			part++
		}
		switch e := term.Expr; {
		case part == len(key), e.Op == expr.OpColumn && isFixed(e.Column):
		case e.Op != expr.OpColumn || e.Column != key[part] || !u.table.Sorts(part) || term.Descending != q.OrderBy[0].Descending:
			return false
		default:
			part++
		}
	}
	return true
}

var errEnough = errors.New("the limit has been reached")

// Stream gives emit the result of a query that Streams, as it arrives.
func (p *Plan) Stream(ctx context.Context, emit Emit) error {
	q, u := p.query, p.uses[0]
	if p.Dry || q.Limit == 0 {
		p.describe(u, nil)
		return nil
	}
	skip, left, start := q.Offset, q.Limit, time.Now()
	adjust := func(r *hbase.Request) {
		r.InOrder = len(q.OrderBy) > 0
		if r.Reversed = r.InOrder && q.OrderBy[0].Descending; q.Limit > 0 {
			r.Enough = int(min(q.Limit, 1<<20) + min(q.Offset, 1<<20))
		}
	}
	where := u.residual(q.Where)
	err := p.read(ctx, u, adjust, func(n int, columns []*types.Vector) (err error) {
		if n, columns, err = filterRows(ctx, where, n, columns); err != nil {
			return err
		}
		from, to := int(min(skip, int64(n))), n
		if skip -= int64(from); left >= 0 {
			to = from + int(min(left, int64(n-from)))
			left -= int64(to - from)
		}
		if from < to {
			err = project(ctx, q.Outputs, columns, from, to, emit)
		}
		if err == nil && left == 0 {
			return errEnough
		}
		return err
	})
	if p.Explain {
		p.describe(u, &scanStats{p.RowsRead[u.table.Def.Name], time.Since(start)})
	}
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

// residual is a condition without the equalities that a get by row key already guarantees.
func (u *use) residual(where *expr.Expr) *expr.Expr {
	if !u.best.isGet() {
		return where
	}
	return expr.And(slices.DeleteFunc(expr.Conjuncts(where), func(e *expr.Expr) bool {
		isExact := e.Op == expr.OpRange || e.Op == expr.OpEq && e.Args[1].Op == expr.OpConst && !e.Args[1].Value.Null
		return isExact && e.Args[0].Op == expr.OpColumn && u.best.covers(e.Args[0].Column)
	})...)
}

func project(ctx context.Context, outputs []logical.Output, columns []*types.Vector, from, to int, emit Emit) (err error) {
	for _, v := range columns {
		if v != nil {
			*v = v.Slice(from, to)
		}
	}
	var evaluator *expr.Evaluator
	values := make([]*types.Vector, len(outputs))
	for i, output := range outputs {
		if output.Expr.Op == expr.OpColumn {
			values[i] = columns[output.Expr.Column]
			continue
		}
		if evaluator == nil {
			evaluator = evaluatorOf(ctx, to-from, columns)
		}
		if values[i], err = evaluator.Compile(output.Expr).Eval(); err != nil {
			return err
		}
	}
	return emit(to-from, values)
}
