package vector

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// A GroupTable numbers the distinct keys that it is shown, from 0, and keeps them.
type GroupTable struct {
	method program.Method
	arena  *Arena
	keys   []types.Vector
	Groups int
	digits []Digit
	// textBytes is the length of the keys' texts. They are copied, unless sharesTexts says that they outlive the table.
	textBytes   int64
	sharesTexts bool

	// slots, for Array, holds by key number a group plus one, or 0.
	slots []int32
	// index is for Packed and Hash. collided is true once different keys have had one hash.
	index    hashIndex
	collided bool

	numbers []int64
	hashes  []uint64
	fresh   []int32 // the batch's rows that began a group, of which there are added
	added   int
	runs    hashRuns
}

// NewGroupTable returns a table with room for the groups expected.
func NewGroupTable(a *Arena, method program.Method, keys []*expr.Expr, expected int) *GroupTable {
	t := &GroupTable{method: method, arena: a, keys: emptyKeys(keys)}
	if method == program.Single {
		t.Groups = 1
		return t
	}
	for k := range keys {
		if t.keys[k].Kind == types.KindInt {
			t.keys[k].Ints = Borrow[int64](a, expected)[:0]
		}
	}
	t.numbers, t.hashes, t.fresh = Borrow[int64](a, program.BatchRows), Borrow[uint64](a, program.BatchRows), Borrow[int32](a, program.BatchRows+1)
	var span int64
	if method == program.Array || method == program.Packed {
		t.digits, span = KeyDigits(keys)
	}
	switch method {
	case program.Array:
		t.slots = BorrowZeros[int32](a, int(span))
	case program.Hash, program.Packed:
		t.index.reserve(a, expected)
	}
	return t
}

func emptyKeys(keys []*expr.Expr) []types.Vector {
	vectors := make([]types.Vector, len(keys))
	for k, key := range keys {
		vectors[k].Kind = key.Type.Kind()
	}
	return vectors
}

// Assign fills groups with the group of each row of keys, of which there are at most BatchRows.
func (t *GroupTable) Assign(groups []int32, keys []*types.Vector) {
	var hashes []uint64
	if t.method == program.Hash {
		hashes = t.hashes[:len(groups)]
		HashRows(hashes, keys)
	}
	t.assign(groups, keys, hashes)
}

// assign is Assign for rows whose hashes are known, if the method is Hash.
func (t *GroupTable) assign(groups []int32, keys []*types.Vector, hashes []uint64) {
	before := t.Groups
	switch t.method {
	case program.Single:
		clear(groups)
	case program.Streaming:
		t.addKeys(keys, t.assignAdjacent(groups, keys[0].Ints))
	case program.Array:
		NumberRows(t.numbers[:len(groups)], keys, t.digits)
		t.addKeys(keys, t.assignByIndex(groups))
	case program.Packed:
		NumberRows(t.numbers[:len(groups)], keys, t.digits)
		t.addKeys(keys, t.assignByNumber(groups))
	default:
		t.assignByHash(groups, keys, hashes)
	}
	t.added = t.Groups - before
}

// Fresh returns the rows of the last batch that began a group, in order.
func (t *GroupTable) Fresh() []int32 { return t.fresh[:t.added] }

// addKeys makes a group of each of some rows.
func (t *GroupTable) addKeys(keys []*types.Vector, fresh []int32) {
	if t.Groups += len(fresh); len(fresh) > 0 {
		for k, key := range keys {
			appendRows(t.arena, &t.keys[k], key, fresh)
		}
	}
}

// ownTexts copies the texts of the groups from first on.
func (t *GroupTable) ownTexts(first int) {
	if !t.sharesTexts && first < t.Groups {
		for k := range t.keys {
			t.textBytes += OwnTexts(&t.keys[k], first)
		}
	}
}

func (t *GroupTable) assignAdjacent(groups []int32, positions []int64) []int32 {
	last, n, fresh := int64(-1), 0, t.fresh
	if t.Groups > 0 {
		last = t.keys[0].Ints[t.Groups-1]
	}
	before := int32(t.Groups - 1)
	for i, position := range positions[:len(groups)] {
		fresh[n] = int32(i)
		n += OneIf(position != last)
		groups[i], last = before+int32(n), position
	}
	return fresh[:n]
}

func (t *GroupTable) assignByIndex(groups []int32) []int32 {
	n, fresh, slots := 0, t.fresh, t.slots
	next := int32(t.Groups + 1)
	if 16*t.Groups > len(slots) && len(slots) <= program.BatchRows {
		// A small array soon has all its groups, and then the branch is free.
		for i, number := range t.numbers[:len(groups)] {
			if slots[number] == 0 {
				slots[number], fresh[n] = next+int32(n), int32(i)
				n++
			}
			groups[i] = slots[number] - 1
		}
	} else {
		if len(slots) > cachedSlots {
			touch(slots, t.numbers[:len(groups)])
		}
		for i, number := range t.numbers[:len(groups)] {
			slot := slots[number]
			isNew := OneIf(slot == 0)
			slot += (next + int32(n)) & -int32(isNew)
			slots[number], groups[i], fresh[n] = slot, slot-1, int32(i)
			n += isNew
		}
	}
	return fresh[:n]
}

// Bytes is the size of the table and its keys.
func (t *GroupTable) Bytes() int64 {
	n := t.textBytes + int64(4*len(t.slots)+4*len(t.index.slots)+8*len(t.index.hashes))
	for k := range t.keys {
		n += Bytes(&t.keys[k])
	}
	return n
}

// dropIndex gives back the means to find a key. After it t can only be read.
func (t *GroupTable) dropIndex() {
	giveBack(t.arena, t.slots)
	giveBack(t.arena, t.index.slots)
	giveBack(t.arena, t.index.hashes)
	giveBack(t.arena, t.numbers)
	giveBack(t.arena, t.hashes)
	giveBack(t.arena, t.fresh)
	t.slots, t.index, t.numbers, t.hashes, t.fresh = nil, hashIndex{}, nil, nil, nil
}

// lengthen makes v hold n values. The new ones are arbitrary, and not NULL.
func lengthen(a *Arena, v *types.Vector, n int) {
	switch v.Kind {
	case types.KindInt:
		v.Ints = withRoom(a, v.Ints, n)[:n]
	case types.KindDec:
		v.Decs = lengthened(v.Decs, n)
	default:
		v.Texts = lengthened(v.Texts, n)
	}
	if old := len(v.Nulls); old > 0 {
		v.Nulls = lengthened(v.Nulls, n)
		clear(v.Nulls[old:])
	}
}

func lengthened[T any](s []T, n int) []T {
	if n > cap(s) {
		return append(make([]T, 0, max(n, 2*cap(s))), s...)[:n]
	}
	return s[:n]
}

// appendRows adds some rows of from to v.
func appendRows(a *Arena, v, from *types.Vector, rows []int32) {
	old := v.Len()
	if lengthen(a, v, old+len(rows)); from.HasNulls() && !v.HasNulls() {
		v.Nulls = make([]bool, old+len(rows))
	}
	added := v.Slice(old, old+len(rows))
	types.Take(&added, from, rows)
}
