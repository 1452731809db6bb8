package expr

import "rpkdb/internal/types"

// A batchFunc computes a node from its arguments. out has its kind and length
// already and, unless the function sees NULLs, is NULL wherever an argument is.
// What the arguments hold in those places is arbitrary and must raise no error.
// At least one argument is not constant.
type batchFunc func(out *types.Vector, args []operand) error

// An operand is an argument's values. A constant has one value, and a mask that sends every index to it.
type operand struct {
	*types.Vector
	mask  int
	meter *meter
}

func varying(v *types.Vector) operand { return operand{Vector: v, mask: -1} }

func (o operand) isConst() bool { return o.mask == 0 }

func (o operand) value(i int) types.Value { return o.Get(i & o.mask) }

// A row is one place in the arguments of a function. Its methods take the number of an argument.
type row struct {
	args []operand
	i    int
}

func (r row) int(n int) int64 { return r.args[n].Ints[r.i&r.args[n].mask] }

func (r row) float(n int) float64 { return types.ToFloat(r.int(n)) }

func (r row) dec(n int) types.Decimal { return r.args[n].Decs[r.i&r.args[n].mask] }

func (r row) text(n int) string { return r.args[n].Texts[r.i&r.args[n].mask] }

// spend counts work beyond one pass over the arguments. If it reports false the caller
// must return soon, and what it returns is ignored.
func (r row) spend(work int) bool { return r.args[0].meter.spend(work) }

func eachRow[T any](results []T, nulls []bool, args []operand, f func(row) (T, error)) (err error) {
	for i := range results {
		if i < len(nulls) && nulls[i] {
			continue
		}
		if results[i], err = f(row{args, i}); err != nil {
			return err
		}
	}
	return nil
}

// intRows, decRows and textRows make a batchFunc of a function of one row, which never sees a NULL.

func intRows(f func(row) (int64, error)) batchFunc {
	return func(out *types.Vector, args []operand) error { return eachRow(out.Ints, out.Nulls, args, f) }
}

func decRows(f func(row) (types.Decimal, error)) batchFunc {
	return func(out *types.Vector, args []operand) error { return eachRow(out.Decs, out.Nulls, args, f) }
}

func textRows(f func(row) (string, error)) batchFunc {
	return func(out *types.Vector, args []operand) error { return eachRow(out.Texts, out.Nulls, args, f) }
}

// fill makes out n copies of a constant.
func fill(out *types.Vector, constant *Expr, n int) {
	out.Reset(constant.Type.Kind(), n)
	switch v := &constant.Value; {
	case v.Null:
		out.Nulls = types.Sized(out.Nulls, n)
		repeat(out.Nulls, true)
	case out.Kind == types.KindInt:
		repeat(out.Ints, v.Int)
	case out.Kind == types.KindDec:
		repeat(out.Decs, v.Dec)
	default:
		repeat(out.Texts, v.Text)
	}
}

func repeat[T any](s []T, value T) {
	if len(s) > 0 {
		s[0] = value
	}
	for done := 1; done < len(s); done *= 2 {
		copy(s[done:], s[:done])
	}
}

// addNulls makes out NULL wherever v, which is as long, is NULL.
func addNulls(out, v *types.Vector) {
	if !out.HasNulls() {
		out.Nulls = append(out.Nulls, v.Nulls...)
		return
	}
	nulls := out.Nulls[:len(v.Nulls)]
	for i, isNull := range v.Nulls {
		nulls[i] = bit(nulls[i])|bit(isNull) != 0
	}
}

func copyValues(out *types.Vector, args []operand) error {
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
