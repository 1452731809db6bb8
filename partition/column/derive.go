package column

import (
	"maps"
	"slices"
	"sync/atomic"

	"rpkdb/internal/types"
	"rpkdb/partition/sparse"
)

// A changed block is derived from the stored one and its changes when it is
// first read, and is then cached like any other. A reader of a few rows is
// spared that, and takes them one by one.
const (
	alwaysByRow = 16
	// mostByRow is how many rows of one version of a column are read one by one.
	mostByRow = 512
	// someNulls stands for an unknown number: it is neither none nor all.
	someNulls = BlockRows + 1
)

func (c *Column) readsByRow(rows int) bool {
	return !c.changes.Empty() && (rows <= alwaysByRow || c.all.Load() == nil && c.readByRow.Add(int64(rows)) <= mostByRow)
}

// cell returns the value that was last written at a position, or "".
func (c *Column) cell(position int64) Cell {
	at := c.changes.At(position >> BlockShift)
	if at == nil {
		return ""
	}
	b, row := *at, position&(BlockRows-1)
	if b.edits != nil {
		if edit := b.edits[c.field].At(row); edit != nil {
			return *edit
		}
	}
	if added := b.added.At(row); added != nil {
		return added.Cell(c.field)
	}
	return ""
}

// refs returns every block.
func (c *Column) refs() []*Ref {
	if c.changes.Empty() {
		return c.stored
	}
	if all := c.all.Load(); all != nil {
		return *all
	}
	all := make([]*Ref, c.blocks)
	copy(all, c.stored)
	for block, b := range c.changes.All() {
		if b.affects(c.field) {
			all[block] = c.derived(int(block), b)
		}
	}
	c.all.Store(&all)
	return all
}

func (c *Column) derived(block int, b *blockChanges) *Ref {
	// Another version, whose dictionary was full, may have derived this block as plain text.
	if r := b.derived[c.field].Load(); r != nil && (!c.Coded || r.Form == Codes) {
		return r
	}
	d := &derivation{kind: c.Kind, field: c.field, rows: b.rows, added: b.added, dictionary: c.Dictionary}
	if block < len(c.stored) {
		d.stored = c.stored[block]
	}
	if b.edits != nil {
		d.edits = b.edits[c.field]
	}
	r := &Ref{cache: c.cache, derive: d.block, Meta: Meta{Min: c.Min, Max: c.Max, Rows: int32(b.rows)}}
	if c.Nulls > 0 {
		r.Nulls = someNulls
	}
	if r.Form = c.derivedForm(); c.Coded {
		d.coding = c.coding
	}
	b.derived[c.field].Store(r)
	return r
}

func (c *Column) derivedForm() Form {
	switch {
	case c.Coded:
		return Codes
	case c.Kind == types.KindText:
		return Texts
	case c.Kind == types.KindDec:
		return Decimals
	}
	return Ints
}

// A derivation holds what one block needs and no more, since later versions keep it.
type derivation struct {
	kind               types.Kind
	field, rows        int
	stored, dictionary *Ref
	coding             *coding // nil unless the block is to hold codes
	added              sparse.Array[Row]
	edits              sparse.Array[Cell]
}

func (d *derivation) block() (*Block, error) {
	kind := d.kind
	if d.coding != nil {
		kind = types.KindInt
	}
	var v types.Vector
	if d.stored == nil {
		v.Reset(kind, d.rows)
	} else if err := New(kind, []*Ref{d.stored}, d.dictionary).Read(&v, 0); err != nil {
		return nil, err
	}
	set := func(row int64, cell Cell) {
		if d.coding != nil {
			v.Ints[row], _ = d.coding.code(cell)
		} else {
			v.Set(int(row), cell.Value())
		}
	}
	for row, added := range d.added.All() {
		set(row, added.Cell(d.field))
	}
	for row, cell := range d.edits.All() {
		set(row, cell)
	}
	return blockOf(&v), nil
}

// blockOf makes a block of a vector, and keeps its memory.
func blockOf(v *types.Vector) *Block {
	b := &Block{texts: v.Texts, decimals: decimalsOf(v.Decs)}
	for row, null := range v.Nulls {
		if !null {
			continue
		}
		if b.Nulls == nil {
			b.Nulls = make([]uint64, wordsFor(v.Len()))
		}
		b.Nulls[row>>6] |= 1 << (row & 63)
	}
	for _, text := range v.Texts {
		b.textBytes += len(text)
	}
	if v.Kind == types.KindInt {
		fillNulls(v)
		b.setInts(v.Ints)
	}
	return b
}

// fillNulls puts one of the integers in the place of each NULL, so that bounds stay tight. It reports false if there is none.
func fillNulls(v *types.Vector) bool {
	var filler int64
	first := slices.Index(v.Nulls, false)
	if first >= 0 {
		filler = v.Ints[first]
	}
	for row, null := range v.Nulls {
		if null {
			v.Ints[row] = filler
		}
	}
	return first >= 0 || !v.HasNulls()
}

// maxAddedEntries is how many values writes may add to a dictionary. Past it the
// column's changed blocks hold plain text, until a vacuum stores them.
const maxAddedEntries = 256

// A coding finds the codes of a dictionary that writes have added to. It is immutable.
type coding struct {
	dictionary    *Ref // the stored one
	stored, added map[string]int64
}

func (k *coding) code(cell Cell) (code int64, known bool) {
	if cell.IsNull() {
		return 0, true
	}
	if code, known = k.stored[cell.text()]; !known {
		code, known = k.added[cell.text()]
	}
	return code, known
}

// storedCoding is shared by all the versions of a stored column, so that it is built once.
type storedCoding = atomic.Pointer[coding]

func (c *Column) startCoding() error {
	if c.coding = c.storedCoding.Load(); c.coding != nil {
		return nil
	}
	entries, err := c.Entries()
	if err != nil {
		return err
	}
	c.coding = &coding{dictionary: c.Dictionary, stored: make(map[string]int64, entries.Len())}
	for code, text := range entries.Texts[1:] {
		c.coding.stored[text] = int64(code + 1)
	}
	c.storedCoding.Store(c.coding)
	return nil
}

// noteText gives a value a code, in a column that nobody reads yet.
func (c *Column) noteText(cell Cell, cache *Cache) error {
	if c.coding == nil {
		if err := c.startCoding(); err != nil {
			return err
		}
	}
	code, known := c.coding.code(cell)
	switch {
	case known:
	case len(c.coding.added) == maxAddedEntries:
		c.Coded = false
	default:
		code = int64(c.Dictionary.Rows)
		k := &coding{c.coding.dictionary, c.coding.stored, map[string]int64{cell.text(): code}}
		maps.Copy(k.added, c.coding.added)
		c.coding, c.Dictionary = k, &Ref{cache: cache, derive: k.entries, Meta: Meta{Rows: int32(code + 1), Nulls: 1, Form: Texts}}
	}
	c.widen(code, code)
	return nil
}

func (k *coding) entries() (*Block, error) {
	v := types.Vector{Kind: types.KindText, Texts: make([]string, int(k.dictionary.Rows)+len(k.added))}
	for _, codes := range []map[string]int64{k.stored, k.added} {
		for text, code := range codes {
			v.Texts[code] = text
		}
	}
	v.SetNull(0)
	return blockOf(&v), nil
}
