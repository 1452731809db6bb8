package rewrite

import (
	"math"
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
)

// MaxTop is the greatest rank at which a cut is worth its cost.
const MaxTop = 1 << 20

// WithTop returns q, a block of the source with the number, with the greatest rank that passes the conditions. It returns nil if there is none.
func (r *Rewriter) WithTop(q *logical.Select, number int, conjuncts []*expr.Expr) *logical.Select {
	if len(q.Windows) == 0 || q.Limit >= 0 || q.Offset > 0 || q.CTE != 0 || r.Varies(q) || !onlyRanks(q.Windows) {
		return nil
	}
	for column, output := range q.Outputs {
		rank := output.Expr
		if rank.Op != expr.OpColumn || rank.Source != q.Windowed {
			continue
		}
		if top := greatestPassing(expr.And(conjuncts...), logical.LeafLike(number, column, rank)); top <= MaxTop {
			cut := *q
			cut.Windows = slices.Clone(q.Windows)
			cut.Windows[rank.Column].Top = max(1, top)
			return &cut
		}
	}
	return nil
}

// onlyRanks tells whether all the windows rank rows in one order, and so are the same for a row if later ones are missing.
func onlyRanks(windows []program.Window) bool {
	sameKey := func(a, b program.SortKey) bool {
		return a.Expr.Key() == b.Expr.Key() && a.Descending == b.Descending && a.NullsFirst == b.NullsFirst
	}
	first := &windows[0]
	return !slices.ContainsFunc(windows, func(w program.Window) bool {
		return !w.Ranks() || !slices.EqualFunc(w.OrderBy, first.OrderBy, sameKey) ||
			!slices.EqualFunc(w.PartitionBy, first.PartitionBy, func(a, b *expr.Expr) bool { return a.Key() == b.Key() })
	})
}

// greatestPassing returns a bound on the values of an integer column for which e is true.
func greatestPassing(e *expr.Expr, column *expr.Expr) int64 {
	isColumn := func(x *expr.Expr) bool {
		return x.Op == expr.OpColumn && x.Source == column.Source && x.Column == column.Column
	}
	bound := int64(math.MaxInt64)
	switch {
	case e.Op == expr.OpAnd:
		for _, arg := range e.Args {
			bound = min(bound, greatestPassing(arg, column))
		}
	case e.Op == expr.OpOr:
		bound = 0
		for _, arg := range e.Args {
			bound = max(bound, greatestPassing(arg, column))
		}
	case e.Op == expr.OpRange && isColumn(e.Args[0]):
		bound = e.Bounds.Max
	case e.Op == expr.OpIn && isColumn(e.Args[0]) && len(e.Table.Ints) > 0:
		bound = slices.Max(e.Table.Ints)
	}
	return bound
}
