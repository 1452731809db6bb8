package bind

import "rpkdb/jobs/expr"

// total is count, sum, avg, min or max. Numerics of several scales are added up at one, which is much faster.
func (c *aggregateCall) total(arg *expr.Expr) *expr.Expr {
	if c.name != "sum" && c.name != "avg" || c.distinct {
		return c.basic(c.name, arg)
	}
	values, scales, ok := expr.SplitScale(arg)
	switch {
	case !ok:
		return c.basic(c.name, arg)
	case c.name == "avg", scales.Op == expr.OpConst && scales.Value.Int == int64(values.Type.Scale):
		return c.basic(c.name, values)
	}
	// A sum has the largest scale among its terms.
	return c.call("trunc", c.basic("sum", values), c.basic("max", scales))
}
