package column

import (
	"encoding/binary"
	"errors"
	"math/bits"
	"slices"
)

var errMalformed = errors.New("it is malformed")

// appendPacked stores integers in as few bits each as their spread needs.
//
//	| least value: 8 bytes | bits: 1 byte | distances, low bits first, in whole 8-byte words |
func appendPacked(dst []byte, values []int64, low, high int64) []byte {
	width := uint(bits.Len64(uint64(high - low)))
	dst = binary.LittleEndian.AppendUint64(dst, uint64(low))
	dst = append(dst, byte(width))
	if width == 0 {
		return dst
	}
	dst = slices.Grow(dst, 8*wordsFor(len(values)*int(width)))
	var word uint64
	var used uint
	for _, v := range values {
		distance := uint64(v - low)
		word |= distance << (used & 63)
		if used += width; used >= 64 {
			dst = binary.LittleEndian.AppendUint64(dst, word)
			used -= 64
			word = distance >> (width - used)
		}
	}
	if used > 0 {
		dst = binary.LittleEndian.AppendUint64(dst, word)
	}
	return dst
}

// packed is what appendPacked wrote.
type packed struct {
	low   int64
	width uint
	data  []byte
}

// cutPacked takes so many integers off src.
func cutPacked(count int, src []byte) (p packed, rest []byte, err error) {
	if len(src) < 9 || src[8] > 64 {
		return p, nil, errMalformed
	}
	p.low, p.width = int64(binary.LittleEndian.Uint64(src)), uint(src[8])
	size := 8 * wordsFor(count*int(p.width))
	if src = src[9:]; len(src) < size {
		return p, nil, errMalformed
	}
	p.data = src[:size]
	return p, src[size:], nil
}

// unpack fills values from what appendPacked wrote, and returns the rest of src.
func unpack(values []int64, src []byte) ([]byte, error) {
	p, rest, err := cutPacked(len(values), src)
	if err == nil {
		unpackInto(values, p, p.low)
	}
	return rest, err
}

// unpackInto sets each value to base plus its distance.
func unpackInto[T narrow | int64](values []T, p packed, base T) {
	width, data, mask := p.width, p.data, uint64(1)<<p.width-1
	var bit uint
	// One unaligned word holds at least 57 bits from any bit on: four narrow values, or one wide one.
	wordAt := func(bit uint) uint64 { return binary.LittleEndian.Uint64(data[bit>>3:]) >> (bit & 7) }
	for step := width & 15; 4*width <= 57 && len(values) >= 4 && int(bit>>3)+8 <= len(data); values, bit = values[4:], bit+4*width {
		word := wordAt(bit)
		values[0], values[1] = base+T(word&mask), base+T(word>>step&mask)
		values[2], values[3] = base+T(word>>(2*step)&mask), base+T(word>>(3*step)&mask)
	}
	for ; width <= 57 && len(values) >= 2 && int((bit+width)>>3)+8 <= len(data); values, bit = values[2:], bit+2*width {
		values[0], values[1] = base+T(wordAt(bit)&mask), base+T(wordAt(bit+width)&mask)
	}
	for i := range values {
		var distance uint64
		if at, skip := bit>>6<<3, bit&63; width > 0 {
			if distance = binary.LittleEndian.Uint64(data[at:]) >> skip; skip+width > 64 {
				distance |= binary.LittleEndian.Uint64(data[at+8:]) << (64 - skip)
			}
		}
		values[i], bit = base+T(distance&mask), bit+width
	}
}
