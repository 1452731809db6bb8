package builtin

import (
	"slices"

	"rpkdb/internal/signatures"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/internal/words"
)

// An AggregateCall is one call of an aggregate, to be written in terms of the few that jobs run.
type AggregateCall struct {
	*Builder
	Name     string
	Args     []*expr.Expr
	Filter   *expr.Expr // nil if absent
	Distinct bool
	Order    []program.SortKey
	// Add adds an aggregate to the query's groups or to a window, and returns the leaf that reads it.
	Add func(program.Aggregate) *expr.Expr
}

// An aggregateFunction says how an aggregate is called, and builds its value.
type aggregateFunction struct {
	Arguments int
	Build     func(*AggregateCall) *expr.Expr
	// WithinGroup is true if the value to aggregate is given by WITHIN GROUP (ORDER BY ...).
	WithinGroup bool
}

var aggregateFunctions map[string]aggregateFunction

// The table is filled at run time because its builders lead back to it, which Go takes for an initialization cycle.
func init() {
	aggregateFunctions = map[string]aggregateFunction{
		"count":           {Arguments: 1, Build: (*AggregateCall).plain},
		"sum":             {Arguments: 1, Build: (*AggregateCall).plain},
		"avg":             {Arguments: 1, Build: (*AggregateCall).plain},
		"min":             {Arguments: 1, Build: (*AggregateCall).plain},
		"max":             {Arguments: 1, Build: (*AggregateCall).plain},
		"any_value":       {Arguments: 1, Build: func(c *AggregateCall) *expr.Expr { return c.minOrMax("min", TextIfUnknown(c.Args[0])) }},
		"bool_and":        {Arguments: 1, Build: func(c *AggregateCall) *expr.Expr { return c.minOrMax("min", c.argument(0, BoolType)) }},
		"every":           {Arguments: 1, Build: func(c *AggregateCall) *expr.Expr { return c.minOrMax("min", c.argument(0, BoolType)) }},
		"bool_or":         {Arguments: 1, Build: func(c *AggregateCall) *expr.Expr { return c.minOrMax("max", c.argument(0, BoolType)) }},
		"array_agg":       {Arguments: 1, Build: (*AggregateCall).arrayAgg},
		"string_agg":      {Arguments: 2, Build: (*AggregateCall).stringAgg},
		"percentile_cont": {Arguments: 1, Build: (*AggregateCall).percentile, WithinGroup: true},
		"percentile_disc": {Arguments: 1, Build: (*AggregateCall).percentile, WithinGroup: true},
		"mode":            {Arguments: 0, Build: (*AggregateCall).percentile, WithinGroup: true},
	}
	for _, family := range []string{"json", "jsonb"} {
		aggregateFunctions[family+"_agg"] = aggregateFunction{Arguments: 1, Build: (*AggregateCall).jsonArray}
		aggregateFunctions[family+"_object_agg"] = aggregateFunction{Arguments: 2, Build: (*AggregateCall).jsonObject}
	}
	for name := range words.Set("bit_and bit_or bit_xor") {
		aggregateFunctions[name] = aggregateFunction{Arguments: 1, Build: (*AggregateCall).bits}
	}
	for name := range words.Set("var_pop var_samp variance stddev_pop stddev_samp stddev") {
		aggregateFunctions[name] = aggregateFunction{Arguments: 1, Build: (*AggregateCall).variance}
	}
	for name := range words.Set(`corr covar_pop covar_samp regr_avgx regr_avgy regr_count regr_intercept
		regr_r2 regr_slope regr_sxx regr_sxy regr_syy`) {
		aggregateFunctions[name] = aggregateFunction{Arguments: 2, Build: (*AggregateCall).regression}
	}
}

// IsAggregate tells whether a name is that of an aggregate, if only of one that is not supported.
func IsAggregate(name string) bool {
	return aggregateFunctions[name].Build != nil || signatures.IsAggregate(name) && !IsWindowFunction(name)
}

// FindAggregate returns an aggregate that is supported.
func FindAggregate(name string) (function aggregateFunction, found bool) {
	function, found = aggregateFunctions[name]
	return function, found
}

// CheckDistinct checks the arguments and the order of a call with DISTINCT.
func (c *AggregateCall) CheckDistinct() error {
	for _, key := range c.Order {
		if !slices.ContainsFunc(c.Args, func(arg *expr.Expr) bool { return TextIfUnknown(arg).Key() == key.Expr.Key() }) {
			return sqlerr.New(sqlerr.InvalidColumnReference, "in an aggregate with DISTINCT, ORDER BY expressions must appear in argument list")
		}
	}
	if len(c.Args) > 1 && (c.Name != "string_agg" || c.Args[1].Op != expr.OpConst) {
		return sqlerr.Unsupported("DISTINCT over two arguments")
	}
	if expr.EqualityKey(c.Args[0]) != c.Args[0] && !slices.Contains([]string{"count", "min", "max", "array_agg", "json_agg", "jsonb_agg", "string_agg"}, c.Name) {
		return sqlerr.Unsupported("%s of DISTINCT values of the type %s", c.Name, c.Args[0].Type)
	}
	return expr.CheckOrdered(c.Args[0].Type)
}

// ErrNoSuchForm is the error for arguments that the function does not take.
func (c *AggregateCall) ErrNoSuchForm() error {
	return expr.NoSuchForm(c.Name, c.Args...)
}

// argument converts argument i to a type, which must be possible without an explicit cast.
func (c *AggregateCall) argument(i int, to types.Type) *expr.Expr {
	if !expr.ConvertsImplicitly(c.Args[i].Type, to) {
		return c.Check(nil, c.ErrNoSuchForm())
	}
	if c.Args[i].Type.IsText() {
		return c.Args[i]
	}
	return c.Cast(c.Args[i], to)
}

// emit applies FILTER and DISTINCT to an aggregate, and returns its value.
func (c *AggregateCall) emit(a program.Aggregate) *expr.Expr {
	if c.Filter != nil {
		if a.Arg == nil {
			a.Arg = Integer(1)
		}
		// A row that FILTER rejects does not compute the argument, and so raises no error.
		if a.Arg = c.when(c.Filter, a.Arg); a.Second != nil && a.Second.CanFail() {
			a.Second = c.when(c.Filter, a.Second)
		}
	}
	if c.Err != nil {
		return Null(a.Type)
	}
	if a.OrderBy != nil && a.Func != "string_agg" {
		a.OrderBy[0].Expr = a.Arg
	}
	a.Distinct = c.Distinct && a.Func != "min" && a.Func != "max"
	return c.addByKey(a)
}

// basic emits count, sum, avg, min or max.
func (c *AggregateCall) basic(function string, arg *expr.Expr) *expr.Expr {
	arg, t, err := expr.Aggregate(function, arg)
	if err != nil {
		return c.Check(nil, err)
	}
	return c.emit(program.Aggregate{Func: function, Arg: arg, Type: t})
}

func (c *AggregateCall) bits() *expr.Expr {
	if !c.Args[0].Type.IsInteger() {
		return c.Check(nil, c.ErrNoSuchForm())
	}
	return c.emit(program.Aggregate{Func: c.Name, Arg: c.Args[0], Type: c.Args[0].Type})
}

func (c *AggregateCall) plain() *expr.Expr {
	switch arg := c.Args[0]; {
	case (c.Name == "min" || c.Name == "max") && arg.Type.ID == types.Cidr:
		return c.basic(c.Name, c.Cast(arg, types.Type{ID: types.Inet}))
	case c.Name == "sum" && arg.Type.ID == types.Real:
		return c.Cast(c.basic(c.Name, arg), arg.Type)
	case (c.Name == "sum" || c.Name == "avg") && (arg.Type.ID == types.Interval || arg.Type.ID == types.Time):
		return c.overIntervals(c.Cast(arg, IntervalType))
	case c.Name == "count" && !c.Distinct && arg != nil && arg.Type.ID == types.Record:
		return c.basic(c.Name, expr.Presence(arg))
	default:
		return c.overOneScale(arg)
	}
}

// overIntervals builds the sum or average of intervals, field by field.
func (c *AggregateCall) overIntervals(arg *expr.Expr) *expr.Expr {
	if c.Distinct {
		return c.Check(nil, sqlerr.Unsupported("%s of DISTINCT intervals", c.Name))
	}
	fields := expr.IntervalFields(arg)
	for i, field := range fields {
		fields[i] = c.Cast(c.basic("sum", field), BigintType)
	}
	if c.Name == "sum" {
		return expr.IntervalOf(fields)
	}
	return c.Call("/", expr.IntervalOf(fields), c.basic("count", arg))
}

func (c *AggregateCall) minOrMax(function string, arg *expr.Expr) *expr.Expr {
	return c.emit(program.Aggregate{Func: function, Arg: arg, Type: arg.Type})
}

func (c *AggregateCall) stringAgg() *expr.Expr {
	value := c.argument(0, TextType)
	if c.Distinct && c.Order == nil { // PostgreSQL sorts to find repeats, and queries rely on that order
		c.Order = []program.SortKey{{Expr: expr.Collated(c.Cast(value, TextType), value.Type.Collation)}}
	}
	return c.emit(program.Aggregate{Func: c.Name, Arg: value, Second: c.argument(1, TextType), Type: TextType, OrderBy: c.Order})
}

// percentile builds percentile_cont, percentile_disc and mode.
func (c *AggregateCall) percentile() *expr.Expr {
	if c.Name != "mode" && c.Args[0].Type.IsArray() {
		return c.percentiles()
	}
	a := program.Aggregate{Func: c.Name, Arg: c.Order[0].Expr, OrderBy: c.Order}
	if c.Name == "percentile_cont" && a.Arg.Type.ID != types.Interval {
		c.Args = append(c.Args, a.Arg)
		a.Arg = c.argument(1, DoubleType)
	}
	if a.Type = a.Arg.Type; c.Name == "mode" {
		return c.emit(a)
	}
	a.Second = c.argument(0, DoubleType)
	switch fraction := types.ToFloat(a.Second.Value.Int); {
	case a.Second.Op != expr.OpConst:
		return c.Check(nil, c.errVaryingFraction())
	case a.Second.Value.Null:
		return Null(a.Type)
	case !(fraction >= 0 && fraction <= 1):
		return c.Check(nil, sqlerr.New(sqlerr.NumericOutOfRange, "percentile value %g is not between 0 and 1", fraction))
	}
	return c.emit(a)
}

func (c *AggregateCall) errVaryingFraction() error {
	return sqlerr.Unsupported("a fraction of %s that is not a constant", c.Name)
}

// overOneScale is basic, but it adds up numerics of several scales at a single one, which is much faster.
func (c *AggregateCall) overOneScale(arg *expr.Expr) *expr.Expr {
	if c.Name != "sum" && c.Name != "avg" || c.Distinct {
		return c.basic(c.Name, arg)
	}
	values, scales, ok := expr.SplitScale(arg)
	switch {
	case !ok:
		return c.basic(c.Name, arg)
	case c.Name == "avg", scales.Op == expr.OpConst && scales.Value.Int == int64(values.Type.Scale):
		return c.basic(c.Name, values)
	}
	// A sum has the largest scale among its terms.
	return c.Call("trunc", c.basic("sum", values), c.basic("max", scales))
}
