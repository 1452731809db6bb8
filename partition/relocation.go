package partition

import (
	"errors"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/partition/column"
)

// A Relocation follows rows from a version with changes to the draft that stores them, so that the changes to
// links and lists can be stored too. It loses the rows of a split that is sorted anew.
type Relocation struct {
	draft  *Draft
	before *Version
	tables map[string]*relocated
}

type relocated struct {
	// added holds, by split id, the old positions of that split's last rows.
	added map[uint32][]int64
	// positions holds the new position of each row of each added block, or NotFound.
	positions [][]int64
}

// NewRelocation starts from the draft as it stands.
func (d *Draft) NewRelocation() *Relocation {
	return &Relocation{draft: d, before: d.version, tables: map[string]*relocated{}}
}

// Before returns the version with the changes.
func (r *Relocation) Before() *Version { return r.before }

// Note records the splits that SetRows has just given a table. The new ones that a Flush made get empty lists.
func (r *Relocation) Note(table string, splits []NewSplit) {
	old, t := r.before.Table(table), r.draft.version.Table(table)
	moved, hasNew := &relocated{added: map[uint32][]int64{}}, false
	for block := old.Layout.Blocks(); block < old.Blocks(); block++ {
		moved.positions = append(moved.positions, slices.Repeat([]int64{NotFound}, old.BlockRows(block)))
	}
	for i, s := range t.Splits {
		added := splits[i].Added
		if len(added) == 0 {
			continue
		}
		moved.added[s.ID], hasNew = added, hasNew || splits[i].Kept == nil
		for j, was := range added {
			moved.positions[int(was>>column.BlockShift)-old.Layout.Blocks()][was%column.BlockRows] = t.Layout.First(s) + int64(s.Rows-len(added)+j)
		}
	}
	if r.tables[table] = moved; hasNew && len(old.Splits) > 0 {
		r.draft.ChangeSplits(table, func(i int, s *Split) {
			for j := 0; splits[i].Kept == nil && len(splits[i].Added) > 0 && j < len(old.Splits[0].Lists); j++ {
				s.Lists = append(s.Lists, Lists{Key: old.Splits[0].Lists[j].Key}.renewed())
			}
		})
	}
}

// Positions returns what gives the new position of a table's row, or NotFound.
func (r *Relocation) Positions(table string) func(old int64) int64 {
	old, layout, moved := r.before.Table(table).Layout, r.draft.version.Table(table).Layout, r.tables[table]
	return func(position int64) int64 {
		if position >= old.End() {
			return moved.positions[(position-old.End())>>column.BlockShift][position%column.BlockRows]
		}
		address := old.Address(position)
		if split := layout.place(address >> SlotBits); split.rows > 0 {
			return split.first + address%(1<<SlotBits)
		}
		return NotFound
	}
}

// KeepsSlots tells whether a split of the draft was stored before, or flushed, and so is not sorted anew.
func (r *Relocation) KeepsSlots(table string, s *Split) bool {
	return r.before.Table(table).Layout.Has(s.ID) || r.tables[table].added[s.ID] != nil
}

var errTargetMoved = errors.New("a link's target is in a split that was sorted anew")

// FlushLinks stores the changes to a foreign key's links. It drops those of a split if one of them has lost its target.
func (r *Relocation) FlushLinks(table string, key int) (err error) {
	old, name := r.before.Table(table), r.before.Schema(table).ForeignKeys[key].Target
	target, newPosition := r.draft.version.Table(name).Layout, r.Positions(name)
	f := fieldFlush{BlockWriter: r.draft.NewBlockWriter(), table: old, field: len(old.Columns) + key, values: old.Links[key], target: target}
	f.toAddresses = func(links *types.Vector, positions []int64) error {
		for i, link := range links.Ints {
			if links.IsNull(i) {
				continue
			}
			switch position := newPosition(link); {
			case position != NotFound:
				links.Ints[i] = target.Address(position)
			case old.IsDeleted(positions[i]):
				links.SetNull(i)
			default:
				return errTargetMoved
			}
		}
		return nil
	}
	r.draft.ChangeSplits(table, func(_ int, s *Split) {
		if err != nil || !r.KeepsSlots(table, s) || old.Layout.Has(s.ID) && s.Links[key] == nil {
			return
		}
		first := int(old.Layout.First(s) >> column.BlockShift)
		if s.Links[key], err = f.blocks(s.Links[key], first, r.tables[table].added[s.ID]); errors.Is(err, errTargetMoved) {
			err = nil
		}
	})
	return err
}

// ReadPatch returns the edits in a patch, with slots for their targets.
func ReadPatch(p *ListPatch) ([]ListEdit, error) {
	var in firstError
	edits, gained := make([]ListEdit, p.Edits()), int64(0)
	for i := range int64(len(edits)) {
		edits[i] = ListEdit{in.intAt(p.Slots, i), in.intAt(p.Rows, i), in.intAt(p.Gains, i) - gained}
		gained += edits[i].Gain
	}
	return edits, in.err
}

// Patch gives a split that is being changed other lists: those given, with some edits in the place of their patch.
// The edits are in the order of a patch, and their rows are positions in reference.
func (s *Split) Patch(w *BlockWriter, l Lists, edits []ListEdit, reference *Layout) error {
	slots, rows, gains, gained := make([]int64, len(edits)), make([]int64, len(edits)), make([]int64, len(edits)), int64(0)
	for i, edit := range edits {
		gained += edit.Gain
		slots[i], rows[i], gains[i] = edit.Target, reference.Address(edit.Row), gained
	}
	var failures [3]error
	l.Patch.Slots, failures[0] = w.writeInts(slots, nil)
	l.Patch.Rows, failures[1] = w.writeInts(rows, reference)
	l.Patch.Gains, failures[2] = w.writeInts(gains, nil)
	l.Patch.Gained = gained
	s.setLists(l)
	return errors.Join(failures[:]...)
}
