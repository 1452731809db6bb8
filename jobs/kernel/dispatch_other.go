//go:build !amd64

package kernel

func detectLevel() Level { return Plain }

func maskRange(mask []uint64, data []byte, width int, low, span uint64) {
	maskRangePlain(mask, data, width, low, span)
}

func maskSet(mask []uint64, data []byte, set *ByteSet) { maskSetPlain(mask, data, set) }

func maskDifference(mask []uint64, a, b []byte, width int, limit, flip uint64) {
	maskDifferencePlain(mask, a, b, width, limit, flip)
}

func maskBits(mask []uint64, data []byte, width int, offset uint64, bitmap []uint64) {
	maskBitsPlain(mask, data, width, offset, bitmap)
}

func count(mask []uint64) int { return countPlain(mask) }

func positions(out []int64, mask []uint64, first int64, _ int) { positionsPlain(out, mask, first) }

func widen(out []int64, data []byte, width int, base int64) { widenPlain(out, data, width, base) }

func selectRange(out []int32, values []int64, low int64, span uint64) int {
	return selectRangePlain(out, values, 0, low, span)
}

func sum(values []int64) int64 { return sumPlain(values) }

func minMax(values []int64) (low, high int64) { return minMaxPlain(values) }

func affine(out, a []int64, factor, offset int64) { affinePlain(out, a, factor, offset) }

func addMultiple(out, a, b []int64, factor, offset int64) {
	addMultiplePlain(out, a, b, factor, offset)
}

func products(out, a, b []int64) { productsPlain(out, a, b) }
