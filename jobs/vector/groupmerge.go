package vector

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
)

// groupsPerThread is the fewest groups to merge for which another thread is worth starting.
const groupsPerThread = 4 * program.BatchRows

// Merge adds the groups of other that belong to one of n reducers.
func (g *Groups) Merge(other *Groups, reducer, n int, check func() error) error {
	to := Borrow[int32](g.Table.arena, other.Count())
	defer giveBack(g.Table.arena, to)
	if err := g.Table.absorb(to, other.Table.columns(), other.Table.rowHashes(), reducer, n, check); err != nil {
		return err
	}
	return g.take(other, to, nil, 1)
}

// MergeLast adds the groups of another worker, on several threads. After it g can only be read, or be appended to.
func (g *Groups) MergeLast(other *Groups, threads int, check func() error) error {
	a, n := g.Table.arena, other.Count()
	to, fresh := Borrow[int32](a, n), Borrow[int32](a, n+1)
	defer giveBack(a, to)
	defer giveBack(a, fresh)
	// Nothing is entered in the table, and so threads can share it.
	err := parallel.Each(threads, (n+groupsPerThread-1)/groupsPerThread, func(i int) error {
		from := i * groupsPerThread
		g.Table.find(to[from:min(n, from+groupsPerThread)], other.Table, from)
		return check()
	})
	if err != nil {
		return err
	}
	added, next := 0, int32(g.Count())
	for i, group := range to {
		isNew := group >> 31
		to[i], fresh[added] = group&^isNew|(next+int32(added))&isNew, int32(i)
		added -= int(isNew)
	}
	return g.take(other, to, fresh[:added], threads)
}

// Append adds groups none of which g has. After it g can only be read, or be appended to.
func (g *Groups) Append(other *Groups, threads int) error {
	a, n := g.Table.arena, other.Count()
	to, fresh := countFrom32(Borrow[int32](a, n), g.Count()), countFrom32(Borrow[int32](a, n), 0)
	defer giveBack(a, to)
	defer giveBack(a, fresh)
	return g.take(other, to, fresh, threads)
}

func countFrom32(s []int32, first int) []int32 {
	for i := range s {
		s[i] = int32(first + i)
	}
	return s
}

// take appends the keys of other's fresh groups, and merges its aggregates into the groups in to. A thread does a column at a time.
func (g *Groups) take(other *Groups, to, fresh []int32, threads int) error {
	t, before := g.Table, g.Count()
	if t.Groups += len(fresh); t.Groups > MaxGroups {
		return ErrTooManyGroups
	}
	// Texts stay where they are if most of them are needed.
	copies, copied := 2*len(fresh) < other.Count(), make([]int64, len(t.keys))
	if !copies {
		t.textBytes += other.Table.textBytes
	}
	err := parallel.Each(min(threads, 1+len(to)/groupsPerThread), len(g.Aggregates)+len(t.keys), func(i int) error {
		if i < len(g.Aggregates) {
			g.Aggregates[i].Grow(t.Groups)
			return g.Aggregates[i].merge(other.Aggregates[i], to)
		}
		if k := i - len(g.Aggregates); len(fresh) > 0 {
			if appendRows(t.arena, &t.keys[k], &other.Table.keys[k], fresh); copies {
				copied[k] = OwnTexts(&t.keys[k], before)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, bytes := range copied {
		t.textBytes += bytes
	}
	return g.Account()
}

func (t *GroupTable) columns() []*types.Vector {
	columns := make([]*types.Vector, len(t.keys))
	for k := range columns {
		columns[k] = &t.keys[k]
	}
	return columns
}

// rowHashes returns what HashRows gives for the groups' keys, if the table has that.
func (t *GroupTable) rowHashes() []uint64 {
	if t.method != program.Hash || len(t.index.hashes) != t.Groups {
		return nil
	}
	return t.index.hashes
}

// absorb assigns the rows of keys that belong to one of n reducers, and gives the others -1. known holds their hashes, or is nil.
func (t *GroupTable) absorb(to []int32, keys []*types.Vector, known []uint64, reducer, n int, check func() error) error {
	var scratch Arena
	defer scratch.Release()
	views, taken := NewVectors(len(keys)), NewVectors(len(keys))
	sel, assigned, room := Borrow[int32](&scratch, program.BatchRows), Borrow[int32](&scratch, program.BatchRows), Borrow[uint64](&scratch, program.BatchRows)
	for from := 0; from < len(to); from += program.BatchRows {
		if err := check(); err != nil {
			return err
		}
		part := to[from:min(from+program.BatchRows, len(to))]
		hashes := room[:len(part)]
		if SliceAll(views, keys, from, from+len(part)); known != nil {
			copy(hashes, known[from:])
		} else if n > 1 || t.method == program.Hash {
			HashRows(hashes, views)
		}
		if n == 1 {
			t.assign(part, views, hashes)
			continue
		}
		mine := 0
		for i, hash := range hashes {
			// The table itself goes by the top bits.
			part[i], sel[mine], hashes[mine] = -1, int32(i), hash
			mine += OneIf(int(hash>>16&0xffff)*n>>16 == reducer)
		}
		for k := range keys {
			types.Take(taken[k], views[k], sel[:mine])
		}
		t.assign(assigned[:mine], taken, hashes[:mine])
		for i, at := range sel[:mine] {
			part[at] = assigned[i]
		}
	}
	return nil
}

// find fills to with t's number, or -1, for the groups of a table like it from first on. It changes neither.
func (t *GroupTable) find(to []int32, other *GroupTable, first int) {
	var scratch Arena
	defer scratch.Release()
	keys := SliceAll(NewVectors(len(t.keys)), other.columns(), first, first+len(to))
	switch t.method {
	case program.Single:
		clear(to)
	case program.Array:
		numbers := Borrow[int64](&scratch, len(to))
		NumberRows(numbers, keys, t.digits)
		for i, number := range numbers {
			to[i] = t.slots[number] - 1
		}
	default:
		hashes := other.index.hashes[first:][:len(to)]
		for from := 0; from < len(to); from += program.BatchRows {
			end := min(len(to), from+program.BatchRows)
			t.index.find(to[from:end], hashes[from:end])
		}
		if t.method == program.Hash && !sameKeys(keys, t.keys, to) {
			for i, hash := range hashes {
				to[i] = t.findRow(keys, i, hash)
			}
		}
	}
}
