package partition

import (
	"bytes"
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
	t.assemble(d.store.cache)
	d.version = d.version.redefined()
	d.version.define(t)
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

func (s *Split) setLists(l Lists) {
	s.DropLists(l.Key)
	s.Lists = append(s.Lists, l.renewed())
}

// Retarget returns the same blocks of addresses, to be read as positions in another layout.
func (d *Draft) Retarget(blocks []*column.Ref, layout *Layout) []*column.Ref {
	return d.store.cache.Refs(metasOf(blocks), layout)
}

func metasOf(blocks []*column.Ref) []column.Meta {
	metas := make([]column.Meta, len(blocks))
	for i, r := range blocks {
		metas[i] = r.Meta
	}
	return metas
}

// RetargetLists is Retarget for the lists of a split that is being changed.
func (d *Draft) RetargetLists(l *Lists, layout *Layout) {
	l.Entries, l.Patch.Rows = d.Retarget(l.Entries, layout), d.Retarget(l.Patch.Rows, layout)
	*l = l.renewed()
}

// A NewSplit is the written blocks of a split's columns, or else a split that keeps its id.
type NewSplit struct {
	FirstKey []byte
	Columns  [][]column.Meta
	Fences   [][]byte
	Filters  []column.Meta
	Kept     *Split
	// Added holds the old positions of the split's last rows, if a Flush stored those.
	Added []int64
}

// AsNew describes the columns of a split that is sorted and has no dead row, for another table or id.
func (s *Split) AsNew() NewSplit {
	written := NewSplit{FirstKey: s.FirstKey, Fences: s.Fences, Filters: metasOf(s.Filters)}
	for _, blocks := range s.Columns {
		written.Columns = append(written.Columns, metasOf(blocks))
	}
	return written
}

// SetRows gives a table other splits, in key order, and drops its changes. dictionaries has an element
// for each column, nil if it has none.
//
// New splits have no links and no lists, and those of other splits still follow the old layout.
// So it is a step of rpk.ReplaceRows, which mends that. The blocks can be read after Sync.
func (d *Draft) SetRows(table string, splits []NewSplit, dictionaries []*column.Dictionary) {
	old := d.version.Table(table)
	t := emptyTable(old.Schema)
	t.nextSplit = old.nextSplit
	stored := map[uint32]*Split{}
	for _, s := range old.Splits {
		stored[s.ID] = s
	}
	for _, written := range splits {
		if s := written.Kept; s != nil {
			// A flushed split was copied before other tables' new splits had their effect.
			if was := stored[s.ID]; was != s {
				s.Links, s.Lists = was.Links, was.Lists
			}
			t.Splits = append(t.Splits, s)
			continue
		}
		s := &Split{ID: t.nextSplit, FirstKey: written.FirstKey, Links: make([][]*column.Ref, len(t.Schema.ForeignKeys))}
		s.Fences, s.Filters = written.Fences, d.store.cache.Refs(written.Filters, nil)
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
		if dictionary == nil || len(splits) == 0 {
			continue
		}
		frozen, was := d.freeze(dictionary), old.dictionaries[c]
		if t.dictionaries[c] = frozen; was != nil && was.Meta == frozen.Meta && bytes.Equal(was.ResidentValue(), frozen.ResidentValue()) {
			t.dictionaries[c] = was
		}
	}
	d.put(t)
}

// Sync makes the blocks that have been written durable and readable.
func (d *Draft) Sync() error { return d.stage.flush() }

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
type NewLists struct {
	Offsets, Lengths, Entries []column.Meta
	Fillers                   int64
}

// SetLists gives a foreign key of table its lists, with an element for each split of its target. An empty one changes nothing.
func (d *Draft) SetLists(table string, key int, lists []NewLists) error {
	reference, cache := d.version.Table(table), d.store.cache
	id := KeyID{reference.Schema.ID, key}
	d.ChangeSplits(reference.Schema.ForeignKeys[key].Target, func(i int, s *Split) {
		if l := lists[i]; l.Offsets != nil {
			s.setLists(Lists{
				Key: id, Offsets: cache.Refs(l.Offsets, nil), Lengths: cache.Refs(l.Lengths, nil), Entries: cache.Refs(l.Entries, reference.Layout), Fillers: l.Fillers,
			})
		}
	})
	return d.stage.flush()
}
