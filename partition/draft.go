package partition

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"rpkdb/partition/column"
	"rpkdb/partition/schema"
	"rpkdb/partition/sqlerr"
)

// A Draft is the next version in the making. Nobody else sees any of it until
// Commit. Its block writers may work side by side; its other methods may not.
type Draft struct {
	store   *Store
	version *Version
	stage   *stage
	done    bool
}

// Begin starts a draft, once no other is open. The caller must Abort it, which after Commit does nothing.
func (s *Store) Begin(ctx context.Context) (*Draft, error) {
	if s.options.ReadOnly {
		return nil, sqlerr.New(sqlerr.DiskFull, "the disk that holds %s was full when it was opened; free some space and open it again", s.dir)
	}
	if err := s.CheckRoom(0); err != nil {
		return nil, err
	}
	select {
	case s.writer <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	v := s.Current()
	d := &Draft{store: s, version: v, stage: &stage{store: s, nextBlock: v.nextBlock}}
	if err := os.MkdirAll(d.ScratchDir(), 0o777); err != nil {
		return nil, errors.Join(err, d.Abort())
	}
	return d, nil
}

// Version returns the draft as it stands.
func (d *Draft) Version() *Version { return d.version }

// ScratchDir is a directory for temporary files. It is removed when the draft ends, or after a crash.
func (d *Draft) ScratchDir() string { return filepath.Join(d.store.dir, scratchDir) }

// CheckRoom fails with 53100 unless n more bytes can be written to the scratch directory.
func (d *Draft) CheckRoom(n int64) error { return d.store.CheckRoom(n) }

// NewBlockWriter returns a writer for one worker.
func (d *Draft) NewBlockWriter() *BlockWriter { return &BlockWriter{stage: d.stage} }

// CreateTable adds an empty table. The targets of its foreign keys must exist.
func (d *Draft) CreateTable(def schema.Table) error {
	if d.version.Table(def.Name) != nil {
		return sqlerr.New(sqlerr.DuplicateTable, "table %q already exists", def.Name)
	}
	def.ID = d.version.nextTable
	d.version = d.version.with(emptyTable(&def))
	d.version.nextTable++
	return nil
}

// A NewSplit is the written blocks of a split's columns.
type NewSplit struct {
	FirstKey []byte
	Columns  [][]column.Meta
}

// SetRows fills an empty table with splits, given in key order. dictionaries has
// an element for each column, nil if it has none. Before Commit, each of the
// table's foreign keys needs SetLinks and SetLists.
func (d *Draft) SetRows(table string, splits []NewSplit, dictionaries []*column.Dictionary) error {
	old := d.version.Table(table)
	t := emptyTable(old.Schema)
	t.nextSplit = old.nextSplit
	for _, written := range splits {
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
	writer := d.NewBlockWriter()
	for c, dictionary := range dictionaries {
		if dictionary == nil {
			continue
		}
		meta, err := writer.Write(dictionary.Entries(), nil)
		if err != nil {
			return err
		}
		t.dictionaries[c] = d.store.cache.Refs([]column.Meta{meta}, nil)[0]
	}
	d.version = d.version.with(t)
	return d.stage.flush()
}

// SetLinks gives a foreign key its links: a block of target addresses for each block of the table.
func (d *Draft) SetLinks(table string, key int, blocks []column.Meta) error {
	target := d.version.Table(d.version.Schema(table).ForeignKeys[key].Target)
	refs := d.store.cache.Refs(blocks, target.Layout)
	return d.changeSplits(table, func(_ int, s *Split) {
		n := len(s.Columns[0])
		s.Links = slices.Clone(s.Links)
		s.Links[key], refs = refs[:n:n], refs[n:]
	})
}

// NewLists are the written blocks of one split's Lists. The entries are addresses.
type NewLists struct{ Offsets, Lengths, Entries []column.Meta }

// SetLists gives a foreign key of table its lists, with an element for each split of its target.
func (d *Draft) SetLists(table string, key int, lists []NewLists) error {
	reference, cache := d.version.Table(table), d.store.cache
	id := KeyID{reference.Schema.ID, key}
	return d.changeSplits(reference.Schema.ForeignKeys[key].Target, func(i int, s *Split) {
		others := slices.DeleteFunc(slices.Clone(s.Lists), func(l Lists) bool { return l.Key == id })
		s.Lists = slices.Concat(others, []Lists{{id,
			cache.Refs(lists[i].Offsets, nil), cache.Refs(lists[i].Lengths, nil), cache.Refs(lists[i].Entries, reference.Layout)}})
	})
}

// changeSplits lets change alter a copy of each split of a table.
func (d *Draft) changeSplits(table string, change func(int, *Split)) error {
	t := *d.version.Table(table)
	t.Splits = slices.Clone(t.Splits)
	for i, old := range t.Splits {
		s := *old
		change(i, &s)
		t.Splits[i] = &s
	}
	d.version = d.version.with(&t)
	return d.stage.flush()
}

// A Savepoint is a state of a draft that it can go back to.
type Savepoint struct {
	version   *Version
	nextBlock uint64
}

// Savepoint returns the draft's present state.
func (d *Draft) Savepoint() Savepoint { return Savepoint{d.version, d.stage.nextBlock} }

// RollBack undoes all that was done since a savepoint, and drops the blocks written since.
func (d *Draft) RollBack(to Savepoint) error {
	if err := d.stage.flush(); err != nil {
		return err
	}
	d.version = to.version
	d.store.cache.Clear()
	return d.store.dropBlocksFrom(to.nextBlock)
}

// Commit makes the draft durable and then current.
func (d *Draft) Commit() error {
	if err := d.stage.flush(); err != nil {
		return err
	}
	next := *d.version
	next.Number++
	next.nextBlock = d.stage.nextBlock
	batch := d.store.db.NewBatch()
	err := save(batch, d.store.Current(), &next)
	if err == nil {
		// The batch is written twice: to the log, and then to a sorted file.
		err = d.store.CheckRoom(2*int64(batch.Len()) - reserveBytes/2)
	}
	if err == nil {
		err = batch.Commit(pebble.Sync)
	}
	if err := errors.Join(err, batch.Close()); err != nil {
		return err
	}
	d.store.current.Store(&next)
	d.end()
	return nil
}

// Abort drops all that the draft wrote.
func (d *Draft) Abort() error {
	if d.done {
		return nil
	}
	d.stage.discard()
	defer d.end()
	first := d.store.Current().nextBlock
	if d.stage.nextBlock == first {
		return nil
	}
	d.store.cache.Clear()
	// The scratch files go first, as the disk may be full.
	return errors.Join(os.RemoveAll(d.ScratchDir()), d.store.dropBlocksFrom(first))
}

func (d *Draft) end() {
	// What cannot be removed now is removed on the next opening.
	_ = os.RemoveAll(d.ScratchDir())
	d.done = true
	<-d.store.writer
}
