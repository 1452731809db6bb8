// Package batch is what a function of an expression sees: the vectors of its arguments, and a
// meter that stops long work. It also has the loops for integer arithmetic and for lists of constants.
// It knows no expression, and reads nothing but the vectors that it is given.
package batch

import "rpkdb/internal/types"

// A Func computes a node from its arguments. out has its kind and length
// already and, unless the function sees NULLs, is NULL wherever an argument is.
// What the arguments hold in those places is arbitrary and must raise no error.
// At least one argument is not constant.
type Func func(out *types.Vector, args []Operand) error

// An Operand is an argument's values. A constant has one value, and a mask that sends every index to it.
type Operand struct {
	*types.Vector
	Mask  int
	Meter *Meter
}

// Varying is an operand with a value for each row.
func Varying(v *types.Vector) Operand { return Operand{Vector: v, Mask: -1} }

// IsConst tells whether one value stands for all rows.
func (o Operand) IsConst() bool { return o.Mask == 0 }

// At is the value for a row.
func (o Operand) At(i int) types.Value { return o.Get(i & o.Mask) }

// A Row is one place in the arguments of a function. Its methods take the number of an argument.
type Row struct {
	Args  []Operand
	Index int
}

// Int is an argument of KindInt.
func (r Row) Int(n int) int64 { return r.Args[n].Ints[r.Index&r.Args[n].Mask] }

// Float is a real or a double.
func (r Row) Float(n int) float64 { return types.ToFloat(r.Int(n)) }

// Dec is an argument of KindDec.
func (r Row) Dec(n int) types.Decimal { return r.Args[n].Decs[r.Index&r.Args[n].Mask] }

// Text is an argument of KindText.
func (r Row) Text(n int) string { return r.Args[n].Texts[r.Index&r.Args[n].Mask] }

// Span is an interval.
func (r Row) Span(n int) types.Span { return r.Dec(n).Span() }

// Spend counts work beyond one pass over the arguments. If it reports false the caller
// must return soon, and what it returns is ignored.
func (r Row) Spend(work int) bool { return r.Args[0].Meter.Spend(work) }

// EachRow fills results with f of each row that is not NULL.
func EachRow[T any](results []T, nulls []bool, args []Operand, f func(Row) (T, error)) (err error) {
	for i := range results {
		if i < len(nulls) && nulls[i] {
			continue
		}
		if results[i], err = f(Row{Args: args, Index: i}); err != nil {
			return err
		}
	}
	return nil
}

// IntRows makes a Func of a function of one row, which never sees a NULL.
func IntRows(f func(Row) (int64, error)) Func {
	return func(out *types.Vector, args []Operand) error { return EachRow(out.Ints, out.Nulls, args, f) }
}

// DecRows is IntRows for a result of KindDec.
func DecRows(f func(Row) (types.Decimal, error)) Func {
	return func(out *types.Vector, args []Operand) error { return EachRow(out.Decs, out.Nulls, args, f) }
}

// TextRows is IntRows for a result of KindText.
func TextRows(f func(Row) (string, error)) Func {
	return func(out *types.Vector, args []Operand) error { return EachRow(out.Texts, out.Nulls, args, f) }
}

// Repeat sets every element of s.
func Repeat[T any](s []T, value T) {
	if len(s) > 0 {
		s[0] = value
	}
	for done := 1; done < len(s); done *= 2 {
		copy(s[done:], s[:done])
	}
}

// AddNulls makes out NULL wherever v, which is as long, is NULL.
func AddNulls(out, v *types.Vector) {
	if !out.HasNulls() {
		out.Nulls = append(out.Nulls, v.Nulls...)
		return
	}
	nulls := out.Nulls[:len(v.Nulls)]
	for i, isNull := range v.Nulls {
		nulls[i] = Bit(nulls[i])|Bit(isNull) != 0
	}
}

// CopyValues is the Func whose result is its argument.
func CopyValues(out *types.Vector, args []Operand) error {
	switch out.Kind {
	case types.KindInt:
		copy(out.Ints, args[0].Ints)
	case types.KindDec:
		copy(out.Decs, args[0].Decs)
	default:
		copy(out.Texts, args[0].Texts)
	}
	return nil
}

// SpanRows is IntRows for an interval.
func SpanRows(f func(Row) (types.Span, error)) Func {
	return DecRows(func(r Row) (types.Decimal, error) {
		span, err := f(r)
		return span.Held(), err
	})
}

// NeedNulls gives v its NULL flags, if it has none yet.
func NeedNulls(v *types.Vector) {
	if !v.HasNulls() {
		v.Nulls = types.Sized(v.Nulls, v.Len())
		clear(v.Nulls)
	}
}

// CostlyRows is DecRows for a function that sums a series, which may take a millisecond.
func CostlyRows(f func(Row) (types.Decimal, error)) Func {
	return DecRows(func(r Row) (types.Decimal, error) {
		if !r.Spend(WorkPerPoll / 8) {
			return types.Decimal{}, nil
		}
		return f(r)
	})
}

// Bit is 1 for true and 0 for false, with no branch.
// Bit is 1 for true and 0 for false, and compiles to no branch.
func Bit(b bool) int64 {
	if b {
		return 1
	}
	return 0
}
