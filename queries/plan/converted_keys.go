package plan

import (
	"slices"

	"rpkdb/jobs/expr"
)

// A foreign key may be held differently from its target, as an integer that refers to a numeric is.
// Its equality then has a cast in it, and is a residual and not a class.

// comparison returns the residual that is a plain = between two columns, or nil.
func (p *planner) comparison(a, b columnID) *condition {
	at := slices.IndexFunc(p.residuals, func(c *condition) bool {
		if c.expr.Op != expr.OpEq {
			return false
		}
		var leaves []*expr.Expr
		c.expr.Walk(func(e *expr.Expr) {
			if e.Op == expr.OpColumn {
				leaves = append(leaves, e)
			}
		})
		if len(leaves) != 2 || (idOf(leaves[0]) != a || idOf(leaves[1]) != b) && (idOf(leaves[0]) != b || idOf(leaves[1]) != a) {
			return false
		}
		plain, err := expr.Compare("=", leaves[0], leaves[1])
		return err == nil && plain.Key() == c.expr.Key()
	})
	if at < 0 {
		return nil
	}
	return p.residuals[at]
}

// isOfEdge tells whether a residual is a part of a foreign key that the query joins on.
func (p *planner) isOfEdge(c *condition) bool {
	return slices.ContainsFunc(p.edges, func(e *edge) bool { return slices.Contains(e.converted, c) })
}
