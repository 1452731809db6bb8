package partition

import (
	"slices"
	"sync"
)

// families groups the tables that foreign keys connect. Versions with the same tables and keys share it.
type families struct {
	find sync.Once
	// names are sorted. of holds the family of each, which goes by the index of its oldest table.
	names   []string
	of      []int32
	members map[int32][]string
}

func (v *Version) families() *families {
	f := v.catalog.families
	f.find.Do(func() { f.group(v.tables.KeyValues()) })
	return f
}

func (f *families) group(names []string, tables []*Table) {
	f.names, f.of, f.members = names, make([]int32, len(names)), map[int32][]string{}
	for i := range f.of {
		f.of[i] = int32(i)
	}
	oldest := func(i int32) int32 {
		for ; f.of[i] != i; i = f.of[i] {
			f.of[i] = f.of[f.of[i]]
		}
		return i
	}
	var target int
	for i, t := range tables {
		for _, key := range t.Schema.ForeignKeys {
			if target = f.index(key.Target, target); target < 0 {
				continue
			}
			if a, b := oldest(int32(i)), oldest(int32(target)); tables[a].Schema.ID < tables[b].Schema.ID {
				f.of[b] = a
			} else {
				f.of[a] = b
			}
		}
	}
	for i, name := range names {
		f.of[i] = oldest(int32(i))
		f.members[f.of[i]] = append(f.members[f.of[i]], name)
	}
}

// index returns that of a name, or -1. It tries a guess first.
func (f *families) index(name string, guess int) int {
	if guess >= 0 && guess < len(f.names) && f.names[guess] == name {
		return guess
	}
	if i, found := slices.BinarySearch(f.names, name); found {
		return i
	}
	return -1
}

// Family returns, sorted, the tables that foreign keys connect with any of the given ones, and
// those of the given ones that exist. They hold each other's positions, so they are vacuumed together.
func (v *Version) Family(tables ...string) (names []string) {
	f, taken, at, last := v.families(), map[int32]bool{}, -1, int32(-1)
	for _, name := range tables {
		if at = f.index(name, at+1); at >= 0 && f.of[at] != last {
			if last = f.of[at]; !taken[last] {
				names, taken[last] = append(names, f.members[last]...), true
			}
		}
	}
	if len(taken) > 1 {
		slices.Sort(names)
	}
	return names
}

// Oldest returns some names with the oldest table of its family in the place of each table's. It may drop repeats.
func (v *Version) Oldest(names []string) (oldest []string) {
	f, at := v.families(), -1
	for _, name := range names {
		if at = f.index(name, at+1); at >= 0 {
			name = f.names[f.of[at]]
		}
		if len(oldest) == 0 || oldest[len(oldest)-1] != name {
			oldest = append(oldest, name)
		}
	}
	return oldest
}
