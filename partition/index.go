package partition

import (
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition/keys"
)

// An index is a hidden table of its columns and then the primary key's, all of
// which are its key. It holds no position, so it is vacuumed apart from its table.

// PrimaryKey stands for the primary key where an index is asked for.
const PrimaryKey = -1

// No SQL name holds a NUL.
const indexPrefix = "\x00"

func isIndexTable(name string) bool { return strings.HasPrefix(name, indexPrefix) }

// IsIndex tells whether t is the hidden table of an index.
func (t *Table) IsIndex() bool { return isIndexTable(t.Schema.Name) }

// IndexTable names the hidden table of one of a table's indexes.
func IndexTable(def *schema.Table, index int) string { return hiddenName(def.Indexes[index].ID) }

func hiddenName(id uint32) string { return indexPrefix + strconv.FormatUint(uint64(id), 10) }

// IndexColumns returns the columns of a table that an index's hidden table holds.
func IndexColumns(def *schema.Table, index int) []int {
	return slices.Concat(def.Indexes[index].Columns, def.PrimaryKey)
}

func indexSchema(def *schema.Table, index int) *schema.Table {
	hidden := &schema.Table{ID: def.Indexes[index].ID, Name: IndexTable(def, index), Columns: hiddenColumns(def, IndexColumns(def, index))}
	hidden.PrimaryKey = hidden.AllColumns()
	return hidden
}

func hiddenColumns(def *schema.Table, columns []int) (plain []schema.Column) {
	for _, c := range columns {
		plain = append(plain, schema.Column{Name: def.Columns[c].Name, Type: def.Columns[c].Type})
	}
	return plain
}

// hiddenTables names those of a table's indexes, and of its foreign keys' orphans.
func hiddenTables(def *schema.Table) (names []string) {
	for i := range def.Indexes {
		names = append(names, IndexTable(def, i))
	}
	for _, key := range def.ForeignKeys {
		if key.OrphansID != 0 {
			names = append(names, OrphanTable(key))
		}
	}
	return names
}

// WithIndexes returns those of the names that are tables, and the hidden tables of their indexes and orphans.
func (v *Version) WithIndexes(names []string) (all []string) {
	for _, name := range names {
		if def := v.Schema(name); def != nil {
			all = append(append(all, name), hiddenTables(def)...)
		}
	}
	return all
}

// findAll is Find for keys that must be there.
func (t *Table) findAll(key []*types.Vector, def *schema.Table, index string) ([]int64, error) {
	found := make([]int64, key[0].Len())
	if err := t.Find(keys.Encode(key), found); err != nil {
		return nil, err
	}
	if slices.Contains(found, NotFound) {
		return nil, sqlerr.New(sqlerr.DataCorrupted, "index %s does not match the rows of %s", index, def.Name)
	}
	return found, nil
}

func (v *Version) unindex(def *schema.Table, index int, values []*types.Vector) error {
	hidden := IndexTable(def, index)
	found, err := v.Table(hidden).findAll(values, def, def.Indexes[index].Name)
	if err != nil {
		return err
	}
	return v.delete(hidden, found)
}

// reindex follows an update of some rows of old.
func (v *Version) reindex(old *Table, index int, positions []int64) error {
	columns := IndexColumns(old.Schema, index)
	before, err := old.Read(columns, positions)
	if err != nil {
		return err
	}
	after, err := v.Table(old.Schema.Name).Read(columns, positions)
	if err != nil {
		return err
	}
	var differing []int32
	oldKeys := keys.Encode(before)
	for row, key := range keys.Encode(after) {
		if key != oldKeys[row] {
			differing = append(differing, int32(row))
		}
	}
	if len(differing) == 0 {
		return nil
	}
	if err := v.unindex(old.Schema, index, KeepRows(before, differing)); err != nil {
		return err
	}
	_, err = v.insert(IndexTable(old.Schema, index), KeepRows(after, differing))
	return err
}

// KeepRows returns some rows of some vectors, given in ascending order.
func KeepRows(vectors []*types.Vector, rows []int32) []*types.Vector {
	taken := slices.Clone(vectors)
	for i, v := range vectors {
		if v != nil && v.Len() != len(rows) {
			taken[i] = new(types.Vector)
			types.Take(taken[i], v, rows)
		}
	}
	return taken
}

// Seek calls visit with the live rows with low <= key < high, in the order of the primary key or of
// an index, some at a time. A bound is the encoding of a key's first values, or nil.
func (v *Version) Seek(table string, index int, low, high []byte, visit func(positions []int64) (more bool, err error)) error {
	return v.seek((*Table).Seek, table, index, low, high, visit)
}

// SeekBackward is Seek from the greatest key to the least.
func (v *Version) SeekBackward(table string, index int, low, high []byte, visit func(positions []int64) (more bool, err error)) error {
	return v.seek((*Table).SeekBackward, table, index, low, high, visit)
}

type visitor = func(positions []int64) (more bool, err error)

func (v *Version) seek(seek func(t *Table, low, high string, visit visitor) error, table string, index int, low, high []byte, visit visitor) error {
	t := v.Table(table)
	if index == PrimaryKey {
		return seek(t, string(low), string(high), visit)
	}
	hidden := v.Table(IndexTable(t.Schema, index))
	return seek(hidden, string(low), string(high), t.throughEntries(hidden, t.Schema.Indexes[index].Name, visit))
}

// throughEntries returns a visitor of the entries of one of t's hidden tables, which passes their rows on to visit.
func (t *Table) throughEntries(hidden *Table, index string, visit visitor) visitor {
	keyColumns := hidden.Schema.PrimaryKey[len(hidden.Columns)-len(t.Schema.PrimaryKey):]
	return func(positions []int64) (bool, error) {
		key, err := hidden.Read(keyColumns, positions)
		if err == nil {
			positions, err = t.findAll(key, t.Schema, index)
		}
		if err != nil {
			return false, err
		}
		return visit(positions)
	}
}

// SeekRows is about how many rows Seek would give.
func (v *Version) SeekRows(table string, index int, low, high []byte) (int64, error) {
	if index != PrimaryKey {
		table = IndexTable(v.Schema(table), index)
	}
	return v.Table(table).seekRows(string(low), string(high))
}

// Find sets found[i] to the position of the live row that has row i of key as its
// primary key or in a unique index. It is NotFound if there is none, or the key holds a NULL.
func (v *Version) Find(table string, index int, key []*types.Vector, found []int64) error {
	wanted := keys.Encode(key)
	if index == PrimaryKey {
		return v.Table(table).Find(wanted, found)
	}
	for row, prefix := range wanted {
		if found[row] = NotFound; keys.HasNull(key, row) {
			continue
		}
		err := v.Seek(table, index, []byte(prefix), keys.After([]byte(prefix)), func(positions []int64) (bool, error) {
			found[row] = positions[0]
			return false, nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
