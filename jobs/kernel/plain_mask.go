package kernel

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

// A lane is one stored value.
type lane interface {
	uint8 | uint16 | uint32 | uint64
}

// lanes views a column in place. The bounds checks that decoding each value
// would bring cost more than the kernels' own work.
func lanes[T lane](data []byte) []T {
	if cpu.IsBigEndian {
		panic("kernel: big-endian CPUs are not supported")
	}
	n := len(data) / int(unsafe.Sizeof(T(0)))
	if n == 0 {
		// Even a pointer to a lane would reach past the allocation.
		return nil
	}
	return unsafe.Slice((*T)(unsafe.Pointer(&data[0])), n)
}

// bit compiles to a flag read, not a branch.
func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

// maskRangePlain keeps the rows with low <= data[i] <= low+span.
func maskRangePlain(mask []uint64, data []byte, width int, low, span uint64) {
	switch width {
	case 1:
		maskRangeLanes(mask, data, uint8(low), uint8(span))
	case 2:
		maskRangeLanes(mask, lanes[uint16](data), uint16(low), uint16(span))
	case 4:
		maskRangeLanes(mask, lanes[uint32](data), uint32(low), uint32(span))
	default:
		maskRangeLanes(mask, lanes[uint64](data), low, span)
	}
}

func maskRangeLanes[T lane](mask []uint64, data []T, low, span T) {
	for w := range mask {
		rows := (*[64]T)(data[64*w:])
		var keep uint64
		for i := 63; i >= 3; i -= 4 {
			// A value below low wraps around to above span.
			keep = keep<<4 + bit(rows[i]-low <= span)<<3 + bit(rows[i-1]-low <= span)<<2 +
				bit(rows[i-2]-low <= span)<<1 + bit(rows[i-3]-low <= span)
		}
		mask[w] &= keep
	}
}

func maskSetPlain(mask []uint64, data []byte, set *ByteSet) {
	var member [256]uint8
	for b := range member {
		member[b] = uint8(bit(set.Has(byte(b))))
	}
	for w := range mask {
		rows := (*[64]byte)(data[64*w:])
		var keep uint64
		for i := 63; i >= 3; i -= 4 {
			keep = keep<<4 + uint64(member[rows[i]]<<3+member[rows[i-1]]<<2+member[rows[i-2]]<<1+member[rows[i-3]])
		}
		mask[w] &= keep
	}
}

// maskDifferencePlain keeps the rows with a[i]-b[i] <= limit if flip is zero,
// and the other rows if flip is all ones. The limit fits the width.
func maskDifferencePlain(mask []uint64, a, b []byte, width int, limit, flip uint64) {
	switch width {
	case 1:
		maskDifferenceLanes(mask, a, b, limit, flip)
	case 2:
		maskDifferenceLanes(mask, lanes[uint16](a), lanes[uint16](b), limit, flip)
	default:
		maskDifferenceLanes(mask, lanes[uint32](a), lanes[uint32](b), limit, flip)
	}
}

func maskDifferenceLanes[T lane](mask []uint64, a, b []T, limit, flip uint64) {
	for w := range mask {
		x, y := (*[64]T)(a[64*w:]), (*[64]T)(b[64*w:])
		var keep uint64
		for i := 63; i >= 3; i -= 4 {
			keep = keep<<4 +
				bit(uint64(x[i]) <= uint64(y[i])+limit)<<3 +
				bit(uint64(x[i-1]) <= uint64(y[i-1])+limit)<<2 +
				bit(uint64(x[i-2]) <= uint64(y[i-2])+limit)<<1 +
				bit(uint64(x[i-3]) <= uint64(y[i-3])+limit)
		}
		mask[w] &= keep ^ flip
	}
}

// maskBitsPlain keeps the rows for which bit offset+data[i] of bitmap is set.
// The offset is below 64.
func maskBitsPlain(mask []uint64, data []byte, width int, offset uint64, bitmap []uint64) {
	switch width {
	case 1:
		maskBitsLanes(mask, data, offset, bitmap)
	case 2:
		maskBitsLanes(mask, lanes[uint16](data), offset, bitmap)
	default:
		maskBitsLanes(mask, lanes[uint32](data), offset, bitmap)
	}
}

// maskBitsLanes looks up every row of a word that has any left. The lookups do
// not depend on each other, so their cache misses overlap.
func maskBitsLanes[T lane](mask []uint64, data []T, offset uint64, bitmap []uint64) {
	has := func(value T) uint64 {
		at := offset + uint64(value)
		return bitmap[at/64] >> (at % 64) & 1
	}
	for w := range mask {
		if mask[w] == 0 {
			continue
		}
		rows := (*[64]T)(data[64*w:])
		var keep uint64
		for i := 63; i >= 3; i -= 4 {
			keep = keep<<4 + has(rows[i])<<3 + has(rows[i-1])<<2 + has(rows[i-2])<<1 + has(rows[i-3])
		}
		mask[w] &= keep
	}
}
