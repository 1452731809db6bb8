package kernel

import (
	"math"
	"math/rand/v2"
	"testing"
)

// useLevel forces a level until the test ends.
func useLevel(tb testing.TB, level Level) {
	tb.Helper()
	before := current
	tb.Cleanup(func() { current = before })
	if err := Force(level.String()); err != nil {
		tb.Fatal(err)
	}
}

// atEachLevel runs a test at every level of this CPU, with the same inputs.
func atEachLevel(t *testing.T, test func(t *testing.T, r source)) {
	for _, level := range Supported() {
		t.Run(level.String(), func(t *testing.T) {
			useLevel(t, level)
			test(t, newSource())
		})
	}
}

// A source makes seeded inputs that favour the values where kernels go wrong.
type source struct{ *rand.Rand }

func newSource() source { return source{rand.New(rand.NewPCG(7, 11))} }

func largestOf(width int) uint64 { return math.MaxUint64 >> (64 - 8*width) }

// value returns a value of the width: any at all, or one next to zero, to the
// sign bit or to one of the marks.
func (r source) value(width int, marks ...uint64) uint64 {
	var near uint64
	switch choice := r.IntN(3 + len(marks)); choice {
	case 0:
		near = r.Uint64()
	case 1:
		near = 0
	case 2:
		near = 1 << (8*width - 1)
	default:
		near = marks[choice-3]
	}
	return (near + r.Uint64N(5) - 2) & largestOf(width)
}

func (r source) signed(marks ...uint64) int64 { return int64(r.value(8, marks...)) }

// mask returns a mask with each row in it with the given probability.
func (r source) mask(words int, density float64) []uint64 {
	mask := make([]uint64, words)
	for i := range 64 * words {
		if r.Float64() < density {
			mask[i/64] |= 1 << (i % 64)
		}
	}
	return mask
}

func (r source) anyMask() []uint64 {
	words := []int{0, 1, 2, 3, 5, 17}[r.IntN(6)]
	return r.mask(words, []float64{0, 0.02, 0.5, 0.9, 1, 1}[r.IntN(6)])
}

func fill[T any](n int, value func() T) []T {
	values := make([]T, n)
	for i := range values {
		values[i] = value()
	}
	return values
}

// column encodes values at an arbitrary alignment.
func (r source) column(values []uint64, width int) []byte {
	skip := r.IntN(8)
	data := make([]byte, skip, skip+len(values)*width)
	for _, value := range values {
		for b := range width {
			data = append(data, byte(value>>(8*b)))
		}
	}
	return data[skip:]
}

func hasRow(mask []uint64, i int) bool { return mask[i/64]>>(i%64)&1 != 0 }
