package vector

import (
	"math/bits"

	"rpkdb/internal/types"
	"rpkdb/jobs/program"
)

// A hashIndex numbers the distinct hashes that it is shown, from 0. It is an
// open-addressed table, at most half full, that goes by a hash's top bits.
//
//	slot    | bits of the hash | group + 1 |    or 0 if it is free
//	                           '-- mask ---'
//
// The bits that a group's number leaves over tell most other hashes apart with no look at hashes.
type hashIndex struct {
	slots  []uint32
	shift  uint
	hashes []uint64 // by group
}

// cachedSlots is the size up to which a table stays in the CPU's cache.
const cachedSlots = 1 << 16

// reserve makes room for n groups.
func (x *hashIndex) reserve(a *Arena, n int) {
	if 2*n < len(x.slots) {
		return
	}
	size := bits.Len(uint(2 * n))
	giveBack(a, x.slots)
	x.slots, x.shift = BorrowZeros[uint32](a, 1<<size), uint(64-size)
	x.hashes = withRoom(a, x.hashes, len(x.slots)/2)
	x.refill()
}

// refill enters all the groups in slots, which are free.
func (x *hashIndex) refill() {
	slots, shift, mask := x.slots, x.shift&63, uint32(len(x.slots)-1)
	for from := 0; from < len(x.hashes); from += program.BatchRows {
		hashes := x.hashes[from:min(from+program.BatchRows, len(x.hashes))]
		if len(slots) > cachedSlots {
			touchSlots(slots, hashes, shift)
		}
		for i, hash := range hashes {
			at := uint32(hash >> shift)
			for slots[at] != 0 {
				at = (at + 1) & mask
			}
			slots[at] = uint32(hash)&^mask | uint32(from+i+1)
		}
	}
}

// insert fills groups with the group of each hash, and returns in fresh the rows that began one. There must be room.
func (x *hashIndex) insert(groups, fresh []int32, hashes []uint64) []int32 {
	x.prefetch(groups, hashes)
	slots, shift, mask := x.slots, x.shift&63, uint32(len(x.slots)-1)
	known, first := x.hashes[:cap(x.hashes)], len(x.hashes)
	next := first
	groups = groups[:len(hashes)]
	for i, hash := range hashes {
		for at := uint32(hash >> shift); ; at = (at + 1) & mask {
			slot := slots[at]
			if slot == 0 {
				slots[at], known[next] = uint32(hash)&^mask|uint32(next+1), hash
				groups[i], fresh[next-first] = int32(next), int32(i)
				next++
				break
			}
			if slot^uint32(hash) <= mask && known[slot&mask-1] == hash {
				groups[i] = int32(slot&mask - 1)
				break
			}
		}
	}
	x.hashes = known[:next]
	return fresh[:next-first]
}

// find fills groups with the first group that has each hash, or -1.
func (x *hashIndex) find(groups []int32, hashes []uint64) {
	x.prefetch(groups, hashes)
	slots, shift, mask, known := x.slots, x.shift&63, uint32(len(x.slots)-1), x.hashes
	for i, hash := range hashes {
		at := uint32(hash >> shift)
		slot := slots[at]
		for slot != 0 && (slot^uint32(hash) > mask || known[slot&mask-1] != hash) {
			at = (at + 1) & mask
			slot = slots[at]
		}
		groups[i] = int32(slot&mask) - 1
	}
}

// prefetch brings into the CPU's cache what a batch will probe first. With no branch
// on what it reads, its misses overlap, as those of the probes cannot.
func (x *hashIndex) prefetch(scratch []int32, hashes []uint64) {
	if len(x.slots) <= cachedSlots || len(x.hashes) == 0 {
		return
	}
	slots, shift, mask := x.slots, x.shift&63, uint32(len(x.slots)-1)
	touchSlots(slots, hashes, shift)
	scratch = scratch[:len(hashes)]
	for i, hash := range hashes {
		slot := slots[hash>>shift]
		scratch[i] = int32(slot&mask-1) & -int32(OneIf(slot != 0)&OneIf(slot^uint32(hash) <= mask))
	}
	touch(x.hashes, scratch)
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

// touchTexts is touch for the start of each text.
//
//go:noinline
func touchTexts(texts []string) (sum byte) {
	for _, text := range texts {
		if text != "" {
			sum += text[0]
		}
	}
	return sum
}

//go:noinline
func touchSlots(slots []uint32, hashes []uint64, shift uint) (sum uint32) { //nolint:unparam // as in touch
	for _, hash := range hashes {
		sum += slots[hash>>(shift&63)]
	}
	return sum
}

// insert is that of the index, but probes once for a run of equal hashes where runs are common.
func (t *GroupTable) insert(groups []int32, hashes []uint64) []int32 {
	const sample = 64
	repeats := 0
	for i := 1; i < min(sample, len(hashes)); i++ {
		repeats += OneIf(hashes[i] == hashes[i-1])
	}
	if repeats < sample/2 {
		return t.index.insert(groups, t.fresh, hashes)
	}
	if t.runs.hashes == nil {
		t.runs = hashRuns{Borrow[uint64](t.arena, program.BatchRows), Borrow[int32](t.arena, program.BatchRows), Borrow[int32](t.arena, program.BatchRows)}
	}
	r, n, last := t.runs, 0, ^hashes[0]
	for i, hash := range hashes {
		r.hashes[n], r.starts[n] = hash, int32(i)
		n += OneIf(hash != last)
		groups[i], last = int32(n-1), hash
	}
	fresh := t.index.insert(r.groups[:n], t.fresh, r.hashes[:n])
	for i, run := range groups {
		groups[i] = r.groups[run]
	}
	for i, run := range fresh {
		fresh[i] = r.starts[run]
	}
	return fresh
}

// hashRuns has the hash, the first row and the group of each run in a batch.
type hashRuns struct {
	hashes         []uint64
	starts, groups []int32
}

// assignByNumber needs no look at the keys, since no two key numbers have one hash.
func (t *GroupTable) assignByNumber(groups []int32) []int32 {
	hashes := t.hashes[:len(groups)]
	for i, number := range t.numbers[:len(groups)] {
		hash := uint64(number) * 0x9e3779b97f4a7c15
		hashes[i] = (hash ^ hash>>32) * 0xd6e8feb86659fd93
	}
	t.index.reserve(t.arena, t.Groups+len(groups))
	return t.insert(groups, hashes)
}

// assignByHash takes rows of equal hashes to be equal, and then checks that a column at a time.
func (t *GroupTable) assignByHash(groups []int32, keys []*types.Vector, hashes []uint64) {
	t.index.reserve(t.arena, t.Groups+len(groups))
	before := t.Groups
	if !t.collided {
		fresh := t.insert(groups, hashes)
		if t.addKeys(keys, fresh); len(fresh) < len(groups) && !sameKeys(keys, t.keys, groups) {
			t.collided = true
			t.truncate(before)
		}
	}
	if t.collided {
		for i, hash := range hashes {
			if groups[i] = t.findRow(keys, i, hash); groups[i] < 0 {
				t.fresh[t.Groups-before] = int32(i)
				groups[i] = t.addRow(keys, t.fresh[t.Groups-before:][:1], hash)
			}
		}
	}
	t.ownTexts(before)
}

// truncate forgets all but the first n groups.
func (t *GroupTable) truncate(n int) {
	for k := range t.keys {
		v := &t.keys[k]
		v.Ints, v.Decs, v.Texts, v.Nulls = v.Ints[:min(n, len(v.Ints))], v.Decs[:min(n, len(v.Decs))], v.Texts[:min(n, len(v.Texts))], v.Nulls[:min(n, len(v.Nulls))]
	}
	t.Groups, t.index.hashes = n, t.index.hashes[:n]
	clear(t.index.slots)
	t.index.refill()
}

// findRow returns the group of one row of keys, or -1.
func (t *GroupTable) findRow(keys []*types.Vector, row int, hash uint64) int32 {
	x, mask := &t.index, uint32(len(t.index.slots)-1)
	for at := uint32(hash >> x.shift); x.slots[at] != 0; at = (at + 1) & mask {
		if g := int(x.slots[at]&mask - 1); x.hashes[g] == hash && sameRow(keys, row, t.keys, g) {
			return int32(g)
		}
	}
	return -1
}

func (t *GroupTable) addRow(keys []*types.Vector, row []int32, hash uint64) int32 {
	x, mask := &t.index, uint32(len(t.index.slots)-1)
	at := uint32(hash >> x.shift)
	for x.slots[at] != 0 {
		at = (at + 1) & mask
	}
	t.addKeys(keys, row)
	x.slots[at], x.hashes = uint32(hash)&^mask|uint32(t.Groups), append(x.hashes, hash)
	return int32(t.Groups - 1)
}
