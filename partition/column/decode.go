package column

import (
	"encoding/binary"
	"math/bits"
	"sync"
	"unsafe"

	"github.com/klauspost/compress/s2"

	"rpkdb/internal/types"
)

// A Translator turns the stored addresses of some table's rows into their positions, in place.
type Translator interface {
	ToPositions(addresses []int64) error
}

var scratchInts = sync.Pool{New: func() any { return new([]int64) }}

// decode builds a block from what Encode returned. It keeps no part of src.
func decode(meta Meta, src []byte, target Translator) (*Block, error) {
	scratch := scratchInts.Get().(*[]int64)
	defer scratchInts.Put(scratch)
	*scratch = types.Sized(*scratch, int(meta.Rows))
	values := *scratch

	b := new(Block)
	src, err := b.decodeNulls(meta, src)
	switch {
	case err != nil:
	case meta.Paged:
		err = b.decodePages(values, src)
	case meta.Form == Texts:
		err = b.decodeTexts(values, src)
	case meta.Form == Decimals:
		err = b.decimals.decode(values, src)
	case meta.ID != 0 && target == nil && meta.Min < meta.Max:
		err = b.decodeDistances(meta, src)
	default:
		err = decodeInts(values, meta, src)
		if err == nil && target != nil && meta.Nulls < meta.Rows {
			err = target.ToPositions(values)
		}
		b.setInts(values)
	}
	return b, err
}

func (b *Block) decodeNulls(meta Meta, src []byte) ([]byte, error) {
	if meta.Nulls == 0 || meta.Form == Codes {
		return src, nil
	}
	b.Nulls = make([]uint64, wordsFor(int(meta.Rows)))
	if meta.ID == 0 {
		for i := range b.Nulls {
			b.Nulls[i] = ^uint64(0)
		}
		return src, nil
	}
	if len(src) < 8*len(b.Nulls) {
		return nil, errMalformed
	}
	for i := range b.Nulls {
		b.Nulls[i] = binary.LittleEndian.Uint64(src[8*i:])
	}
	return src[8*len(b.Nulls):], nil
}

// decodeDistances unpacks straight into the block, since the stored distances are those that it holds.
func (b *Block) decodeDistances(meta Meta, src []byte) error {
	p, _, err := cutPacked(int(meta.Rows), src)
	if err != nil || p.low != meta.Min || int(p.width) != bits.Len64(uint64(meta.Max-meta.Min)) {
		return errMalformed
	}
	b.Min, b.Max = meta.Min, meta.Max
	switch b.allocate(int(meta.Rows)); b.Width() {
	case 1:
		unpackInto(view[uint8](b.words)[:meta.Rows], p, 0)
	case 2:
		unpackInto(view[uint16](b.words)[:meta.Rows], p, 0)
	case 4:
		unpackInto(view[uint32](b.words)[:meta.Rows], p, 0)
	default:
		unpackInto(b.words[:meta.Rows], p, 0)
	}
	return nil
}

func decodeInts(values []int64, meta Meta, src []byte) error {
	if meta.ID != 0 {
		_, err := unpack(values, src)
		return err
	}
	step := int64(0)
	if meta.Form == Sequence {
		step = 1
	}
	for i := range values {
		values[i] = meta.Min + step*int64(i)
	}
	return nil
}

func (b *Block) decodeTexts(lengths []int64, src []byte) error {
	src, err := unpack(lengths, src)
	if err != nil {
		return err
	}
	return b.inflate(lengths, len(lengths), src)
}

// inflate gives the block texts of some lengths, from S2 blocks that each hold so many rows.
func (b *Block) inflate(lengths []int64, rows int, compressed ...[]byte) error {
	b.offsets = make([]uint32, len(lengths)+1)
	for i, length := range lengths {
		if b.offsets[i+1] = b.offsets[i] + uint32(length); b.offsets[i+1] < b.offsets[i] {
			return errMalformed
		}
	}
	text := make([]byte, b.offsets[len(lengths)])
	for i, src := range compressed {
		part := text[b.offsets[i*rows]:b.offsets[min(len(lengths), (i+1)*rows)]]
		if size, err := s2.DecodedLen(src); err != nil || size != len(part) {
			return errMalformed
		}
		if _, err := s2.Decode(part, src); err != nil {
			return errMalformed
		}
	}
	b.text = unsafe.String(unsafe.SliceData(text), len(text))
	return nil
}
