package output

import (
	"bufio"
	"encoding/hex"
	"math"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/server/api"
	"rpkdb/server/text"
)

// rowGroupRows is also how many rows are held back, to learn the scales of numerics that declare none.
const rowGroupRows = 1 << 17

type parquetFormat struct {
	out     *bufio.Writer
	columns []text.Column
	held    []heldRow
	writer  *parquet.GenericWriter[any] // nil until the first rows are written
}

type heldRow struct {
	values []*api.Values
	row    int
}

func newParquet(out *bufio.Writer, columns []text.Column) format {
	return &parquetFormat{out: out, columns: slices.Clone(columns)}
}

func (f *parquetFormat) row(values []*api.Values, row int) error {
	if f.held = append(f.held, heldRow{values, row}); f.writer != nil || len(f.held) == rowGroupRows {
		return f.release()
	}
	return nil
}

func (f *parquetFormat) end() error {
	if err := f.release(); err != nil {
		return err
	}
	return f.writer.Close()
}

// orderedGroup keeps its columns' order, where a parquet.Group sorts them by name.
type orderedGroup struct {
	parquet.Group
	names []string
}

func (g orderedGroup) Fields() []parquet.Field {
	return slices.SortedFunc(slices.Values(g.Group.Fields()), func(a, b parquet.Field) int {
		return slices.Index(g.names, a.Name()) - slices.Index(g.names, b.Name())
	})
}

func (f *parquetFormat) start() {
	group := orderedGroup{parquet.Group{}, uniqueNames(f.columns)}
	for c, name := range group.names {
		if t := &f.columns[c].Type; t.ID == types.Numeric && t.Size == 0 {
			var wholeDigits int32
			for _, h := range f.held {
				if v := h.values[c]; !v.IsNull(h.row) {
					whole, fraction, _ := strings.Cut(strings.TrimLeft(v.Texts[h.row], "-0"), ".")
					wholeDigits, t.Scale = max(wholeDigits, int32(len(whole))), max(t.Scale, int32(len(fraction)))
				}
			}
			// Many readers take no more than 38 digits, so there are more only if these rows need them.
			if t.Size = types.MaxDigits; wholeDigits+t.Scale > t.Size {
				t.Size = min(wholeDigits+t.Scale+types.MaxDigits, types.MaxPrecision)
				t.Scale = min(t.Scale, t.Size)
			}
		}
		group.Group[name] = parquet.Optional(parquetNode(f.columns[c].Type))
	}
	f.writer = parquet.NewGenericWriter[any](f.out, parquet.NewSchema("result", group), parquet.Compression(&parquet.Zstd), parquet.MaxRowsPerRowGroup(rowGroupRows))
}

func (f *parquetFormat) release() error {
	if f.writer == nil {
		f.start()
	}
	rows := []parquet.Row{make(parquet.Row, len(f.columns))}
	for _, h := range f.held {
		for c, v := range h.values {
			if rows[0][c] = parquet.NullValue().Level(0, 0, c); v.IsNull(h.row) {
				continue
			}
			value, err := parquetValue(f.columns[c], v, h.row)
			if err != nil {
				return err
			}
			rows[0][c] = value.Level(0, 1, c)
		}
		if _, err := f.writer.WriteRows(rows); err != nil {
			return err
		}
	}
	f.held = f.held[:0]
	return nil
}

// The most digits of a decimal that Parquet holds in 32 bits.
const maxInt32Digits = 9

// decimalBytes is the width of a decimal that needs more than 64 bits.
func decimalBytes(t types.Type) int { return max(16, types.BigPower(t.Size).BitLen()/8+1) }

// withInfinity gives the infinities as DuckDB does, since Parquet has no rule: as the greatest integer and its negative.
func withInfinity(t types.Type, moment, greatest int64) int64 {
	switch low, high := t.Limits(); {
	case moment > high:
		return greatest
	case moment < low:
		return -greatest
	}
	return moment
}

func parquetNode(t types.Type) parquet.Node {
	switch t.ID {
	case types.Bool:
		return parquet.Leaf(parquet.BooleanType)
	case types.SmallInt:
		return parquet.Int(16)
	case types.Integer:
		return parquet.Int(32)
	case types.BigInt:
		return parquet.Int(64)
	case types.Real:
		return parquet.Leaf(parquet.FloatType)
	case types.Double:
		return parquet.Leaf(parquet.DoubleType)
	case types.Numeric:
		held := parquet.FixedLenByteArrayType(decimalBytes(t))
		if t.Size <= maxInt32Digits {
			held = parquet.Int32Type
		} else if t.Size <= types.MaxIntDigits {
			held = parquet.Int64Type
		}
		return parquet.Decimal(int(t.Scale), int(t.Size), held)
	case types.Date:
		return parquet.Date()
	case types.Time:
		return parquet.TimeAdjusted(parquet.Microsecond, false)
	case types.Timestamp, types.TimestampTZ:
		return parquet.TimestampAdjusted(parquet.Microsecond, t.ID == types.TimestampTZ)
	case types.UUID:
		return parquet.UUID()
	case types.Bytea:
		return parquet.Leaf(parquet.ByteArrayType)
	case types.JSON, types.JSONB:
		return parquet.JSON()
	}
	return parquet.Encoded(parquet.String(), &parquet.Plain)
}

func parquetValue(c text.Column, v *api.Values, row int) (parquet.Value, error) {
	switch c.Type.ID {
	case types.Bool:
		return parquet.BooleanValue(v.Bools[row]), nil
	case types.SmallInt, types.Integer:
		return parquet.Int32Value(int32(v.Ints[row])), nil
	case types.BigInt:
		return parquet.Int64Value(v.Ints[row]), nil
	case types.Real:
		return parquet.FloatValue(float32(v.Doubles[row])), nil
	case types.Double:
		return parquet.DoubleValue(v.Doubles[row]), nil
	case types.Bytea:
		return parquet.ByteArrayValue(v.Bytes[row]), nil
	case types.Numeric:
		return parquetDecimal(c, v.Texts[row])
	case types.UUID:
		id, err := hex.DecodeString(strings.ReplaceAll(v.Texts[row], "-", ""))
		return parquet.FixedLenByteArrayValue(id), err
	case types.Date:
		date, err := types.Parse(c.Type, v.Texts[row])
		return parquet.Int32Value(int32(withInfinity(c.Type, date.Int, math.MaxInt32))), err
	case types.Time, types.Timestamp, types.TimestampTZ:
		moment, err := types.Parse(c.Type, v.Texts[row])
		return parquet.Int64Value(withInfinity(c.Type, moment.Int, math.MaxInt64)), err
	}
	return parquet.ByteArrayValue([]byte(c.Format(v, row))), nil
}

func parquetDecimal(c text.Column, number string) (parquet.Value, error) {
	_, fraction, _ := strings.Cut(number, ".")
	v, err := types.Parse(c.Type, number)
	switch {
	case number == "NaN" || strings.HasSuffix(number, "Infinity"):
		return parquet.Value{}, sqlerr.New(sqlerr.NumericOutOfRange, "column %q: a decimal of Parquet cannot hold %s, so cast the column to float8 or text", c.Name, number)
	case err != nil || len(strings.TrimRight(fraction, "0")) > int(c.Type.Scale):
		return parquet.Value{}, sqlerr.New(sqlerr.NumericOutOfRange,
			"column %q: %s does not fit %s, which suited the first rows; Parquet needs one scale, so cast the column to numeric(p,s) or float8", c.Name, number, c.Type)
	case c.Type.Size <= maxInt32Digits:
		return parquet.Int32Value(int32(v.Int)), nil
	case c.Type.Size <= types.MaxIntDigits:
		return parquet.Int64Value(v.Int), nil
	}
	return parquet.FixedLenByteArrayValue(v.Dec.TwosComplement(decimalBytes(c.Type))), nil
}
