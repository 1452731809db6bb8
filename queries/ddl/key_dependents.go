package ddl

import (
	"fmt"
	"slices"

	"rpkdb/internal/schema"
)

// A keyFilter picks foreign keys.
type keyFilter func(schema.ForeignKey) bool

func keysTo(target string) keyFilter {
	return func(key schema.ForeignKey) bool { return key.Target == target }
}

func refersTo(table *schema.Table, target string) bool {
	return slices.ContainsFunc(table.ForeignKeys, keysTo(target))
}

// dropKeysOutside drops some foreign keys, apart from those of the tables in except.
func (r *dropper) dropKeysOutside(except []string, picks keyFilter, what string) error {
	for _, name := range r.catalog.TableNames() {
		if slices.ContainsFunc(r.catalog.Schema(name).ForeignKeys, picks) && !slices.Contains(except, name) {
			if err := r.dropKeys(r.alteredTable(name), picks, what); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *dropper) dropKeys(table *schema.Table, picks keyFilter, what string) error {
	for _, key := range table.ForeignKeys {
		if picks(key) {
			if err := r.cascadeTo(fmt.Sprintf("constraint %q on table %q", key.Name, table.Name), what); err != nil {
				return err
			}
		}
	}
	table.ForeignKeys = slices.DeleteFunc(table.ForeignKeys, picks)
	return nil
}

// dropKeysToLost drops the foreign keys that refer to a primary key or a unique index which a table has just lost.
func (r *dropper) dropKeysToLost(t *tableBuilder, what string) error {
	isLost := func(key schema.ForeignKey) bool {
		return key.Target == t.table.Name && pick(key.TargetColumns == nil, t.table.PrimaryKey == nil, t.table.UniqueIndex(key.TargetColumns) < 0)
	}
	if err := r.dropKeysOutside([]string{t.table.Name}, func(key schema.ForeignKey) bool { return isLost(t.follow(key)) }, what); err != nil {
		return err
	}
	return r.dropKeys(t.table, isLost, what)
}

// follow renumbers the columns that another table's foreign key refers to, if they are of the table that is being altered.
func (t *tableBuilder) follow(key schema.ForeignKey) schema.ForeignKey {
	if key.Target == t.old.Name {
		key.TargetColumns = slices.Clone(key.TargetColumns)
		for i, name := range t.old.Names(key.TargetColumns) {
			key.TargetColumns[i] = t.table.Column(name)
		}
	}
	return key
}
