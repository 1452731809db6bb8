package partition

import (
	"maps"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition/column"
)

// A Version is the whole database after one commit, or within one transaction.
// It and all it points to are immutable.
type Version struct {
	Number uint64
	// tables holds the hidden tables of indexes too.
	tables  map[string]*Table
	catalog *catalog
	cache   *column.Cache
}

// A catalog is shared by versions that differ only by writes to rows, and so have the same stored blocks.
type catalog struct {
	names     []string
	views     map[string]*schema.View
	objects   map[string]schema.Object
	hasUsers  bool
	referrers map[string][]Referrer
}

// A Referrer is a foreign key, by its table's name and its index there.
type Referrer struct {
	Table string
	Key   int
}

// Table returns a table, or nil.
func (v *Version) Table(name string) *Table { return v.tables[name] }

// Schema returns a table's definition, or nil.
func (v *Version) Schema(name string) *schema.Table {
	if t := v.tables[name]; t != nil {
		return t.Schema
	}
	return nil
}

// TableNames lists the tables, sorted.
func (v *Version) TableNames() []string { return slices.Clone(v.catalog.names) }

// View returns a view, or nil.
func (v *Version) View(name string) *schema.View { return v.catalog.views[name] }

// ViewNames lists the views, sorted.
func (v *Version) ViewNames() []string { return slices.Sorted(maps.Keys(v.catalog.views)) }

// Referrers returns the foreign keys that refer to a table, by their tables' names.
func (v *Version) Referrers(target string) []Referrer { return v.catalog.referrers[target] }

// Extent tells whether a column may hold a NULL and, for KindInt, bounds its other values.
func (v *Version) Extent(table string, c int) (low, high int64, hasNulls bool) {
	values := v.tables[table].Columns[c]
	return values.Min, values.Max, values.Nulls > 0
}

// Read returns one column of the rows at some positions.
func (v *Version) Read(table string, c int, positions []int64) (*types.Vector, error) {
	values := new(types.Vector)
	return values, v.tables[table].Columns[c].Gather(values, positions)
}

// Family returns, sorted, the tables that foreign keys connect with any of the given ones, and
// those of the given ones that exist. They hold each other's positions, so they are vacuumed together.
func (v *Version) Family(tables ...string) []string {
	family := map[string]bool{}
	for pending := slices.Clone(tables); len(pending) > 0; {
		name := pending[0]
		if pending = pending[1:]; family[name] || v.tables[name] == nil {
			continue
		}
		family[name] = true
		for _, key := range v.Schema(name).ForeignKeys {
			pending = append(pending, key.Target)
		}
		for _, referrer := range v.Referrers(name) {
			pending = append(pending, referrer.Table)
		}
	}
	return slices.Sorted(maps.Keys(family))
}

// Graft returns v with the tables and views of some names as they are in from, or
// without them if from has none. The names must cover whole families of both versions.
func (v *Version) Graft(from *Version, names []string) *Version {
	next, views := v.clone(), maps.Clone(v.catalog.views)
	for _, name := range v.WithIndexes(names) {
		delete(next.tables, name)
	}
	for _, name := range from.WithIndexes(names) {
		next.tables[name] = from.tables[name]
	}
	for _, name := range names {
		if delete(views, name); from.View(name) != nil {
			views[name] = from.View(name)
		}
	}
	next.makeCatalog(views)
	next.catalog.graftObjects(from, names)
	return next
}

func (v *Version) clone() *Version {
	next := *v
	next.tables = maps.Clone(v.tables)
	return &next
}

func (v *Version) makeCatalog(views map[string]*schema.View) {
	v.catalog = &catalog{views: views, objects: v.Objects(), hasUsers: v.HasUsers(), referrers: map[string][]Referrer{}}
	v.catalog.names = slices.DeleteFunc(slices.Sorted(maps.Keys(v.tables)), isIndexTable)
	for _, name := range v.catalog.names {
		for k, key := range v.Schema(name).ForeignKeys {
			v.catalog.referrers[key.Target] = append(v.catalog.referrers[key.Target], Referrer{name, k})
		}
	}
}
