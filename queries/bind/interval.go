package bind

import (
	"math/big"

	"rpkdb/jobs/expr"
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

// An interval is not a type here, only a constant that moves a date or timestamp.

func errLoneInterval() error {
	return sqlerr.Unsupported("an interval, other than a constant added to or taken from a date or timestamp,")
}

// isInterval tells whether n is an interval literal, or arithmetic that gives an interval.
func isInterval(n *node) bool {
	if n.is("TypeCast") {
		name, _ := builtinName(n.get("typeName").list("names"))
		return name == "interval"
	}
	if !n.is("A_Expr") || n.str("kind") != "AEXPR_OP" {
		return false
	}
	left, right := n.get("lexpr"), n.get("rexpr")
	switch op, _ := builtinName(n.list("name")); op {
	case "+", "-":
		return isInterval(right) && (left == nil || isInterval(left))
	case "*":
		return left != nil && (isInterval(right) || isInterval(left))
	}
	return false
}

// shift binds x + by or x - by.
func (b *binder) shift(x *expr.Expr, op string, by *node) (*expr.Expr, error) {
	amount, err := b.interval(by)
	if err == nil && op == "-" {
		amount, err = combineIntervals(&expr.Interval{}, amount, -1)
	}
	switch {
	case err != nil:
		return nil, pointAt(by, err)
	case x.Type.ID == types.Unknown:
		return nil, errLoneInterval()
	case !isMoment(x.Type):
		return nil, sqlerr.New(sqlerr.UndefinedFunction, "operator does not exist: %s %s interval", x.Type, op)
	case amount == nil:
		return expr.Const(types.Type{ID: types.Timestamp}, types.Value{Null: true}), nil
	}
	return expr.AddInterval(x, *amount)
}

// interval computes a constant interval. Nil stands for NULL.
func (b *binder) interval(n *node) (*expr.Interval, error) {
	switch n.kind {
	case "A_Const":
		return intervalLiteral(n, nil)
	case "TypeCast":
		if err := onlyFields(n.get("typeName"), "names", "typmods", "typemod"); err != nil {
			return nil, err
		}
		return intervalLiteral(n.get("arg"), n.get("typeName").list("typmods"))
	}
	op, _ := builtinName(n.list("name"))
	left, right := n.get("lexpr"), n.get("rexpr")
	if op == "*" && !isInterval(right) {
		left, right = right, left
	}
	term, err := b.interval(right)
	if err != nil {
		return nil, err
	}
	base, factor := &expr.Interval{}, int64(1)
	switch {
	case op == "*":
		times, err := b.factor(left)
		if err != nil || times.Null {
			return nil, err
		}
		factor = times.Int
	case left != nil:
		if base, err = b.interval(left); err != nil {
			return nil, err
		}
	}
	if op == "-" {
		factor = -1
	}
	return combineIntervals(base, term, factor)
}

func (b *binder) factor(n *node) (types.Value, error) {
	e, err := b.expr(n)
	if err != nil {
		return types.Value{}, err
	}
	if e.Op != expr.OpConst || !e.Type.IsInteger() {
		return types.Value{}, unsupported(n, "an interval times anything but a constant integer")
	}
	return evaluate(e)
}

// combineIntervals is base + term * factor.
func combineIntervals(base, term *expr.Interval, factor int64) (*expr.Interval, error) {
	if base == nil || term == nil {
		return nil, nil
	}
	field := func(base, term int64) *big.Int {
		sum := big.NewInt(term)
		return sum.Add(sum.Mul(sum, big.NewInt(factor)), big.NewInt(base))
	}
	months, days := field(int64(base.Months), int64(term.Months)), field(int64(base.Days), int64(term.Days))
	micros := field(base.Micros, term.Micros)
	if months.BitLen() > 31 || days.BitLen() > 31 || !micros.IsInt64() {
		return nil, sqlerr.New(sqlerr.DatetimeFieldOverflow, "interval out of range")
	}
	return &expr.Interval{Months: int32(months.Int64()), Days: int32(days.Int64()), Micros: micros.Int64()}, nil
}

// The bits by which the grammar tells an interval's qualifier, such as DAY TO MINUTE.
const (
	monthField  = 1 << 1
	dayField    = 1 << 3
	hourField   = 1 << 10
	minuteField = 1 << 11
	secondField = 1 << 12
)

// intervalLiteral reads a string under a qualifier and a precision, both optional.
func intervalLiteral(text *node, modifiers []*node) (*expr.Interval, error) {
	if !text.is("A_Const") || !text.has("sval") && !text.has("isnull") {
		return nil, unsupported(text, "a cast to interval of anything but a string literal")
	}
	if text.has("isnull") {
		return nil, nil
	}
	values := []int{secondField, 6}
	for i, modifier := range modifiers {
		value, isInteger := modifier.integer()
		if !isInteger || i >= len(values) || value < 0 {
			return nil, fail(modifier, sqlerr.InvalidParameterValue, "invalid INTERVAL type modifier")
		}
		values[i] = value
	}
	fields, precision := values[0], values[1]
	last := inYears
	for _, f := range []struct {
		bit  int
		unit intervalUnit
	}{{monthField, inMonths}, {dayField, inDays}, {hourField, inHours}, {minuteField, inMinutes}, {secondField, inSeconds}} {
		if fields&f.bit != 0 {
			last = f.unit
		}
	}
	value, err := parseInterval(text.get("sval").str("sval"), last, fields == minuteField|secondField)
	if err != nil {
		return nil, pointAt(text, err)
	}
	// What is finer than the last field is cut off, but seconds are rounded.
	switch last {
	case inYears:
		value = expr.Interval{Months: value.Months / 12 * 12}
	case inMonths:
		value = expr.Interval{Months: value.Months}
	case inDays:
		value.Micros = 0
	case inSeconds:
		step := types.Pow10(int32(max(6-precision, 0)))
		rest := value.Micros % step
		value.Micros += 2*rest/step*step - rest
	default:
		value.Micros -= value.Micros % last.micros
	}
	return &value, nil
}
