package kernel

import (
	"math"
	"slices"
	"testing"
)

// lengths has every remainder of a stride, and some whole batches.
func lengths() []int {
	all := []int{2047, 2048, 2049}
	for n := range 100 {
		all = append(all, n)
	}
	return all
}

func checkPositions(t *testing.T, mask []uint64, first int64) {
	t.Helper()
	var want []int64
	for i := range 64 * len(mask) {
		if hasRow(mask, i) {
			want = append(want, first+int64(i))
		}
	}
	if got := Count(mask); got != len(want) {
		t.Fatalf("Count(%x) = %d, want %d", mask, got, len(want))
	}
	out := make([]int64, len(want)+Slack)
	if got := out[:Positions(out, mask, first)]; !slices.Equal(got, want) {
		t.Fatalf("Positions(%x, %d) = %v, want %v", mask, first, got, want)
	}
}

func TestCountAndPositions(t *testing.T) {
	atEachLevel(t, func(t *testing.T, r source) {
		for _, density := range []float64{0, 0.001, 0.005, 0.013, 0.025, 0.04, 0.07, 0.1, 0.15, 0.25, 0.5, 0.95, 1} {
			for _, words := range []int{0, 1, 2, 15, 16, 17, 32, 127, 128} {
				mask := r.mask(words, density)
				checkPositions(t, mask, r.signed())
				// A method chosen for few rows must cope with a full word.
				if words > 0 {
					mask[r.IntN(words)] = math.MaxUint64
					checkPositions(t, mask, r.signed())
				}
			}
		}
	})
}

func TestPositionsOfEveryByte(t *testing.T) {
	atEachLevel(t, func(t *testing.T, _ source) {
		for value := range uint64(256) {
			// Empty words thin the mask out, which changes the method.
			for _, words := range []int{1, 7} {
				mask := make([]uint64, words)
				mask[words/2] = value * 0x0101010101010101
				checkPositions(t, mask, 1<<40)
			}
		}
	})
}

func TestWiden(t *testing.T) {
	atEachLevel(t, func(t *testing.T, r source) {
		for _, width := range []int{1, 2, 4, 8} {
			for _, n := range lengths() {
				values, base := fill(n, func() uint64 { return r.value(width) }), r.signed()
				out := make([]int64, n)
				Widen(out, r.column(values, width), width, base)
				for i, value := range values {
					if want := base + int64(value); out[i] != want {
						t.Fatalf("width %d, row %d of %d: got %d, want %d", width, i, n, out[i], want)
					}
				}
			}
		}
	})
}

func TestSelectRange(t *testing.T) {
	atEachLevel(t, func(t *testing.T, r source) {
		for _, n := range slices.Repeat(lengths(), 8) {
			low := r.signed()
			high := r.signed(uint64(low))
			values := fill(n, func() int64 { return r.signed(uint64(low), uint64(high)) })
			var want []int32
			for i, value := range values {
				if low <= value && value <= high {
					want = append(want, int32(i))
				}
			}
			out := make([]int32, n+Slack)
			if got := out[:SelectRange(out, values, low, high)]; !slices.Equal(got, want) {
				t.Fatalf("SelectRange(%v, %d, %d) = %v, want %v", values, low, high, got, want)
			}
		}
	})
}

func TestSum(t *testing.T) {
	atEachLevel(t, func(t *testing.T, r source) {
		for _, n := range lengths() {
			values := fill(n, func() int64 { return r.signed() })
			var want int64
			for _, value := range values {
				want += value
			}
			if got := Sum(values); got != want {
				t.Fatalf("Sum(%v) = %d, want %d", values, got, want)
			}
		}
	})
}

func TestMinMax(t *testing.T) {
	check := func(t *testing.T, values []int64) {
		t.Helper()
		if low, high := MinMax(values); low != slices.Min(values) || high != slices.Max(values) {
			t.Fatalf("MinMax(%v) = %d, %d", values, low, high)
		}
	}
	atEachLevel(t, func(t *testing.T, r source) {
		for _, n := range lengths() {
			check(t, fill(n+1, func() int64 { return r.signed() }))
		}
		// Each place in turn holds the only value that differs.
		for n := 1; n <= 50; n++ {
			for i := range n {
				common := r.signed()
				for _, odd := range []int64{common - 1, common + 1} {
					values := slices.Repeat([]int64{common}, n)
					values[i] = odd
					check(t, values)
				}
			}
		}
	})
}

func TestArithmetic(t *testing.T) {
	atEachLevel(t, func(t *testing.T, r source) {
		for _, n := range lengths() {
			draw := func() int64 { return r.signed() }
			a, b, factor, offset := fill(n, draw), fill(n, draw), r.signed(), r.signed()
			scaled, added, multiplied := make([]int64, n), slices.Clone(a), make([]int64, n)
			Affine(scaled, a, factor, offset)
			AddMultiple(added, added, b, factor, offset)
			Products(multiplied, a, b)
			for i := range n {
				got, want := [3]int64{scaled[i], added[i], multiplied[i]}, [3]int64{a[i]*factor + offset, a[i] + b[i]*factor + offset, a[i] * b[i]}
				if got != want {
					t.Fatalf("%d and %d, with factor %d and offset %d, give %d, want %d", a[i], b[i], factor, offset, got, want)
				}
			}
		}
	})
}
