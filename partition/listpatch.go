package partition

import (
	"slices"
	"sort"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition/column"
)

// A ListPatch holds the edits to a split's lists since they were built, in the order of their slots and then of their
// rows' positions. Each adds a row to a list or takes one out. Readers get the result as ordinary blocks.
//
//	slots   0   0   5
//	rows    a7  a9  a2     a7 joins the list of slot 0, a9 leaves it, and a2 joins that of slot 5
//	gains   1   0   1      the entries gained up to and with each edit
type ListPatch struct {
	Slots, Rows, Gains []*column.Ref
	// Gained is the last of the gains.
	Gained int64
}

var errDamagedPatch = sqlerr.New(sqlerr.DataCorrupted, "a patch does not match the RPK lists that it changes")

// Edits counts the edits.
func (p *ListPatch) Edits() int64 { return rowsOf(p.Slots) }

// listBlocks are a split's lists as readers get them: patched, and with an empty list for each slot that is newer than they are.
type listBlocks struct {
	slots                     int
	offsets, lengths, entries []*column.Ref
}

// read returns the blocks for a split of so many slots. They are kept, so that what is computed of them stays cached.
func (l *Lists) read(cache *column.Cache, slots int) *listBlocks {
	if blocks := l.computed.Load(); blocks != nil && blocks.slots == slots {
		return blocks
	}
	m := listMerge{Lists: *l}
	blocks := &listBlocks{slots, cache.Computed(int64(slots), m.offsets), cache.Computed(int64(slots), m.lengths), l.Entries}
	if l.Patch.Edits() > 0 {
		m.places = cache.Computed(l.Patch.Edits(), m.place)
		blocks.entries = cache.Computed(rowsOf(l.Entries)+l.Patch.Gained, m.entries)
	} else {
		for i, r := range l.Offsets {
			if r.Rows == blocks.offsets[i].Rows {
				blocks.offsets[i], blocks.lengths[i] = r, l.Lengths[i]
			}
		}
	}
	l.computed.Store(blocks)
	return blocks
}

// A listMerge computes patched lists, a block at a time. Each call works on its own copy.
type listMerge struct {
	firstError
	Lists
	// places holds, for each edit, the index among the patched entries at which it takes effect.
	places []*column.Ref
}

// built returns a slot's list before the patch.
func (m *listMerge) built(slot int64) (offset, length int64) {
	if slot >= rowsOf(m.Offsets) {
		return rowsOf(m.Entries), 0
	}
	return m.intAt(m.Offsets, slot), m.intAt(m.Lengths, slot)
}

func (m *listMerge) gainedBefore(edit int64) int64 {
	if edit == 0 {
		return 0
	}
	return m.intAt(m.Patch.Gains, edit-1)
}

// firstEdit returns the first edit whose element of some ascending blocks is at least n.
func (m *listMerge) firstEdit(blocks []*column.Ref, n int64) int64 {
	return int64(sort.Search(int(m.Patch.Edits()), func(i int) bool { return m.intAt(blocks, int64(i)) >= n }))
}

// eachList yields the patched lists of so many slots from first on.
func (m listMerge) eachList(first int64, slots int, yield func(i int, offset, length int64)) error {
	edit, edits := m.firstEdit(m.Patch.Slots, first), m.Patch.Edits()
	for i := range slots {
		offset, length := m.built(first + int64(i))
		before := m.gainedBefore(edit)
		for edit < edits && m.intAt(m.Patch.Slots, edit) == first+int64(i) {
			edit++
		}
		yield(i, offset+before, length+m.gainedBefore(edit)-before)
	}
	return m.err
}

func (m listMerge) offsets(out []int64, first int64) error {
	return m.eachList(first, len(out), func(i int, offset, _ int64) { out[i] = offset })
}

func (m listMerge) lengths(out []int64, first int64) error {
	return m.eachList(first, len(out), func(i int, _, length int64) { out[i] = length })
}

func (m listMerge) place(out []int64, first int64) error {
	for i := range out {
		edit := first + int64(i)
		offset, length := m.built(m.intAt(m.Patch.Slots, edit))
		row := m.intAt(m.Patch.Rows, edit)
		before := sort.Search(int(length), func(j int) bool { return m.intAt(m.Entries, offset+int64(j)) >= row })
		out[i] = offset + int64(before) + m.gainedBefore(edit)
	}
	return m.err
}

func (m listMerge) entries(out []int64, first int64) error {
	edit, edits, end := m.firstEdit(m.places, first), m.Patch.Edits(), first+int64(len(out))
	for at := first; at < end && m.err == nil; edit++ {
		gained, until := m.gainedBefore(edit), end
		if edit < edits {
			until = min(end, m.intAt(m.places, edit))
		}
		if until < at || until > at && until-gained > rowsOf(m.Entries) {
			return errDamagedPatch
		}
		for ; at < until; at++ {
			out[at-first] = m.intAt(m.Entries, at-gained)
		}
		if at < end && m.gainedBefore(edit+1) > gained {
			out[at-first] = m.intAt(m.Patch.Rows, edit)
			at++
		}
	}
	return m.err
}

// MayHold tells whether any of the blocks that hold addresses of the reference table passes a test.
func (l *Lists) MayHold(test func(*column.Ref) bool) bool {
	return slices.ContainsFunc(l.Entries, test) || slices.ContainsFunc(l.Patch.Rows, test)
}
