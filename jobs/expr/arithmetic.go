package expr

import (
	"math"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/calendar"
	"rpkdb/jobs/expr/numeric"
)

// An arithmetic is one operator, implemented for each representation of a number.
type arithmetic struct {
	ints intOperator
	// unchecked replaces ints where the arguments cannot overflow. It is nil for division.
	unchecked batch.Func
	decs      func(a, b types.Decimal) (types.Decimal, error)
	floats    func(a, b float64) (int64, error)
}

var arithmetics = map[string]arithmetic{
	"+": {add, batch.AddInts, types.Decimal.Add, func(a, b float64) (int64, error) { return numeric.CheckFloat(a+b, a, b, true) }},
	"-": {subtract, batch.SubtractInts, types.Decimal.Sub, func(a, b float64) (int64, error) { return numeric.CheckFloat(a-b, a, b, true) }},
	"*": {multiply, batch.MultiplyInts, types.Decimal.Mul, func(a, b float64) (int64, error) { return numeric.CheckFloat(a*b, a, b, a == 0 || b == 0) }},
	"/": {divide, nil, types.Decimal.Div, divideFloats},
	"%": {remainder, nil, types.Decimal.Mod, nil},
}

var arithmeticFunctions = map[string]function{
	"+":   {zoned: buildOperator, compile: compileArithmetic},
	"-":   {zoned: buildOperator, compile: compileArithmetic},
	"*":   {zoned: buildOperator, compile: compileArithmetic},
	"/":   {zoned: buildOperator, compile: compileArithmetic},
	"%":   {zoned: buildOperator, compile: compileArithmetic},
	"mod": {build: func(_ string, args []*Expr) (*Expr, error) { return buildArithmetic("%", args) }},
}

func buildOperator(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	if slices.ContainsFunc(args, isTemporal) {
		return timeArithmetic(z, name, args)
	}
	return buildArithmetic(name, args)
}

func buildArithmetic(name string, args []*Expr) (*Expr, error) {
	switch sign := name == "+" || name == "-"; {
	case len(args) != 2 && (len(args) != 1 || !sign):
		return nil, noOperator(name, args...)
	case len(args) == 1 && name == "+" && args[0].isUnknown():
		return Cast(args[0], doubleType) // only numbers have a prefix +, so the preferred one wins
	case every(args, (*Expr).isUnknown):
		return nil, ambiguousOperator(name, args...)
	case len(args) == 1 && !args[0].Type.IsNumber():
		return nil, noOperator(name, args...)
	case len(args) == 1:
		args = []*Expr{Const(types.Type{ID: args[0].Type.ID}, types.Value{}), args[0]}
	}
	id, ok := operandType(args[0].Type.ID, args[1].Type.ID)
	t := types.Type{ID: id}
	if !ok || !t.IsNumber() || t.IsFloat() && arithmetics[name].floats == nil {
		return nil, noOperator(name, args...)
	}
	a, b, err := resolveBoth(args[0], args[1], id)
	if err != nil {
		return nil, err
	}
	if t.IsInteger() {
		return fold(intArithmetic(name, t, a, b)), nil
	}
	if id == types.Numeric {
		if e, ok := scaledArithmetic(name, a, b); ok {
			return fold(e), nil
		}
	}
	if args, err = conformAll([]*Expr{a, b}, t); err != nil {
		return nil, err
	}
	if id == types.Real { // a double has digits enough that rounding twice does no harm
		return convert(checkedCall(name, doubleType, args...), t), nil
	}
	return checkedCall(name, t, args...), nil
}

// intArithmetic applies an operator to a and b as they are held.
func intArithmetic(name string, t types.Type, a, b *Expr) *Expr {
	e, x, y := call(name, t, a, b), a.Range, b.Range
	switch {
	case name == "%":
		// A remainder has the dividend's sign, and is smaller than the divisor.
		largest := max(y.Max-batch.Bit(y.Max > 0), -(y.Min + 1), 0)
		e.bound(Range{max(min(x.Min, 0), -largest), min(max(x.Max, 0), largest)}, true)
	case name == "/" && y.contains(0):
		e.bound(combine(multiply, x, Range{-1, 1}))
	default:
		return e.bound(combine(arithmetics[name].ints, x, y))
	}
	e.Checked = e.Checked || y.contains(0)
	return e
}

// scaledArithmetic applies + - or * with plain int64s, if the ranges prove that the result has 18 digits at most.
func scaledArithmetic(name string, a, b *Expr) (*Expr, bool) {
	if arithmetics[name].unchecked == nil || !isScaled(a.Type) || !isScaled(b.Type) || a.mayBeSpecial() || b.mayBeSpecial() {
		return nil, false
	}
	t := scaledType(a.Type.Scale + b.Type.Scale)
	if name != "*" {
		if t = commonNumeric(a, b); !isScaled(t) {
			return nil, false
		}
		a, b = rescaled(a, t), rescaled(b, t)
	}
	e := intArithmetic(name, t, a, b)
	return e, t.Scale <= t.Size && !e.Checked
}

func rescaled(x *Expr, t types.Type) *Expr {
	if heldAs(x.Type, t) {
		return x
	}
	return convert(x, t)
}

func compileArithmetic(e *Expr) batch.Func {
	op, t := arithmetics[e.Name], e.Type
	switch {
	case t.ID == types.Double:
		return batch.IntRows(func(r batch.Row) (int64, error) { return op.floats(r.Float(0), r.Float(1)) })
	case t.Kind() == types.KindDec:
		return pairsOfDecimals(op.decs)
	case !e.Checked && op.unchecked != nil:
		return op.unchecked
	}
	limits := finiteRange(t)
	if from := e.Args[0].Type; IsMoment(from) {
		return momentArithmetic(op.ints, from, t)
	}
	checked := batch.IntRows(func(r batch.Row) (int64, error) {
		n, ok := op.ints(r.Int(0), r.Int(1))
		switch {
		case ok && limits.contains(n):
			return n, nil
		case r.Int(1) == 0:
			return 0, types.DivisionByZero()
		}
		return 0, outOfRange(t)
	})
	if e.Name != "+" && e.Name != "-" || limits.Min > -limits.Max {
		return checked
	}
	// Where nothing is known of the operands' ranges, the values of a batch are still mostly far from overflowing.
	return func(out *types.Vector, args []batch.Operand) error {
		if magnitude(args[0].Ints)|magnitude(args[1].Ints) < limits.Max/2 {
			return op.unchecked(out, args)
		}
		return checked(out, args)
	}
}

// magnitude is at least each of values, and at least one less than each one's negation.
func magnitude(values []int64) (bound int64) {
	for _, v := range values {
		bound |= v ^ v>>63
	}
	return bound
}

// momentArithmetic moves a date or a timestamp by a number, or subtracts two. An infinite one stays where it is.
func momentArithmetic(op intOperator, from, to types.Type) batch.Func {
	finite, limits, isDifference := finiteRange(from), finiteRange(to), !IsMoment(to)
	return batch.IntRows(func(r batch.Row) (int64, error) {
		switch n, ok := op(r.Int(0), r.Int(1)); {
		case isDifference && (!finite.contains(r.Int(0)) || !finite.contains(r.Int(1))):
			return 0, infiniteDifference("dates")
		case !finite.contains(r.Int(0)):
			return r.Int(0), nil
		case ok && limits.contains(n):
			return n, nil
		}
		return 0, outOfRange(to)
	})
}

func pairsOfDecimals(f func(a, b types.Decimal) (types.Decimal, error)) batch.Func {
	return func(out *types.Vector, args []batch.Operand) (err error) {
		a, aMask, b, bMask := args[0].Decs, args[0].Mask, args[1].Decs, args[1].Mask
		// Rows that share a parent often share their operands too.
		var lastX, lastY, last *types.Decimal
		for i, results := 0, out.Decs; i < len(results) && err == nil; i++ {
			switch x, y := &a[i&aMask], &b[i&bMask]; {
			case out.IsNull(i):
			case last != nil && x.Lo == lastX.Lo && y.Lo == lastY.Lo && *x == *lastX && *y == *lastY:
				results[i] = *last
			case (x.Wide != nil || y.Wide != nil) && !args[0].Meter.Spend(16*types.WideBytes(*x, *y)):
				return nil
			default:
				results[i], err = f(*x, *y)
				lastX, lastY, last = x, y, &results[i]
			}
		}
		return err
	}
}

func outOfRange(t types.Type) error {
	if IsMoment(t) {
		return calendar.OutOfRange(t)
	}
	return sqlerr.New(sqlerr.NumericOutOfRange, "%s out of range", t)
}

func divide(a, b int64) (int64, bool) {
	if b == 0 || a == math.MinInt64 && b == -1 {
		return 0, false
	}
	return a / b, true
}

func remainder(a, b int64) (int64, bool) {
	if b == 0 {
		return 0, false
	}
	return a % b, true
}

func divideFloats(a, b float64) (int64, error) {
	if b == 0 && !math.IsNaN(a) {
		return 0, types.DivisionByZero()
	}
	return numeric.CheckFloat(a/b, a, b, a == 0 || math.IsInf(b, 0))
}
