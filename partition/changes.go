package partition

import (
	"slices"

	"github.com/tidwall/btree"

	"rpkdb/partition/column"
	"rpkdb/partition/keys"
	"rpkdb/partition/sparse"
)

// About what the changes hold in memory besides their records, per record, row and changed list.
const (
	bytesPerRecord = 128
	bytesPerRow    = 96
	bytesPerEntry  = 80
)

// changes are what writes did to a table since its splits were stored. They are immutable.
//
// Invariants:
//  1. A key belongs to at most one live row, stored or added.
//  2. added holds exactly the live added rows.
//  3. An added row's group in the overlay is the index of the split whose range holds its key.
//  4. They are the result of applying log to the stored splits.
type changes struct {
	overlay *column.Overlay
	added   *btree.Map[string, int64]
	lists   []*listLog // by foreign key; nil for none
	log     *Record
}

// An applier applies records to a table's changes, and so makes the next ones.
type applier struct {
	table   *Table
	changes *changes
	editor  *column.Editor
	// ownsAdded is true once changes.added is a copy.
	ownsAdded bool
	key       []byte
	positions []int64
	moves     [][]listMove // by foreign key
}

func (v *Version) startApplying(old *Table) *applier {
	t, c := *old, changes{added: new(btree.Map[string, int64]), lists: make([]*listLog, len(old.Links))}
	if old.Changed() {
		c = *old.changes
		c.lists = slices.Clone(c.lists)
	} else {
		c.overlay = v.cache.NewOverlay(slices.Concat(t.Columns, t.Links), t.dead)
	}
	t.changes = &c
	a := &applier{table: &t, changes: &c, moves: make([][]listMove, len(old.Links))}
	a.editor = c.overlay.Edit(new(sparse.Owner))
	return a
}

func (a *applier) finish() *Table {
	t, overlay := a.table, a.editor.Done()
	a.changes.overlay = overlay
	for k, moves := range a.moves {
		if len(moves) > 0 {
			a.changes.lists[k] = a.changes.lists[k].with(moves)
		}
	}
	t.Columns, t.Links = overlay.Fields[:len(t.Columns):len(t.Columns)], overlay.Fields[len(t.Columns):]
	return t
}

// apply changes a version that nobody else has yet. It returns the positions of the rows that it adds.
func (v *Version) apply(table string, record Change) ([]int64, error) {
	a := v.startApplying(v.Table(table))
	if err := a.apply(record); err != nil {
		return nil, err
	}
	v.set(a.finish())
	return a.positions, nil
}

func (a *applier) apply(data Change) (err error) {
	record, in := &Record{Change: data, previous: a.changes.log}, recordReader(data[1:])
	var fields []int
	entries := int64(len(a.changes.lists))
	if record.Kind() == Updates {
		fields = in.fields()
		entries = int64(len(fields))
	}
	rows := in.number()
	a.positions = a.positions[:0]
	for k := 0; k < len(a.moves) && record.Kind() != Updates; k++ {
		a.moves[k] = slices.Grow(a.moves[k], int(rows))
	}
	for i := int64(0); i < rows && err == nil; i++ {
		switch record.Kind() {
		case Inserts:
			err = a.insert(in.row())
		case Updates:
			err = a.update(&in, fields)
		default:
			a.delete(&in)
		}
	}
	record.rows, record.bytes = rows, bytesPerRecord+int64(len(data))+rows*(bytesPerRow+entries*bytesPerEntry)
	if previous := record.previous; previous != nil {
		record.number, record.rows, record.bytes = previous.number+1, previous.rows+rows, previous.bytes+record.bytes
	}
	a.changes.log = record
	return err
}

func (a *applier) added() *btree.Map[string, int64] {
	if !a.ownsAdded {
		// Copy marks its source too, which others may be reading.
		source := *a.changes.added
		a.changes.added, a.ownsAdded = source.Copy(), true
	}
	return a.changes.added
}

func (a *applier) keyOf(row column.Row) string {
	a.key = a.key[:0]
	for _, c := range a.table.Schema.PrimaryKey {
		a.key = keys.AppendValue(a.key, a.table.Columns[c].Kind, row.Cell(c).Value())
	}
	return string(a.key)
}

func (a *applier) insert(row column.Row) error {
	key := a.keyOf(row)
	position, err := a.editor.Append(a.table.splitOf(key), row)
	if err != nil {
		return err
	}
	a.added().Load(key, position)
	for k := range a.changes.lists {
		if link := row.Cell(len(a.table.Columns) + k); !link.IsNull() {
			a.moves[k] = append(a.moves[k], listMove{row: position, from: noLink, to: link.Int()})
		}
	}
	a.positions = append(a.positions, position)
	a.table.Rows++
	return nil
}

func (a *applier) update(in *recordReader, fields []int) error {
	position, row := in.number(), in.row()
	for i, field := range fields {
		cell := row.Cell(i)
		if key := field - len(a.table.Columns); key >= 0 {
			from, to := in.number(), cell.Int()
			if cell.IsNull() {
				to = noLink
			}
			if from == to {
				continue
			}
			a.moves[key] = append(a.moves[key], listMove{position, from, to, true})
		}
		if err := a.editor.Set(position, field, cell); err != nil {
			return err
		}
	}
	return nil
}

func (a *applier) delete(in *recordReader) {
	position := in.number()
	if row := a.editor.Delete(position); row != "" {
		a.added().Delete(a.keyOf(row))
	}
	for k := range a.changes.lists {
		if link := in.number(); link != noLink {
			a.moves[k] = append(a.moves[k], listMove{row: position, from: link, to: noLink})
		}
	}
	a.table.Rows--
}

// LastRecord returns the latest write to the table, or nil.
func (t *Table) LastRecord() *Record {
	if !t.Changed() {
		return nil
	}
	return t.changes.log
}

// Backlog counts the rows written since the splits were stored, and about the memory that they hold.
func (t *Table) Backlog() (rows, bytes int64) {
	if !t.Changed() {
		return 0, 0
	}
	return t.changes.log.rows, t.changes.log.bytes
}

// A SplitChange is what writes did to one split's range.
type SplitChange struct {
	// Added counts the live rows that were added, and Deleted the stored ones that are gone since.
	Added, Deleted int
	// Blocks counts the stored blocks that were written to.
	Blocks int
}

// ChangedSplits maps the index of each split whose range was written to, to what was done.
// A table with no splits counts as having an empty one.
func (t *Table) ChangedSplits() map[int]SplitChange {
	splits := map[int]SplitChange{}
	if !t.Changed() {
		return splits
	}
	for changed := range t.changes.overlay.Changed() {
		index := changed.Group
		if index < 0 {
			index = t.Layout.SplitOf(changed.Block)
		}
		s := splits[index]
		if changed.Group >= 0 {
			s.Added += changed.Gained
		} else {
			s.Deleted, s.Blocks = s.Deleted-changed.Gained, s.Blocks+1
		}
		splits[index] = s
	}
	return splits
}

// BacklogBytes is about the memory that the changes to all tables hold.
func (v *Version) BacklogBytes() (total int64) {
	for _, t := range v.changed.Values() {
		_, bytes := t.Backlog()
		total += bytes
	}
	return total
}
