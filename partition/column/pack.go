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

// unpack fills values from what appendPacked wrote, and returns the rest of src.
func unpack(values []int64, src []byte) ([]byte, error) {
	if len(src) < 9 || src[8] > 64 {
		return nil, errMalformed
	}
	low, width := int64(binary.LittleEndian.Uint64(src)), uint(src[8])
	size := 8 * wordsFor(len(values)*int(width))
	if src = src[9:]; len(src) < size {
		return nil, errMalformed
	}
	mask := uint64(1)<<width - 1
	var word uint64
	var left uint
	at := 0
	for i := range values {
		distance := word
		if left < width {
			next := binary.LittleEndian.Uint64(src[at:])
			at += 8
			distance |= next << (left & 63)
			word = next >> (width - left)
			left += 64
		} else {
			word >>= width & 63
		}
		left -= width
		values[i] = low + int64(distance&mask)
	}
	return src[size:], nil
}
