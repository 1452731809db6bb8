package intake

import (
	"cmp"
	"encoding/hex"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/parquet-go/parquet-go"
	parquetformat "github.com/parquet-go/parquet-go/format"

	"rpkdb/internal/types"
)

type printer = func(dst []byte, v parquet.Value) []byte

func describeParquet(file *parquet.File, c *parquet.Column) (column, parquetCursor) {
	described := column{name: strings.ToValidUTF8(c.Name(), "?")}
	elementLevel := 0
	if !c.Leaf() || c.Repeated() {
		if c, elementLevel = listLeaf(c); c == nil {
			described.unreadable = "a map, a struct or a list of lists"
			return described, parquetCursor{}
		}
	}
	cursor := parquetCursor{leaf: c.Index(), elementLevel: elementLevel, form: exact, values: make([]parquet.Value, parquetBatch)}
	var logical parquetformat.LogicalTypeValue
	if t := c.Type().LogicalType(); t != nil {
		logical = t.Value
	}
	// The library drops an annotation that it has no type for, and the bytes would then pass for others.
	leaves := slices.DeleteFunc(slices.Clone(file.Metadata().Schema[1:]), func(e parquetformat.SchemaElement) bool { return !e.Type.Valid })
	element := leaves[c.Index()]
	if element.LogicalType.Value != nil {
		logical = element.LogicalType.Value
	}
	if logical != nil || !element.ConvertedType.Valid {
		described.declared, cursor.print = parquetPrinter(c.Type().Kind(), logical)
	}
	switch {
	case cursor.print == nil:
		described.unreadable = "of the Parquet type " + c.Type().String()
	case elementLevel > 0:
		described.declared = types.ArrayOf(cmp.Or(described.declared, types.Type{ID: types.Text}))
	case described.declared.ID == types.Text:
		cursor.form = quoted
	}
	return described, cursor
}

// parquetPrinter returns a nil printer for a type that cannot be read.
func parquetPrinter(kind parquet.Kind, logical parquetformat.LogicalTypeValue) (types.Type, printer) {
	isInt, isBytes := kind == parquet.Int32 || kind == parquet.Int64, kind == parquet.ByteArray || kind == parquet.FixedLenByteArray
	switch l := logical.(type) {
	case nil:
		return physicalPrinter(kind)
	case *parquetformat.NullType:
		return types.Type{}, func(dst []byte, _ parquet.Value) []byte { return dst }
	case *parquetformat.StringType, *parquetformat.EnumType:
		return only(isBytes, types.Text, printBytes)
	case *parquetformat.JsonType:
		return only(isBytes, types.JSONB, printBytes)
	case *parquetformat.UUIDType:
		return only(isBytes, types.UUID, func(dst []byte, v parquet.Value) []byte {
			return append(dst, types.FromUUID([16]byte(v.ByteArray()))...)
		})
	case *parquetformat.IntType:
		switch {
		case l.IsSigned:
			return only(isInt, types.BigInt, printInt)
		case kind == parquet.Int32:
			return only(true, types.BigInt, func(dst []byte, v parquet.Value) []byte { return strconv.AppendUint(dst, uint64(v.Uint32()), 10) })
		}
		return only(isInt, types.Numeric, func(dst []byte, v parquet.Value) []byte { return strconv.AppendUint(dst, v.Uint64(), 10) })
	case *parquetformat.DecimalType:
		t, print := only((isInt || isBytes) && l.Scale >= 0 && l.Scale <= types.MaxScale, types.Numeric, decimalPrinter(l.Scale, isInt))
		if l.Precision <= types.MaxPrecision && l.Scale <= l.Precision {
			t.Size, t.Scale = l.Precision, l.Scale
		}
		return t, print
	case *parquetformat.DateType:
		return only(isInt, types.Date, func(dst []byte, v parquet.Value) []byte { return appendMoment(dst, types.Date, intOf(v)) })
	case *parquetformat.TimeType:
		return only(isInt, types.Time, clockPrinter(types.Time, l.Unit))
	case *parquetformat.TimestampType:
		if l.IsAdjustedToUTC {
			return only(isInt, types.TimestampTZ, clockPrinter(types.TimestampTZ, l.Unit))
		}
		return only(isInt, types.Timestamp, clockPrinter(types.Timestamp, l.Unit))
	}
	return types.Type{}, nil
}

func only(fits bool, id types.ID, print printer) (types.Type, printer) {
	if !fits {
		print = nil
	}
	return types.Type{ID: id}, print
}

func physicalPrinter(kind parquet.Kind) (types.Type, printer) {
	switch kind {
	case parquet.Boolean:
		return types.Type{ID: types.Bool}, func(dst []byte, v parquet.Value) []byte { return strconv.AppendBool(dst, v.Boolean()) }
	case parquet.Int32, parquet.Int64:
		return types.Type{ID: types.BigInt}, printInt
	case parquet.Float:
		return types.Type{ID: types.Real}, func(dst []byte, v parquet.Value) []byte {
			return strconv.AppendFloat(dst, float64(v.Float()), 'g', -1, 32)
		}
	case parquet.Double:
		return types.Type{ID: types.Double}, func(dst []byte, v parquet.Value) []byte {
			return types.AppendFormat(dst, types.Type{ID: types.Double}, types.Value{Int: types.FromFloat(v.Double())})
		}
	case parquet.Int96:
		return types.Type{ID: types.Timestamp}, printInt96
	}
	return types.Type{ID: types.Bytea}, func(dst []byte, v parquet.Value) []byte {
		return hex.AppendEncode(append(dst, types.BytesPrefix...), v.ByteArray())
	}
}

func intOf(v parquet.Value) int64 {
	if v.Kind() == parquet.Int32 {
		return int64(v.Int32())
	}
	return v.Int64()
}

func printInt(dst []byte, v parquet.Value) []byte { return strconv.AppendInt(dst, intOf(v), 10) }

func printBytes(dst []byte, v parquet.Value) []byte { return append(dst, v.ByteArray()...) }

// printInt96 reads the timestamps of Hive and Spark: nanoseconds since midnight, and a Julian day.
func printInt96(dst []byte, v parquet.Value) []byte {
	const julian1970 = 2440588
	parts := v.Int96()
	days := min(max(int64(parts[2])-julian1970, types.MinDate-1), types.MaxDate+1)
	return appendMoment(dst, types.Timestamp, days*types.MicrosPerDay+int64((uint64(parts[1])<<32|uint64(parts[0]))/1000))
}

// decimalPrinter reads an integer, or big-endian two's complement.
func decimalPrinter(scale int32, isInt bool) printer {
	t := types.Type{ID: types.Numeric}
	return func(dst []byte, v parquet.Value) []byte {
		if isInt {
			return types.AppendFormat(dst, t, types.Value{Dec: types.NewDecimal(intOf(v), scale)})
		}
		data := v.ByteArray()
		n := new(big.Int).SetBytes(data)
		if len(data) > 0 && data[0] >= 0x80 {
			n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(data))))
		}
		if n.IsInt64() {
			return types.AppendFormat(dst, t, types.Value{Dec: types.NewDecimal(n.Int64(), scale)})
		}
		return append(dst, new(big.Rat).SetFrac(n, new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil)).FloatString(int(scale))...)
	}
}

// clockPrinter drops what is finer than a microsecond.
func clockPrinter(id types.ID, unit parquetformat.TimeUnit) printer {
	return func(dst []byte, v parquet.Value) []byte {
		n := intOf(v)
		if n == math.MaxInt64 || n <= -math.MaxInt64 {
			return appendMoment(dst, id, n)
		}
		switch unit.Value.(type) {
		case *parquetformat.MilliSeconds:
			const pastAnyDate = 1 << 52
			n = min(max(n, -pastAnyDate), pastAnyDate) * 1000
		case *parquetformat.NanoSeconds:
			if n%1000 < 0 {
				n -= 999
			}
			n /= 1000
		}
		return appendMoment(dst, id, n)
	}
}

// appendMoment prints one that is out of range as words, which the loader refuses and shows.
// The ends of the integers are the infinities, as in DuckDB's files.
func appendMoment(dst []byte, id types.ID, n int64) []byte {
	t := types.Type{ID: id}
	greatest := int64(math.MaxInt64)
	if id == types.Date {
		greatest = math.MaxInt32
	}
	switch low, high := t.Limits(); {
	case id != types.Time && n == greatest:
		return append(dst, "infinity"...)
	case id != types.Time && (n == -greatest || n == -greatest-1):
		return append(dst, "-infinity"...)
	case n < low || n > high:
		return append(dst, "(out of range)"...)
	}
	return types.AppendFormat(dst, t, types.Value{Int: n})
}
