//go:build linux || darwin

package kernel

import (
	"math"
	"os"
	"slices"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// fenced returns n copies of value that end where memory stops being readable
// and writable. Assembly checks no bounds, so only this shows an overrun.
func fenced[T any](t *testing.T, n int, value T) []T {
	t.Helper()
	page, size := os.Getpagesize(), n*int(unsafe.Sizeof(value))
	fence := (size/page + 1) * page
	memory, err := unix.Mmap(-1, 0, fence+page, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := unix.Munmap(memory); err != nil {
			t.Error(err)
		}
	})
	if err := unix.Mprotect(memory[fence:], unix.PROT_NONE); err != nil {
		t.Fatal(err)
	}
	values := unsafe.Slice((*T)(unsafe.Pointer(&memory[fence-size])), n)
	for i := range values {
		values[i] = value
	}
	return values
}

func TestMaskKernelsStayInBounds(t *testing.T) {
	atEachLevel(t, func(t *testing.T, _ source) {
		var set ByteSet
		set.Add(0)
		for _, word := range []uint64{1 << 63, math.MaxUint64} {
			for _, width := range []int{1, 2, 4, 8} {
				mask, data := fenced(t, 3, word), fenced(t, 3*64*width, byte(0))
				MaskRange(mask, data, width, 0, 0)
				MaskSet(mask, data[len(data)-3*64:], &set)
				if width < 8 {
					MaskDifference(mask, data, data, width, 0)
					MaskBits(mask, data, width, 127, fenced(t, 2, uint64(1<<63)))
				}
				if !slices.Equal(mask, []uint64{word, word, word}) {
					t.Errorf("width %d: every row passes, but %x became %x", width, word, mask)
				}
			}
		}
	})
}

func TestVectorKernelsStayInBounds(t *testing.T) {
	atEachLevel(t, func(t *testing.T, _ source) {
		for _, n := range []int{1, 15, 16, 17, 32, 47} {
			values := fenced(t, n, int64(0))
			for _, width := range []int{1, 2, 4, 8} {
				Widen(values, fenced(t, n*width, byte(0)), width, 3)
			}
			low, high := MinMax(values)
			selected := SelectRange(fenced(t, n+Slack, int32(0)), values, 3, 3)
			if total := Sum(values); low != 3 || high != 3 || selected != n || total != int64(3*n) {
				t.Errorf("%d threes: from %d to %d, %d selected, sum %d", n, low, high, selected, total)
			}
			for _, rows := range []int{1, 3, 8, 64} {
				mask := fenced(t, n, uint64(math.MaxUint64)>>(64-rows))
				if got := Positions(fenced(t, n*rows+Slack, int64(0)), mask, 0); got != n*rows {
					t.Errorf("%d words of %d rows: %d positions", n, rows, got)
				}
			}
		}
	})
}
