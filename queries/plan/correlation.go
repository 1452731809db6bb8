package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/queries/logical"
	"rpkdb/queries/rewrite"
)

// A correlation is the rows of a nested block, taken apart into what can be computed once and what ties it to the outer row.
type correlation struct {
	// rows is the block's join, with the conditions that read nothing outside. own has the numbers of its sources and subqueries.
	rows *logical.Select
	own  []int
	// Each of inner must equal the same one of outer, and rest holds the other conditions.
	inner, outer, rest []*expr.Expr
}

// correlationOf returns nil if computing q's rows once, for all outer rows, is impossible or might raise an error that q would not.
func (s *statement) correlationOf(q *logical.Select) *correlation {
	if q.From == nil || len(q.Windows) > 0 || s.varies(q) {
		return nil
	}
	c := &correlation{rows: &logical.Select{Sources: q.Sources, From: q.From, Subqueries: logical.SubqueriesAtRows(q), Limit: -1}, own: logical.LeavesOf(q.From)}
	for _, sub := range c.rows.Subqueries {
		c.own = append(c.own, sub.Number)
	}
	var local []*expr.Expr
	for _, e := range rewrite.ConjunctsOf(q.Where) {
		switch {
		case !logical.Reads(e, c.isOuter):
			local = append(local, e)
		case e.Op == expr.OpEq && c.isInner(e.Args[0]) && c.isOfOuterRow(e.Args[1]):
			c.inner, c.outer = append(c.inner, e.Args[0]), append(c.outer, e.Args[1])
		case e.Op == expr.OpEq && c.isInner(e.Args[1]) && c.isOfOuterRow(e.Args[0]):
			c.inner, c.outer = append(c.inner, e.Args[1]), append(c.outer, e.Args[0])
		default:
			c.rest = append(c.rest, e)
		}
	}
	if c.rows.Where = expr.And(local...); c.rows.Where.CanFail() || s.IsCorrelated(c.rows) {
		return nil
	}
	return c
}

func (c *correlation) isOuter(number int) bool { return !slices.Contains(c.own, number) }

// isInner tells whether e may be computed for all of the block's own rows.
func (c *correlation) isInner(e *expr.Expr) bool { return !logical.Reads(e, c.isOuter) && !e.CanFail() }

func (c *correlation) isOfOuterRow(e *expr.Expr) bool { return !logical.Reads(e, logical.Among(c.own)) }
