package batch

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/kernel"
)

// Arithmetic that needs no checks. It wraps around in the places of NULLs, which does no harm.

// AddInts adds with no check.
func AddInts(out *types.Vector, args []Operand) error {
	switch a, b := args[0], args[1]; {
	case a.IsConst():
		kernel.Affine(out.Ints, b.Ints, 1, a.Ints[0])
	case b.IsConst():
		kernel.Affine(out.Ints, a.Ints, 1, b.Ints[0])
	default:
		kernel.AddMultiple(out.Ints, a.Ints, b.Ints, 1, 0)
	}
	return nil
}

// SubtractInts subtracts with no check.
func SubtractInts(out *types.Vector, args []Operand) error {
	switch a, b := args[0], args[1]; {
	case a.IsConst():
		kernel.Affine(out.Ints, b.Ints, -1, a.Ints[0])
	case b.IsConst():
		kernel.Affine(out.Ints, a.Ints, 1, -b.Ints[0])
	default:
		kernel.AddMultiple(out.Ints, a.Ints, b.Ints, -1, 0)
	}
	return nil
}

// MultiplyInts multiplies with no check.
func MultiplyInts(out *types.Vector, args []Operand) error {
	switch a, b := args[0], args[1]; {
	case a.IsConst():
		kernel.Affine(out.Ints, b.Ints, a.Ints[0], 0)
	case b.IsConst():
		kernel.Affine(out.Ints, a.Ints, b.Ints[0], 0)
	default:
		kernel.Products(out.Ints, a.Ints, b.Ints)
	}
	return nil
}
