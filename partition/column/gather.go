package column

import (
	"sync/atomic"
	"unsafe"

	"rpkdb/internal/types"
)

// clusterRows is how many positions in a row must share a block for a loop per block to pay.
const clusterRows = 12

// scatteredRows is how many positions are taken one by one before another look at whether they cluster.
const scatteredRows = 256

// Ints fills out with the integers or codes at the given positions, which may be the same slice.
// For a NULL integer it gives some value of the same block, or 0.
func (c *Column) Ints(out, positions []int64) error {
	if c.remote != nil {
		if local, moved, err := c.localize(positions); err != nil {
			return err
		} else if local != nil {
			return local.Ints(out, moved)
		}
	}
	if !c.readsByRow(len(positions)) {
		return gatherInts(out, positions, c.refs())
	}
	for i, position := range positions {
		switch cell := c.cell(position); {
		case cell == "":
			b, err := c.stored[position>>BlockShift].Block()
			if err != nil {
				return err
			}
			out[i] = b.Int(int(position & (BlockRows - 1)))
		case c.Coded:
			out[i], _ = c.coding.code(cell)
		default:
			out[i] = cell.Int()
		}
	}
	return nil
}

func gatherInts(out, positions []int64, blocks []*Ref) error {
	for done := 0; done < len(positions); {
		rest := positions[done:]
		if !isClustered(rest) {
			if done += gatherScattered(out[done:], rest[:min(len(rest), scatteredRows)], blocks); done == len(positions) {
				break
			}
			rest = positions[done:]
		}
		b, err := blocks[rest[0]>>BlockShift].Block()
		if err != nil {
			return err
		}
		switch b.Width() {
		case 1:
			done += gatherBlock[uint8](out[done:], rest, b)
		case 2:
			done += gatherBlock[uint16](out[done:], rest, b)
		case 4:
			done += gatherBlock[uint32](out[done:], rest, b)
		default:
			done += gatherBlock[uint64](out[done:], rest, b)
		}
	}
	return nil
}

func isClustered(positions []int64) bool {
	return len(positions) > clusterRows && positions[0]^positions[clusterRows] < BlockRows
}

// gatherBlock stops at the first position in another block than the first's, and returns how far it got.
// Its loop is short, so that the CPU has many cache misses under way at once.
//
//go:noinline
func gatherBlock[T narrow](out, positions []int64, b *Block) int {
	first, base, data := positions[0]&^(BlockRows-1), b.Min, view[T](b.words)
	out = out[:len(positions)]
	i := 0
	if len(data) >= BlockRows {
		// In a whole block, one test serves four rows.
		for whole := (*[BlockRows]T)(data); i+4 <= len(positions); i += 4 {
			p, four := (*[4]int64)(unsafe.Pointer(&positions[i])), (*[4]int64)(unsafe.Pointer(&out[i]))
			w, x, y, z := p[0]-first, p[1]-first, p[2]-first, p[3]-first
			if uint64(w|x|y|z) >= BlockRows {
				break
			}
			const last = BlockRows - 1
			four[0], four[1] = base+int64(whole[w&last]), base+int64(whole[x&last])
			four[2], four[3] = base+int64(whole[y&last]), base+int64(whole[z&last])
		}
	}
	for ; i < len(positions); i++ {
		row := uint64(positions[i] - first)
		if row >= uint64(len(data)) {
			return mustProgress(i)
		}
		out[i] = base + int64(data[row])
	}
	return len(positions)
}

// gatherTexts is gatherBlock for a stored block of plain text.
func gatherTexts(out []string, positions []int64, b *Block) int {
	first, offsets, text := positions[0]&^(BlockRows-1), b.offsets, b.text
	out = out[:len(positions)]
	for i, p := range positions {
		row := uint64(p - first)
		if row >= uint64(len(offsets)-1) {
			return mustProgress(i)
		}
		out[i] = text[offsets[row]:offsets[row+1]]
	}
	return len(positions)
}

// gatherScatteredTexts starts at positions[from], whose block is b. It stops at the first
// block that is not held or is not stored plain text, and returns how many it took.
func gatherScatteredTexts(out *types.Vector, from int, positions []int64, blocks []*Ref, b *Block) int {
	texts, i := out.Texts[:len(positions)], from
	for b != nil && b.offsets != nil {
		row := int(positions[i] & (BlockRows - 1))
		if texts[i] = b.text[b.offsets[row]:b.offsets[row+1]]; out.HasNulls() {
			out.Nulls[i] = b.IsNull(row)
		}
		if i++; i == len(positions) {
			break
		}
		b = blocks[positions[i]>>BlockShift].block.Load()
	}
	touchTexts(texts[from:i])
	return i - from
}

// touchTexts reads the start of each text into the CPU's cache, with many misses under way at once.
//
//go:noinline
func touchTexts(texts []string) (sum byte) {
	for _, text := range texts {
		if text != "" {
			sum += text[0]
		}
	}
	return sum
}

func mustProgress(done int) int {
	if done == 0 {
		panic("a position lies past the end of its block")
	}
	return done
}

// gatherScattered stops at the first block that is not held, and returns how far it got.
// The positions must be those of rows.
//
//go:noinline
func gatherScattered(out, positions []int64, blocks []*Ref) int {
	out = out[:len(positions)]
	for i, p := range positions {
		r := blocks[p>>BlockShift]
		words := atomic.LoadPointer(&r.words)
		if words == nil {
			return i
		}
		bit := uint64(p&(BlockRows-1)) << (r.shift & 63)
		out[i] = r.base + int64(*(*uint64)(unsafe.Add(words, bit>>6<<3))>>(bit&63)&r.mask)
	}
	return len(positions)
}

// gatherNulls marks the positions of the NULLs among integers.
func gatherNulls(out []bool, positions []int64, blocks []*Ref) error {
	for done := 0; done < len(positions); {
		if rest := positions[done:]; !isClustered(rest) {
			if done += gatherHeldNulls(out[done:], rest[:min(len(rest), scatteredRows)], blocks); done == len(positions) {
				break
			}
		}
		b, err := blocks[positions[done]>>BlockShift].Block()
		if err != nil {
			return err
		}
		done += gatherBlockNulls(out[done:], positions[done:], b)
	}
	return nil
}

// gatherBlockNulls stops as gatherBlock does.
//
//go:noinline
func gatherBlockNulls(out []bool, positions []int64, b *Block) int {
	first, nulls := positions[0]&^(BlockRows-1), b.Nulls
	if nulls == nil {
		nulls = zeros[:BlockRows/64]
	}
	out = out[:len(positions)]
	i := 0
	if len(nulls) == BlockRows/64 {
		const last = BlockRows/8 - 1
		for whole := (*[BlockRows / 8]byte)(unsafe.Pointer(&nulls[0])); i+4 <= len(positions); i += 4 {
			p := (*[4]int64)(unsafe.Pointer(&positions[i]))
			w, x, y, z := uint64(p[0]-first), uint64(p[1]-first), uint64(p[2]-first), uint64(p[3]-first)
			if w|x|y|z >= BlockRows {
				break
			}
			*(*uint32)(unsafe.Pointer(&out[i])) = (uint32(whole[w>>3&last])>>(w&7)&1 | uint32(whole[x>>3&last])>>(x&7)&1<<8 |
				uint32(whole[y>>3&last])>>(y&7)&1<<16 | uint32(whole[z>>3&last])>>(z&7)&1<<24)
		}
	}
	for ; i < len(positions); i++ {
		row := uint64(positions[i] - first)
		if row>>6 >= uint64(len(nulls)) {
			return mustProgress(i)
		}
		out[i] = nulls[row>>6]>>(row&63)&1 != 0
	}
	return len(positions)
}

// gatherHeldNulls stops as gatherScattered does.
//
//go:noinline
func gatherHeldNulls(out []bool, positions []int64, blocks []*Ref) int {
	out = out[:len(positions)]
	for i, p := range positions {
		nulls := atomic.LoadPointer(&blocks[p>>BlockShift].nulls)
		if nulls == nil {
			return i
		}
		out[i] = *(*uint64)(unsafe.Add(nulls, p&(BlockRows-1)>>6<<3))>>(p&63)&1 != 0
	}
	return len(positions)
}

// CopyNulls marks the NULLs among the block's rows from first on. The block must have some.
func (b *Block) CopyNulls(out []bool, first int) {
	i := 0
	for ; i < len(out) && (first+i)&7 != 0; i++ {
		out[i] = b.IsNull(first + i)
	}
	for ; i+8 <= len(out); i += 8 {
		// The product has bit k of eight in its byte k, and the sum carries that to the byte's top.
		eight := b.Nulls[(first+i)>>6] >> ((first + i) & 63) & 0xff
		*(*uint64)(unsafe.Pointer(&out[i])) = (eight*0x0101010101010101&0x8040201008040201 + 0x7f7f7f7f7f7f7f7f) >> 7 & 0x0101010101010101
	}
	for ; i < len(out); i++ {
		out[i] = b.IsNull(first + i)
	}
}
