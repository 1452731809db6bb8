package partition

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition/column"
)

// A Computation gives a column's new values for the rows of a table at some positions.
type Computation func(t *Table, positions []int64) (*types.Vector, error)

// ComputeColumn gives a column that Alter has added its values. They are computed from a table that has its rows at the same positions.
func (d *Draft) ComputeColumn(table string, c int, from *Table, compute Computation) error {
	t := *d.version.Table(table)
	t.Splits, t.dictionaries = slices.Clone(t.Splits), slices.Clone(t.dictionaries)
	for i, old := range t.Splits {
		s := *old
		s.Columns = slices.Clone(s.Columns)
		t.Splits[i] = &s
	}
	var positions []int64
	err := d.writeColumn(&t, c, d.NewBlockWriter(), func(block int) (*types.Vector, error) {
		positions = from.LivePositions(positions[:0], block)
		return compute(from, positions)
	})
	if err != nil {
		return err
	}
	d.put(&t)
	return d.stage.flush()
}

// writeColumn stores a column block by block, in a copy of a table that has its own splits.
func (d *Draft) writeColumn(t *Table, c int, writer *BlockWriter, valuesOf func(block int) (*types.Vector, error)) error {
	dictionary, block, isText := new(column.Dictionary), 0, false
	for _, s := range t.Splits {
		var metas []column.Meta
		for slot := 0; slot < s.Rows; slot, block = slot+column.BlockRows, block+1 {
			values, err := valuesOf(block)
			if err != nil {
				return err
			}
			if isText = values.Kind == types.KindText; textBytes(values) > column.MaxBlockText {
				return sqlerr.New(sqlerr.ProgramLimitExceeded, "the new values of %d adjacent rows take more than the limit of %d MiB", values.Len(), column.MaxBlockText>>20)
			}
			meta, err := writer.Write(values, dictionary)
			if err != nil {
				return err
			}
			metas = append(metas, meta)
		}
		s.Columns[c] = d.store.cache.Refs(metas, nil)
	}
	if isText {
		t.dictionaries[c] = d.freeze(dictionary)
	}
	return nil
}

func textBytes(values *types.Vector) (bytes int64) {
	for _, text := range values.Texts {
		bytes += int64(len(text))
	}
	return bytes
}
