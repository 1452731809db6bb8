package partition

import (
	"errors"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2"

	"rpkdb/partition/column"
	"rpkdb/partition/journal"
)

// A Loss is what it costs to go back to the last commit before the damage in a database's log.
type Loss struct {
	Damage *journal.Damage
	// Commits is the least number that are given up.
	Commits int
	// Unreadable names the tables and indexes with blocks that one of those commits replaced, and that have been swept since.
	Unreadable []string
}

// Salvage takes the database in dir back to the last commit before any damage in its log,
// if accept agrees to the loss. It changes nothing otherwise, or if there is no such damage.
func Salvage(dir string, accept func(Loss) bool) (err error) {
	lock, err := claim(dir, false)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, lock.Close()) }()
	s, journals := &Store{dir: dir}, &journal.FS{Salvage: true}
	s.cache = column.NewCache(pebbleCacheBytes, s.readBlock)
	open := func(readOnly bool) error {
		return s.guard(func() (err error) {
			if s.db, err = openPebble(filepath.Join(dir, pebbleDir), storeOptions(nil, readOnly), nil, journals); err != nil {
				return s.damaged("the store", err)
			}
			return nil
		})
	}
	if err := open(true); err != nil {
		return err
	}
	loss := Loss{Damage: journals.Cut, Commits: journals.Dropped}
	loss.Unreadable, err = s.unreadable()
	if err = errors.Join(err, s.db.Close()); err != nil || loss.Damage == nil || !accept(loss) {
		return err
	}
	// Opening to write moves what is replayed to sorted files, and deletes the logs.
	journals = &journal.FS{Salvage: true}
	if err := open(false); err != nil {
		return err
	}
	return s.db.Close()
}

func (s *Store) unreadable() (names []string, err error) {
	v, err := s.restore(s, s.cache.Refs, nil)
	if err != nil {
		return nil, err
	}
	for _, t := range v.Tables() {
		lacksBlocks := false
		for _, split := range t.Splits {
			split.EachBlock(func(r *column.Ref) {
				lacksBlocks = lacksBlocks || errors.Is(s.getBlock(r.ID, func([]byte) error { return nil }), pebble.ErrNotFound)
			})
		}
		if lacksBlocks {
			names = append(names, t.Schema.Name)
		}
	}
	return names, nil
}
