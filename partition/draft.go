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

// ChangeSplits lets change alter a copy of each split of a table.
func (d *Draft) ChangeSplits(table string, change func(int, *Split)) {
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

// DropLists removes the lists of one foreign key from a split that is being changed.
func (s *Split) DropLists(key KeyID) {
	s.Lists = slices.DeleteFunc(s.Lists, func(l Lists) bool { return l.Key == key })
}

// DropOverlay undoes the writes to a table since its splits were stored. It leaves
// the stored lists as they are, so it is a step of rpk.DropChanges.
func (d *Draft) DropOverlay(table string) {
	t := *d.version.Table(table)
	t.changes = nil
	d.put(&t)
}

// Retarget returns the same blocks of addresses, to be read as positions in another layout.
func (d *Draft) Retarget(blocks []*column.Ref, layout *Layout) []*column.Ref {
	metas := make([]column.Meta, len(blocks))
	for i, r := range blocks {
		metas[i] = r.Meta
	}
	return d.store.cache.Refs(metas, layout)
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
// New splits have no links and no lists, and those of other splits still follow the old layout.
// So it is a step of rpk.ReplaceRows, which mends that.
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
	return d.stage.flush()
}

// freeze makes a dictionary part of the version. It stays in memory, since applying a log record must not read a block.
func (d *Draft) freeze(dictionary *column.Dictionary) *column.Ref {
	return d.store.cache.Resident(new(column.Encoder).Encode(dictionary.Entries(), nil))
}

// SetLinks gives a foreign key its links, with an element for each block of the table. A split whose elements are empty keeps its own.
func (d *Draft) SetLinks(table string, key int, blocks []column.Meta) error {
	target := d.version.Table(d.version.Schema(table).ForeignKeys[key].Target)
	d.ChangeSplits(table, func(_ int, s *Split) {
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
	d.ChangeSplits(reference.Schema.ForeignKeys[key].Target, func(i int, s *Split) {
		if l := lists[i]; l.Offsets != nil {
			s.DropLists(id)
			s.Lists = append(s.Lists, Lists{id, cache.Refs(l.Offsets, nil), cache.Refs(l.Lengths, nil), cache.Refs(l.Entries, reference.Layout)})
		}
	})
	return d.stage.flush()
}
