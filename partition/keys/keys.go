// Package keys encodes values so that their bytes sort as they do.
//
// A key of several values is their encodings in a row. One encoding is a prefix of another only
// where a wide decimal goes on with FF, so the keys that start with some values are those up to After.
//
//	NULL     02
//	integer  01, then 8 bytes, big-endian, with the sign bit flipped
//	decimal  01, then see types.Decimal.AppendKey
//	text     01, then its bytes, then 00 (text holds no NUL)
package keys

import (
	"encoding/binary"
	"strings"

	"rpkdb/internal/types"
)

const (
	present = 1
	null    = 2
)

// Append adds the encoding of one value of v to dst. NULL sorts last.
func Append(dst []byte, v *types.Vector, row int) []byte {
	if v.Kind == types.KindInt && !v.IsNull(row) {
		return appendInt(dst, v.Ints[row])
	}
	return AppendValue(dst, v.Kind, v.Get(row))
}

// AppendValue adds the encoding of a value to dst.
func AppendValue(dst []byte, kind types.Kind, value types.Value) []byte {
	switch {
	case value.Null:
		return append(dst, null)
	case kind == types.KindInt:
		return appendInt(dst, value.Int)
	case kind == types.KindDec:
		return value.Dec.AppendKey(append(dst, present))
	}
	return append(append(append(dst, present), value.Text...), 0)
}

func appendInt(dst []byte, n int64) []byte {
	return binary.BigEndian.AppendUint64(append(dst, present), uint64(n)^1<<63)
}

// CutInt splits off the first value of a key that starts with an integer. It reports false for NULL.
func CutInt(key string) (n int64, rest string, ok bool) {
	if len(key) < 9 || key[0] != present {
		return 0, key, false
	}
	return int64(binary.BigEndian.Uint64([]byte(key[1:9])) ^ 1<<63), key[9:], true
}

// CutText returns the first value of a key that starts with a text. It reports false for NULL.
func CutText(key string) (text string, ok bool) {
	if key == "" || key[0] != present {
		return "", false
	}
	text, _, _ = strings.Cut(key[1:], "\x00")
	return text, true
}

// After returns a bound above every key that starts with the values of prefix, and below every greater one.
func After(prefix []byte) []byte { return append(prefix[:len(prefix):len(prefix)], null+1) }

// AppendRow adds the encoding of one row of several vectors to dst.
func AppendRow(dst []byte, columns []*types.Vector, row int) []byte {
	for _, v := range columns {
		dst = Append(dst, v, row)
	}
	return dst
}

// Encode returns the key of each row of some vectors.
func Encode(columns []*types.Vector) []string {
	ends := make([]int, columns[0].Len())
	buffer := make([]byte, 0, 9*len(columns)*len(ends))
	for row := range ends {
		buffer = AppendRow(buffer, columns, row)
		ends[row] = len(buffer)
	}
	all, encoded, start := string(buffer), make([]string, len(ends)), 0
	for row, end := range ends {
		encoded[row], start = all[start:end], end
	}
	return encoded
}

// HasNull tells whether one row of some vectors holds a NULL.
func HasNull(columns []*types.Vector, row int) bool {
	for _, v := range columns {
		if v.IsNull(row) {
			return true
		}
	}
	return false
}
