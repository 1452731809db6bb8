package rpk

import (
	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"slices"
)

// A Size describes the lists and links of one foreign key.
type Size struct {
	Target, Reference string
	// Columns are the foreign key's, in Reference.
	Columns []string
	// Entries counts all the lists, and Longest the longest one.
	Entries, Longest int64
	// Orphans counts the rows whose key holds no NULL, and has no target.
	Orphans int64
	// Runs tells whether the lists are runs of adjacent rows, which need no stored entries.
	Runs bool
	// ListBytes and LinkBytes are sizes on disk.
	ListBytes, LinkBytes int64
}

// A foreignKey is one foreign key of a table.
type foreignKey struct {
	reference *partition.Table
	index     int
}

func (k foreignKey) definition() schema.ForeignKey { return k.reference.Schema.ForeignKeys[k.index] }

func (k foreignKey) columns() []int { return k.definition().Columns }

// stored returns the key's lists, or nil.
func (k foreignKey) stored(target *partition.Table) *partition.TableLists {
	return target.Lists(k.id())
}

func (k foreignKey) id() partition.KeyID {
	return partition.KeyID{Table: k.reference.Schema.ID, Key: k.index}
}

// keysTo returns the foreign keys that refer to a table, by their tables' names.
func keysTo(v *partition.Version, target string) (found []foreignKey) {
	for _, referrer := range v.Referrers(target) {
		found = append(found, foreignKey{v.Table(referrer.Table), referrer.Key})
	}
	return found
}

// Sizes describes every foreign key, ordered by target and then reference.
func Sizes(v *partition.Version) ([]Size, error) {
	var sizes []Size
	for _, target := range v.TableNames() {
		for _, key := range keysTo(v, target) {
			lists := Open(v, key.reference, key.index)
			size := Size{
				Target: target, Reference: key.reference.Schema.Name, Columns: key.reference.Schema.Names(key.columns()),
				Entries: lists.Count(), Orphans: v.Orphans(key.definition()), Runs: lists.Runs(), LinkBytes: key.reference.Links[key.index].StoredBytes(),
			}
			isPatched := lists.changes != nil
			for _, s := range lists.target.Splits {
				if stored := s.ListsOf(key.id()); stored != nil {
					isPatched = isPatched || stored.Patch.Edits() > 0
					for _, r := range stored.Lengths {
						size.Longest = max(size.Longest, r.Max)
					}
					for _, r := range slices.Concat(stored.BlockRuns()...) {
						size.ListBytes += r.Bytes
					}
				}
			}
			if isPatched {
				var err error
				if size.Longest, err = lists.longest(); err != nil {
					return nil, err
				}
			}
			sizes = append(sizes, size)
		}
	}
	return sizes, nil
}

func (l *Lists) longest() (longest int64, err error) {
	var targets, lengths []int64
	for block := 0; block < l.target.Blocks() && err == nil; block++ {
		targets = l.target.LivePositions(targets[:0], block)
		lengths = types.Sized(lengths, len(targets))
		err = l.Lengths(lengths, targets)
		for _, length := range lengths {
			longest = max(longest, length)
		}
	}
	return longest, err
}
