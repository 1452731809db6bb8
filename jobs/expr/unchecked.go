package expr

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/kernel"
)

// Arithmetic that needs no checks. It wraps around in the places of NULLs, which does no harm.

func addInts(out *types.Vector, args []operand) error {
	switch a, b := args[0], args[1]; {
	case a.isConst():
		kernel.Affine(out.Ints, b.Ints, 1, a.Ints[0])
	case b.isConst():
		kernel.Affine(out.Ints, a.Ints, 1, b.Ints[0])
	default:
		kernel.AddMultiple(out.Ints, a.Ints, b.Ints, 1, 0)
	}
	return nil
}

func subtractInts(out *types.Vector, args []operand) error {
	switch a, b := args[0], args[1]; {
	case a.isConst():
		kernel.Affine(out.Ints, b.Ints, -1, a.Ints[0])
	case b.isConst():
		kernel.Affine(out.Ints, a.Ints, 1, -b.Ints[0])
	default:
		kernel.AddMultiple(out.Ints, a.Ints, b.Ints, -1, 0)
	}
	return nil
}

func multiplyInts(out *types.Vector, args []operand) error {
	switch a, b := args[0], args[1]; {
	case a.isConst():
		kernel.Affine(out.Ints, b.Ints, a.Ints[0], 0)
	case b.isConst():
		kernel.Affine(out.Ints, a.Ints, b.Ints[0], 0)
	default:
		kernel.Products(out.Ints, a.Ints, b.Ints)
	}
	return nil
}
