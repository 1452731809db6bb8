package kernel

import (
	"fmt"
)

// Slack is how many values past its result a kernel may overwrite in out.
const Slack = 64

// Stride is how many values the vector kernels take at a time. Their twins take what is left over.
const Stride = 16

// MaskRange keeps the rows with low <= data[i] <= high. The width is 1, 2, 4
// or 8, and the caller ensures that low <= high <= the width's maximum.
func MaskRange(mask []uint64, data []byte, width int, low, high uint64) {
	checkColumn(data, 64*len(mask), width, 8)
	maskRange(mask, data, width, low, high-low)
}

// MaskSet keeps the rows of a one-byte column whose value is in set.
func MaskSet(mask []uint64, data []byte, set *ByteSet) {
	checkColumn(data, 64*len(mask), 1, 1)
	maskSet(mask, data, set)
}

// MaskDifference keeps the rows with a[i]-b[i] <= limit, where the difference
// is exact and may be negative. Both columns have the same width: 1, 2 or 4.
func MaskDifference(mask []uint64, a, b []byte, width int, limit int64) {
	checkColumn(a, 64*len(mask), width, 4)
	checkColumn(b, 64*len(mask), width, 4)
	largest := int64(1)<<(8*width) - 1
	switch {
	case limit >= largest:
		// No difference is larger, so every row stays.
	case limit < -largest:
		clear(mask)
	case limit >= 0:
		maskDifference(mask, a, b, width, uint64(limit), 0)
	default:
		// a-b <= limit is the opposite of b-a <= -limit-1. With a limit that is
		// never negative, a kernel can round negative differences up to zero
		// and stay within the column's width.
		maskDifference(mask, b, a, width, uint64(-limit-1), ^uint64(0))
	}
}

// MaskBits keeps the rows for which bit base+data[i] of bits is set. The width
// is 1, 2 or 4, and base is not negative. The caller guarantees that every
// base+data[i] is inside bits, whether or not row i is in the mask.
func MaskBits(mask []uint64, data []byte, width int, base int64, bits []uint64) {
	checkColumn(data, 64*len(mask), width, 4)
	if len(mask) > 0 {
		maskBits(mask, data, width, uint64(base)%64, bits[uint64(base)/64:])
	}
}

// Count returns the number of rows in mask.
func Count(mask []uint64) int {
	return count(mask)
}

// Positions writes first+i to out for each row i in mask, in order, and returns
// how many it wrote. It panics unless out holds Count(mask)+Slack values.
func Positions(out []int64, mask []uint64, first int64) int {
	n := count(mask)
	checkRoom(len(out), n)
	if n > 0 {
		positions(out, mask, first, n)
	}
	return n
}

// Widen sets out[i] to base+data[i], wrapping on overflow. The width is 1, 2, 4
// or 8. It reads len(out)*width bytes and no more.
func Widen(out []int64, data []byte, width int, base int64) {
	checkColumn(data, len(out), width, 8)
	widen(out, data, width, base)
}

// SelectRange writes to out each index i with low <= values[i] <= high, in
// order, and returns how many it wrote. It panics unless out holds
// len(values)+Slack values.
func SelectRange(out []int32, values []int64, low, high int64) int {
	checkRoom(len(out), len(values))
	if low > high {
		return 0
	}
	return selectRange(out, values, low, uint64(high)-uint64(low))
}

// Sum returns the sum of values, wrapping on overflow.
func Sum(values []int64) int64 {
	return sum(values)
}

// MinMax returns the least and the greatest of values, which must not be empty.
func MinMax(values []int64) (low, high int64) {
	if len(values) == 0 {
		panic("kernel: MinMax of no values")
	}
	return minMax(values)
}

// Affine sets out[i] to a[i]*factor + offset. Like the next two it wraps on
// overflow, and out may be one of its inputs.
func Affine(out, a []int64, factor, offset int64) {
	affine(out, a[:len(out):len(a)], factor, offset)
}

// AddMultiple sets out[i] to a[i] + b[i]*factor + offset.
func AddMultiple(out, a, b []int64, factor, offset int64) {
	addMultiple(out, a[:len(out):len(a)], b[:len(out):len(b)], factor, offset)
}

// Products sets out[i] to a[i] * b[i].
func Products(out, a, b []int64) {
	products(out, a[:len(out):len(a)], b[:len(out):len(b)])
}

func checkColumn(data []byte, rows, width, widest int) {
	if width < 1 || width > widest || width&(width-1) != 0 {
		panic(fmt.Sprintf("kernel: width %d is not a power of two up to %d", width, widest))
	}
	if len(data) < rows*width {
		panic(fmt.Sprintf("kernel: %d bytes are too few for %d rows of width %d", len(data), rows, width))
	}
}

func checkRoom(room, results int) {
	if room < results+Slack {
		panic(fmt.Sprintf("kernel: out holds %d values and needs %d", room, results+Slack))
	}
}
