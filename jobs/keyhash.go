package jobs

import (
	"math"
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

// hashRows hashes each row of keys. Equal keys hash alike on every machine. Use the high bits.
func hashRows(hashes []uint64, keys []*types.Vector) {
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

// KeySpan is how many values keys of KindInt can take together, with NULL as
// one more value of a key that allows it. It is +Inf if a key is of another kind.
func KeySpan(keys []*expr.Expr) float64 {
	span := 1.0
	for _, key := range keys {
		if key.Type.Kind() != types.KindInt {
			return math.Inf(1)
		}
		span *= float64(uint64(key.Range.Max-key.Range.Min)) + 1 + float64(count(key.Nullable))
	}
	return span
}

// A digit is one key's part of a key number: its distance from min, times the stride.
type digit struct {
	min, stride int64
	// values is the number of distances. It also stands for NULL.
	values int64
}

// newDigits returns the digits of keys in the given ranges, and how many numbers they make.
func newDigits(ranges []expr.Range, nullable func(key int) bool) ([]digit, int64) {
	digits, span := make([]digit, len(ranges)), int64(1)
	for i, r := range ranges {
		digits[i] = digit{min: r.Min, stride: span, values: r.Max - r.Min + 1}
		span *= digits[i].values + int64(count(nullable(i)))
	}
	return digits, span
}

func keyDigits(keys []*expr.Expr) ([]digit, int64) {
	ranges := make([]expr.Range, len(keys))
	for k, key := range keys {
		ranges[k] = key.Range
	}
	return newDigits(ranges, func(k int) bool { return keys[k].Nullable })
}

// numberRows gives each row of keys its key number.
func numberRows(numbers []int64, keys []*types.Vector, digits []digit) {
	if len(keys) == 0 || keys[0].HasNulls() {
		clear(numbers)
	}
	for k := 0; k < len(keys); k++ {
		v := keys[k]
		d, values := digits[k], v.Ints[:len(numbers)]
		switch {
		case k == 0 && len(keys) > 1 && !v.HasNulls() && !keys[1].HasNulls():
			k++
			kernel.AddMultiple(numbers, values, keys[k].Ints, digits[k].stride, -d.min-digits[k].min*digits[k].stride)
		case v.HasNulls():
			nulls := v.Nulls[:len(values)]
			for i, x := range values {
				x -= d.min
				numbers[i] += (x + (d.values-x)&-int64(count(nulls[i]))) * d.stride
			}
		case k == 0:
			kernel.Affine(numbers, values, 1, -d.min)
		default:
			kernel.AddMultiple(numbers, numbers, values, d.stride, -d.min*d.stride)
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
