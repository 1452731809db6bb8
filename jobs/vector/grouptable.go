package vector

import (
	"math/bits"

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
	// textBytes is the length of the keys' texts.
	textBytes int64

	// slots holds a group plus one, or 0. For Array it is indexed by key number;
	// otherwise it is an open-addressed table, at most half full.
	slots []int32
	shift uint
	// tags holds each group's key number (Packed) or hash (Hash).
	tags []uint64

	numbers []int64
	hashes  []uint64
	fresh   []int32 // the batch's rows that began a group
	taken   types.Vector
}

// NewGroupTable returns a table with room for the groups expected.
func NewGroupTable(a *Arena, method program.Method, keys []*expr.Expr, expected int) *GroupTable {
	t := &GroupTable{method: method, arena: a, keys: make([]types.Vector, len(keys))}
	if method == program.Single {
		t.Groups = 1
		return t
	}
	for k, key := range keys {
		if t.keys[k].Kind = key.Type.Kind(); t.keys[k].Kind == types.KindInt {
			t.keys[k].Ints = Borrow[int64](a, expected)[:0]
		}
	}
	t.numbers, t.hashes, t.fresh = Borrow[int64](a, program.BatchRows), Borrow[uint64](a, program.BatchRows), Borrow[int32](a, program.BatchRows+1)
	t.taken.Ints = Borrow[int64](a, program.BatchRows)
	var span int64
	if method == program.Array || method == program.Packed {
		t.digits, span = KeyDigits(keys)
	}
	switch method {
	case program.Array:
		t.slots = BorrowZeros[int32](a, int(span))
	case program.Hash, program.Packed:
		t.reserve(expected)
	}
	return t
}

// Assign fills groups with the group of each row of keys, of which there are at most BatchRows.
func (t *GroupTable) Assign(groups []int32, keys []*types.Vector) {
	var fresh []int32
	switch t.method {
	case program.Single:
		clear(groups)
	case program.Streaming:
		fresh = t.assignAdjacent(groups, keys[0].Ints)
	case program.Array:
		NumberRows(t.numbers[:len(groups)], keys, t.digits)
		fresh = t.assignByIndex(groups)
	case program.Packed:
		NumberRows(t.numbers[:len(groups)], keys, t.digits)
		fresh = t.assignByNumber(groups)
	default:
		t.assignByHash(groups, keys)
	}
	if len(fresh) > 0 {
		for k, key := range keys {
			types.Take(&t.taken, key, fresh)
			held := t.keys[k].Ints
			t.keys[k].Ints = Extend(t.arena, held, len(held)+len(fresh))[:len(held)]
			AppendAll(&t.keys[k], &t.taken)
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
	t.Groups += n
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
	t.Groups += n
	return fresh[:n]
}

func (t *GroupTable) assignByNumber(groups []int32) []int32 {
	t.reserve(t.Groups + len(groups))
	fresh, slots, mask, hashes := t.fresh[:0], t.slots, uint64(len(t.slots)-1), t.hashes[:len(groups)]
	for i := range hashes {
		hashes[i] = mix(uint64(t.numbers[i]))
	}
	t.touchProbes(hashes)
	for i, number := range t.numbers[:len(groups)] {
		at := hashes[i] >> t.shift
		for slots[at] != 0 && t.tags[slots[at]-1] != uint64(number) {
			at = (at + 1) & mask
		}
		if slots[at] == 0 {
			t.tags, fresh = append(t.tags, uint64(number)), append(fresh, int32(i))
			slots[at] = int32(len(t.tags))
		}
		groups[i] = slots[at] - 1
	}
	t.Groups = len(t.tags)
	return fresh
}

func (t *GroupTable) assignByHash(groups []int32, keys []*types.Vector) {
	t.reserve(t.Groups + len(groups))
	HashRows(t.hashes[:len(groups)], keys)
	t.touchProbes(t.hashes[:len(groups)])
	slots, mask := t.slots, uint64(len(t.slots)-1)
	for i, hash := range t.hashes[:len(groups)] {
		at := hash >> t.shift
		for slots[at] != 0 && (t.tags[slots[at]-1] != hash || !sameRow(keys, i, t.keys, int(slots[at]-1))) {
			at = (at + 1) & mask
		}
		if slots[at] == 0 {
			for k, key := range keys {
				t.keys[k].Append(key.Get(i))
			}
			t.tags = append(t.tags, hash)
			slots[at] = int32(len(t.tags))
		}
		groups[i] = slots[at] - 1
	}
	for k := range t.keys {
		t.textBytes += OwnTexts(&t.keys[k], t.Groups)
	}
	t.Groups = len(t.tags)
}

// cachedSlots is the size up to which a table stays in the CPU's cache.
const cachedSlots = 1 << 16

// touchProbes brings into the CPU's cache what a batch will probe first. With no branch
// on what it reads, its misses overlap, as those of the probes cannot.
func (t *GroupTable) touchProbes(hashes []uint64) {
	if len(t.slots) <= cachedSlots || len(t.tags) == 0 {
		return
	}
	slots, tags, found, shift := t.slots, t.tags, t.fresh[:len(hashes)], t.shift&63
	for i, hash := range hashes {
		slot := slots[hash>>shift]
		found[i] = slot - int32(OneIf(slot != 0))
	}
	touch(tags, found)
}

// touch reads some values into the CPU's cache, in a loop so short that its misses overlap.
// The sum, and its not being inlined, keep the compiler from dropping the reads.
//
//go:noinline
func touch[T int32 | int64 | uint64, I int32 | int64](values []T, indexes []I) (sum uint64) {
	for _, i := range indexes {
		sum += uint64(values[i])
	}
	return sum
}

// Bytes is the size of the table and its keys.
func (t *GroupTable) Bytes() int64 {
	n := t.textBytes + int64(4*len(t.slots)+8*len(t.tags))
	for k := range t.keys {
		n += Bytes(&t.keys[k])
	}
	return n
}

// reserve makes room in a hash table for n groups.
func (t *GroupTable) reserve(n int) {
	if 2*n < len(t.slots) {
		return
	}
	size := bits.Len(uint(2 * n))
	giveBack(t.arena, t.slots)
	t.slots, t.shift = BorrowZeros[int32](t.arena, 1<<size), uint(64-size)
	t.tags = Extend(t.arena, t.tags, len(t.slots)/2)[:len(t.tags)]
	for group, tag := range t.tags {
		if t.method == program.Packed {
			tag = mix(tag)
		}
		at := tag >> t.shift
		for t.slots[at] != 0 {
			at = (at + 1) & uint64(len(t.slots)-1)
		}
		t.slots[at] = int32(group + 1)
	}
}

// Absorb adds the groups of other that belong to one of n reducers. It returns
// the group that each became, or -1 for those of other reducers.
func (t *GroupTable) Absorb(other *GroupTable, reducer, n int) []int32 {
	to := Borrow[int32](t.arena, other.Groups)
	views, taken := make([]types.Vector, len(t.keys)), make([]types.Vector, len(t.keys))
	keys := make([]*types.Vector, len(t.keys))
	sel, assigned := Borrow[int32](t.arena, program.BatchRows), Borrow[int32](t.arena, program.BatchRows)
	for from := 0; from < other.Groups; from += program.BatchRows {
		part := to[from:min(from+program.BatchRows, other.Groups)]
		for k := range keys {
			views[k] = other.keys[k].Slice(from, from+len(part))
			keys[k] = &views[k]
		}
		if n == 1 {
			t.Assign(part, keys)
			continue
		}
		HashRows(t.hashes[:len(part)], keys)
		sel = sel[:0]
		for i, hash := range t.hashes[:len(part)] {
			// The table itself goes by the top bits.
			if part[i] = -1; int(hash>>16&0xffff)%n == reducer {
				sel = append(sel, int32(i))
			}
		}
		for k := range keys {
			types.Take(&taken[k], &views[k], sel)
			keys[k] = &taken[k]
		}
		t.Assign(assigned[:len(sel)], keys)
		for i, at := range sel {
			part[at] = assigned[i]
		}
	}
	return to
}

// Concatenate adds the groups of other, none of which t has, and returns the group that each became.
// After it t can only be read.
func (t *GroupTable) Concatenate(other *GroupTable) []int32 {
	to := Borrow[int32](t.arena, other.Groups)
	for i := range to {
		to[i] = int32(t.Groups + i)
	}
	for k := range t.keys {
		t.keys[k].AppendAll(&other.keys[k])
	}
	t.Groups, t.textBytes = t.Groups+other.Groups, t.textBytes+other.textBytes
	return to
}
