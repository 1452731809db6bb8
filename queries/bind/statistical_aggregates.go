package bind

import (
	"strings"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

func (c *aggregateCall) comoment(x, y *expr.Expr) *expr.Expr {
	return c.emit(program.Aggregate{Func: "comoment", Arg: x, Second: y, Type: doubleType})
}

// ratio is NULL where the divisor is 0.
func (c *aggregateCall) ratio(x, divisor *expr.Expr) *expr.Expr {
	return c.call("/", x, c.call("nullif", divisor, integerLiteral(0)))
}

// degrees is what a sum of squares of so many values is divided by.
func (c *aggregateCall) degrees(count *expr.Expr) *expr.Expr {
	if strings.HasSuffix(c.name, "_pop") {
		return count
	}
	return c.call("-", count, integerLiteral(1))
}

// maxSquared bounds the numbers, as they are held, whose variance ordinary sums can give without overflow.
const maxSquared = 1 << 31

// variance is a variance or a standard deviation. That of exact numbers comes from their exact sums.
func (c *aggregateCall) variance() *expr.Expr {
	var variance *expr.Expr
	switch x, t := c.args[0], c.args[0].Type; {
	case !t.IsInteger() && t.ID != types.Numeric:
		x = c.argument(0, doubleType)
		variance = c.ratio(c.comoment(x, x), c.degrees(c.basic("count", x)))
	case c.distinct || t.Kind() != types.KindInt || x.Range.Min < -maxSquared || x.Range.Max > maxSquared:
		function := c.name
		if !strings.Contains(function, "_") {
			function = strings.Replace(function, "variance", "var", 1) + "_samp"
		}
		return c.emit(program.Aggregate{Func: function, Arg: x, Type: numericType})
	default:
		if t.IsInteger() {
			x = c.call("*", x, expr.Const(types.Type{ID: types.Numeric, Size: 1}, types.Value{Int: 1}))
		}
		count, sum := c.cast(c.basic("count", x), numericType), c.basic("sum", x)
		excess := c.call("-", c.call("*", count, c.basic("sum", c.call("*", x, x))), c.call("*", sum, sum))
		divisor := c.call("*", count, c.degrees(count))
		zero := c.cast(integerLiteral(0), numericType)
		variance = c.when(c.compare(">", divisor, zero), c.check(expr.Case(c.compare(">", excess, zero), c.call("/", excess, divisor), zero)))
	}
	if !strings.HasPrefix(c.name, "stddev") {
		return variance
	}
	return c.check(expr.Case(c.compare("=", variance, integerLiteral(0)), variance, c.call("sqrt", variance)))
}

// regression is a function of the rows in which neither argument is NULL.
func (c *aggregateCall) regression() *expr.Expr {
	y, x := c.argument(0, doubleType), c.argument(1, doubleType)
	y, x = c.when(expr.Not(expr.IsNull(x)), y), c.when(expr.Not(expr.IsNull(y)), x)
	switch c.name {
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
	switch c.name {
	case "regr_slope":
		return c.ratio(xy, xx)
	case "regr_intercept":
		return c.call("-", c.basic("avg", y), c.call("*", c.basic("avg", x), c.ratio(xy, xx)))
	case "corr":
		return c.ratio(xy, c.call("sqrt", c.call("*", xx, c.comoment(y, y))))
	}
	fit := c.call("coalesce", c.ratio(c.call("*", xy, xy), c.call("*", xx, c.comoment(y, y))), integerLiteral(1))
	return c.when(c.compare("<>", xx, integerLiteral(0)), fit)
}
