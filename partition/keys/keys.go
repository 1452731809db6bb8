// Package keys encodes values so that their bytes sort as they do. It is the engine's own.
//
// A key of several values is their encodings in a row; no encoding is a prefix of another.
//
//	NULL     02
//	integer  01, then 8 bytes, big-endian, with the sign bit flipped
//	decimal  01, then see types.Decimal.AppendKey
//	text     01, then its bytes, then 00 (text holds no NUL)
package keys

import (
	"encoding/binary"

	"rpkdb/partition/types"
)

const (
	present = 1
	null    = 2
)

// Append adds the encoding of one value of v to dst. NULL sorts last.
func Append(dst []byte, v *types.Vector, row int) []byte {
	if v.IsNull(row) {
		return append(dst, null)
	}
	dst = append(dst, present)
	switch v.Kind {
	case types.KindInt:
		return binary.BigEndian.AppendUint64(dst, uint64(v.Ints[row])^1<<63)
	case types.KindDec:
		return v.Decs[row].AppendKey(dst)
	}
	return append(append(dst, v.Texts[row]...), 0)
}

// AppendRow adds the encoding of one row of several vectors to dst.
func AppendRow(dst []byte, columns []*types.Vector, row int) []byte {
	for _, v := range columns {
		dst = Append(dst, v, row)
	}
	return dst
}
