package pgwire

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// PostgreSQL counts from 2000-01-01.
const (
	epochDays   = 10957
	epochMicros = epochDays * types.MicrosPerDay
)

const (
	jsonbVersion = 1
	minusSign    = 0x4000
)

var network = binary.BigEndian

// A writer appends a value that is not NULL.
type writer func(out []byte, v *types.Vector, row int) []byte

func writerOf(zone *types.Zone, t types.Type, isBinary bool) writer {
	switch {
	case isBinary && t.OID() != types.Builtins[types.Text].OID && !t.IsText() && t.ID != types.JSON && t.ID != types.Unknown:
		return func(out []byte, v *types.Vector, row int) []byte { return appendBinary(out, t, v.Get(row)) }
	case t.IsHeldAsPrinted():
		return func(out []byte, v *types.Vector, row int) []byte { return append(out, v.Texts[row]...) }
	case t.IsInteger():
		return func(out []byte, v *types.Vector, row int) []byte { return strconv.AppendInt(out, v.Ints[row], 10) }
	}
	return func(out []byte, v *types.Vector, row int) []byte { return zone.AppendFormat(out, t, v.Get(row)) }
}

func appendBinary(out []byte, t types.Type, v types.Value) []byte {
	switch t.ID {
	case types.Bool:
		return append(out, byte(v.Int))
	case types.SmallInt:
		return network.AppendUint16(out, uint16(v.Int))
	case types.Integer:
		return network.AppendUint32(out, uint32(v.Int))
	case types.Date:
		return network.AppendUint32(out, uint32(sinceEpoch(v.Int, epochDays, types.InfiniteDate, math.MaxInt32)))
	case types.BigInt, types.Time:
		return network.AppendUint64(out, uint64(v.Int))
	case types.Timestamp, types.TimestampTZ:
		return network.AppendUint64(out, uint64(sinceEpoch(v.Int, epochMicros, types.InfiniteTimestamp, math.MaxInt64)))
	case types.Real:
		return network.AppendUint32(out, math.Float32bits(float32(types.ToFloat(v.Int))))
	case types.Double:
		return network.AppendUint64(out, math.Float64bits(types.ToFloat(v.Int)))
	case types.Interval:
		span := v.Dec.Span()
		return network.AppendUint32(network.AppendUint32(network.AppendUint64(out, uint64(span.Micros)), uint32(span.Days)), uint32(span.Months))
	case types.Numeric:
		return appendNumeric(out, types.Format(t, v))
	case types.Enum:
		return types.AppendFormat(out, t, v)
	case types.Inet, types.Cidr:
		return appendNetwork(out, t, v.Text)
	case types.UUID:
		out, _ = hex.AppendDecode(out, []byte(strings.ReplaceAll(v.Text, "-", "")))
		return out
	case types.Bytea:
		return append(out, types.ToBytes(v.Text)...)
	case types.Array:
		return appendArray(out, t, v.Text)
	case types.Record:
		return appendRecord(out, t, v.Text)
	case types.JSONB:
		out = append(out, jsonbVersion)
	}
	return append(out, v.Text...)
}

// sinceEpoch gives infinity as the greatest integer of its width, and -infinity as the least.
func sinceEpoch(moment, epoch, infinity, greatest int64) int64 {
	switch moment {
	case infinity:
		return greatest
	case -infinity:
		return -greatest - 1
	}
	return moment - epoch
}

// specialSigns are what stands for the sign of a numeric that has no digits.
var specialSigns = map[string]uint16{"NaN": 0xC000, "Infinity": 0xD000, "-Infinity": 0xF000}

// appendNumeric writes: digits, weight, sign and scale, then the digits, in base 10,000; two bytes each.
func appendNumeric(out []byte, text string) []byte {
	if text[len(text)-1] > '9' {
		return network.AppendUint64(out, uint64(specialSigns[text])<<16)
	}
	text, isNegative := strings.CutPrefix(text, "-")
	whole, fraction, _ := strings.Cut(text, ".")
	digits, weight, sign := "000"[:-len(whole)&3]+whole+fraction+"000"[:-len(fraction)&3], (len(whole)+3)/4-1, 0
	for ; strings.HasPrefix(digits, "0000"); weight-- {
		digits = digits[4:]
	}
	for strings.HasSuffix(digits, "0000") {
		digits = digits[:len(digits)-4]
	}
	if digits == "" {
		weight = 0
	} else if isNegative {
		sign = minusSign
	}
	for _, field := range [...]int{len(digits) / 4, weight, sign, len(fraction)} {
		out = network.AppendUint16(out, uint16(field))
	}
	for ; digits != ""; digits = digits[4:] {
		digit, _ := strconv.Atoi(digits[:4])
		out = network.AppendUint16(out, uint16(digit))
	}
	return out
}

// readValue parses a value, which is NULL if data is nil. The result shares no memory with data.
func readValue(zone *types.Zone, t types.Type, data []byte, isBinary bool) (types.Value, error) {
	switch {
	case data == nil:
		return types.Value{Null: true}, nil
	case isBinary:
		return readBinary(t, data)
	}
	return zone.Parse(t, string(data))
}

func errBinary(t types.Type) error {
	return sqlerr.New(sqlerr.InvalidBinaryRepresentation, "incorrect binary data format for type %s", t)
}

func readBinary(t types.Type, data []byte) (types.Value, error) {
	if size := int(types.Builtins[t.ID].Bytes); size > 0 && size != len(data) {
		return types.Value{}, errBinary(t)
	}
	switch t.ID {
	case types.Array:
		return readArray(t, data)
	case types.Record:
		return types.Value{}, sqlerr.Unsupported("a record as a parameter")
	case types.Bool:
		return types.Value{Int: int64(min(data[0], 1))}, nil
	case types.SmallInt:
		return types.Value{Int: int64(int16(network.Uint16(data)))}, nil
	case types.Integer:
		return types.Value{Int: int64(int32(network.Uint32(data)))}, nil
	case types.BigInt:
		return types.Value{Int: int64(network.Uint64(data))}, nil
	case types.Date:
		return moment(t, int64(int32(network.Uint32(data))), epochDays)
	case types.Time:
		return moment(t, int64(network.Uint64(data)), 0)
	case types.Timestamp, types.TimestampTZ:
		return moment(t, int64(network.Uint64(data)), epochMicros)
	case types.Real:
		return types.Value{Int: types.FromFloat(float64(math.Float32frombits(network.Uint32(data))))}, nil
	case types.Double:
		return types.Value{Int: types.FromFloat(math.Float64frombits(network.Uint64(data)))}, nil
	case types.Interval:
		span, err := types.NewSpan(int64(int32(network.Uint32(data[12:]))), int64(int32(network.Uint32(data[8:]))), int64(network.Uint64(data)))
		return types.Value{Dec: span.Fit(t).Held()}, err
	case types.Numeric:
		return readNumeric(t, data)
	case types.Inet, types.Cidr:
		return readNetwork(t, data)
	case types.UUID:
		return types.Value{Text: types.FromUUID([16]byte(data))}, nil
	case types.Bytea:
		return types.Value{Text: types.FromBytes(data)}, nil
	case types.JSONB:
		if len(data) == 0 || data[0] != jsonbVersion {
			return types.Value{}, errBinary(t)
		}
		data = data[1:]
	}
	return types.Parse(t, string(data))
}

func moment(t types.Type, since, epoch int64) (types.Value, error) {
	switch minusInfinity, infinity := t.Extremes(); {
	case t.ID == types.Time:
	case since == math.MaxInt64, t.ID == types.Date && since == math.MaxInt32:
		return types.Value{Int: infinity}, nil
	case since == math.MinInt64, t.ID == types.Date && since == math.MinInt32:
		return types.Value{Int: minusInfinity}, nil
	}
	if low, high := t.Limits(); since < low-epoch || since > high-epoch {
		return types.Value{}, sqlerr.New(sqlerr.DatetimeFieldOverflow, "%s out of range", t)
	}
	if t.HasClock() {
		return types.Value{Int: t.RoundSeconds(since + epoch)}, nil
	}
	return types.Value{Int: since + epoch}, nil
}

func readNumeric(t types.Type, data []byte) (types.Value, error) {
	if len(data) < 8 || len(data) != 8+2*int(network.Uint16(data)) {
		return types.Value{}, errBinary(t)
	}
	weight, sign, scale := int(int16(network.Uint16(data[2:]))), network.Uint16(data[4:]), int(network.Uint16(data[6:]))
	for word, special := range specialSigns {
		if sign == special {
			return types.Parse(t, word)
		}
	}
	if sign&^minusSign != 0 || scale > types.MaxScale {
		return types.Value{}, errBinary(t)
	}
	text := []byte("+0")
	if sign == minusSign {
		text[0] = '-'
	}
	for at := 8; at < len(data); at += 2 {
		group := network.Uint16(data[at:])
		if group > 9999 {
			return types.Value{}, errBinary(t)
		}
		text = append(text, byte('0'+group/1000), byte('0'+group/100%10), byte('0'+group/10%10), byte('0'+group%10))
	}
	// The digits are padded or cut so that they end at the scale.
	length := len("+0") + max(0, 4*(weight+1)+scale)
	text = append(text, strings.Repeat("0", max(0, length-len(text)))...)
	return types.Parse(t, string(text[:length])+"e-"+strconv.Itoa(scale))
}
