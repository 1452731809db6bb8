package bind

import (
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
)

// An aggregateCall computes what a user calls from the few aggregates that jobs run.
type aggregateCall struct {
	*exprBuilder
	name     string
	args     []*expr.Expr
	filter   *expr.Expr // nil if absent
	distinct bool
	order    []program.SortKey
	// add returns what reads an aggregate, of the groups or over a window.
	add func(program.Aggregate) *expr.Expr
}

// An aggregateFunction is one that a user can call.
type aggregateFunction struct {
	arguments int
	build     func(*aggregateCall) *expr.Expr
	// withinGroup is true if the value to aggregate is given by WITHIN GROUP (ORDER BY ...).
	withinGroup bool
}

var aggregateFunctions map[string]aggregateFunction

// The table is filled at run time because its builders lead back to it, which Go takes for an initialization cycle.
func init() {
	aggregateFunctions = map[string]aggregateFunction{
		"count":           {arguments: 1, build: (*aggregateCall).plain},
		"sum":             {arguments: 1, build: (*aggregateCall).plain},
		"avg":             {arguments: 1, build: (*aggregateCall).plain},
		"min":             {arguments: 1, build: (*aggregateCall).plain},
		"max":             {arguments: 1, build: (*aggregateCall).plain},
		"any_value":       {arguments: 1, build: func(c *aggregateCall) *expr.Expr { return c.minOrMax("min", textIfUnknown(c.args[0])) }},
		"bool_and":        {arguments: 1, build: func(c *aggregateCall) *expr.Expr { return c.minOrMax("min", c.argument(0, boolType)) }},
		"every":           {arguments: 1, build: func(c *aggregateCall) *expr.Expr { return c.minOrMax("min", c.argument(0, boolType)) }},
		"bool_or":         {arguments: 1, build: func(c *aggregateCall) *expr.Expr { return c.minOrMax("max", c.argument(0, boolType)) }},
		"string_agg":      {arguments: 2, build: (*aggregateCall).stringAgg},
		"percentile_cont": {arguments: 1, build: (*aggregateCall).percentile, withinGroup: true},
		"percentile_disc": {arguments: 1, build: (*aggregateCall).percentile, withinGroup: true},
		"mode":            {arguments: 0, build: (*aggregateCall).percentile, withinGroup: true},
	}
	for name := range words.Set("var_pop var_samp variance stddev_pop stddev_samp stddev") {
		aggregateFunctions[name] = aggregateFunction{arguments: 1, build: (*aggregateCall).variance}
	}
	for name := range words.Set(`corr covar_pop covar_samp regr_avgx regr_avgy regr_count regr_intercept
		regr_r2 regr_slope regr_sxx regr_sxy regr_syy`) {
		aggregateFunctions[name] = aggregateFunction{arguments: 2, build: (*aggregateCall).regression}
	}
}

// otherAggregates are PostgreSQL's, and known here only to be refused as such.
var otherAggregates = words.Set(`array_agg bit_and bit_or bit_xor json_agg json_object_agg jsonb_agg jsonb_object_agg range_agg xmlagg`)

func isAggregate(n *parse.Node) bool {
	if !n.Is("FuncCall") || n.Has("over") {
		return false
	}
	name, _ := parse.BuiltinName(n.List("funcname"))
	return aggregateFunctions[name].build != nil || otherAggregates[name]
}

// hasOwnAggregate tells whether n calls an aggregate or GROUPING of b's query level.
func (b *binder) hasOwnAggregate(n *parse.Node) bool {
	return parse.Find(n, func(n *parse.Node) bool { return (isAggregate(n) || n.Is("GroupingFunc")) && b.ownerOf(n) == b }) != nil
}

func (b *binder) aggregate(n *parse.Node, name string) (*expr.Expr, error) {
	owner := b.ownerOf(n)
	if owner.groups == nil {
		return nil, owner.errNoGroups("aggregate functions")
	}
	if err := b.checkMovable(n, owner); err != nil {
		return nil, err
	}
	b.outermostRead, owner.wasRead = min(b.outermostRead, owner.level), true
	rows := owner.overRows("the argument of an aggregate")
	rows.inAggregate = true
	return rows.aggregateCall(n, name, owner.groups.addAggregate)
}

// aggregateCall binds the arguments with b.
func (b *binder) aggregateCall(n *parse.Node, name string, add func(program.Aggregate) *expr.Expr) (_ *expr.Expr, err error) {
	function := aggregateFunctions[name]
	if name == "array_agg" && !n.Has("agg_distinct") && b.mayUseCatalog() {
		function.arguments, function.build = 1, arrayAggregate
	}
	if function.build == nil {
		return nil, sqlerr.Unsupported("the aggregate %s", name)
	}
	c := &aggregateCall{exprBuilder: b.builder(), name: name, distinct: n.Has("agg_distinct"), add: add}
	if c.args, err = b.list(n.List("args")); err != nil {
		return nil, err
	}
	if c.order, err = b.plainSortKeys(n.List("agg_order")); err != nil {
		return nil, err
	}
	if err := b.orderByArguments(n, c); err != nil {
		return nil, err
	}
	if filter := n.Get("agg_filter"); filter != nil {
		if c.filter, err = b.condition(filter, "FILTER"); err != nil {
			return nil, err
		}
	}
	if name == "count" && n.Has("agg_star") {
		c.args = []*expr.Expr{nil}
	}
	switch {
	case name == "count" && len(c.args) == 0:
		return nil, sqlerr.New(sqlerr.WrongObjectType, "count needs an argument: count(*) counts rows")
	case function.withinGroup && !n.Has("agg_within_group"):
		return nil, sqlerr.New(sqlerr.WrongObjectType, "WITHIN GROUP is required for ordered-set aggregate %s", name)
	case len(c.args) != function.arguments, function.withinGroup && len(c.order) != 1:
		return nil, c.noSuchForm()
	case !function.withinGroup && n.Has("agg_within_group"):
		return nil, sqlerr.New(sqlerr.UndefinedFunction, "%s is not an ordered-set aggregate, so it cannot have WITHIN GROUP", name)
	}
	if c.distinct {
		if err := c.checkDistinct(); err != nil {
			return nil, err
		}
	} else if (name == "string_agg" || name == "array_agg") && !n.Has("over") {
		c.order = keepInputOrder(c.order, b.inputOrder())
	}
	e := function.build(c)
	return e, c.err
}

// orderByArguments makes a sort key that is written as an argument is the same expression, even if it holds a subquery.
func (b *binder) orderByArguments(n *parse.Node, c *aggregateCall) error {
	var args []target
	for _, arg := range n.List("args") {
		args = append(args, target{value: arg})
	}
	for i, term := range n.List("agg_order") {
		at, err := b.findRepeated(term.Get("node"), args)
		if err != nil {
			return err
		}
		if at >= 0 {
			c.order[i].Expr = c.args[at]
		}
	}
	return nil
}

func (c *aggregateCall) checkDistinct() error {
	for _, key := range c.order {
		if !slices.ContainsFunc(c.args, func(arg *expr.Expr) bool { return textIfUnknown(arg).Key() == key.Expr.Key() }) {
			return sqlerr.New(sqlerr.InvalidColumnReference, "in an aggregate with DISTINCT, ORDER BY expressions must appear in argument list")
		}
	}
	if len(c.args) > 1 && (c.name != "string_agg" || c.args[1].Op != expr.OpConst) {
		return sqlerr.Unsupported("DISTINCT over two arguments")
	}
	return expr.CheckOrdered(c.args[0].Type)
}

func (c *aggregateCall) noSuchForm() error {
	names := make([]string, len(c.args))
	for i, arg := range c.args {
		names[i] = types.Type{ID: arg.Type.ID}.String()
	}
	return sqlerr.New(sqlerr.UndefinedFunction, "function %s(%s) does not exist", c.name, strings.Join(names, ", "))
}

// argument converts one to a type, if that needs no cast to be written.
func (c *aggregateCall) argument(i int, to types.Type) *expr.Expr {
	if !expr.ConvertsImplicitly(c.args[i].Type, to) {
		return c.check(nil, c.noSuchForm())
	}
	if c.args[i].Type.IsText() {
		return c.args[i]
	}
	return c.cast(c.args[i], to)
}

// emit applies FILTER and DISTINCT to an aggregate, and returns its value.
func (c *aggregateCall) emit(a program.Aggregate) *expr.Expr {
	if c.filter != nil {
		if a.Arg == nil {
			a.Arg = integerLiteral(1)
		}
		// What is left out is not computed, and so raises no error.
		if a.Arg = c.when(c.filter, a.Arg); a.Second != nil && a.Second.CanFail() {
			a.Second = c.when(c.filter, a.Second)
		}
	}
	if c.err != nil {
		return nullOf(a.Type)
	}
	if a.OrderBy != nil && a.Func != "string_agg" {
		a.OrderBy[0].Expr = a.Arg
	}
	a.Distinct = c.distinct && a.Func != "min" && a.Func != "max"
	return c.add(a)
}

// basic is count, sum, avg, min or max.
func (c *aggregateCall) basic(function string, arg *expr.Expr) *expr.Expr {
	arg, t, err := expr.Aggregate(function, arg)
	if err != nil {
		return c.check(nil, err)
	}
	return c.emit(program.Aggregate{Func: function, Arg: arg, Type: t})
}

func (c *aggregateCall) plain() *expr.Expr {
	switch arg := c.args[0]; {
	case c.name == "sum" && arg.Type.ID == types.Real:
		return c.cast(c.basic(c.name, arg), arg.Type)
	case (c.name == "sum" || c.name == "avg") && (arg.Type.ID == types.Interval || arg.Type.ID == types.Time):
		return c.overIntervals(c.cast(arg, intervalType))
	default:
		return c.overOneScale(arg)
	}
}

// overIntervals is sum or avg, field by field.
func (c *aggregateCall) overIntervals(arg *expr.Expr) *expr.Expr {
	if c.distinct {
		return c.check(nil, sqlerr.Unsupported("%s of DISTINCT intervals", c.name))
	}
	fields := expr.IntervalFields(arg)
	for i, field := range fields {
		fields[i] = c.cast(c.basic("sum", field), bigintType)
	}
	if c.name == "sum" {
		return expr.IntervalOf(fields)
	}
	return c.call("/", expr.IntervalOf(fields), c.basic("count", arg))
}

func (c *aggregateCall) minOrMax(function string, arg *expr.Expr) *expr.Expr {
	return c.emit(program.Aggregate{Func: function, Arg: arg, Type: arg.Type})
}

func (c *aggregateCall) stringAgg() *expr.Expr {
	return c.emit(program.Aggregate{Func: c.name, Arg: c.argument(0, textType), Second: c.argument(1, textType), Type: textType, OrderBy: c.order})
}

// percentile also builds mode.
func (c *aggregateCall) percentile() *expr.Expr {
	a := program.Aggregate{Func: c.name, Arg: c.order[0].Expr, OrderBy: c.order}
	if c.name == "percentile_cont" && a.Arg.Type.ID != types.Interval {
		c.args = append(c.args, a.Arg)
		a.Arg = c.argument(1, doubleType)
	}
	if a.Type = a.Arg.Type; c.name == "mode" {
		return c.emit(a)
	}
	a.Second = c.argument(0, doubleType)
	switch fraction := types.ToFloat(a.Second.Value.Int); {
	case a.Second.Op != expr.OpConst:
		return c.check(nil, sqlerr.Unsupported("a fraction of %s that is not a constant", c.name))
	case a.Second.Value.Null:
		return nullOf(a.Type)
	case !(fraction >= 0 && fraction <= 1):
		return c.check(nil, sqlerr.New(sqlerr.NumericOutOfRange, "percentile value %g is not between 0 and 1", fraction))
	}
	return c.emit(a)
}

// overOneScale is count, sum, avg, min or max. Numerics of several scales are added up at one, which is much faster.
func (c *aggregateCall) overOneScale(arg *expr.Expr) *expr.Expr {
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
