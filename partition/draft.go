package partition

import (
	"slices"

	"golang.org/x/sync/errgroup"

	"rpkdb/partition/column"
)

// A Draft makes a version that differs in its schema or its stored blocks.
// Nobody else sees any of it until that version is committed. Its block writers
// may work side by side; its other methods may not.
type Draft struct {
	store   *Store
	version *Version
	stage   *stage
}

// NewDraft starts from v, which the caller keeps pinned. The caller must Close
// the draft, and does so after it has committed anything of it.
func (s *Store) NewDraft(v *Version) *Draft {
	return &Draft{store: s, version: v, stage: &stage{store: s, ingests: new(errgroup.Group)}}
}

// Close gives up the blocks that no commit has taken.
func (d *Draft) Close() { d.stage.close() }

// Version returns the draft as it stands.
func (d *Draft) Version() *Version { return d.version }

// Reset goes on from v, which derives from the draft's first version or from any it has had.
func (d *Draft) Reset(v *Version) {
	d.stage.abandon()
	d.version = v
}

// NewBlockWriter returns a writer for one worker.
func (d *Draft) NewBlockWriter() *BlockWriter { return &BlockWriter{stage: d.stage} }

// put makes t the table of its name.
func (d *Draft) put(t *Table) {
	t.assemble()
	d.version = d.version.clone()
	d.version.tables[t.Schema.Name] = t
	d.version.makeCatalog(d.version.catalog.views)
}

// changeSplits lets change alter a copy of each split of a table.
func (d *Draft) changeSplits(table string, change func(int, *Split)) {
	t := *d.version.Table(table)
	t.Splits = slices.Clone(t.Splits)
	for i, old := range t.Splits {
		s := *old
		s.Links, s.Lists = slices.Clone(s.Links), slices.Clone(s.Lists)
		change(i, &s)
		t.Splits[i] = &s
	}
	d.put(&t)
}

func (s *Split) dropLists(key KeyID) {
	s.Lists = slices.DeleteFunc(s.Lists, func(l Lists) bool { return l.Key == key })
}

// DropChanges undoes the writes to some tables, which are a family. The caller then puts their rows
// back with SetRows. It also drops the stored lists that those writes added to.
func (d *Draft) DropChanges(tables []string) {
	for _, name := range tables {
		t := *d.version.Table(name)
		if !t.Changed() {
			continue
		}
		stale := make([]map[int]bool, len(t.Links))
		for k, key := range t.Schema.ForeignKeys {
			stale[k] = t.changes.lists[k].splitsOf(d.version.Table(key.Target).Layout)
		}
		t.changes = nil
		d.put(&t)
		for k, key := range t.Schema.ForeignKeys {
			d.changeSplits(key.Target, func(i int, s *Split) {
				if stale[k][i] {
					s.dropLists(KeyID{t.Schema.ID, k})
				}
			})
		}
	}
}

// splitsOf returns the indexes of the target's splits whose lists have changed.
func (c *ListChanges) splitsOf(target *Layout) map[int]bool {
	splits, last := map[int]bool{}, -1
	for position := range c.byTarget.All() {
		if block := int(position >> column.BlockShift); block != last && block < target.Blocks() {
			splits[int(target.blockSplits[block])], last = true, block
		}
	}
	return splits
}

// A NewSplit is the written blocks of a split's columns. With none, it stands for the table's split at the index Kept.
type NewSplit struct {
	FirstKey []byte
	Columns  [][]column.Meta
	Kept     int
}

// SetRows gives a table other splits, in key order, and drops its changes. dictionaries has an element
// for each column, nil if it has none. No table that refers to it may have changes.
//
// New splits have no links and no lists, and any split loses those that may name a row of a replaced
// one. Before a commit they must be built again.
func (d *Draft) SetRows(table string, splits []NewSplit, dictionaries []*column.Dictionary) error {
	old := d.version.Table(table)
	t := emptyTable(old.Schema)
	t.nextSplit = old.nextSplit
	for _, written := range splits {
		if written.Columns == nil {
			t.Splits = append(t.Splits, old.Splits[written.Kept])
			continue
		}
		s := &Split{ID: t.nextSplit, FirstKey: written.FirstKey, Links: make([][]*column.Ref, len(t.Schema.ForeignKeys))}
		t.nextSplit++
		for _, metas := range written.Columns {
			s.Columns = append(s.Columns, d.store.cache.Refs(metas, nil))
		}
		for _, meta := range written.Columns[0] {
			s.Rows += int(meta.Rows)
		}
		t.Splits = append(t.Splits, s)
	}
	t.Layout = newLayout(t.Splits)
	for c, dictionary := range dictionaries {
		if dictionary != nil && len(splits) > 0 {
			t.dictionaries[c] = d.freeze(dictionary)
		}
	}
	d.put(t)
	d.readdress(old, t)
	return d.stage.flush()
}

// freeze makes a dictionary part of the version. It is no block, since applying a record must read none.
func (d *Draft) freeze(dictionary *column.Dictionary) *column.Ref {
	return d.store.cache.Resident(new(column.Encoder).Encode(dictionary.Entries(), nil))
}

// readdress makes the links and lists that hold addresses of a table follow its new layout.
func (d *Draft) readdress(old, t *Table) {
	var gone []int64
	for _, s := range old.Splits {
		if t.Layout.place(int64(s.ID)).rows == 0 {
			gone = append(gone, int64(s.ID))
		}
	}
	slices.Sort(gone)
	// follow returns the same blocks in terms of the new layout, unless one may hold an address that is gone.
	follow := func(blocks []*column.Ref) ([]*column.Ref, bool) {
		metas := make([]column.Meta, len(blocks))
		for i, r := range blocks {
			if at, _ := slices.BinarySearch(gone, r.Min>>SlotBits); !r.OnlyNulls() && at < len(gone) && gone[at] <= r.Max>>SlotBits {
				return nil, false
			}
			metas[i] = r.Meta
		}
		return d.store.cache.Refs(metas, t.Layout), true
	}
	for _, referrer := range d.version.Referrers(t.Schema.Name) {
		d.changeSplits(referrer.Table, func(_ int, s *Split) {
			if links := s.Links[referrer.Key]; links != nil {
				s.Links[referrer.Key], _ = follow(links)
			}
		})
	}
	for k, key := range t.Schema.ForeignKeys {
		id := KeyID{t.Schema.ID, k}
		// Rows that nothing has listed yet may belong in any list.
		unlisted := len(gone) == len(old.Splits)
		d.changeSplits(key.Target, func(_ int, s *Split) {
			if lists := s.ListsOf(id); lists != nil {
				var valid bool
				if lists.Entries, valid = follow(lists.Entries); !valid || unlisted {
					s.dropLists(id)
				}
			}
		})
	}
}

// SetLinks gives a foreign key its links, with an element for each block of the table. A split whose elements are empty keeps its own.
func (d *Draft) SetLinks(table string, key int, blocks []column.Meta) error {
	target := d.version.Table(d.version.Schema(table).ForeignKeys[key].Target)
	d.changeSplits(table, func(_ int, s *Split) {
		n := len(s.Columns[0])
		if blocks[0].Rows > 0 {
			s.Links[key] = d.store.cache.Refs(blocks[:n], target.Layout)
		}
		blocks = blocks[n:]
	})
	return d.stage.flush()
}

// NewLists are the written blocks of one split's Lists. The entries are addresses.
type NewLists struct{ Offsets, Lengths, Entries []column.Meta }

// SetLists gives a foreign key of table its lists, with an element for each split of its target. An empty one changes nothing.
func (d *Draft) SetLists(table string, key int, lists []NewLists) error {
	reference, cache := d.version.Table(table), d.store.cache
	id := KeyID{reference.Schema.ID, key}
	d.changeSplits(reference.Schema.ForeignKeys[key].Target, func(i int, s *Split) {
		if l := lists[i]; l.Offsets != nil {
			s.dropLists(id)
			s.Lists = append(s.Lists, Lists{id, cache.Refs(l.Offsets, nil), cache.Refs(l.Lengths, nil), cache.Refs(l.Entries, reference.Layout)})
		}
	})
	return d.stage.flush()
}
