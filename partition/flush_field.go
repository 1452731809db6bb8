package partition

import (
	"rpkdb/internal/types"
	"rpkdb/partition/column"
	"slices"
)

// A fieldFlush writes one column of a split, or the links of one key.
type fieldFlush struct {
	*BlockWriter
	table      *Table
	field      int
	values     *column.Column
	dictionary *column.Dictionary
	blockBytes int64
	// For links, toAddresses turns the values of the rows at some positions into what is stored, and target turns that back.
	toAddresses func(links *types.Vector, positions []int64) error
	target      column.Translator
}

// blocks returns a split's blocks with their changes, and then some added rows. first is the number of the first in its column.
func (f *fieldFlush) blocks(old []*column.Ref, first int, added []int64) ([]*column.Ref, error) {
	blocks := slices.Clone(old)
	for i, r := range old {
		var more []int64
		if i == len(old)-1 {
			room := min(len(added), column.BlockRows-int(r.Rows))
			more, added = added[:room], added[room:]
		}
		edited := f.table.changes.overlay.Edited(first+i, f.field)
		if len(edited)+len(more) == 0 {
			continue
		}
		var meta column.Meta
		var err error
		if len(more) == 0 {
			meta, err = f.patch(r, first+i, edited)
		}
		if err == nil && meta.Rows == 0 {
			meta, err = f.rewrite(r, first+i, more)
		}
		if err != nil {
			return nil, err
		}
		blocks[i] = f.ref(meta, f.target)
	}
	for positions := range slices.Chunk(added, column.BlockRows) {
		values, err := f.read(positions)
		if err != nil {
			return nil, err
		}
		meta, err := f.write(values)
		if err != nil {
			return nil, err
		}
		blocks = append(blocks, f.ref(meta, f.target))
	}
	return blocks, nil
}

// read returns the values to store for some rows that were added or edited. It reads no block.
func (f *fieldFlush) read(positions []int64) (*types.Vector, error) {
	values := new(types.Vector)
	err := f.values.GatherByRow(values, positions)
	if err == nil && f.toAddresses != nil {
		err = f.toAddresses(values, positions)
	}
	return values, err
}

func (f *fieldFlush) write(values *types.Vector) (column.Meta, error) {
	if textBytes(values) > f.blockBytes {
		return column.Meta{}, ErrMustSort
	}
	// Few values always fit a dictionary, but should not fill one that the column has outgrown.
	dictionary := f.dictionary
	if stored := f.values.Stored(); len(stored) > 0 && stored[len(stored)-1].Form != column.Codes {
		dictionary = nil
	}
	if slices.Contains(f.table.Schema.PrimaryKey, f.field) {
		return f.WriteKeys(values, dictionary)
	}
	return f.Write(values, dictionary)
}

// IsWorthPatching tells whether a patch, of which some part is new, is a better deal than storing anew what it changes.
// A patch is written whole each time, so it is given up once its rewrites have cost about as much as that.
func IsWorthPatching(patch, newPart, whole int64) bool {
	return 4*patch <= whole && patch*patch <= whole*newPart
}

// patch returns the zero Meta if the block is better written again.
func (f *fieldFlush) patch(r *column.Ref, block int, edited []int64) (column.Meta, error) {
	if !IsWorthPatching(int64(len(edited)), int64(len(edited)), int64(r.Rows)) {
		return column.Meta{}, nil
	}
	oldRows, old, err := f.values.Patch(block)
	if err != nil {
		return column.Meta{}, err
	}
	edits, err := f.read(edited)
	if err != nil {
		return column.Meta{}, err
	}
	var rows []int64
	values, next := &types.Vector{Kind: edits.Kind}, 0
	keepBelow := func(row int64) {
		for ; next < len(oldRows) && oldRows[next] <= row; next++ {
			if oldRows[next] < row {
				rows = append(rows, oldRows[next])
				values.Append(old.Get(next))
			}
		}
	}
	for i, position := range edited {
		keepBelow(position % column.BlockRows)
		rows = append(rows, position%column.BlockRows)
		values.Append(edits.Get(i))
	}
	keepBelow(column.BlockRows)
	if !IsWorthPatching(int64(len(rows)), int64(len(edited)), int64(r.Rows)) || textBytes(values) > f.blockBytes/4 {
		return column.Meta{}, nil
	}
	base := r.Meta
	if r.Base != nil {
		base = *r.Base
	}
	meta, stored := f.encoder.EncodePatch(base, rows, values, f.dictionary)
	return f.store(meta, stored)
}

// rewrite writes a block again, with its edits and some more rows.
func (f *fieldFlush) rewrite(r *column.Ref, block int, more []int64) (column.Meta, error) {
	values := new(types.Vector)
	err := f.values.Read(values, block)
	if err == nil && f.toAddresses != nil {
		positions := make([]int64, r.Rows)
		for row := range positions {
			positions[row] = int64(block<<column.BlockShift + row)
		}
		err = f.toAddresses(values, positions)
	}
	if err != nil {
		return column.Meta{}, err
	}
	added, err := f.read(more)
	if err != nil {
		return column.Meta{}, err
	}
	values.AppendAll(added)
	return f.write(values)
}
