package column

import (
	"math"
	"math/bits"
	"slices"
	"strings"
	"sync/atomic"

	"rpkdb/internal/types"
	"rpkdb/partition/sparse"
)

// A Column is the blocks of one column in one version, in the order of their positions.
// Once it has been written to, its bounds and its count of NULLs may overstate.
type Column struct {
	contents
	// all is the stored and derived blocks together, once a reader has needed them.
	all       atomic.Pointer[[]*Ref]
	readByRow atomic.Int64
}

type contents struct {
	Kind types.Kind
	// Coded is true if there are blocks and all hold codes.
	Coded   bool
	bounded bool
	// Dictionary holds the text of each code as its rows. It may be nil if no block holds codes.
	Dictionary *Ref
	// Min and Max bound the stored integers, or the codes if Coded. Both are 0 if there are none.
	Min, Max int64
	Nulls    int64

	stored       []*Ref
	storedCoding *storedCoding
	remote       RemoteReader // nil except in a view from WithRemoteReader

	// The rest is set by writes.
	changes       sparse.Array[*blockChanges]
	field, blocks int
	coding        *coding
	cache         *Cache
}

// New gathers stored blocks into a column.
func New(kind types.Kind, blocks []*Ref, dictionary *Ref) *Column {
	c := &Column{contents: contents{Kind: kind, stored: blocks, Dictionary: dictionary, Coded: len(blocks) > 0, storedCoding: new(storedCoding)}}
	for _, r := range blocks {
		c.Nulls += int64(r.Nulls)
		c.Coded = c.Coded && r.Form == Codes
		if !r.OnlyNulls() {
			c.widen(r.Min, r.Max)
		}
	}
	return c
}

func (c *Column) widen(low, high int64) {
	if !c.bounded {
		c.Min, c.Max, c.bounded = low, high, true
	}
	c.Min, c.Max = min(c.Min, low), max(c.Max, high)
}

// Ref returns one of the column's blocks.
func (c *Column) Ref(block int) *Ref {
	if b := c.changes.At(int64(block)); b != nil && (*b).affects(c.field) {
		return c.derived(block, *b)
	}
	return c.stored[block]
}

// Stored returns the blocks as they are on disk, without the changes made since.
func (c *Column) Stored() []*Ref { return c.stored }

// StoredBytes is the size of the column's blocks on disk.
func (c *Column) StoredBytes() int64 {
	var n int64
	for _, r := range c.stored {
		if n += r.Bytes; r.Base != nil {
			n += r.Base.Bytes
		}
	}
	return n
}

// Value returns one row's value. It derives no block.
func (c *Column) Value(position int64) (types.Value, error) {
	if cell := c.cell(position); cell != "" {
		return cell.Value(), nil
	}
	return c.storedValue(position)
}

func (c *Column) storedValue(position int64) (types.Value, error) {
	r, row := c.stored[position>>BlockShift], int(position&(BlockRows-1))
	if r.readsPages() {
		text, err := r.pagedText(row)
		return types.Value{Text: text}, err
	}
	b, err := r.Block()
	if err == nil && r.Form == Codes {
		row = int(b.Int(row))
		b, err = c.Dictionary.Block()
	}
	switch {
	case err != nil:
		return types.Value{}, err
	case b.IsNull(row):
		return types.Value{Null: true}, nil
	case c.Kind == types.KindInt:
		return types.Value{Int: b.Int(row)}, nil
	case c.Kind == types.KindText:
		return types.Value{Text: b.Text(row)}, nil
	}
	return types.Value{Dec: b.decimals.at(row)}, nil
}

// Absent adds to refs those blocks of some rows that are on this node's disk and not in its cache, if that has room to spare.
func (c *Column) Absent(refs []*Ref, positions []int64) []*Ref {
	first := len(refs)
	for _, position := range positions {
		if block := int(position >> BlockShift); block < len(c.stored) {
			r := c.stored[block]
			if r.block.Load() == nil && r.cache != nil && r.cache.isRoomy.Load() && !r.IsRemote() && !slices.Contains(refs[first:], r) {
				refs = append(refs, r)
			}
		}
	}
	return refs
}

// GatherByRow is Gather for a reader that wants only these rows, so that changed blocks need not be derived whole.
func (c *Column) GatherByRow(out *types.Vector, positions []int64) error {
	if c.changes.Empty() {
		return c.Gather(out, positions)
	}
	return c.gatherByRow(out, positions)
}

func (c *Column) gatherByRow(out *types.Vector, positions []int64) error {
	out.Reset(c.Kind, len(positions))
	// Finding some cells before reading any lets their cache misses overlap.
	var cells [32]Cell
	for first := 0; first < len(positions); first += len(cells) {
		some := positions[first:min(len(positions), first+len(cells))]
		for i, position := range some {
			cells[i] = c.cell(position)
		}
		for i, cell := range cells[:len(some)] {
			switch {
			case cell == "":
				value, err := c.storedValue(some[i])
				if err != nil {
					return err
				}
				out.Set(first+i, value)
			case cell[0] == intCell:
				out.Ints[first+i] = cell.Int()
			default:
				out.Set(first+i, cell.Value())
			}
		}
	}
	return nil
}

// Gather fills out with the values at the given positions.
func (c *Column) Gather(out *types.Vector, positions []int64) error {
	return c.gather(out, positions, &keeping{limit: math.MaxInt})
}

// GatherWithin is Gather, and returns the bytes that the texts keep in memory besides one block, if the cache is
// letting blocks go. Once those pass limit it stops, and out means nothing.
func (c *Column) GatherWithin(out *types.Vector, positions []int64, limit int) (kept int, err error) {
	k := keeping{limit: limit}
	err = c.gather(out, positions, &k)
	return k.bytes, err
}

// A keeping counts the memory that the texts of a gather keep.
type keeping struct {
	bytes, limit int
	last         *Block
}

// add takes in a text that points into a block.
func (k *keeping) add(b *Block) {
	if k.last != nil && b != k.last {
		k.bytes += len(k.last.text) + k.last.textBytes
	}
	k.last = b
}

func (c *Column) gather(out *types.Vector, positions []int64, k *keeping) error {
	if c.remote != nil {
		if local, moved, err := c.localize(positions); err != nil {
			return err
		} else if local != nil {
			return local.Gather(out, moved)
		}
	}
	if c.readsByRow(len(positions)) || c.readsPages(positions) {
		return c.gatherByRow(out, positions)
	}
	blocks := c.refs()
	out.Reset(c.Kind, len(positions))
	if c.Kind == types.KindInt {
		if err := gatherInts(out.Ints, positions, blocks); err != nil || c.Nulls == 0 {
			return err
		}
		out.Nulls = types.Sized(out.Nulls, len(positions))
		return gatherNulls(out.Nulls, positions, blocks)
	}
	var dictionary *Block
	if c.Dictionary != nil && len(positions) > 0 {
		var err error
		if dictionary, err = c.Dictionary.Block(); err != nil {
			return err
		}
	}
	if c.Nulls > 0 {
		out.Nulls = types.Sized(out.Nulls, len(positions))
	}
	if c.Coded {
		return gatherCoded(out, positions, blocks, dictionary)
	}
	for i := 0; i < len(positions) && k.bytes <= k.limit; i++ {
		p := positions[i]
		r, row := blocks[p>>BlockShift], int(p&(BlockRows-1))
		b, err := r.Block()
		if err != nil {
			return err
		}
		if b.offsets != nil && isClustered(positions[i:]) {
			n := gatherTexts(out.Texts[i:], positions[i:], b)
			if r.cache.isFull() {
				k.add(b)
			}
			if c.Nulls > 0 {
				gatherBlockNulls(out.Nulls[i:], positions[i:i+n], b)
			}
			i += n - 1
			continue
		}
		if b.offsets != nil && !isClustered(positions[i:]) && !r.cache.isFull() {
			i += gatherScatteredTexts(out, i, positions[:min(len(positions), i+scatteredRows)], blocks, b) - 1
			continue
		}
		switch r.Form {
		case Codes:
			b, row = dictionary, int(b.Int(row))
			out.Texts[i] = b.Text(row)
		case Texts:
			// While blocks are being evicted, a batch of scattered rows must not keep one in memory for each.
			switch out.Texts[i] = b.Text(row); {
			case !r.cache.isFull():
			case i == 0 || p^positions[i-1] >= BlockRows:
				out.Texts[i], k.bytes = strings.Clone(out.Texts[i]), k.bytes+len(out.Texts[i])
			default:
				k.add(b)
			}
		case Decimals:
			out.Decs[i] = b.decimals.at(row)
		}
		if c.Nulls > 0 {
			out.Nulls[i] = b.IsNull(row)
		}
	}
	return nil
}

func gatherCoded(out *types.Vector, positions []int64, blocks []*Ref, dictionary *Block) error {
	codes := scratchInts.Get().(*[]int64)
	defer scratchInts.Put(codes)
	*codes = types.Sized(*codes, len(positions))
	if err := gatherInts(*codes, positions, blocks); err != nil {
		return err
	}
	for i, code := range *codes {
		out.Texts[i] = dictionary.Text(int(code))
	}
	for i := range out.Nulls {
		out.Nulls[i] = (*codes)[i] == 0
	}
	return nil
}

// Read fills out with all the values of one block.
func (c *Column) Read(out *types.Vector, block int) error {
	if c.Kind == types.KindInt {
		return c.Ref(block).readInts(out)
	}
	scratch := scratchInts.Get().(*[]int64)
	defer scratchInts.Put(scratch)
	*scratch = types.Sized(*scratch, int(c.Ref(block).Rows))
	for i := range *scratch {
		(*scratch)[i] = int64(block<<BlockShift + i)
	}
	return c.Gather(out, *scratch)
}

// Entries returns the value of each code, starting with the NULL of code 0.
func (c *Column) Entries() (*types.Vector, error) {
	b, err := c.Dictionary.Block()
	if err != nil {
		return nil, err
	}
	v := &types.Vector{Kind: types.KindText, Texts: make([]string, c.Dictionary.Rows)}
	for code := range v.Texts {
		v.Texts[code] = b.Text(code)
	}
	v.SetNull(0)
	return v, nil
}

// MemoryBytes is about the size of the column's blocks in the cache.
func (c *Column) MemoryBytes() int64 {
	if len(c.stored) == 0 {
		return 0
	}
	r := c.stored[len(c.stored)/2]
	if r.unpatched != nil {
		r = r.unpatched
	}
	var block int64
	switch rows := int64(r.Rows); {
	case r.Form == Texts:
		// Text is commonly stored in less than half its length.
		block = 4*rows + r.Bytes*5/2
	case r.Form == Decimals:
		block = rows * int64(decimalBytes)
	case r.ID != 0:
		block = rows << max(0, bits.Len(uint(bits.Len64(uint64(r.Max-r.Min)|1)-1))-3)
	}
	return block * int64(len(c.stored))
}

// TextLength is the mean length of the texts in one of the column's blocks, if it has such a block at hand.
func (c *Column) TextLength() (length float64, ok bool) {
	if len(c.stored) == 0 {
		return 0, false
	}
	r := c.stored[len(c.stored)/2]
	if r.Form == Codes {
		r = c.Dictionary
	}
	if r.IsRemote() {
		return 0, false
	}
	b, err := r.Block()
	if err != nil {
		return 0, false
	}
	return float64(len(b.text)+b.textBytes) / float64(max(1, r.Rows)), true
}
