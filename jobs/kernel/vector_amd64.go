package kernel

// vectorPart returns how many of n values go to a vector kernel.
func vectorPart(n int) int {
	if current == Plain {
		return 0
	}
	return n &^ (Stride - 1)
}

func count(mask []uint64) int {
	n := vectorPart(len(mask))
	if n == 0 {
		return countPlain(mask)
	}
	return countWords(mask[:n]) + countPlain(mask[n:])
}

// positions picks the cheapest kernel whose branches are still predictable for
// a mask with this many rows in it. The thresholds were measured on Zen 3.
func positions(out []int64, mask []uint64, first int64, rows int) {
	switch perThousand := rows * 1000 / (64 * len(mask)); {
	case current == Plain:
		positionsPlain(out, mask, first)
	case perThousand < 25:
		positionsBy2(out, mask, first)
	case perThousand < 55:
		positionsBy4(out, mask, first)
	case current == AVX512:
		positionsAVX512(out, mask, first)
	case perThousand < 280:
		positionsThinAVX2(out, mask, first)
	default:
		positionsDenseAVX2(out, mask, first)
	}
}

func widen(out []int64, data []byte, width int, base int64) {
	n := vectorPart(len(out))
	switch current {
	case AVX512:
		switch width {
		case 1:
			widenU8AVX512(out[:n], data, base)
		case 2:
			widenU16AVX512(out[:n], data, base)
		case 4:
			widenU32AVX512(out[:n], data, base)
		default:
			widenU64AVX512(out[:n], data, base)
		}
	case AVX2:
		switch width {
		case 1:
			widenU8AVX2(out[:n], data, base)
		case 2:
			widenU16AVX2(out[:n], data, base)
		case 4:
			widenU32AVX2(out[:n], data, base)
		default:
			widenU64AVX2(out[:n], data, base)
		}
	}
	if n < len(out) {
		widenPlain(out[n:], data[n*width:], width, base)
	}
}

func selectRange(out []int32, values []int64, low int64, span uint64) int {
	n, selected := vectorPart(len(values)), 0
	switch current {
	case AVX512:
		selected = selectRangeAVX512(out, values[:n], low, span)
	case AVX2:
		selected = selectRangeAVX2(out, values[:n], low, span)
	}
	return selected + selectRangePlain(out[selected:], values, n, low, span)
}

func sum(values []int64) int64 {
	n := vectorPart(len(values))
	rest := sumPlain(values[n:])
	switch {
	case n == 0:
		return rest
	case current == AVX512:
		return sumAVX512(values[:n]) + rest
	}
	return sumAVX2(values[:n]) + rest
}

func minMax(values []int64) (low, high int64) {
	n := vectorPart(len(values))
	switch {
	case n == 0:
		return minMaxPlain(values)
	case current == AVX512:
		low, high = minMaxAVX512(values[:n])
	default:
		low, high = minMaxAVX2(values[:n])
	}
	// Seeing one value twice does no harm, and the rest is then never empty.
	restLow, restHigh := minMaxPlain(values[n-1:])
	return min(low, restLow), max(high, restHigh)
}

func affine(out, a []int64, factor, offset int64) {
	n := vectorPart(len(out))
	if n > 0 {
		affineAVX2(out[:n], a, factor, offset)
	}
	affinePlain(out[n:], a[n:], factor, offset)
}

func addMultiple(out, a, b []int64, factor, offset int64) {
	n := vectorPart(len(out))
	if n > 0 {
		addMultipleAVX2(out[:n], a, b, factor, offset)
	}
	addMultiplePlain(out[n:], a[n:], b[n:], factor, offset)
}

func products(out, a, b []int64) {
	n := vectorPart(len(out))
	if n > 0 {
		productsAVX2(out[:n], a, b)
	}
	productsPlain(out[n:], a[n:], b[n:])
}
