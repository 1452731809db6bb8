package partition

import (
	"maps"
	"slices"
	"sort"
	"strings"

	"github.com/tidwall/btree"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition/column"
)

// A Version is the whole database after one commit, or within one transaction.
// It and all it points to are immutable.
type Version struct {
	Number uint64
	// tables holds the hidden tables of indexes too, and changed those that have changes.
	tables, changed btree.Map[string, *Table]
	catalog         *catalog
	cache           *column.Cache
	// inOneRecord is true if the store holds this version's catalog as format 1 did.
	inOneRecord bool
}

// A catalog is shared by versions that differ only by writes to rows, and so have the same stored blocks.
type catalog struct {
	views     map[string]*schema.View
	objects   map[string]schema.Object
	hasUsers  bool
	referrers btree.Map[string, []Referrer]
	// indexed holds the name of each index and primary key, then a NUL, and then its table's.
	indexed  btree.Map[string, struct{}]
	families *families
}

// shared copies a map in constant time, as the two then share their nodes. The source must not change again.
func shared[V any](source btree.Map[string, V]) btree.Map[string, V] { return *source.Copy() }

// A Referrer is a foreign key, by its table's name and its index there.
type Referrer struct {
	Table string
	Key   int
}

// Table returns a table, or nil.
func (v *Version) Table(name string) *Table {
	t, _ := v.tables.Get(name)
	return t
}

// Schema returns a table's definition, or nil.
func (v *Version) Schema(name string) *schema.Table {
	if t := v.Table(name); t != nil {
		return t.Schema
	}
	return nil
}

// TableNames lists the tables, sorted.
func (v *Version) TableNames() []string { return slices.DeleteFunc(v.tables.Keys(), isIndexTable) }

// IndexOwners lists the tables that have an index or a primary key of a name.
func (v *Version) IndexOwners(name string) (tables []string) {
	v.catalog.indexed.Ascend(name+"\x00", func(entry string, _ struct{}) bool {
		table, matches := strings.CutPrefix(entry, name+"\x00")
		if matches {
			tables = append(tables, table)
		}
		return matches
	})
	return tables
}

func indexEntries(def *schema.Table) (entries []string) {
	if def.PrimaryKeyName != "" {
		entries = append(entries, def.PrimaryKeyName+"\x00"+def.Name)
	}
	for _, index := range slices.Concat(def.Indexes, def.NominalIndexes) {
		entries = append(entries, index.Name+"\x00"+def.Name)
	}
	return entries
}

// View returns a view, or nil.
func (v *Version) View(name string) *schema.View { return v.catalog.views[name] }

// ViewNames lists the views, sorted.
func (v *Version) ViewNames() []string { return slices.Sorted(maps.Keys(v.catalog.views)) }

// Referrers returns the foreign keys that refer to a table, by their tables' names.
func (v *Version) Referrers(target string) []Referrer {
	referrers, _ := v.catalog.referrers.Get(target)
	return referrers
}

// Extent tells whether a column may hold a NULL and, for KindInt, bounds its other values.
func (v *Version) Extent(table string, c int) (low, high int64, hasNulls bool) {
	values := v.Table(table).Columns[c]
	return values.Min, values.Max, values.Nulls > 0
}

// Read returns one column of the rows at some positions.
func (v *Version) Read(table string, c int, positions []int64) (*types.Vector, error) {
	values := new(types.Vector)
	return values, v.Table(table).Columns[c].Gather(values, positions)
}

// ChangedTables returns the tables that have changes, those of indexes too.
func (v *Version) ChangedTables() []*Table { return v.changed.Values() }

// Graft returns v with the tables and views of some names as they are in from, or
// without them if from has none. The names must cover whole families of both versions.
func (v *Version) Graft(from *Version, names []string) *Version {
	next, objects := v.redefined(), map[string]schema.Object{}
	for _, name := range v.WithIndexes(names) {
		if from.Table(name) == nil {
			next.drop(name)
		}
	}
	for _, name := range from.WithIndexes(names) {
		if t := from.Table(name); t != v.Table(name) {
			next.define(t)
		}
	}
	for _, name := range names {
		next.catalog.setView(name, from.View(name))
		if object := from.Objects()[name]; object != v.Objects()[name] {
			objects[name] = object
		}
	}
	next.catalog.changeObjects(objects)
	return next
}

// The rest change a version that nobody else has yet.

func (v *Version) clone() *Version {
	next := *v
	next.tables, next.changed = shared(v.tables), shared(v.changed)
	return &next
}

// redefined is clone for a change to the catalog or to stored blocks.
func (v *Version) redefined() *Version {
	next, c := v.clone(), *v.catalog
	c.referrers, c.indexed, next.catalog = shared(c.referrers), shared(c.indexed), &c
	return next
}

// set replaces a table by one that has the same foreign keys.
func (v *Version) set(t *Table) {
	if v.tables.Set(t.Schema.Name, t); t.Changed() {
		v.changed.Set(t.Schema.Name, t)
	} else {
		v.changed.Delete(t.Schema.Name)
	}
}

// define adds or replaces a table.
func (v *Version) define(t *Table) {
	if name := t.Schema.Name; v.Schema(name) != t.Schema {
		v.drop(name)
		for _, entry := range indexEntries(t.Schema) {
			v.catalog.indexed.Set(entry, struct{}{})
		}
		for k, key := range t.Schema.ForeignKeys {
			referrers := v.Referrers(key.Target)
			at := sort.Search(len(referrers), func(i int) bool { return referrers[i].Table > name })
			v.catalog.referrers.Set(key.Target, slices.Insert(slices.Clip(referrers), at, Referrer{name, k}))
		}
	}
	v.set(t)
}

func (v *Version) drop(name string) {
	t, found := v.tables.Delete(name)
	v.catalog.families = new(families)
	if v.changed.Delete(name); !found {
		return
	}
	for _, entry := range indexEntries(t.Schema) {
		v.catalog.indexed.Delete(entry)
	}
	for _, key := range t.Schema.ForeignKeys {
		others := slices.DeleteFunc(slices.Clone(v.Referrers(key.Target)), func(r Referrer) bool { return r.Table == name })
		if v.catalog.referrers.Set(key.Target, others); len(others) == 0 {
			v.catalog.referrers.Delete(key.Target)
		}
	}
}

// setView adds or replaces a view, or with nil removes it.
func (c *catalog) setView(name string, view *schema.View) {
	if c.views[name] != view {
		c.views = withChanges(c.views, map[string]*schema.View{name: view})
	}
}

// withChanges returns a copy of a map with other values for some keys, where the zero value removes one.
func withChanges[V comparable](old, changes map[string]V) map[string]V {
	var zero V
	changed := maps.Clone(old)
	if changed == nil {
		changed = map[string]V{}
	}
	for key, value := range changes {
		if changed[key] = value; value == zero {
			delete(changed, key)
		}
	}
	return changed
}
