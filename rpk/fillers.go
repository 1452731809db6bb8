package rpk

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition"
)

// Where a foreign key leads the primary key, each list is a run of adjacent rows, and no entry need be stored or read.
// Orphans would break the runs apart. So they stay among the entries, as fillers that lie between the lists and in none.
//
//	slot      0           1
//	offsets   0           3
//	lengths   2           1
//	entries   a0  a1  a2  a3      a2 is a filler

// needsFillers tells whether a foreign key has orphans between lists that are otherwise runs.
func needsFillers(reference *partition.Table, k int, target *schema.Table) bool {
	def, key := reference.Schema, reference.Schema.ForeignKeys[k]
	return reference.Links[k].Nulls > 0 && reference.IsSorted() && key.TargetColumns == nil && slices.Equal(key.Columns, def.PrimaryKey[:min(len(def.PrimaryKey), len(key.Columns))]) &&
		def.EachKeyType(key, target, schema.ConvertsExactly)
}

// placeFillers gives each orphan of a block the link of the row before it or, at the block's start, of the first that has one.
// It returns the number of the latter. The orphans are still marked as NULL.
func placeFillers(links *types.Vector) (leading int) {
	if leading = slices.Index(links.Nulls, false); leading < 0 {
		return 0
	}
	neighbour := links.Ints[leading]
	for i, null := range links.Nulls {
		if null {
			links.Ints[i] = neighbour
		}
		neighbour = links.Ints[i]
	}
	return leading
}

// A padding counts the fillers that are stored with one list: all of them, and those that come before it.
type padding struct{ fillers, leading int32 }
