package vector

import (
	"encoding/binary"
	"encoding/json"
	"math/bits"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// A Message is vectors on their way between nodes, each of its own length. Numbers are varints.
//
//	vector    kind | length | 0, or 1 and a bit for each NULL | the values that are not NULL
//	integers  0, the least, and each one's distance from it; or 1 and each one's signed step from the one before
//	decimals  for each: scale | low half, signed | high half less the low one's sign
//	texts     for each: twice its length and its bytes, or one more than twice the number of an equal one before
type Message []*types.Vector

// maxRemembered is how many different texts of a vector can be repeated by number.
const maxRemembered = 1 << 12

// ErrMalformed is the error for bytes that no process of this version has encoded.
var ErrMalformed = sqlerr.New(sqlerr.Internal, "internal error: a malformed message from another node")

// Next takes off the first vector.
func (m *Message) Next() *types.Vector {
	v := (*m)[0]
	*m = (*m)[1:]
	return v
}

// Message has the number of rows, and then the columns.
func (t *Table) Message() Message { return append(Message{Ints(int64(t.Rows))}, t.Columns...) }

// Table reverses Table.Message.
func (m Message) Table() *Table { return &Table{Rows: int(m[0].Ints[0]), Columns: m[1:]} }

// Encode returns the message as it travels.
func (m Message) Encode() (out []byte) {
	for _, v := range m {
		out = append(binary.AppendUvarint(append(out, byte(v.Kind)), uint64(v.Len())), byte(OneIf(v.HasNulls())))
		if v.HasNulls() {
			flags, known := make([]byte, (v.Len()+7)/8), []int32(nil)
			for i, null := range v.Nulls {
				if flags[i/8] |= byte(OneIf(null)) << (i % 8); !null {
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
				out = d.AppendWide(out)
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
	if out, before = append(out, byte(OneIf(gain > 0))), 0; gain > 0 {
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

// Decode reverses Encode.
func Decode(data []byte) (m Message, err error) {
	d := &decoder{rest: data}
	for len(d.rest) > 0 {
		kind, n, hasNulls := types.Kind(d.unsigned()), d.unsigned(), d.unsigned() != 0
		// Even a NULL takes a bit.
		if kind > types.KindText || n/8 > uint64(len(d.rest)) {
			return nil, ErrMalformed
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
		return nil, ErrMalformed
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
			d.bytes(uint64(v.Decs[i].ReadWide(d.rest)))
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

// Frame joins a head, as its length and its JSON, with a body.
func Frame(head any, body []byte) ([]byte, error) {
	text, err := json.Marshal(head)
	return append(append(binary.AppendUvarint(nil, uint64(len(text))), text...), body...), err
}

// Unframe reverses Frame.
func Unframe(data []byte, head any) (body []byte, err error) {
	d := decoder{rest: data}
	if json.Unmarshal(d.bytes(d.unsigned()), head) != nil {
		return nil, ErrMalformed
	}
	return d.rest, nil
}
