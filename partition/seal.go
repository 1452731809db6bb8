package partition

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
)

// Every value ends with a CRC-32C of its key and itself, in 4 little-endian bytes.
var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value)
}

// Seal appends the checksum to value, and so may write to its spare capacity.
func Seal(key, value []byte) []byte {
	return binary.LittleEndian.AppendUint32(value, checksum(key, value))
}

// Unseal verifies the checksum, and returns the value without it.
func Unseal(key, sealed []byte) ([]byte, error) {
	end := len(sealed) - crc32.Size
	if end < 0 || binary.LittleEndian.Uint32(sealed[end:]) != checksum(key, sealed[:end]) {
		return nil, errors.New("its checksum is wrong")
	}
	return sealed[:end], nil
}
