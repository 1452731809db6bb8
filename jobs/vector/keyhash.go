package vector

import (
	"encoding/binary"
	"math/bits"
	"unsafe"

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
		switch {
		case v.Kind == types.KindText:
			hashTexts(hashes, v)
		case v.Kind == types.KindDec:
			hashDecimals(hashes, v)
		case v.HasNulls():
			nulls := v.Nulls[:len(hashes)]
			for i, x := range v.Ints[:len(hashes)] {
				hashes[i] = mix(hashes[i] + (uint64(x) ^ (uint64(x)^nullHash)&-uint64(OneIf(nulls[i]))))
			}
		default:
			for i, x := range v.Ints[:len(hashes)] {
				hashes[i] = mix(hashes[i] + uint64(x))
			}
		}
	}
}

const nullHash = 1 << 63

// identical is a quick test that two texts are one in memory, as those are that come from one row or one dictionary entry.
func identical(a, b string) bool {
	return unsafe.StringData(a) == unsafe.StringData(b) && len(a) == len(b)
}

func hashTexts(hashes []uint64, v *types.Vector) {
	last, own := "", hashText("")
	for i, text := range v.Texts[:len(hashes)] {
		if v.IsNull(i) {
			hashes[i] = mix(hashes[i] + nullHash)
			continue
		}
		if !identical(text, last) {
			last, own = text, hashText(text)
		}
		hashes[i] = mix(hashes[i] + own)
	}
}

// hashText reads a short text as two words, which may overlap.
func hashText(text string) uint64 {
	var a, b uint64
	switch n, bytes := len(text), unsafe.Slice(unsafe.StringData(text), len(text)); {
	case n > 16:
		return xxhash.Sum64String(text)
	case n >= 8:
		a, b = binary.LittleEndian.Uint64(bytes), binary.LittleEndian.Uint64(bytes[n-8:])
	case n >= 4:
		a, b = uint64(binary.LittleEndian.Uint32(bytes)), uint64(binary.LittleEndian.Uint32(bytes[n-4:]))
	case n > 0:
		a = uint64(text[0]) | uint64(text[n/2])<<8 | uint64(text[n-1])<<16
	}
	return mix(a) + b + uint64(len(text))*0x9e3779b97f4a7c15
}

func hashDecimals(hashes []uint64, v *types.Vector) {
	for i, d := range v.Decs[:len(hashes)] {
		own := uint64(nullHash)
		if !v.IsNull(i) {
			d = d.Normalize()
			own = d.Lo + mix(uint64(d.Hi)<<8+uint64(d.Scale))
			if d.Wide != nil {
				for _, word := range d.Wide.Bits() {
					own = mix(own) + uint64(word)
				}
			}
		}
		hashes[i] = mix(hashes[i] + own)
	}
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

// sameKeys tells whether each row of keys is not distinct from the held keys of its group. It passes over a negative group.
func sameKeys(keys []*types.Vector, held []types.Vector, groups []int32) bool {
	for k, x := range keys {
		y := &held[k]
		if x.HasNulls() || y.HasNulls() {
			differ := 0
			for i, g := range groups {
				if g >= 0 {
					differ |= OneIf(x.IsNull(i)) ^ OneIf(y.IsNull(int(g)))
				}
			}
			if differ != 0 {
				return false
			}
		}
		if !sameValues(x, y, groups) {
			return false
		}
	}
	return true
}

// sameValues passes over the rows where x is NULL.
func sameValues(x, held *types.Vector, groups []int32) bool {
	switch x.Kind {
	case types.KindInt:
		for i, g := range groups {
			if g >= 0 && x.Ints[i] != held.Ints[g] && !x.IsNull(i) {
				return false
			}
		}
	case types.KindText:
		return sameTexts(x, held.Texts, groups)
	default:
		for i, g := range groups {
			if g >= 0 && x.Decs[i] != held.Decs[g] && !x.IsNull(i) && x.Decs[i].Cmp(held.Decs[g]) != 0 {
				return false
			}
		}
	}
	return true
}

// sameTexts fetches some held texts before it compares any, so that their cache misses overlap.
func sameTexts(x *types.Vector, held []string, groups []int32) bool {
	var room [128]string
	for from := 0; from < len(groups) && len(held) > 0; from += len(room) {
		some := groups[from:min(len(groups), from+len(room))]
		for i, g := range some {
			room[i] = held[g&^(g>>31)]
		}
		if len(held) > cachedSlots/8 {
			touchTexts(room[:len(some)])
		}
		for i, text := range x.Texts[from : from+len(some)] {
			if some[i] >= 0 && !identical(text, room[i]) && text != room[i] && !x.IsNull(from+i) {
				return false
			}
		}
	}
	return true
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
