package expr

import "rpkdb/partition/types"

// The loops of arithmetic that needs no checks. They wrap around in the places of
// NULLs, which does no harm. Each takes four values a turn: the compiler does not
// unroll, and the loop's own work would otherwise equal the useful work.

func addInts(out *types.Vector, args []operand) error {
	switch a, b := args[0], args[1]; {
	case a.isConst():
		affine(out.Ints, b.Ints, 1, a.Ints[0])
	case b.isConst():
		affine(out.Ints, a.Ints, 1, b.Ints[0])
	default:
		addMultiple(out.Ints, a.Ints, b.Ints, 1)
	}
	return nil
}

func subtractInts(out *types.Vector, args []operand) error {
	switch a, b := args[0], args[1]; {
	case a.isConst():
		affine(out.Ints, b.Ints, -1, a.Ints[0])
	case b.isConst():
		affine(out.Ints, a.Ints, 1, -b.Ints[0])
	default:
		addMultiple(out.Ints, a.Ints, b.Ints, -1)
	}
	return nil
}

func multiplyInts(out *types.Vector, args []operand) error {
	switch a, b := args[0], args[1]; {
	case a.isConst():
		affine(out.Ints, b.Ints, a.Ints[0], 0)
	case b.isConst():
		affine(out.Ints, a.Ints, b.Ints[0], 0)
	default:
		products(out.Ints, a.Ints, b.Ints)
	}
	return nil
}

// affine sets out to a*factor + offset.
func affine(out, a []int64, factor, offset int64) {
	a = a[:len(out)]
	i := 0
	for ; i < len(out)-3; i += 4 {
		out[i] = a[i]*factor + offset
		out[i+1] = a[i+1]*factor + offset
		out[i+2] = a[i+2]*factor + offset
		out[i+3] = a[i+3]*factor + offset
	}
	for ; i < len(out); i++ {
		out[i] = a[i]*factor + offset
	}
}

// addMultiple sets out to a + b*factor.
func addMultiple(out, a, b []int64, factor int64) {
	a, b = a[:len(out)], b[:len(out)]
	i := 0
	for ; i < len(out)-3; i += 4 {
		out[i] = a[i] + b[i]*factor
		out[i+1] = a[i+1] + b[i+1]*factor
		out[i+2] = a[i+2] + b[i+2]*factor
		out[i+3] = a[i+3] + b[i+3]*factor
	}
	for ; i < len(out); i++ {
		out[i] = a[i] + b[i]*factor
	}
}

func products(out, a, b []int64) {
	a, b = a[:len(out)], b[:len(out)]
	i := 0
	for ; i < len(out)-3; i += 4 {
		out[i] = a[i] * b[i]
		out[i+1] = a[i+1] * b[i+1]
		out[i+2] = a[i+2] * b[i+2]
		out[i+3] = a[i+3] * b[i+3]
	}
	for ; i < len(out); i++ {
		out[i] = a[i] * b[i]
	}
}
