package builtin

import (
	"strings"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

func (c *AggregateCall) comoment(x, y *expr.Expr) *expr.Expr {
	return c.emit(program.Aggregate{Func: "comoment", Arg: x, Second: y, Type: DoubleType})
}

// ratio divides, and gives NULL where the divisor is 0.
func (c *AggregateCall) ratio(x, divisor *expr.Expr) *expr.Expr {
	return c.Call("/", x, c.Call("nullif", divisor, Integer(0)))
}

// degrees returns the degrees of freedom of count values: count for a population, and one less for a sample.
func (c *AggregateCall) degrees(count *expr.Expr) *expr.Expr {
	if strings.HasSuffix(c.Name, "_pop") {
		return count
	}
	return c.Call("-", count, Integer(1))
}

// maxSquared bounds the numbers, as they are held, whose variance ordinary sums can give without overflow.
const maxSquared = 1 << 31

// variance builds a variance or a standard deviation. For integers and numerics it comes from exact sums.
func (c *AggregateCall) variance() *expr.Expr {
	x, t, isRoot := c.Args[0], c.Args[0].Type, strings.HasPrefix(c.Name, "stddev")
	switch {
	case !t.IsInteger() && t.ID != types.Numeric:
		x = c.argument(0, DoubleType)
		variance := c.ratio(c.comoment(x, x), c.degrees(c.basic("count", x)))
		if isRoot {
			return c.Call("sqrt", variance)
		}
		return variance
	case c.Distinct || t.Kind() != types.KindInt || x.Range.Min < -maxSquared || x.Range.Max > maxSquared:
		function := c.Name
		if !strings.Contains(function, "_") {
			function = strings.Replace(function, "variance", "var", 1) + "_samp"
		}
		return c.emit(program.Aggregate{Func: function, Arg: expr.Widened(x), Type: NumericType})
	case t.IsInteger():
		x = c.Call("*", x, expr.Const(types.Type{ID: types.Numeric, Size: 1}, types.Value{Int: 1}))
	}
	count := c.basic("count", x)
	return expr.Spread(isRoot, count, c.degrees(count), c.Cast(c.basic("sum", x), NumericType), c.Cast(c.basic("sum", c.Call("*", x, x)), NumericType))
}

// regression builds corr, covar_* and regr_*, which see only the rows in which neither argument is NULL.
func (c *AggregateCall) regression() *expr.Expr {
	y, x := c.argument(0, DoubleType), c.argument(1, DoubleType)
	y, x = c.when(expr.Not(expr.IsNull(x)), y), c.when(expr.Not(expr.IsNull(y)), x)
	switch c.Name {
	case "regr_count":
		return c.basic("count", x)
	case "regr_avgx":
		return c.basic("avg", x)
	case "regr_avgy":
		return c.basic("avg", y)
	case "regr_sxx":
		return c.comoment(x, x)
	case "regr_syy":
		return c.comoment(y, y)
	case "regr_sxy":
		return c.comoment(x, y)
	case "covar_pop", "covar_samp":
		return c.ratio(c.comoment(x, y), c.degrees(c.basic("count", x)))
	}
	xx, xy := c.comoment(x, x), c.comoment(x, y)
	switch c.Name {
	case "regr_slope":
		return c.ratio(xy, xx)
	case "regr_intercept":
		return c.Call("-", c.basic("avg", y), c.Call("*", c.basic("avg", x), c.ratio(xy, xx)))
	case "corr":
		return c.ratio(xy, c.Call("sqrt", c.Call("*", xx, c.comoment(y, y))))
	}
	fit := c.Call("coalesce", c.ratio(c.Call("*", xy, xy), c.Call("*", xx, c.comoment(y, y))), Integer(1))
	return c.when(c.Compare("<>", xx, Integer(0)), fit)
}
