package vector

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math/bits"
	"unsafe"
)

// asBytes has 1 for each flag that is set.
func asBytes(flags []bool) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(flags))), len(flags))
}

func countTrue(flags []bool) int { return bytes.Count(asBytes(flags), []byte{1}) }

// rowsWith yields the rows whose flag is want. It passes quickly over the others.
func rowsWith(flags []bool, want bool) iter.Seq[int] {
	return func(yield func(int) bool) {
		for base := 0; base < len(flags); base += 64 {
			for mask := maskOf(flags[base:], want); mask != 0; mask &= mask - 1 {
				if !yield(base + bits.TrailingZeros64(mask)) {
					return
				}
			}
		}
	}
}

// maskOf has a bit for each of the first 64 flags that is want.
func maskOf(flags []bool, want bool) (mask uint64) {
	if len(flags) < 64 {
		for i, flag := range flags {
			mask |= uint64(OneIf(flag == want)) << i
		}
		return mask
	}
	all := (*[64]byte)(asBytes(flags))
	for i := range 8 {
		// The product has the lowest bit of each byte in its top byte.
		mask = mask>>8 | binary.LittleEndian.Uint64(all[8*i:])*0x0102040810204080&(0xff<<56)
	}
	return mask ^ -uint64(OneIf(!want))
}
