package types

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// heldNaN stands for every NaN. It is above the bits of infinity.
const heldNaN = 0x7FF8 << 48

// FromFloat returns the int64 that holds f. Its order is PostgreSQL's order of
// doubles: -0 is 0, and all NaNs are one value, above every other.
func FromFloat(f float64) int64 {
	if math.IsNaN(f) {
		return heldNaN
	}
	bits := int64(math.Float64bits(f))
	sign := bits >> 63
	return (bits&math.MaxInt64 ^ sign) - sign
}

// ToFloat undoes FromFloat.
func ToFloat(held int64) float64 {
	sign := held >> 63
	return math.Float64frombits(uint64((held^sign)-sign) | uint64(sign)<<63)
}

func parseDouble(t Type, text string) (Value, error) {
	number := trimSpace(text)
	f, err := strconv.ParseFloat(number, t.floatBits())
	switch {
	case errors.Is(err, strconv.ErrRange), err == nil && f == 0 && hasNonzeroMantissa(number):
		return Value{}, outOfRange(t, text)
	case err != nil, strings.IndexByte(number, '_') >= 0:
		return Value{}, badSyntax(t, text)
	}
	return Value{Int: FromFloat(f)}, nil
}

func (t Type) floatBits() int {
	if t.ID == Real {
		return 32
	}
	return 64
}

func hasNonzeroMantissa(number string) bool {
	if end := strings.IndexAny(number, "eEpP"); end >= 0 {
		number = number[:end]
	}
	return strings.ContainsAny(number, "123456789")
}

func appendDouble(dst []byte, t Type, v Value) []byte {
	f := ToFloat(v.Int)
	switch size := math.Abs(f); {
	case math.IsInf(f, 1):
		return append(dst, "Infinity"...)
	case math.IsInf(f, -1):
		return append(dst, "-Infinity"...)
	case t.ID == Double && (size != 0 && size < 1e-4 || size >= 1e15), t.ID == Real && (size != 0 && float32(size) < 1e-4 || size >= 1e6):
		return strconv.AppendFloat(dst, f, 'e', -1, t.floatBits())
	}
	return strconv.AppendFloat(dst, f, 'f', -1, t.floatBits())
}
