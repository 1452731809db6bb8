package jobs

import (
	"math/bits"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// A groupTable numbers the distinct keys that it is shown, from 0, and keeps them.
type groupTable struct {
	method Method
	arena  *arena
	keys   []types.Vector
	groups int
	digits []digit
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

func newGroupTable(a *arena, method Method, keys []*expr.Expr, expected int) *groupTable {
	t := &groupTable{method: method, arena: a, keys: make([]types.Vector, len(keys))}
	if method == Single {
		t.groups = 1
		return t
	}
	for k, key := range keys {
		if t.keys[k].Kind = key.Type.Kind(); t.keys[k].Kind == types.KindInt {
			t.keys[k].Ints = borrow[int64](a, expected)[:0]
		}
	}
	t.numbers, t.hashes, t.fresh = borrow[int64](a, batchRows), borrow[uint64](a, batchRows), borrow[int32](a, batchRows+1)
	t.taken.Ints = borrow[int64](a, batchRows)
	var span int64
	if method == Array || method == Packed {
		t.digits, span = keyDigits(keys)
	}
	switch method {
	case Array:
		t.slots = borrowZeros[int32](a, int(span))
	case Hash, Packed:
		t.reserve(expected)
	}
	return t
}

// assign fills groups with the group of each row of keys, of which there are at most batchRows.
func (t *groupTable) assign(groups []int32, keys []*types.Vector) {
	var fresh []int32
	switch t.method {
	case Single:
		clear(groups)
	case Streaming:
		fresh = t.assignAdjacent(groups, keys[0].Ints)
	case Array:
		numberRows(t.numbers[:len(groups)], keys, t.digits)
		fresh = t.assignByIndex(groups)
	case Packed:
		numberRows(t.numbers[:len(groups)], keys, t.digits)
		fresh = t.assignByNumber(groups)
	default:
		t.assignByHash(groups, keys)
	}
	if len(fresh) > 0 {
		for k, key := range keys {
			types.Take(&t.taken, key, fresh)
			held := t.keys[k].Ints
			t.keys[k].Ints = extend(t.arena, held, len(held)+len(fresh))[:len(held)]
			appendAll(&t.keys[k], &t.taken)
		}
	}
}

func (t *groupTable) assignAdjacent(groups []int32, positions []int64) []int32 {
	last, n, fresh := int64(-1), 0, t.fresh
	if t.groups > 0 {
		last = t.keys[0].Ints[t.groups-1]
	}
	before := int32(t.groups - 1)
	for i, position := range positions[:len(groups)] {
		fresh[n] = int32(i)
		n += count(position != last)
		groups[i], last = before+int32(n), position
	}
	t.groups += n
	return fresh[:n]
}

func (t *groupTable) assignByIndex(groups []int32) []int32 {
	n, fresh, slots := 0, t.fresh, t.slots
	next := int32(t.groups + 1)
	if 16*t.groups > len(slots) && len(slots) <= batchRows {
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
			isNew := count(slot == 0)
			slot += (next + int32(n)) & -int32(isNew)
			slots[number], groups[i], fresh[n] = slot, slot-1, int32(i)
			n += isNew
		}
	}
	t.groups += n
	return fresh[:n]
}

func (t *groupTable) assignByNumber(groups []int32) []int32 {
	t.reserve(t.groups + len(groups))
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
	t.groups = len(t.tags)
	return fresh
}

func (t *groupTable) assignByHash(groups []int32, keys []*types.Vector) {
	t.reserve(t.groups + len(groups))
	hashRows(t.hashes[:len(groups)], keys)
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
		t.textBytes += ownTexts(&t.keys[k], t.groups)
	}
	t.groups = len(t.tags)
}

// cachedSlots is the size up to which a table stays in the CPU's cache.
const cachedSlots = 1 << 16

// touchProbes brings into the CPU's cache what a batch will probe first. With no branch
// on what it reads, its misses overlap, as those of the probes cannot.
func (t *groupTable) touchProbes(hashes []uint64) {
	if len(t.slots) <= cachedSlots || len(t.tags) == 0 {
		return
	}
	slots, tags, found, shift := t.slots, t.tags, t.fresh[:len(hashes)], t.shift&63
	for i, hash := range hashes {
		slot := slots[hash>>shift]
		found[i] = slot - int32(count(slot != 0))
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

func (t *groupTable) bytes() int64 {
	n := t.textBytes + int64(4*len(t.slots)+8*len(t.tags))
	for k := range t.keys {
		n += vectorBytes(&t.keys[k])
	}
	return n
}

// reserve makes room in a hash table for n groups.
func (t *groupTable) reserve(n int) {
	if 2*n < len(t.slots) {
		return
	}
	size := bits.Len(uint(2 * n))
	giveBack(t.arena, t.slots)
	t.slots, t.shift = borrowZeros[int32](t.arena, 1<<size), uint(64-size)
	t.tags = extend(t.arena, t.tags, len(t.slots)/2)[:len(t.tags)]
	for group, tag := range t.tags {
		if t.method == Packed {
			tag = mix(tag)
		}
		at := tag >> t.shift
		for t.slots[at] != 0 {
			at = (at + 1) & uint64(len(t.slots)-1)
		}
		t.slots[at] = int32(group + 1)
	}
}

// absorb adds the groups of other that belong to one of n reducers. It returns
// the group that each became, or -1 for those of other reducers.
func (t *groupTable) absorb(other *groupTable, reducer, n int) []int32 {
	to := borrow[int32](t.arena, other.groups)
	views, taken := make([]types.Vector, len(t.keys)), make([]types.Vector, len(t.keys))
	keys := make([]*types.Vector, len(t.keys))
	sel, assigned := borrow[int32](t.arena, batchRows), borrow[int32](t.arena, batchRows)
	for from := 0; from < other.groups; from += batchRows {
		part := to[from:min(from+batchRows, other.groups)]
		for k := range keys {
			views[k] = other.keys[k].Slice(from, from+len(part))
			keys[k] = &views[k]
		}
		if n == 1 {
			t.assign(part, keys)
			continue
		}
		hashRows(t.hashes[:len(part)], keys)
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
		t.assign(assigned[:len(sel)], keys)
		for i, at := range sel {
			part[at] = assigned[i]
		}
	}
	return to
}

// concatenate adds the groups of other, none of which t has, and returns the group that each became.
// After it t can only be read.
func (t *groupTable) concatenate(other *groupTable) []int32 {
	to := borrow[int32](t.arena, other.groups)
	for i := range to {
		to[i] = int32(t.groups + i)
	}
	for k := range t.keys {
		t.keys[k].AppendAll(&other.keys[k])
	}
	t.groups, t.textBytes = t.groups+other.groups, t.textBytes+other.textBytes
	return to
}
