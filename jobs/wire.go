package jobs

import (
	"encoding/binary"
	"math/bits"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// A message is vectors on their way between nodes, each of its own length. Numbers are varints.
//
//	vector    kind | length | 0, or 1 and a bit for each NULL | the values that are not NULL
//	integers  0, the least, and each one's distance from it; or 1 and each one's signed step from the one before
//	decimals  for each: scale | low half, signed | high half less the low one's sign
//	texts     for each: twice its length and its bytes, or one more than twice the number of an equal one before
type message []*types.Vector

// maxRemembered is how many different texts of a vector can be repeated by number.
const maxRemembered = 1 << 12

var errMalformed = sqlerr.New(sqlerr.Internal, "internal error: a malformed message from another node")

func ints(values ...int64) *types.Vector { return &types.Vector{Ints: values} }

// next takes off the first vector.
func (m *message) next() *types.Vector {
	v := (*m)[0]
	*m = (*m)[1:]
	return v
}

func (t *table) message() message { return append(message{ints(int64(t.rows))}, t.columns...) }

func (m message) table() *table { return &table{rows: int(m[0].Ints[0]), columns: m[1:]} }

func (m message) encode() (out []byte) {
	for _, v := range m {
		out = append(binary.AppendUvarint(append(out, byte(v.Kind)), uint64(v.Len())), byte(count(v.HasNulls())))
		if v.HasNulls() {
			flags, known := make([]byte, (v.Len()+7)/8), []int32(nil)
			for i, null := range v.Nulls {
				if flags[i/8] |= byte(count(null)) << (i % 8); !null {
					known = append(known, int32(i))
				}
			}
			values := &types.Vector{}
			types.Take(values, v, known)
			out, v = append(out, flags...), values
		}
		switch v.Kind {
		case types.KindInt:
			out = appendInts(out, v.Ints)
		case types.KindDec:
			for _, d := range v.Decs {
				out = binary.AppendVarint(binary.AppendVarint(binary.AppendVarint(out, int64(d.Scale)), int64(d.Lo)), d.Hi-int64(d.Lo)>>63)
			}
		default:
			out = appendTexts(out, v.Texts)
		}
	}
	return out
}

func appendInts(out []byte, values []int64) []byte {
	var least, before int64
	for i, v := range values {
		if i == 0 || v < least {
			least = v
		}
	}
	gain := 0 // in bits, of steps over distances
	for _, v := range values {
		step := v - before
		gain, before = gain+bits.Len64(uint64(v-least))-bits.Len64(uint64(step<<1^step>>63)), v
	}
	if out, before = append(out, byte(count(gain > 0))), 0; gain > 0 {
		for _, v := range values {
			out, before = binary.AppendVarint(out, v-before), v
		}
		return out
	}
	out = binary.AppendVarint(out, least)
	for _, v := range values {
		out = binary.AppendUvarint(out, uint64(v-least))
	}
	return out
}

func appendTexts(out []byte, texts []string) []byte {
	numbers := map[string]int{}
	for _, text := range texts {
		if number, ok := numbers[text]; ok {
			out = binary.AppendUvarint(out, uint64(2*number+1))
			continue
		}
		if out = append(binary.AppendUvarint(out, uint64(2*len(text))), text...); len(numbers) < maxRemembered {
			numbers[text] = len(numbers)
		}
	}
	return out
}

// A decoder reads zeros once it has failed.
type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) unsigned() uint64 {
	n, size := binary.Uvarint(d.rest)
	if size <= 0 {
		d.rest, d.failed = nil, true
		return 0
	}
	d.rest = d.rest[size:]
	return n
}

func (d *decoder) signed() int64 {
	n := d.unsigned()
	return int64(n>>1) ^ -int64(n&1)
}

func (d *decoder) bytes(n uint64) []byte {
	if n > uint64(len(d.rest)) {
		d.rest, d.failed = nil, true
		return nil
	}
	taken := d.rest[:n]
	d.rest = d.rest[n:]
	return taken
}

func decodeMessage(data []byte) (m message, err error) {
	d := &decoder{rest: data}
	for len(d.rest) > 0 {
		kind, n, hasNulls := types.Kind(d.unsigned()), d.unsigned(), d.unsigned() != 0
		// Even a NULL takes a bit.
		if kind > types.KindText || n/8 > uint64(len(d.rest)) {
			return nil, errMalformed
		}
		v := &types.Vector{}
		if v.Reset(kind, int(n)); hasNulls {
			v.Nulls = make([]bool, n)
			for at, flags := range d.bytes((n + 7) / 8) {
				for i := 8 * at; i < min(8*at+8, int(n)); i++ {
					v.Nulls[i] = flags>>(i%8)&1 != 0
				}
			}
		}
		d.values(v)
		m = append(m, v)
	}
	if d.failed {
		return nil, errMalformed
	}
	return m, nil
}

func (d *decoder) values(v *types.Vector) {
	var base int64
	steps := v.Kind == types.KindInt && d.unsigned() != 0
	if v.Kind == types.KindInt && !steps {
		base = d.signed()
	}
	var remembered []string
	for i := range v.Len() {
		switch {
		case v.IsNull(i):
		case steps:
			base += d.signed()
			v.Ints[i] = base
		case v.Kind == types.KindInt:
			v.Ints[i] = base + int64(d.unsigned())
		case v.Kind == types.KindDec:
			scale, low := d.signed(), d.signed()
			v.Decs[i] = types.Decimal{Scale: int32(scale), Lo: uint64(low), Hi: d.signed() + low>>63}
		default:
			switch n := d.unsigned(); {
			case n%2 == 0:
				if v.Texts[i] = string(d.bytes(n / 2)); len(remembered) < maxRemembered {
					remembered = append(remembered, v.Texts[i])
				}
			case n/2 < uint64(len(remembered)):
				v.Texts[i] = remembered[n/2]
			default:
				d.failed = true
			}
		}
	}
}
