package column

import (
	"rpkdb/partition/types"
)

// A Column is the blocks of one column in one version, in the order of their positions.
type Column struct {
	Kind   types.Kind
	Blocks []*Ref
	// Dictionary holds the text of each code as its rows. It may be nil if no block holds codes.
	Dictionary *Ref
	// Coded is true if there are blocks and all hold codes.
	Coded bool
	// Min and Max bound the stored integers, or the codes if Coded. Both are 0 if there are none.
	Min, Max int64
	Nulls    int64
}

// New gathers blocks into a column.
func New(kind types.Kind, blocks []*Ref, dictionary *Ref) *Column {
	c := &Column{Kind: kind, Blocks: blocks, Dictionary: dictionary, Coded: len(blocks) > 0}
	first := true
	for _, r := range blocks {
		c.Nulls += int64(r.Nulls)
		c.Coded = c.Coded && r.Form == Codes
		if r.Nulls == r.Rows && r.Form != Codes {
			continue
		}
		if first {
			c.Min, c.Max, first = r.Min, r.Max, false
		}
		c.Min, c.Max = min(c.Min, r.Min), max(c.Max, r.Max)
	}
	return c
}

// Ref returns one of the column's blocks.
func (c *Column) Ref(block int) *Ref { return c.Blocks[block] }

// StoredBytes is the size of the column's blocks on disk.
func (c *Column) StoredBytes() int64 {
	var n int64
	for _, r := range c.Blocks {
		n += r.Bytes
	}
	return n
}

// Gather fills out with the values at the given positions.
func (c *Column) Gather(out *types.Vector, positions []int64) error {
	out.Reset(c.Kind, len(positions))
	if c.Kind == types.KindInt {
		if err := c.Ints(out.Ints, positions); err != nil || c.Nulls == 0 {
			return err
		}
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
	for i, p := range positions {
		r, row := c.Blocks[p>>BlockShift], int(p&(BlockRows-1))
		b, err := r.Block()
		if err != nil {
			return err
		}
		switch r.Form {
		case Codes:
			b, row = dictionary, int(b.Int(row))
			out.Texts[i] = b.Text(row)
		case Texts:
			out.Texts[i] = b.Text(row)
		case Decimals:
			out.Decs[i] = b.decimals[row]
		}
		if c.Nulls > 0 {
			out.Nulls[i] = b.IsNull(row)
		}
	}
	return nil
}

// Read fills out with all the values of one block.
func (c *Column) Read(out *types.Vector, block int) error {
	if c.Kind == types.KindInt {
		return c.Blocks[block].readInts(out)
	}
	scratch := scratchInts.Get().(*[]int64)
	defer scratchInts.Put(scratch)
	*scratch = types.Sized(*scratch, int(c.Blocks[block].Rows))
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
