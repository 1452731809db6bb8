package partition

import (
	"slices"
	"sync"
)

// families groups the tables that foreign keys connect. Versions with the same tables and keys share it.
type families struct {
	find sync.Once
	of   map[string]*[]string
}

func (f *families) group(tables []*Table) {
	index, leaders := make(map[string]int, len(tables)), make([]int, len(tables))
	for i, t := range tables {
		index[t.Schema.Name], leaders[i] = i, i
	}
	leaderOf := func(i int) int {
		for ; leaders[i] != i; i = leaders[i] {
			leaders[i] = leaders[leaders[i]]
		}
		return i
	}
	for i, t := range tables {
		for _, key := range t.Schema.ForeignKeys {
			if target, exists := index[key.Target]; exists {
				leaders[leaderOf(i)] = leaderOf(target)
			}
		}
	}
	members := make([][]string, len(tables))
	f.of = make(map[string]*[]string, len(tables))
	for i, t := range tables {
		family := &members[leaderOf(i)]
		*family, f.of[t.Schema.Name] = append(*family, t.Schema.Name), family
	}
}

// Family returns, sorted, the tables that foreign keys connect with any of the given ones, and
// those of the given ones that exist. They hold each other's positions, so they are vacuumed together.
func (v *Version) Family(tables ...string) (names []string) {
	f := v.catalog.families
	f.find.Do(func() { f.group(v.Tables()) })
	taken := map[*[]string]bool{nil: true}
	for _, name := range tables {
		if family := f.of[name]; !taken[family] {
			names, taken[family] = append(names, *family...), true
		}
	}
	if len(taken) > 2 {
		slices.Sort(names)
	}
	return names
}
