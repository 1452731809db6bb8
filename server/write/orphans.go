package write

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/keys"
	"rpkdb/queries/constraint"
	"rpkdb/rpk"
)

// A foreign key that allows orphans has an index of them, and its links are right after each write: a new target adopts
// its orphans at once. To enforce such a key is then to look in that index, at the end of the statement or of the transaction.

// suspects are entries that a foreign key's index of orphans may not be left with.
type suspects struct {
	table string
	key   int
	// prefixes are whole entries, or the values of targets that were removed. "" stands for all.
	prefixes []string
	origins  []int64
}

var allEntries = []string{""}

// check returns with an error the index of the prefix at fault.
func (u suspects) check(v *partition.Version) (at int, err error) {
	for at, prefix := range u.prefixes {
		if err := rpk.RefuseOrphans(v, u.table, u.key, prefix); err != nil {
			return at, err
		}
	}
	return 0, nil
}

// targetKeys encodes the values of foreign key k as its entries start.
func (s *Statement) targetKeys(def *schema.Table, k int, values []*types.Vector) []string {
	return keys.Encode(def.TargetKeys(def.ForeignKeys[k], s.version.Schema(def.ForeignKeys[k].Target), values))
}

// adopt links the orphans that name some new rows of a table.
func (s *Statement) adopt(target *schema.Table, positions []int64, rows constraint.Rows) error {
	for _, referrer := range s.version.Referrers(target.Name) {
		reference := s.version.Schema(referrer.Table)
		key := reference.ForeignKeys[referrer.Key]
		if s.version.Orphans(key) == 0 {
			continue
		}
		referred, err := rows.Columns(key.Sought(target))
		if err != nil {
			return err
		}
		v, err := rpk.Adopt(s.ctx, s.version, reference, referrer.Key, positions, referred)
		if err != nil {
			return err
		}
		s.version = v
	}
	return nil
}

// noteMissing sees to it that some of the rows that were written, whose foreign key k found no target, are checked again.
func (s *Statement) noteMissing(written oldRows, k int, values []*types.Vector, missing []int32, origins []int64) {
	def, key := written.def, written.def.ForeignKeys[k]
	if len(missing) == 0 || key.Validity == schema.NotEnforced {
		return
	}
	if written, origins = written.take(missing), slices.Clone(take(origins, missing)); key.OrphansID == 0 {
		s.unlinked = append(s.unlinked, unlinked{def, k, written.positions, origins})
		return
	}
	u := suspects{def.Name, k, s.targetKeys(def, k, partition.KeepRows(values, missing)), origins}
	for row := range u.prefixes {
		u.prefixes[row] += written.keys[row]
	}
	if s.deferrer.defers(key) {
		s.deferrer.postpone(u)
	} else {
		s.suspects = append(s.suspects, u)
	}
}

// carrySuspicion keeps suspected orphans from passing for old ones as they move, which changes their entries.
func (s *Statement) carrySuspicion(moving oldRows, k int, values []*types.Vector, known *types.Vector) {
	if moving.def.ForeignKeys[k].Validity == schema.NotEnforced || !slices.Contains(known.Ints, rpk.OldOrphan) {
		return
	}
	suspected := map[string]bool{}
	for _, u := range slices.Concat(s.suspects, s.postponed) {
		for i := 0; i < len(u.prefixes) && u.table == moving.def.Name && u.key == k; i++ {
			suspected[u.prefixes[i]] = true
		}
	}
	for row, key := range s.targetKeys(moving.def, k, values) {
		if known.Ints[row] == rpk.OldOrphan && suspected[key+moving.keys[row]] {
			known.Set(row, types.Value{Null: true})
		}
	}
}

func (s *Statement) checkSuspects() error {
	for ; len(s.suspects) > 0; s.suspects = s.suspects[1:] {
		if at, err := s.suspects[0].check(s.version); err != nil {
			return s.fault(s.suspects[0].origins, at, err)
		}
	}
	return s.ctx.Err()
}

// A timing is what SET CONSTRAINTS said of one foreign key, by its OrphansID, or with 0 of all.
type timing struct {
	key      uint32
	deferred bool
}

// defers tells whether a foreign key is checked only at the commit. The replay of a commit, which has no Txn, defers none.
func (t *Txn) defers(key schema.ForeignKey) bool {
	if t == nil || key.Timing == schema.NotDeferrable {
		return false
	}
	for _, set := range slices.Backward(t.timings) {
		if set.key == 0 || set.key == key.OrphansID {
			return set.deferred
		}
	}
	return key.Timing == schema.InitiallyDeferred
}

func (t *Txn) keyOf(u suspects) schema.ForeignKey {
	return t.version.Schema(u.table).ForeignKeys[u.key]
}

// postpone keeps suspects until the commit. A valid key has no older orphans to tell them from, so its entries are not kept.
func (t *Txn) postpone(u suspects) {
	if u.origins = nil; t.keyOf(u).Validity == schema.Valid {
		u.prefixes = allEntries
		if slices.ContainsFunc(t.postponed, func(other suspects) bool { return other.table == u.table && other.key == u.key }) {
			return
		}
	}
	t.postponed = append(t.postponed, u)
}

// checkPostponed checks the suspects that isDue picks, and forgets them if all pass.
func (t *Txn) checkPostponed(isDue func(suspects) bool) error {
	var left []suspects
	for _, u := range t.postponed {
		if !isDue(u) {
			left = append(left, u)
		} else if _, err := u.check(t.version); err != nil {
			return err
		}
	}
	t.postponed = left
	return nil
}

func (t *Txn) checkDeferredKeys() error { return t.checkPostponed(func(suspects) bool { return true }) }

// settleKeysOf checks the deferred keys from and to some tables, whose definitions or rows are about to be replaced.
func (t *Txn) settleKeysOf(tables ...string) error {
	err := t.checkPostponed(func(u suspects) bool {
		return slices.Contains(tables, u.table) || slices.Contains(tables, t.keyOf(u).Target)
	})
	if sqlerr.CodeOf(err) == sqlerr.ForeignKeyViolation {
		return sqlerr.New(sqlerr.ObjectInUse, "a table cannot be altered, truncated or dropped while a deferred key does not hold: %v", err)
	}
	return err
}

// SetConstraints defers some deferrable foreign keys until the commit, or else checks them now and after each statement. nil stands for all.
func (t *Txn) SetConstraints(foreignKeys []schema.ForeignKey, deferred bool) error {
	return t.atomically(func() error {
		if foreignKeys == nil {
			t.timings = []timing{{0, deferred}}
		}
		for _, key := range foreignKeys {
			t.timings = append(slices.DeleteFunc(slices.Clone(t.timings), func(set timing) bool { return set.key == key.OrphansID }), timing{key.OrphansID, deferred})
		}
		return t.checkPostponed(func(u suspects) bool { return !t.defers(t.keyOf(u)) })
	})
}
