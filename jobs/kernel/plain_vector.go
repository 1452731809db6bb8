package kernel

import "math/bits"

func countPlain(mask []uint64) int {
	n := 0
	for _, word := range mask {
		n += bits.OnesCount64(word)
	}
	return n
}

// positionsPlain writes four positions at a time, whether or not the word has
// that many left: the next word overwrites the extra ones, and most words of a
// sparse mask then take the same path.
func positionsPlain(out []int64, mask []uint64, first int64) {
	n := 0
	for _, word := range mask {
		at := n
		n += bits.OnesCount64(word)
		for {
			four := out[at : at+4 : at+4]
			four[0] = first + int64(bits.TrailingZeros64(word))
			word &= word - 1
			four[1] = first + int64(bits.TrailingZeros64(word))
			word &= word - 1
			four[2] = first + int64(bits.TrailingZeros64(word))
			word &= word - 1
			four[3] = first + int64(bits.TrailingZeros64(word))
			word &= word - 1
			if at += 4; at >= n {
				break
			}
		}
		first += 64
	}
}

func widenPlain(out []int64, data []byte, width int, base int64) {
	switch width {
	case 1:
		widenLanes(out, data, base)
	case 2:
		widenLanes(out, lanes[uint16](data), base)
	case 4:
		widenLanes(out, lanes[uint32](data), base)
	default:
		widenLanes(out, lanes[uint64](data), base)
	}
}

func widenLanes[T lane](out []int64, data []T, base int64) {
	for i, value := range data[:len(out)] {
		out[i] = base + int64(value)
	}
}

// selectRangePlain selects the values from low to low+span, starting at index
// from.
func selectRangePlain(out []int32, values []int64, from int, low int64, span uint64) int {
	n := 0
	for i := from; i < len(values); i++ {
		out[n] = int32(i)
		n += int(bit(uint64(values[i]-low) <= span))
	}
	return n
}

func sumPlain(values []int64) int64 {
	var even, odd int64
	for ; len(values) >= 4; values = values[4:] {
		even += values[0] + values[2]
		odd += values[1] + values[3]
	}
	for _, value := range values {
		even += value
	}
	return even + odd
}

func minMaxPlain(values []int64) (low, high int64) {
	low, high = values[0], values[0]
	for _, value := range values {
		low, high = min(low, value), max(high, value)
	}
	return low, high
}
