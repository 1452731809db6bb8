package expr

import (
	"math"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/jsonfunc"
	"rpkdb/jobs/expr/jsonpath"
	"rpkdb/jobs/expr/netfunc"
	"rpkdb/jobs/expr/regexfunc"
	"rpkdb/jobs/expr/routine"
	"rpkdb/jobs/expr/scalarfunc"
	"rpkdb/jobs/expr/setfunc"
)

// routines holds the functions that other packages define. A call's Column is the index of its form.
var routines = routine.Table{}

func init() {
	for _, table := range []routine.Table{jsonfunc.Functions(), jsonpath.Functions(), regexfunc.Functions(), setfunc.Functions(), netfunc.Functions(), scalarfunc.Functions()} {
		for name, forms := range table {
			routines[name], functions[name] = forms, function{zoned: buildRoutine, compile: compileRoutine, seesNulls: forms[0].Has(routine.SeesNulls)}
		}
	}
}

// IsHidden tells whether a name is one that Call knows and SQL does not.
func IsHidden(name string) bool {
	forms := routines[name]
	return forms != nil && forms[0].Has(routine.Hidden)
}

// prefixOperators are other names of functions.
var prefixOperators = map[string]string{"@": "abs", "|/": "sqrt", "||/": "cbrt", "~": scalarfunc.BitwiseNot}

// routineFor returns the function that an operator stands for with these operands, and else the name as it is.
func routineFor(name string, args []*Expr) string {
	var candidates []string
	switch has := func(test func(types.Type) bool) bool { return slices.ContainsFunc(typesOf(args), test) }; {
	case !isOperator(name):
	case has(is(types.JSONB)):
		candidates = []string{jsonfunc.Operators[name]}
	case has(types.Type.IsNetwork):
		candidates = netfunc.Operators[name]
	case len(args) == 1 && prefixOperators[name] != "" && args[0].Type.IsNumber():
		return prefixOperators[name]
	case name == "^@" && every(args, isTextual):
		return "starts_with"
	}
	for _, function := range candidates {
		if form, _ := bestForm(function, args); form >= 0 {
			return function
		}
	}
	return name
}

func isPolymorphic(param types.Type) bool {
	return param == routine.Any || param == routine.AnyArray || param == routine.AnyRecord
}

// paramCost is as in overload.cost, and negative if the parameter does not take the type.
func paramCost(param, from types.Type) int {
	switch {
	case param == routine.Any, param == routine.AnyArray && from.IsArray(), param == routine.AnyRecord && from.ID == types.Record:
		return 0
	case from.ID == types.Unknown && param == textType:
		return 100
	case from.ID == types.Unknown && param.ID == types.Inet: // before cidr
		return 101
	case from.ID == types.Unknown:
		return 102
	case isPolymorphic(param), param.IsArray() != from.IsArray(), !ConvertsImplicitly(from.Scalar(), param.Scalar()):
		return -1
	}
	return 101 * int(batch.Bit(from.Scalar().ID != param.Scalar().ID))
}

// bestForm returns the index of the form that suits the arguments, or -1.
func bestForm(name string, args []*Expr) (best int, isAmbiguous bool) {
	best, least := -1, math.MaxInt
	for i, f := range routines[name] {
		fits, total := len(args) >= len(f.Params)-len(f.Defaults) && len(args) <= len(f.Params), 0
		if f.Has(routine.Variadic) {
			fits = len(args) >= len(f.Params)-1
		}
		for a := 0; fits && a < len(args); a++ {
			cost := paramCost(f.Params[min(a, len(f.Params)-1)], args[a].Type)
			fits, total = cost >= 0, total+cost
		}
		if fits && total <= least {
			best, least, isAmbiguous = i, total, total == least
		}
	}
	return best, isAmbiguous
}

// routineCall picks a form, and gives it the arguments that it takes. The node has yet to get its type.
func routineCall(z *types.Zone, name string, args []*Expr) (_ *Expr, _ *routine.Form, err error) {
	index, isAmbiguous := bestForm(name, args)
	switch {
	case index < 0:
		return nil, nil, NoSuchForm(name, args...)
	case isAmbiguous && isOperator(name):
		return nil, nil, ambiguousOperator(name, args...)
	case isAmbiguous:
		return nil, nil, ambiguousFunction(name, args...)
	}
	form := &routines[name][index]
	args = slices.Clone(args)
	for i, arg := range args {
		switch param := form.Params[min(i, len(form.Params)-1)]; {
		case !isPolymorphic(param) && (!arg.Type.IsText() || !param.IsText()):
			args[i], err = Cast(arg, param)
		case arg.isUnknown() && form.Has(routine.Variadic):
			args[i], err = Cast(arg, textType)
		case arg.isUnknown() && form.Rows != nil:
			err = ambiguousFunction(name, args...)
		case arg.isUnknown():
			err = sqlerr.New(sqlerr.DatatypeMismatch, "could not determine polymorphic type because input has type unknown")
		}
		if err != nil {
			return nil, nil, err
		}
	}
	for left := len(form.Params) - len(args); left > 0 && form.Defaults != nil; left-- {
		args = append(args, Const(form.Params[len(args)], form.Defaults[len(form.Defaults)-left]))
	}
	if form.Has(routine.Zoned) {
		args = append(args, textConst(z.String()))
	}
	e := call(name, form.Result, args...)
	e.Column, e.Nullable, e.Checked = index, true, !form.Has(routine.NeverFails)
	return e, form, nil
}

func buildRoutine(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	e, _, err := routineCall(z, name, args)
	if err != nil {
		return nil, err
	}
	if IsSet(name) {
		return nil, sqlerr.Unsupported("%s, which returns a set, in this place", name)
	}
	return fold(e), nil
}

func newRoutineCall(e *Expr) *routine.Call {
	c, args := &routine.Call{Form: &routines[e.Name][e.Column], Name: e.Name}, e.Args
	if c.Has(routine.Zoned) {
		c.Zone, args = zoneOf(e), args[:len(args)-1]
	}
	c.Args, c.Types = make([]types.Value, len(args)), typesOf(args)
	return c
}

func typesOf(list []*Expr) []types.Type {
	all := make([]types.Type, len(list))
	for i, e := range list {
		all[i] = e.Type
	}
	return all
}

func compileRoutine(e *Expr) batch.Func {
	c := newRoutineCall(e)
	return func(out *types.Vector, args []batch.Operand) error {
		if c.Spend == nil && len(args) > 0 {
			c.Spend = args[0].Meter.Spend
		}
		for i := range out.Len() {
			if out.IsNull(i) {
				continue
			}
			for a := range c.Args {
				c.Args[a] = args[a].At(i)
			}
			result, err := c.Run(c)
			if err != nil {
				return err
			}
			if len(result.Text) > routine.MaxTextBytes() {
				return routine.ErrTooLong()
			}
			out.Set(i, result)
		}
		return nil
	}
}
