package rpk

import (
	"cmp"
	"context"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/keys"
)

// A write keeps the invariant by giving each row that it inserts or updates the right links.
// The lists follow from those: a version moves a row to the list of whichever target its link names.

// OldOrphan stands among known links for a row that is an orphan already, and whose key does not change.
const OldOrphan = -2

// FindLinks returns the links of rows whose foreign key k has the values in key. A key with a NULL has a NULL link.
// known is nil, or has the links that need no lookup and NULL for the others.
// A row whose target does not exist also gets a NULL link, and its index is in missing unless it is an OldOrphan.
func FindLinks(v *partition.Version, reference *schema.Table, k int, key []*types.Vector, known *types.Vector) (links *types.Vector, missing []int32, err error) {
	links = new(types.Vector)
	links.Reset(types.KindInt, key[0].Len())
	if foreign := reference.ForeignKeys[k]; known == nil || known.HasNulls() || slices.Contains(known.Ints, OldOrphan) {
		if err := v.FindTargets(foreign, reference.TargetKeys(foreign, v.Schema(foreign.Target), key), links.Ints); err != nil {
			return nil, nil, err
		}
	}
	for row := range links.Ints {
		switch isKnown := known != nil && !known.IsNull(row); {
		case keys.HasNull(key, row):
			links.SetNull(row)
		case isKnown && known.Ints[row] != OldOrphan:
			links.Ints[row] = known.Ints[row]
		case links.Ints[row] == partition.NotFound:
			if links.SetNull(row); !isKnown {
				missing = append(missing, int32(row))
			}
		}
	}
	return links, missing, nil
}

// KeptLinks returns the links that stay when foreign key k of some rows is set to key, and NULL for the rows whose key changes.
// A row keeps even a target that its statement has removed, so that the referential action still reaches the row.
func KeptLinks(reference *partition.Table, k int, positions []int64, key []*types.Vector) (*types.Vector, error) {
	old := make([]*types.Vector, len(key))
	for i, c := range reference.Schema.ForeignKeys[k].Columns {
		old[i] = new(types.Vector)
		if err := reference.Columns[c].GatherByRow(old[i], positions); err != nil {
			return nil, err
		}
	}
	links := new(types.Vector)
	if err := reference.Links[k].GatherByRow(links, positions); err != nil {
		return nil, err
	}
	oldKeys := keys.Encode(old)
	for row, encoded := range keys.Encode(key) {
		if encoded != oldKeys[row] {
			links.SetNull(row)
		} else if links.IsNull(row) && reference.Schema.ForeignKeys[k].OrphansID != 0 {
			links.Set(row, types.Value{Int: OldOrphan})
		}
	}
	return links, nil
}

// LinkField is the number by which Version.Update knows the links of foreign key k. They come after the columns.
func LinkField(reference *schema.Table, k int) int { return len(reference.Columns) + k }

// Relink returns the version in which some rows have other links for foreign key k, and are in those targets' lists.
func Relink(v *partition.Version, reference *schema.Table, k int, positions []int64, links *types.Vector) (*partition.Version, error) {
	return v.Update(reference.Name, positions, []int{LinkField(reference, k)}, []*types.Vector{links})
}

// Referred returns those of some targets whose lists are not empty. A deleted target keeps its list until its rows leave.
func (l *Lists) Referred(targets []int64) (referred []int64, err error) {
	lengths := make([]int64, len(targets))
	if err := l.Lengths(lengths, targets); err != nil {
		return nil, err
	}
	for i, length := range lengths {
		if length > 0 {
			referred = append(referred, targets[i])
		}
	}
	return referred, nil
}

// MoveLists returns the version in which the rows that referred to from[i] through foreign key k refer to to[i], which has the same key.
// Where that is partition.NotFound, they become orphans.
func MoveLists(ctx context.Context, v *partition.Version, reference *schema.Table, k int, from, to []int64) (*partition.Version, error) {
	err := Open(v, v.Table(reference.Name), k).NewReader().Each(from, func(rows []int64, owners []int32) (err error) {
		links := new(types.Vector)
		types.Take(links, &types.Vector{Ints: to}, owners)
		for row, target := range links.Ints {
			if target == partition.NotFound {
				links.Set(row, types.Value{Null: true})
			}
		}
		v, err = Relink(v, reference, k, rows, links)
		return cmp.Or(err, ctx.Err())
	})
	return v, err
}
