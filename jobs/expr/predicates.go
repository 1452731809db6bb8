package expr

import (
	"slices"
	"strings"

	"rpkdb/internal/types"
	"rpkdb/jobs/kernel"
)

func negate(out *types.Vector, args []operand) error {
	kernel.Affine(out.Ints, args[0].Ints, -1, 1)
	return nil
}

func testNull(out *types.Vector, args []operand) error {
	clear(out.Ints)
	for i, isNull := range args[0].Nulls {
		out.Ints[i] = bit(isNull)
	}
	return nil
}

func testRange(bounds Range) batchFunc {
	return func(out *types.Vector, args []operand) error {
		values := args[0].Ints
		results, low, span, possible := out.Ints[:len(values)], bounds.Min, uint64(bounds.Max-bounds.Min), bit(!bounds.isEmpty())
		for i, n := range values {
			results[i] = bit(uint64(n-low) <= span) & possible
		}
		return nil
	}
}

func testMembership(table *types.Vector) batchFunc {
	switch {
	case table.Kind == types.KindDec:
		return intRows(func(r row) (int64, error) {
			_, found := slices.BinarySearchFunc(table.Decs, r.dec(0), types.Decimal.Cmp)
			return bit(found), nil
		})
	case table.Kind == types.KindText:
		return testTexts(table.Texts)
	case len(table.Ints) == 0:
		return testRange(nothing)
	}
	// A bitmap is used if it is small, or at most four times the size of the list.
	if list := table.Ints; uint64(list[len(list)-1]-list[0]) < uint64(max(1<<15, 256*len(list))) {
		return testBitmap(list)
	}
	return testSorted(table.Ints)
}

// testTexts hashes a text's length and its two ends to find the one entry of the list that it could equal.
// Where entries collide, it searches the list.
func testTexts(list []string) batchFunc {
	const none, several = 0, -1
	placeOf := func(text string) uint8 {
		if text == "" {
			return 0
		}
		return text[0]*29 + text[len(text)-1] + uint8(len(text))*67
	}
	entries := new([256]int32)
	for i, text := range list {
		if entry := &entries[placeOf(text)]; *entry == none {
			*entry = int32(i + 1)
		} else {
			*entry = several
		}
	}
	return func(out *types.Vector, args []operand) error {
		for i, text := range args[0].Texts {
			switch entry := entries[placeOf(text)]; entry {
			case none:
				out.Ints[i] = 0
			case several:
				_, found := slices.BinarySearch(list, text)
				out.Ints[i] = bit(found)
			default:
				out.Ints[i] = bit(list[entry-1] == text)
			}
		}
		return nil
	}
}

func testBitmap(list []int64) batchFunc {
	low := list[0]
	outside := uint64(list[len(list)-1]-low) + 1 // a bit that is never set
	bitmap := make([]uint64, outside/64+1)
	for _, n := range list {
		bitmap[uint64(n-low)/64] |= 1 << (uint64(n-low) % 64)
	}
	return func(out *types.Vector, args []operand) error {
		values := args[0].Ints
		results := out.Ints[:len(values)]
		for i, n := range values {
			// A mask and not min, which the compiler would make a branch since an address depends on it.
			at := uint64(n - low)
			at = outside ^ (at^outside)&-uint64(bit(at < outside))
			results[i] = int64(bitmap[at/64] >> (at % 64) & 1)
		}
		return nil
	}
}

// testSorted is a binary search, with no branch on the outcome of a step.
func testSorted(list []int64) batchFunc {
	return func(out *types.Vector, args []operand) error {
		for i, n := range args[0].Ints {
			at := 0
			for size := len(list); size > 1; size -= size / 2 {
				at += size / 2 & -int(bit(list[at+size/2] <= n))
			}
			out.Ints[i] = bit(list[at] == n)
		}
		return nil
	}
}

// outcomes gives a comparison's result for less, equal and greater.
var outcomes = [...][3]int64{OpEq: {0, 1, 0}, OpNe: {1, 0, 1}, OpLt: {1, 0, 0}, OpLe: {1, 1, 0}}

func testOrder(op Op, kind types.Kind) batchFunc {
	outcome := &outcomes[op]
	switch {
	case kind == types.KindDec:
		return func(out *types.Vector, args []operand) error {
			a, aMask, b, bMask := args[0].Decs, args[0].mask, args[1].Decs, args[1].mask
			for i := range out.Ints {
				if !out.IsNull(i) {
					out.Ints[i] = outcome[1+a[i&aMask].Cmp(b[i&bMask])]
				}
			}
			return nil
		}
	case kind == types.KindText && (op == OpEq || op == OpNe):
		return intRows(func(r row) (int64, error) { return outcome[bit(r.text(0) == r.text(1))], nil })
	case kind == types.KindText:
		return intRows(func(r row) (int64, error) { return outcome[1+strings.Compare(r.text(0), r.text(1))], nil })
	}
	return func(out *types.Vector, args []operand) error {
		if args[0].isConst() || args[1].isConst() {
			// The constructors make this an OpRange; only Rewrite can bring a constant here.
			return eachRow(out.Ints, nil, args, func(r row) (int64, error) {
				return outcome[bit(r.int(0) >= r.int(1))+bit(r.int(0) > r.int(1))], nil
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
	flip := bit(op == OpNe || op == OpLe)
	if op == OpEq || op == OpNe {
		for i := range out {
			out[i] = bit(a[i] == b[i]) ^ flip
		}
		return
	}
	for i := range out {
		out[i] = bit(a[i] < b[i]) ^ flip
	}
}
