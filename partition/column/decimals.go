package column

import (
	"math/big"
	"unsafe"

	"rpkdb/internal/types"
)

// decimals are the values of a block of KindDec. Unless one is wide they hold no pointer, so
// the collector need not scan the cache.
type decimals struct {
	fixed []fixedPart
	// wide is nil, or has an entry for each row.
	wide      []*big.Int
	wideBytes int
}

type fixedPart struct {
	lo    uint64
	hi    int64
	scale int32
}

const decimalBytes = int(unsafe.Sizeof(fixedPart{}))

func decimalsOf(values []types.Decimal) decimals {
	d := decimals{fixed: make([]fixedPart, len(values))}
	for row, value := range values {
		d.set(row, value)
	}
	return d
}

func (d *decimals) set(row int, value types.Decimal) {
	if d.fixed[row] = (fixedPart{value.Lo, value.Hi, value.Scale}); value.Wide == nil {
		return
	}
	if d.wide == nil {
		d.wide = make([]*big.Int, len(d.fixed))
	}
	d.wide[row], d.wideBytes = value.Wide, d.wideBytes+types.WideBytes(value)
}

func (d *decimals) at(row int) types.Decimal {
	f := &d.fixed[row]
	value := types.Decimal{Lo: f.lo, Hi: f.hi, Scale: f.scale}
	if d.wide != nil {
		value.Wide = d.wide[row]
	}
	return value
}

func (d *decimals) size() int { return len(d.fixed)*decimalBytes + 8*len(d.wide) + d.wideBytes }

func (e *Encoder) appendDecimals(v *types.Vector) {
	for part := range 3 {
		for i, d := range v.Decs {
			if v.IsNull(i) {
				d = types.Decimal{}
			}
			e.ints[i] = [3]int64{int64(d.Lo), d.Hi, int64(d.Scale)}[part]
		}
		e.appendScratch()
	}
	for i, d := range v.Decs {
		if !v.IsNull(i) {
			e.out = d.AppendWide(e.out)
		}
	}
}

func (d *decimals) decode(values []int64, src []byte) (err error) {
	d.fixed = make([]fixedPart, len(values))
	for part := range 3 {
		if src, err = unpack(values, src); err != nil {
			return err
		}
		for i, v := range values {
			switch f := &d.fixed[i]; part {
			case 0:
				f.lo = uint64(v)
			case 1:
				f.hi = v
			default:
				f.scale = int32(v)
			}
		}
	}
	for row := range d.fixed {
		value := d.at(row)
		if n := value.ReadWide(src); n < 0 {
			return errMalformed
		} else if n > 0 {
			d.set(row, value)
			src = src[n:]
		}
	}
	return nil
}
