package vector

import (
	"math/bits"

	"github.com/cespare/xxhash/v2"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/kernel"
)

func mix(x uint64) uint64 {
	high, low := bits.Mul64(x^0x2d358dccaa6c78a5, 0x9e3779b97f4a7c15)
	return (high ^ low) * 0xd6e8feb86659fd93
}

// HashRows hashes each row of keys. Equal keys hash alike on every machine. Use the high bits.
func HashRows(hashes []uint64, keys []*types.Vector) {
	clear(hashes)
	for _, v := range keys {
		if v.Kind == types.KindInt && !v.HasNulls() {
			for i, x := range v.Ints[:len(hashes)] {
				hashes[i] = mix(hashes[i] + uint64(x))
			}
			continue
		}
		for i := range hashes {
			hashes[i] = mix(hashes[i] + hashValue(v, i))
		}
	}
}

func hashValue(v *types.Vector, row int) uint64 {
	switch {
	case v.IsNull(row):
		return 1 << 63
	case v.Kind == types.KindInt:
		return uint64(v.Ints[row])
	case v.Kind == types.KindText:
		return xxhash.Sum64String(v.Texts[row])
	}
	d := v.Decs[row].Normalize()
	return d.Lo + mix(uint64(d.Hi)<<8+uint64(d.Scale))
}

// A Digit is one key's part of a key number: its distance from min, times the stride.
type Digit struct {
	Min, stride int64
	// Values is the number of distances. It also stands for NULL.
	Values int64
}

// newDigits returns the digits of keys in the given ranges, and how many numbers they make.
func newDigits(ranges []expr.Range, nullable func(key int) bool) ([]Digit, int64) {
	digits, span := make([]Digit, len(ranges)), int64(1)
	for i, r := range ranges {
		digits[i] = Digit{Min: r.Min, stride: span, Values: r.Max - r.Min + 1}
		span *= digits[i].Values + int64(OneIf(nullable(i)))
	}
	return digits, span
}

// KeyDigits returns the digits that number keys by their ranges, and how many numbers they make.
func KeyDigits(keys []*expr.Expr) ([]Digit, int64) {
	ranges := make([]expr.Range, len(keys))
	for k, key := range keys {
		ranges[k] = key.Range
	}
	return newDigits(ranges, func(k int) bool { return keys[k].Nullable })
}

// NumberRows gives each row of keys its key number.
func NumberRows(numbers []int64, keys []*types.Vector, digits []Digit) {
	if len(keys) == 0 || keys[0].HasNulls() {
		clear(numbers)
	}
	for k := 0; k < len(keys); k++ {
		v := keys[k]
		d, values := digits[k], v.Ints[:len(numbers)]
		switch {
		case k == 0 && len(keys) > 1 && !v.HasNulls() && !keys[1].HasNulls():
			k++
			kernel.AddMultiple(numbers, values, keys[k].Ints, digits[k].stride, -d.Min-digits[k].Min*digits[k].stride)
		case v.HasNulls():
			nulls := v.Nulls[:len(values)]
			for i, x := range values {
				x -= d.Min
				numbers[i] += (x + (d.Values-x)&-int64(OneIf(nulls[i]))) * d.stride
			}
		case k == 0:
			kernel.Affine(numbers, values, 1, -d.Min)
		default:
			kernel.AddMultiple(numbers, numbers, values, d.stride, -d.Min*d.stride)
		}
	}
}

// sameRow tells whether two rows of keys are not distinct.
func sameRow(a []*types.Vector, i int, b []types.Vector, j int) bool {
	for k, x := range a {
		y := &b[k]
		if xNull, yNull := x.IsNull(i), y.IsNull(j); xNull || yNull {
			if xNull != yNull {
				return false
			}
			continue
		}
		switch x.Kind {
		case types.KindInt:
			if x.Ints[i] != y.Ints[j] {
				return false
			}
		case types.KindText:
			if x.Texts[i] != y.Texts[j] {
				return false
			}
		default:
			if x.Decs[i].Cmp(y.Decs[j]) != 0 {
				return false
			}
		}
	}
	return true
}
