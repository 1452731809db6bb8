package write

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/keys"
)

// bytesPerValue is about what a moved row holds for each column, besides its text.
const bytesPerValue = 16

// A move is rows whose primary key changed, or unique columns that a foreign key refers to. They have been deleted, and come
// back at the end of the statement, so that keys may pass through each other and each old key keeps its lists until then.
type move struct {
	newRows
	from []int64
}

// referredKeys returns the keys of a table by which its rows are known: the primary key, and those that foreign keys refer to.
func (s *Statement) referredKeys(def *schema.Table) [][]int {
	all := [][]int{def.PrimaryKey}
	for _, referrer := range s.version.Referrers(def.Name) {
		if columns := s.version.Schema(referrer.Table).ForeignKeys[referrer.Key].TargetColumns; columns != nil {
			all = append(all, columns)
		}
	}
	return all
}

func (s *Statement) update(rows oldRows, c change) error {
	columns := slices.Concat(slices.DeleteFunc(s.referredKeys(rows.def), func(key []int) bool { return !c.touches(key) })...)
	if len(columns) == 0 {
		return s.updateInPlace(rows, c)
	}
	t := s.version.Table(rows.def.Name)
	after, err := c.after(t, rows.positions).Columns(columns)
	if err != nil {
		return err
	}
	staying, moving, err := splitByChange(t, columns, rows.positions, after)
	if len(staying) > 0 {
		err = s.updateInPlace(rows.take(staying), c.take(staying))
	}
	if len(moving) > 0 && err == nil {
		err = s.move(rows.take(moving), c.take(moving))
	}
	return err
}

// splitByChange sorts rows by whether new values of some columns are those that they have. To the rows that
// refer to a key, it has changed even if it is only held differently, as 1 day and 24 hours are.
func splitByChange(t *partition.Table, columns []int, positions []int64, after []*types.Vector) (same, changed []int32, err error) {
	before, err := change{}.after(t, positions).Columns(columns)
	if err != nil {
		return nil, nil, err
	}
	oldKeys := keys.Encode(before)
	for row, key := range keys.Encode(after) {
		heldAlike := slices.EqualFunc(before, after, func(a, b *types.Vector) bool {
			return a.Kind != types.KindDec || a.IsNull(row) || a.Decs[row].Same(b.Decs[row])
		})
		if key == oldKeys[row] && heldAlike {
			same = append(same, int32(row))
		} else {
			changed = append(changed, int32(row))
		}
	}
	return same, changed, nil
}

func (s *Statement) move(rows oldRows, c change) error {
	def := rows.def
	columns, err := c.after(s.version.Table(def.Name), rows.positions).Columns(def.AllColumns())
	known := make(knownLinks, len(def.ForeignKeys))
	for k := 0; k < len(def.ForeignKeys) && err == nil; k++ {
		key := pick(columns, def.ForeignKeys[k].Columns)
		if known[k], err = s.linksAfter(rows, c, k, key); err == nil {
			s.carrySuspicion(rows, k, key, known[k])
		}
	}
	if err != nil {
		return err
	}
	// The caller may reuse its vectors.
	for _, column := range c.columns {
		kept := &types.Vector{Kind: columns[column].Kind}
		kept.AppendAll(columns[column])
		columns[column] = kept
	}
	for _, values := range columns {
		for _, text := range values.Texts {
			s.bytes += int64(len(text))
		}
		s.bytes += int64(values.Len()) * bytesPerValue
	}
	s.moves, s.changesKeys = append(s.moves, move{newRows{def: def, columns: columns, known: known}, rows.positions}), true
	return s.remove(rows)
}
