package column

import (
	"encoding/binary"
	"slices"
	"unsafe"

	"rpkdb/internal/types"
)

// A Row holds some values so that any one can be read without the others. It is
// stored as part of a change record, and read in place.
//
//	row   a cell for each value, then the bytes of its texts and decimals
//	cell  00 and 8 unused bytes     NULL
//	      01 integer: 8
//	      02 offset: 4, length: 4   text; the offset counts from the cell
//	      03 offset: 4, length: 4   decimal: low half 8, high half 8, scale 4, types.Decimal.AppendWide
//
// Numbers are little-endian.
type Row string

// A Cell is one value of a Row, and all that follows it there.
type Cell string

const cellBytes = 9

const (
	nullCell = iota
	intCell
	textCell
	decimalCell
)

// AppendRow adds one row of some vectors to dst.
func AppendRow(dst []byte, fields []*types.Vector, row int) []byte {
	at := len(dst)
	dst = slices.Grow(dst, len(fields)*cellBytes)[:at+len(fields)*cellBytes]
	for _, v := range fields {
		start, tag, slot := len(dst), byte(nullCell), uint64(0)
		switch {
		case v.IsNull(row):
		case v.Kind == types.KindInt:
			tag, slot = intCell, uint64(v.Ints[row])
		case v.Kind == types.KindText:
			tag, dst = textCell, append(dst, v.Texts[row]...)
		default:
			d := v.Decs[row]
			tag, dst = decimalCell, binary.LittleEndian.AppendUint64(dst, d.Lo)
			dst = d.AppendWide(binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint64(dst, uint64(d.Hi)), uint32(d.Scale)))
		}
		if tag >= textCell {
			slot = uint64(start-at) | uint64(len(dst)-start)<<32
		}
		dst[at] = tag
		binary.LittleEndian.PutUint64(dst[at+1:], slot)
		at += cellBytes
	}
	return dst
}

// Cell returns one of the row's values.
func (r Row) Cell(field int) Cell { return Cell(r[field*cellBytes:]) }

func bytesOf(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }

// IsNull tells whether the value is NULL.
func (c Cell) IsNull() bool { return c[0] == nullCell }

// Int returns an integer, or 0 for NULL.
func (c Cell) Int() int64 { return int64(binary.LittleEndian.Uint64(bytesOf(string(c[1:cellBytes])))) }

func (c Cell) text() string {
	slot := uint64(c.Int())
	return string(c[uint32(slot):][:slot>>32])
}

// Value returns a value of any kind.
func (c Cell) Value() types.Value {
	switch c[0] {
	case nullCell:
		return types.Value{Null: true}
	case intCell:
		return types.Value{Int: c.Int()}
	case textCell:
		return types.Value{Text: c.text()}
	}
	b, order := bytesOf(c.text()), binary.LittleEndian
	d := types.Decimal{Lo: order.Uint64(b), Hi: int64(order.Uint64(b[8:])), Scale: int32(order.Uint32(b[16:]))}
	d.ReadWide(b[20:]) // the record's checksum has vouched for it
	return types.Value{Dec: d}
}
