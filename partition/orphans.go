package partition

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition/keys"
)

// A foreign key that allows orphans has an index of them: a hidden table with an entry for each live row
// whose key holds no NULL and whose link is NULL. So their number is known, and a new target finds its own.
//
//	entry  the foreign key as the target would hold it | the row's primary key
//
// A value that the target's type lacks is NULL in its entry, which no target then finds.

// OrphanTable names the hidden table of a foreign key's orphans. No table has that name if the key has none.
func OrphanTable(key schema.ForeignKey) string { return hiddenName(key.OrphansID) }

// Orphans counts the rows that have no target, though their foreign key holds no NULL.
func (v *Version) Orphans(key schema.ForeignKey) int64 {
	if key.OrphansID == 0 {
		return 0
	}
	return v.Table(OrphanTable(key)).Rows
}

// addOrphanTables gives an empty hidden table to each foreign key that needs one and has none.
func (d *Draft) addOrphanTables(def *schema.Table) {
	for k := range def.ForeignKeys {
		key, target := &def.ForeignKeys[k], def
		if key.OrphansID != 0 || !key.AllowsOrphans() {
			continue
		}
		if key.Target != def.Name {
			target = d.version.Schema(key.Target)
		}
		key.OrphansID = d.store.newTableID()
		hidden := &schema.Table{ID: key.OrphansID, Name: OrphanTable(*key)}
		hidden.Columns = slices.Concat(hiddenColumns(target, key.Referred(target)), hiddenColumns(def, def.PrimaryKey))
		hidden.PrimaryKey = hidden.AllColumns()
		d.put(emptyTable(hidden))
	}
}

// OrphanEntries returns the entries of those of some rows that are orphans of foreign key k, or nil if none is.
func (v *Version) OrphanEntries(table string, k int, positions []int64) ([]*types.Vector, error) {
	t := v.Table(table)
	var links types.Vector
	if err := t.Links[k].Gather(&links, positions); err != nil {
		return nil, err
	}
	var unlinked []int64
	for row, null := range links.Nulls {
		if null {
			unlinked = append(unlinked, positions[row])
		}
	}
	if len(unlinked) == 0 {
		return nil, nil
	}
	key := t.Schema.ForeignKeys[k]
	values, err := t.Read(slices.Concat(key.Columns, t.Schema.PrimaryKey), unlinked)
	if err != nil {
		return nil, err
	}
	var whole []int32
	for row := range unlinked {
		if !keys.HasNull(values[:len(key.Columns)], row) {
			whole = append(whole, int32(row))
		}
	}
	if len(whole) == 0 {
		return nil, nil
	}
	values = KeepRows(values, whole)
	copy(values, t.Schema.TargetKeys(key, v.Schema(key.Target), values[:len(key.Columns)]))
	return values, nil
}

// addOrphans enters those of some rows that are orphans of foreign key k.
func (v *Version) addOrphans(def *schema.Table, k int, positions []int64) error {
	if def.ForeignKeys[k].OrphansID == 0 {
		return nil
	}
	entries, err := v.OrphanEntries(def.Name, k, positions)
	if entries != nil {
		_, err = v.insert(OrphanTable(def.ForeignKeys[k]), entries)
	}
	return err
}

// removeOrphans takes out those of some rows that were orphans of foreign key k in the version old.
func (v *Version) removeOrphans(old *Version, def *schema.Table, k int, positions []int64) error {
	key := def.ForeignKeys[k]
	if old.Orphans(key) == 0 {
		return nil
	}
	entries, err := old.OrphanEntries(def.Name, k, positions)
	if entries == nil {
		return err
	}
	found, err := v.Table(OrphanTable(key)).findAll(entries, def, key.Name)
	if err != nil {
		return err
	}
	return v.delete(OrphanTable(key), found)
}

// SeekOrphans calls visit with the orphans of foreign key k whose entries start with prefix, some at a time.
func (v *Version) SeekOrphans(table string, k int, prefix string, visit visitor) error {
	t := v.Table(table)
	key := t.Schema.ForeignKeys[k]
	hidden := v.Table(OrphanTable(key))
	return hidden.Seek(prefix, string(keys.After([]byte(prefix))), t.throughEntries(hidden, key.Name, visit))
}

// FindTargets sets found[i] to the live row that has row i of values in the columns that are Sought for a foreign key, or to NotFound.
func (v *Version) FindTargets(key schema.ForeignKey, values []*types.Vector, found []int64) error {
	return v.Find(key.Target, key.TargetIndex(v.Schema(key.Target)), values, found)
}
