package hbase

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"math/big"
	"strconv"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition/hbase/thrift2"
)

// A form is how one type is written in one encoding. Whole numbers are big-endian.
type form uint8

const (
	printed    form = iota // as PostgreSQL prints it, in UTF-8
	raw                    // the bytes of a bytea
	flipped                // the integer that holds the value, with its sign bit flipped
	signed                 // that integer, in two's complement
	ieee                   // a float's own bits
	flag                   // 00 for false, FF for true
	millis                 // a signed count of milliseconds
	bigDecimal             // the scale: 4, then the unscaled number in two's complement
)

// A column reads and writes one column's values.
type column struct {
	thrift2.Column
	typ  types.Type
	form form
	// width is 0 if it varies.
	width int
}

func newColumn(t types.Type, encoding schema.Encoding) column {
	c := column{typ: t}
	switch {
	case t.ID == types.Bytea:
		c.form = raw
	case encoding == schema.JavaBytes && t.ID == types.Numeric:
		c.form = bigDecimal
	case encoding == schema.AsText || t.Kind() != types.KindInt:
	case t.ID == types.Bool:
		c.form, c.width = flag, 1
	case encoding == schema.Ordered || t.IsInteger():
		c.form, c.width = flipped, 8
		switch t.ID {
		case types.SmallInt:
			c.width = 2
		case types.Integer, types.Date:
			c.width = 4
		}
		if encoding != schema.Ordered {
			c.form = signed
		}
	case t.ID == types.Real:
		c.form, c.width = ieee, 4
	case t.ID == types.Double:
		c.form, c.width = ieee, 8
	default:
		c.form, c.width = millis, 8
	}
	return c
}

// sorts tells whether the bytes are in the order of the values. Those of signed and millis are so on each side of zero.
func (c *column) sorts() bool {
	return c.form == flipped || c.form == raw || c.form == flag || c.form == printed && (c.typ.IsText() || c.typ.ID == types.UUID)
}

func (c *column) isSigned() bool { return c.form == signed || c.form == millis }

const millisPerDay = types.MicrosPerDay / 1000

// append reports false for a value that the column cannot hold.
func (c *column) append(dst []byte, v types.Value) (_ []byte, ok bool) {
	n := v.Int
	if c.typ.Kind() == types.KindInt {
		if low, high := c.typ.Limits(); n < low || n > high {
			return dst, false
		}
	}
	// A double must not find the real that it would be rounded to.
	if c.typ.ID == types.Real && c.form != flipped && types.FromFloat(float64(float32(types.ToFloat(n)))) != n {
		return dst, false
	}
	switch c.form {
	case printed:
		if c.typ.ID == types.Bool {
			return strconv.AppendBool(dst, n != 0), true
		}
		return types.AppendFormat(dst, c.typ, v), true
	case raw:
		return append(dst, types.ToBytes(v.Text)...), true
	case bigDecimal:
		if c.typ.Kind() == types.KindInt {
			v.Dec = types.NewDecimal(n, c.typ.Scale)
		}
		if !v.Dec.IsFinite() {
			return dst, false
		}
		return append(binary.BigEndian.AppendUint32(dst, uint32(v.Dec.Scale)), v.Dec.TwosComplement(1)...), true
	case flipped:
		n ^= 1 << (8*c.width - 1)
	case flag:
		n = -n
	case ieee:
		f := types.ToFloat(n)
		switch {
		case math.IsNaN(f) && c.width == 8: // Go's has other bits than Java's
			n = 0x7FF8 << 48
		case c.width == 8:
			n = int64(math.Float64bits(f))
		default:
			n = int64(math.Float32bits(float32(f)))
		}
	case millis:
		if c.typ.ID == types.Date {
			n *= millisPerDay
		} else if n /= 1000; n*1000 != v.Int {
			return dst, false
		}
	}
	for shift := 8 * (c.width - 1); shift >= 0; shift -= 8 {
		dst = append(dst, byte(n>>shift))
	}
	return dst, true
}

func (c *column) decode(data []byte) (v types.Value, err error) {
	switch {
	case c.form == raw:
		return types.Value{Text: types.FromBytes(data)}, nil
	case len(data) == 0 && !c.typ.IsText():
		return types.Value{Null: true}, nil
	case c.form == printed:
		v, err = types.Parse(c.typ, string(data))
		if low, high := c.typ.Limits(); err == nil && (v.Int < low || v.Int > high) {
			err = fmt.Errorf("it is out of range for type %s", c.typ)
		}
		return v, err
	case c.form == bigDecimal:
		return c.decodeBigDecimal(data)
	case len(data) != c.width:
		return v, fmt.Errorf("it has %d bytes, and a %s in this encoding has %d", len(data), c.typ, c.width)
	}
	n := int64(int8(data[0]))
	if c.form == flipped {
		n = int64(int8(data[0] ^ 0x80))
	}
	for _, b := range data[1:] {
		n = n<<8 | int64(b)
	}
	low, high := c.typ.Limits()
	switch {
	case c.form == flag && n != 0:
		n = 1
	case c.form == ieee && c.width == 4:
		n = types.FromFloat(float64(math.Float32frombits(uint32(n))))
	case c.form == ieee:
		n = types.FromFloat(math.Float64frombits(uint64(n)))
	case c.form == millis && c.typ.ID == types.Date:
		n = (n - (n%millisPerDay+millisPerDay)%millisPerDay) / millisPerDay
	case c.form == millis:
		n = min(max(n, low/1000-1), high/1000+1) * 1000
	}
	if n < low || n > high || c.typ.IsFloat() && types.FromFloat(types.ToFloat(n)) != n {
		return v, fmt.Errorf("it is out of range for type %s", c.typ)
	}
	return types.Value{Int: n}, nil
}

func (c *column) decodeBigDecimal(data []byte) (types.Value, error) {
	if len(data) < 5 || len(data) > (types.MaxWholeDigits+types.MaxScale)/2 {
		return types.Value{}, fmt.Errorf("it has %d bytes, which is no BigDecimal that a numeric holds", len(data))
	}
	scale, unscaled := int32(binary.BigEndian.Uint32(data)), new(big.Int).SetBytes(data[4:])
	if data[4] >= 0x80 {
		unscaled.Sub(unscaled, new(big.Int).Lsh(big.NewInt(1), uint(8*len(data[4:]))))
	}
	return types.Parse(c.typ, unscaled.String()+"e"+strconv.FormatInt(-int64(scale), 10))
}

// A Span is the values from Low to High, both included. NULL is no bound.
type Span struct{ Low, High types.Value }

// A byteSpan is a Span in bytes. Nil is no bound.
type byteSpan struct{ low, high []byte }

// spans returns bytes between which lie those of all the values in s. The column's bytes must sort, or be signed.
func (c *column) spans(s Span) (spans []byteSpan) {
	encode := func(v types.Value) []byte {
		if v.Null {
			return nil
		}
		data, _ := c.append([]byte{}, v)
		return data
	}
	if c.typ.Kind() == types.KindText {
		low, high := encode(s.Low), encode(s.High)
		if high != nil && bytes.Compare(low, high) > 0 {
			return nil
		}
		return []byteSpan{{low, high}}
	}
	low, high := c.typ.Limits()
	if !s.Low.Null {
		low = max(low, s.Low.Int)
	}
	if !s.High.Null {
		high = min(high, s.High.Int)
	}
	add := func(low, high int64) {
		if c.form == millis && c.typ.ID != types.Date && low <= high {
			low, high = low/1000*1000, high/1000*1000
			if low < 0 {
				high = min(high, -1000)
			}
		}
		if low <= high {
			spans = append(spans, byteSpan{encode(types.Value{Int: low}), encode(types.Value{Int: high})})
		}
	}
	if c.isSigned() {
		add(max(low, 0), high)
		high = min(high, -1)
	}
	add(low, high)
	return spans
}
