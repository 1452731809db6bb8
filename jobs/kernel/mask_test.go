package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

const trials = 200

// wrongRow runs a kernel on a copy of mask. It returns the first row that is
// not as the definition keep says, or -1.
func wrongRow(mask []uint64, kernel func(mask []uint64), keep func(i int) bool) int {
	got := slices.Clone(mask)
	kernel(got)
	for i := range 64 * len(mask) {
		if hasRow(got, i) != (hasRow(mask, i) && keep(i)) {
			return i
		}
	}
	return -1
}

func TestMaskRange(t *testing.T) {
	atEachLevel(t, func(t *testing.T, r source) {
		for _, width := range []int{1, 2, 4, 8} {
			for range trials {
				mask, one := r.anyMask(), r.value(width)
				other := r.value(width, one)
				low, high := min(one, other), max(one, other)
				values := fill(64*len(mask), func() uint64 { return r.value(width, low, high) })
				if i := wrongRow(mask,
					func(mask []uint64) { MaskRange(mask, r.column(values, width), width, low, high) },
					func(i int) bool { return low <= values[i] && values[i] <= high },
				); i >= 0 {
					t.Fatalf("width %d, row %d: wrong for %d <= %d <= %d", width, i, low, values[i], high)
				}
			}
		}
	})
}

func TestMaskSet(t *testing.T) {
	atEachLevel(t, func(t *testing.T, r source) {
		// Each value alone, then sets of every size.
		for trial := range 2 * 256 {
			members := []byte{byte(trial)}
			order := r.Perm(256)
			values := make([]byte, 256)
			for i, value := range order {
				values[i] = byte(value)
			}
			if trial >= 256 {
				members = slices.Clone(values[:trial-256])
				r.Shuffle(256, func(i, j int) { values[i], values[j] = values[j], values[i] })
			}
			var set ByteSet
			for _, member := range members {
				set.Add(member)
			}
			for _, value := range values {
				if set.Has(value) != slices.Contains(members, value) {
					t.Fatalf("Has(%d) is wrong for the set %v", value, members)
				}
			}
			for _, density := range []float64{1, 0.5} {
				if i := wrongRow(r.mask(4, density),
					func(mask []uint64) { MaskSet(mask, values, &set) },
					func(i int) bool { return set.Has(values[i]) },
				); i >= 0 {
					t.Fatalf("row %d: wrong for %d in the set %v", i, values[i], members)
				}
			}
		}
	})
}

func TestMaskDifference(t *testing.T) {
	atEachLevel(t, func(t *testing.T, r source) {
		for _, width := range []int{1, 2, 4} {
			largest := int64(largestOf(width))
			limits := []int64{math.MinInt64, -largest - 1, -largest, -largest + 1, -1, 0, 1, largest - 1, largest, largest + 1, math.MaxInt64}
			limits = slices.Repeat(limits, 8)
			for range trials / 2 {
				limits = append(limits, int64(r.value(width)), -int64(r.value(width)))
			}
			for _, limit := range limits {
				mask := r.anyMask()
				b := fill(64*len(mask), func() uint64 { return r.value(width) })
				a := make([]uint64, len(b))
				for i := range a {
					a[i] = r.value(width, b[i]+uint64(limit))
				}
				if i := wrongRow(mask,
					func(mask []uint64) { MaskDifference(mask, r.column(a, width), r.column(b, width), width, limit) },
					func(i int) bool { return int64(a[i])-int64(b[i]) <= limit },
				); i >= 0 {
					t.Fatalf("width %d, row %d: wrong for %d - %d <= %d", width, i, a[i], b[i], limit)
				}
			}
		}
	})
}

func checkMaskBits(t *testing.T, r source, mask, values []uint64, width int, base int64, bits []uint64) {
	t.Helper()
	if i := wrongRow(mask,
		func(mask []uint64) { MaskBits(mask, r.column(values, width), width, base, bits) },
		func(i int) bool { return hasRow(bits, int(base)+int(values[i])) },
	); i >= 0 {
		t.Fatalf("width %d, row %d: wrong for bit %d+%d of %d", width, i, base, values[i], 64*len(bits))
	}
}

func TestMaskBits(t *testing.T) {
	atEachLevel(t, func(t *testing.T, r source) {
		all := fill(4096, r.Uint64)
		for _, width := range []int{1, 2, 4} {
			for range trials {
				mask, bits := r.anyMask(), all[:1+r.IntN(1<<r.IntN(13))]
				base := r.IntN(64 * len(bits))
				last := min(uint64(64*len(bits)-base-1), largestOf(width))
				values := fill(64*len(mask), func() uint64 { return r.value(width, last) % (last + 1) })
				checkMaskBits(t, r, mask, values, width, int64(base), bits)
			}
		}
	})
}

// Bit numbers must be neither signed nor cut to 32 bits. Only a few pages of
// the large bitmap are ever touched.
func TestMaskBitsWithLargeBitNumbers(t *testing.T) {
	const words = 1 << 32 / 64
	bits := make([]uint64, words+1)
	random := rand.New(rand.NewPCG(3, 5))
	for _, w := range []int{0, words/2 - 1, words / 2, words - 1, words} {
		bits[w] = random.Uint64()
	}
	atEachLevel(t, func(t *testing.T, r source) {
		values := fill(256, func() uint64 { return (r.Uint64N(2)<<31 + r.Uint64N(128) - 64) & largestOf(4) })
		checkMaskBits(t, r, r.mask(4, 1), values, 4, 0, bits[:words])
		checkMaskBits(t, r, r.mask(4, 1), values, 4, 40, bits)
	})
}
