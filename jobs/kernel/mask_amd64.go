package kernel

import "golang.org/x/sys/cpu"

func detectLevel() Level {
	x86 := &cpu.X86
	switch {
	case !x86.HasAVX || !x86.HasAVX2 || !x86.HasBMI1 || !x86.HasBMI2 || !x86.HasPOPCNT:
		return Plain
	case !x86.HasAVX512F || !x86.HasAVX512BW || !x86.HasAVX512DQ || !x86.HasAVX512VL:
		return AVX2
	}
	return AVX512
}

// Kernels are called by name, because a call through a func value would make
// its arguments escape to the heap.

func maskRange(mask []uint64, data []byte, width int, low, span uint64) {
	switch current {
	case AVX512:
		switch width {
		case 1:
			maskRangeU8AVX512(mask, data, low, span)
		case 2:
			maskRangeU16AVX512(mask, data, low, span)
		case 4:
			maskRangeU32AVX512(mask, data, low, span)
		default:
			maskRangeU64AVX512(mask, data, low, span)
		}
	case AVX2:
		switch width {
		case 1:
			maskRangeU8AVX2(mask, data, low, span)
		case 2:
			maskRangeU16AVX2(mask, data, low, span)
		case 4:
			maskRangeU32AVX2(mask, data, low, span)
		default:
			maskRangeU64AVX2(mask, data, low, span)
		}
	default:
		maskRangePlain(mask, data, width, low, span)
	}
}

func maskSet(mask []uint64, data []byte, set *ByteSet) {
	switch current {
	case AVX512:
		maskSetAVX512(mask, data, &set.tables)
	case AVX2:
		maskSetAVX2(mask, data, &set.tables)
	default:
		maskSetPlain(mask, data, set)
	}
}

func maskDifference(mask []uint64, a, b []byte, width int, limit, flip uint64) {
	switch current {
	case AVX512:
		switch width {
		case 1:
			maskDifferenceU8AVX512(mask, a, b, limit, flip)
		case 2:
			maskDifferenceU16AVX512(mask, a, b, limit, flip)
		default:
			maskDifferenceU32AVX512(mask, a, b, limit, flip)
		}
	case AVX2:
		switch width {
		case 1:
			maskDifferenceU8AVX2(mask, a, b, limit, flip)
		case 2:
			maskDifferenceU16AVX2(mask, a, b, limit, flip)
		default:
			maskDifferenceU32AVX2(mask, a, b, limit, flip)
		}
	default:
		maskDifferencePlain(mask, a, b, width, limit, flip)
	}
}

const (
	// gatherWords is the longest bitmap whose bit numbers fit a 32-bit lane.
	gatherWords = 1 << 32 / 64
	// gatherRowsPerWord is the density from which gathering beats a lookup for
	// each row in the mask, as measured on Zen 3.
	gatherRowsPerWord = 24
)

func maskBits(mask []uint64, data []byte, width int, offset uint64, bitmap []uint64) {
	switch {
	case current == Plain:
		maskBitsPlain(mask, data, width, offset, bitmap)
	case len(bitmap) > gatherWords || count(mask) < gatherRowsPerWord*len(mask):
		switch width {
		case 1:
			maskBitsU8Sparse(mask, data, offset, bitmap)
		case 2:
			maskBitsU16Sparse(mask, data, offset, bitmap)
		default:
			maskBitsU32Sparse(mask, data, offset, bitmap)
		}
	case current == AVX512:
		switch width {
		case 1:
			maskBitsU8AVX512(mask, data, offset, bitmap)
		case 2:
			maskBitsU16AVX512(mask, data, offset, bitmap)
		default:
			maskBitsU32AVX512(mask, data, offset, bitmap)
		}
	default:
		switch width {
		case 1:
			maskBitsU8AVX2(mask, data, offset, bitmap)
		case 2:
			maskBitsU16AVX2(mask, data, offset, bitmap)
		default:
			maskBitsU32AVX2(mask, data, offset, bitmap)
		}
	}
}
