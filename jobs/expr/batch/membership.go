package batch

import (
	"slices"

	"rpkdb/internal/types"
)

// InRange tests integers against two bounds, both included.
func InRange(low, high int64) Func {
	return func(out *types.Vector, args []Operand) error {
		values := args[0].Ints
		results, span, possible := out.Ints[:len(values)], uint64(high-low), Bit(low <= high)
		for i, n := range values {
			results[i] = Bit(uint64(n-low) <= span) & possible
		}
		return nil
	}
}

// InList tests values against a sorted list that has no NULL.
func InList(table *types.Vector) Func {
	switch {
	case table.Kind == types.KindDec:
		return IntRows(func(r Row) (int64, error) {
			_, found := slices.BinarySearchFunc(table.Decs, r.Dec(0), types.Decimal.Cmp)
			return Bit(found), nil
		})
	case table.Kind == types.KindText:
		return testTexts(table.Texts)
	case len(table.Ints) == 0:
		return InRange(1, 0)
	}
	// A bitmap is used if it is small, or at most four times the size of the list.
	if list := table.Ints; uint64(list[len(list)-1]-list[0]) < uint64(max(1<<15, 256*len(list))) {
		return testBitmap(list)
	}
	return testSorted(table.Ints)
}

// testTexts hashes a text's length and its two ends to find the one entry of the list that it could equal.
// Where entries collide, it searches the list.
func testTexts(list []string) Func {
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
	return func(out *types.Vector, args []Operand) error {
		for i, text := range args[0].Texts {
			switch entry := entries[placeOf(text)]; entry {
			case none:
				out.Ints[i] = 0
			case several:
				_, found := slices.BinarySearch(list, text)
				out.Ints[i] = Bit(found)
			default:
				out.Ints[i] = Bit(list[entry-1] == text)
			}
		}
		return nil
	}
}

func testBitmap(list []int64) Func {
	low := list[0]
	outside := uint64(list[len(list)-1]-low) + 1 // a bit that is never set
	bitmap := make([]uint64, outside/64+1)
	for _, n := range list {
		bitmap[uint64(n-low)/64] |= 1 << (uint64(n-low) % 64)
	}
	return func(out *types.Vector, args []Operand) error {
		values := args[0].Ints
		results := out.Ints[:len(values)]
		for i, n := range values {
			// A mask and not min, which the compiler would make a branch since an address depends on it.
			at := uint64(n - low)
			at = outside ^ (at^outside)&-uint64(Bit(at < outside))
			results[i] = int64(bitmap[at/64] >> (at % 64) & 1)
		}
		return nil
	}
}

// testSorted is a binary search, with no branch on the outcome of a step.
func testSorted(list []int64) Func {
	return func(out *types.Vector, args []Operand) error {
		for i, n := range args[0].Ints {
			at := 0
			for size := len(list); size > 1; size -= size / 2 {
				at += size / 2 & -int(Bit(list[at+size/2] <= n))
			}
			out.Ints[i] = Bit(list[at] == n)
		}
		return nil
	}
}
