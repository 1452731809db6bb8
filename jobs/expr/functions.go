package expr

import (
	"maps"
	"math"
	"slices"
	"strings"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/plainfunc"
)

// A function is what one name of OpCall means. Most have only overloads. One
// whose typing or computation depends on more than the IDs of its arguments has
// build or compile, which take over.
type function struct {
	overloads []overload
	// build types a call. With neither build nor overloads, SQL cannot name the function: only this package makes its calls.
	build func(name string, args []*Expr) (*Expr, error)
	// zoned takes its place in a function that depends on the time zone.
	zoned func(z *types.Zone, name string, args []*Expr) (*Expr, error)
	// compile returns the computation for one node, which may keep state.
	compile func(e *Expr) batch.Func
	// seesNulls is false if any NULL argument makes the result NULL.
	seesNulls bool
}

type overload plainfunc.Overload

const neverFails, mayFail = false, true

func of(params ...types.ID) []types.ID { return params }

func always(run batch.Func) func(*Expr) batch.Func { return func(*Expr) batch.Func { return run } }

var functions = map[string]function{}

// The table is filled here because building a call folds constants, which reads the table.
func init() {
	for _, group := range []map[string]function{
		arithmeticFunctions, numberFunctions, textFunctions, likeFunctions, timeFunctions, conditionalFunctions, seriesFunctions,
		specialFunctions, zoneFunctions, timeArithmeticFunctions, intervalFunctions, calendarFunctions, templateFunctions,
		stringFunctions, volatileFunctions, jsonFunctions, regexpFunctions, localFunctions,
		compositeFunctions(), keyFunctions, spreadFunctions, userTypeFunctions,
	} {
		maps.Copy(functions, group)
	}
	for name, overloads := range plainfunc.Functions() {
		f := functions[name]
		for _, o := range overloads {
			f.overloads = append(f.overloads, overload(o))
		}
		functions[name] = f
	}
	functions[castName], functions[fitName] = function{compile: compileCast}, function{compile: compileFit}
}

// Names lists the functions and operators that Call knows, sorted.
func Names() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(functions)), func(name string) bool {
		f := functions[name]
		return f.build == nil && f.zoned == nil && f.overloads == nil && !IsVolatile(name) || IsHidden(name)
	})
}

func isOperator(name string) bool { return name != "" && strings.Trim(name, "+-*/<>=~!@#%^&|`?") == "" }

// Call applies an operator or a function that is not an aggregate.
func Call(name string, args ...*Expr) (*Expr, error) { return CallIn(types.UTC, name, args...) }

// CallIn is Call in a time zone.
func CallIn(z *types.Zone, name string, args ...*Expr) (*Expr, error) {
	name = routineFor(name, args)
	switch f := functions[name]; {
	case arrayOperator(name, args) != "":
		return buildArrayOperator(z, name, args)
	case f.zoned != nil:
		return f.zoned(z, name, slices.Clone(args))
	case f.build != nil:
		return f.build(name, slices.Clone(args))
	case f.overloads != nil:
		return buildOverload(name, args)
	}
	return nil, NoSuchForm(name, args...)
}

// call makes a node that is NULL only where an argument is.
func call(name string, t types.Type, args ...*Expr) *Expr {
	return &Expr{Op: OpCall, Name: name, Type: t, Args: args, Range: RangeFrom(t, args...), Nullable: slices.ContainsFunc(args, (*Expr).isNullable)}
}

// cost ranks an overload as PostgreSQL does: first by exact matches, then by preferred types.
func (o *overload) cost(args []*Expr) (total int, ok bool) {
	if len(args) != len(o.Params) {
		return 0, false
	}
	for i, param := range o.Params {
		switch from := args[i].Type; {
		case from.ID == param, from.IsText() && param == types.Text:
		case !convertsImplicitly(from.ID, param):
			return 0, false
		case param == types.Text:
			total += 100
		case param == families[param].preferred:
			total += 101
		default:
			total += 102
		}
	}
	return total, true
}

func bestOverload(name string, args []*Expr) (best *overload) {
	overloads, least := functions[name].overloads, math.MaxInt
	for i := range overloads {
		if cost, ok := overloads[i].cost(args); ok && cost < least {
			best, least = &overloads[i], cost
		}
	}
	return best
}

func buildOverload(name string, args []*Expr) (*Expr, error) {
	o := bestOverload(name, args)
	switch {
	case o == nil:
		return nil, NoSuchForm(name, args...)
	case o.Run == nil:
		return nil, unsupportedForm(name, args)
	}
	args = slices.Clone(args)
	for i, param := range o.Params {
		if args[i].Type.IsText() {
			continue
		}
		// The arguments get the parameters' own IDs, so that compiling finds this overload again.
		var err error
		if args[i], err = Cast(args[i], types.Type{ID: param}); err != nil {
			return nil, err
		}
	}
	e := call(name, types.Type{ID: o.Result}, args...)
	e.Checked = o.Checked
	return fold(e), nil
}

func compileOverload(e *Expr) batch.Func { return bestOverload(e.Name, e.Args).Run }

func (f function) computation(e *Expr) batch.Func {
	if f.compile != nil {
		return f.compile(e)
	}
	return compileOverload(e)
}

// fold computes a call of constants. One that fails stays as it is, since no row
// may reach it, and so does one that takes long, since only an evaluator can be interrupted.
func fold(e *Expr) *Expr {
	f := functions[e.Name]
	if !f.seesNulls && slices.ContainsFunc(e.Args, (*Expr).isNull) {
		return null(e.Type)
	}
	if !every(e.Args, (*Expr).isConst) {
		return e
	}
	vectors := make([]types.Vector, 1+len(e.Args))
	out, args := &vectors[0], make([]batch.Operand, len(e.Args))
	for i, arg := range e.Args {
		args[i] = batch.Varying(&vectors[i+1])
		fill(args[i].Vector, arg, 1)
	}
	out.Reset(e.Type.Kind(), 1)
	if m := batch.FoldingMeter(); m.Call(f.computation(e), out, args) != nil {
		return e
	}
	return Const(e.Type, out.Get(0))
}

// Aggregate types a call of count, sum, avg, min or max. The argument of count(*) is nil.
// An exact argument keeps its type: a sum is wider than what it adds up.
func Aggregate(name string, arg *Expr) (coerced *Expr, result types.Type, err error) {
	switch {
	case arg == nil && name == "count":
		return nil, bigintType, nil
	case arg == nil:
		return nil, result, noFunction(name)
	case arg.isUnknown() && (name == "sum" || name == "avg"):
		return nil, result, ambiguousFunction(name, arg)
	case arg.isUnknown():
		arg = Const(textType, arg.Value)
	}
	switch t := arg.Type; {
	case name == "count", name == "sum" && (t.ID == types.SmallInt || t.ID == types.Integer):
		return arg, bigintType, nil
	case (name == "sum" || name == "avg") && t.IsFloat():
		arg, err = Cast(arg, doubleType)
		return arg, doubleType, err
	case (name == "sum" || name == "avg") && isExact(t):
		return Widened(arg), numericType, nil
	case (name == "min" || name == "max") && t.ID == types.Varchar:
		return arg, textType, nil
	case (name == "min" || name == "max") && !is(types.Bool, types.UUID, types.JSON, types.JSONB, types.Record)(t):
		return arg, t, nil
	}
	return nil, result, noFunction(name, arg)
}
