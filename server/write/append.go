package write

import (
	"cmp"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/loader"
	"rpkdb/partition"
	"rpkdb/queries/constraint"
)

// An appending is the rows of a large insert, which are staged as blocks until the statement ends.
type appending struct {
	*loader.Appender
	def     *schema.Table
	release func()
}

// stages tells whether a statement has enough rows to stage the rest. A merge keeps other
// writers from the table, so it is only for a transaction that is about to end, or that keeps them out already.
func (s *Statement) stages(table string) bool {
	return s.isAlone && s.inserted >= cmp.Or(s.db.options.SplitRows, partition.SplitRows)/8 && (s.txn.isAutocommit || slices.Contains(s.claimed, table))
}

// add inserts rows that are complete, or stages them.
func (s *Statement) add(r newRows) error {
	count := r.columns[0].Len()
	if s.inserted += count; s.appending == nil && !s.stages(r.def.Name) {
		return s.insertAndSpill(r)
	}
	rows := constraint.Rows{Count: count, Column: func(c int) (*types.Vector, error) { return r.columns[c], nil }}
	if err := s.check(r.def, rows, r.def.AllColumns(), r.origins); err != nil {
		return err
	}
	if s.appending == nil {
		options := s.db.loadOptions()
		appender, err := loader.NewAppender(s.txn.draftAtVersion(), r.def.Name, options, func(key string, origin int64) error {
			return s.fault(s.known([]int64{origin}), 0, errDuplicate(r.def, r.def.PrimaryKeyName, key))
		})
		if err != nil {
			return err
		}
		s.appending = &appending{appender, r.def, s.txn.reserve()}
	}
	return s.appending.Add(s.ctx, r.columns, r.origins)
}

func (s *Statement) insertAndSpill(r newRows) error {
	if _, err := s.insert(r); err != nil {
		return err
	}
	return s.spillIfLarge()
}

// known returns nil for the origins of rows that came from no file.
func (s *Statement) known(origins []int64) []int64 {
	if s.place == nil {
		return nil
	}
	return origins
}

func (s *Statement) stopAppending() {
	if a := s.appending; a != nil {
		a.Close()
		a.release()
		s.appending = nil
	}
}

// finishAppending merges the staged rows into their table if it can. Otherwise it inserts them, which also finds the one at fault.
func (s *Statement) finishAppending() error {
	a := s.appending
	if a == nil {
		return nil
	}
	defer s.stopAppending()
	pays, err := a.Finish(s.ctx)
	if err == nil && pays {
		pays, err = s.txn.tryClaim(a.def.Name)
	}
	if err == nil && pays {
		if err = s.merge(a); !strings.HasPrefix(string(sqlerr.CodeOf(err)), "23") {
			return err
		}
	} else if err != nil {
		return err
	}
	return a.Rows(func(columns []*types.Vector, origins []int64) error {
		return s.insertAndSpill(newRows{def: a.def, columns: columns, origins: s.known(origins), isChecked: true})
	})
}

// tryClaim takes a table if nobody else writes to it, or has since the snapshot.
func (t *Txn) tryClaim(table string) (bool, error) {
	if t.running == nil {
		return true, nil
	}
	wanted, mark := writes{claimed: []string{table}, reshaped: t.version.Family(table)}, t.lastMark
	all, err := t.try(t.running.ctx, demandOf(wanted, t.version, t.base).tables)
	if _, stale := t.findMissed(wanted); all && stale == nil {
		return true, nil
	}
	t.releaseAfter(mark)
	return false, err
}

func (s *Statement) merge(a *appending) error {
	table := []string{a.def.Name}
	var relinks []int
	for _, u := range s.unlinked {
		relinks = append(relinks, u.key)
	}
	err := s.txn.reshape(table, table, func(*partition.Draft) error { return a.Merge(s.ctx, relinks) })
	if err == nil {
		s.unlinked = nil
	}
	return err
}
