package statistics

import (
	"context"
	"slices"
	"weak"

	"rpkdb/internal/types"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
	"rpkdb/partition/column"
)

// MaxUniqueRows is the size of the largest table that IsUnique reads. It takes a word a row.
const MaxUniqueRows = 1 << 20

// A uniqueness is what is known of one column in one state of its table.
type uniqueness struct {
	table    weak.Pointer[partition.Table]
	isUnique bool
}

// IsUnique is true only if no two rows have the same value in a column. Unlike all else here it is certain:
// where the sample shows no repeat, it reads the whole column, and again after any write to the table.
func (v View) IsUnique(ctx context.Context, index int) (bool, error) {
	const sampledShare = 0.9
	if v.table.Rows > MaxUniqueRows || !IsHeld(v.table) {
		return false, nil
	}
	if c, err := v.Column(index); err != nil || c.Distinct < sampledShare*float64(v.table.Rows) {
		return false, err
	}
	state := weak.Make(v.table)
	v.mu.Lock()
	known, isKnown := v.uniques[index]
	v.mu.Unlock()
	// A repeat is likely to stay, and to believe in one is safe.
	if isKnown && (known.table == state || !known.isUnique) {
		return known.isUnique, nil
	}
	hashes, err := hashColumn(ctx, v.table, index)
	if err != nil {
		return false, err
	}
	slices.Sort(hashes)
	known = uniqueness{state, len(slices.Compact(hashes)) == len(hashes)}
	v.mu.Lock()
	defer v.mu.Unlock()
	v.uniques[index] = known
	return known.isUnique, nil
}

func hashColumn(ctx context.Context, t *partition.Table, index int) ([]uint64, error) {
	hashes, positions, values := make([]uint64, 0, t.Rows), make([]int64, 0, program.BatchRows), new(types.Vector)
	for block := range t.Blocks() {
		positions = positions[:0]
		for row := range t.BlockRows(block) {
			if position := int64(block)<<column.BlockShift + int64(row); !t.IsDeleted(position) {
				positions = append(positions, position)
			}
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err := t.Columns[index].Gather(values, positions); err != nil {
			return nil, err
		}
		from := len(hashes)
		hashes = append(hashes, make([]uint64, len(positions))...)
		vector.HashRows(hashes[from:], []*types.Vector{values})
	}
	return hashes, nil
}
