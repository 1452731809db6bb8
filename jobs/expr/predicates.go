package expr

import (
	"strings"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/kernel"
)

func negate(out *types.Vector, args []batch.Operand) error {
	kernel.Affine(out.Ints, args[0].Ints, -1, 1)
	return nil
}

func testNull(out *types.Vector, args []batch.Operand) error {
	clear(out.Ints)
	for i, isNull := range args[0].Nulls {
		out.Ints[i] = batch.Bit(isNull)
	}
	return nil
}

// outcomes gives a comparison's result for less, equal and greater.
var outcomes = [...][3]int64{OpEq: {0, 1, 0}, OpNe: {1, 0, 1}, OpLt: {1, 0, 0}, OpLe: {1, 1, 0}}

func testOrder(op Op, kind types.Kind) batch.Func {
	outcome := &outcomes[op]
	switch {
	case kind == types.KindDec:
		return func(out *types.Vector, args []batch.Operand) error {
			a, aMask, b, bMask := args[0].Decs, args[0].Mask, args[1].Decs, args[1].Mask
			for i := range out.Ints {
				if !out.IsNull(i) {
					out.Ints[i] = outcome[1+a[i&aMask].Cmp(b[i&bMask])]
				}
			}
			return nil
		}
	case kind == types.KindText && (op == OpEq || op == OpNe):
		return batch.IntRows(func(r batch.Row) (int64, error) { return outcome[batch.Bit(r.Text(0) == r.Text(1))], nil })
	case kind == types.KindText:
		return batch.IntRows(func(r batch.Row) (int64, error) { return outcome[1+strings.Compare(r.Text(0), r.Text(1))], nil })
	}
	return func(out *types.Vector, args []batch.Operand) error {
		if args[0].IsConst() || args[1].IsConst() {
			// The constructors make this an OpRange; only Rewrite can bring a constant here.
			return batch.EachRow(out.Ints, nil, args, func(r batch.Row) (int64, error) {
				return outcome[batch.Bit(r.Int(0) >= r.Int(1))+batch.Bit(r.Int(0) > r.Int(1))], nil
			})
		}
		compareInts(op, out.Ints, args[0].Ints, args[1].Ints)
		return nil
	}
}

func compareInts(op Op, out, a, b []int64) {
	if op == OpLe {
		a, b = b, a
	}
	a, b = a[:len(out)], b[:len(out)]
	flip := batch.Bit(op == OpNe || op == OpLe)
	if op == OpEq || op == OpNe {
		for i := range out {
			out[i] = batch.Bit(a[i] == b[i]) ^ flip
		}
		return
	}
	for i := range out {
		out[i] = batch.Bit(a[i] < b[i]) ^ flip
	}
}
