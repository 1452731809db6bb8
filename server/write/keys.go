package write

import (
	"cmp"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/partition"
	"rpkdb/partition/keys"
	"rpkdb/queries/constraint"
	"rpkdb/rpk"
)

// Flush does what the end of the statement does: it runs the referential actions and checks the keys.
func (s *Statement) Flush() error {
	for _, step := range []func() error{s.finishAppending, s.runActions, s.checkUnique, s.checkNoAction, s.linkLate, s.checkSuspects} {
		if err := step(); err != nil {
			return err
		}
	}
	if s.txn == nil {
		return nil
	}
	return s.spillIfLarge()
}

// unlinked are rows whose target was missing when they were written, by a key that has no index of orphans.
type unlinked struct {
	def                *schema.Table
	key                int
	positions, origins []int64
}

// linkLate links the rows whose targets came later in the statement, and fails if one is still missing.
func (s *Statement) linkLate() error {
	if err := s.linkFound(); err != nil || len(s.unlinked) == 0 {
		return err
	}
	u := s.unlinked[0]
	key, err := s.version.Table(u.def.Name).Read(u.def.ForeignKeys[u.key].Columns, u.positions[:1])
	if err != nil {
		return err
	}
	return s.fault(u.origins, 0, rpk.ErrNoTarget(u.def, u.key, key, 0))
}

// linkFound links those whose targets have come, and keeps the others.
func (s *Statement) linkFound() error {
	var kept []unlinked
	for _, u := range s.unlinked {
		t, foreign := s.version.Table(u.def.Name), u.def.ForeignKeys[u.key]
		var live []int32
		for row, position := range u.positions {
			if !t.IsDeleted(position) {
				live = append(live, int32(row))
			}
		}
		positions := take(u.positions, live)
		key, err := change{}.after(t, positions).Columns(foreign.Columns)
		if err != nil {
			return err
		}
		links, missing, err := rpk.FindLinks(s.version, u.def, u.key, key, nil)
		if err != nil {
			return err
		}
		if len(missing) > 0 {
			kept = append(kept, unlinked{u.def, u.key, take(positions, missing), take(take(u.origins, live), missing)})
		}
		if len(positions) == len(missing) {
			continue
		}
		// This changes no value, so it is not among the transaction's ops: a replay finds its own links.
		v, err := rpk.Relink(s.version, u.def, u.key, positions, links)
		if err = cmp.Or(err, s.ctx.Err()); err != nil {
			return err
		}
		s.version = v
	}
	s.unlinked = kept
	return nil
}

// uniqueKeys are keys that were written to a unique index.
type uniqueKeys struct {
	def     *schema.Table
	index   int
	keys    []string
	origins []int64
}

func (s *Statement) noteUnique(def *schema.Table, index int, rows constraint.Rows, origins []int64) error {
	if !def.Indexes[index].Unique {
		return nil
	}
	key, err := rows.Columns(def.Indexes[index].Columns)
	if err != nil {
		return err
	}
	var whole []int32
	for row := range rows.Count {
		if !keys.HasNull(key, row) {
			whole = append(whole, int32(row))
		}
	}
	s.unique = append(s.unique, uniqueKeys{def, index, take(keys.Encode(key), whole), slices.Clone(take(origins, whole))})
	s.lockUnique(s.unique[len(s.unique)-1])
	return nil
}

// keepRepeats forgets the unique keys that only one row has. The others may yet be mended.
func (s *Statement) keepRepeats() error {
	var kept []uniqueKeys
	for _, u := range s.unique {
		var repeats []int32
		hidden := s.version.Table(partition.IndexTable(u.def, u.index))
		for row, key := range u.keys {
			err := hidden.Seek(key, string(keys.After([]byte(key))), func(positions []int64) (bool, error) {
				if len(positions) > 1 {
					repeats = append(repeats, int32(row))
				}
				return false, nil
			})
			if err != nil {
				return err
			}
		}
		if len(repeats) > 0 {
			kept = append(kept, uniqueKeys{u.def, u.index, take(u.keys, repeats), take(u.origins, repeats)})
		}
		if err := s.ctx.Err(); err != nil {
			return err
		}
	}
	s.unique = kept
	return nil
}

func (s *Statement) checkUnique() error {
	if err := s.keepRepeats(); err != nil || len(s.unique) == 0 {
		return err
	}
	// The error names the row that repeats a key, and not the one that had it.
	u := s.unique[len(s.unique)-1]
	row, index := len(u.keys)-1, u.def.Indexes[u.index]
	hidden := s.version.Table(partition.IndexTable(u.def, u.index))
	return hidden.Seek(u.keys[row], "", func(positions []int64) (bool, error) {
		values, err := hidden.Keys(positions[:1])
		if err != nil {
			return false, err
		}
		return false, s.fault(u.origins, row, errDuplicate(u.def, index.Name, rpk.Describe(u.def, index.Columns, values[:len(index.Columns)], 0)))
	})
}
