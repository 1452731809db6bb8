package ddl

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/parse"
)

// Keys are compared as bytes, so for a type such as citext an index holds the expr.EqualityKey, as it would an expression.
// A primary key holds the value as written, and has such an index beside it to keep out the other spellings.

// foldedSQL is what an index holds for a key that is Folded.
func foldedSQL(key schema.IndexKey, nullsAreEqual bool) string {
	value := pick(key.Column == "", key.Expression, parse.QuoteName(key.Column))
	if nullsAreEqual { // an array is not NULL even if its element is
		value = "ARRAY[" + expr.EqualityKeyName + "(" + value + ")]"
	}
	sql := expr.EqualityKeyName + "(" + value + ")"
	if key.Column != "" {
		// This is how a renaming would write it, so the index outlives one.
		sql, _ = parse.RenameColumn(sql, key.Column, key.Column)
	}
	return sql
}

// foldKeys marks the keys that are of such a type, and adds the index that such a primary key needs.
func (t *tableBuilder) foldKeys() error {
	table := t.table
	if slices.ContainsFunc(table.PrimaryKey, func(c int) bool { return expr.HasEqualityKey(table.Columns[c].Type) }) {
		index := schema.Index{Name: table.PrimaryKeyName, Columns: table.PrimaryKey, Unique: true, ForPrimaryKey: true}
		if i := t.old.PrimaryKeyIndex(); i >= 0 && slices.EqualFunc(table.PrimaryKey, t.old.PrimaryKey, func(c, was int) bool { return t.from[c] == was }) {
			index.ID = t.old.Indexes[i].ID
		}
		table.Indexes = append(table.Indexes, index)
	}
	for i := range table.Indexes {
		if err := t.foldKeysOf(&table.Indexes[i]); err != nil {
			return err
		}
	}
	return nil
}

func (t *tableBuilder) foldKeysOf(index *schema.Index) (err error) {
	d, changed := t.table.Declaration(*index), false
	if d.Nominal {
		return nil
	}
	d.Keys = slices.Clone(d.Keys)
	for k, key := range d.Keys {
		var held types.Type
		if key.Column != "" {
			held = t.table.Columns[t.table.Column(key.Column)].Type
		} else if held, err = t.typeOf(key.Expression); err != nil {
			return err
		}
		if d.NullsNotDistinct && held.IsArray() {
			return sqlerr.Unsupported("NULLS NOT DISTINCT for a key of the type %s", held)
		}
		d.Keys[k].Folded = d.NullsNotDistinct || expr.HasEqualityKey(held)
		changed = changed || d.Keys[k].Folded != key.Folded
	}
	if !changed {
		return nil
	}
	if index.Declared = &d; !index.ForPrimaryKey {
		index.ID = 0
	}
	*index, err = t.resolveIndex(*index)
	return err
}
